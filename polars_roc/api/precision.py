"""The verb for precision and recall."""

from polars_roc.api.namespace import Namespace
from polars_roc.engine.columns import FrameT


class PrecisionVerbs(Namespace[FrameT]):
    pass
