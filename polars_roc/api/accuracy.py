"""The verb that says how a given threshold performs."""

from polars_roc.api.namespace import Namespace
from polars_roc.engine.columns import FrameT


class AccuracyVerbs(Namespace[FrameT]):
    pass
