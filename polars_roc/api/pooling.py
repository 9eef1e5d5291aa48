"""The verb that joins the results of several sites."""

from polars_roc.api.namespace import Namespace
from polars_roc.engine.columns import FrameT


class PoolingVerbs(Namespace[FrameT]):
    pass
