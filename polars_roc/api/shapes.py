"""The verb that compares whole curves."""

from polars_roc.api.namespace import Namespace
from polars_roc.engine.columns import FrameT


class ShapeVerbs(Namespace[FrameT]):
    pass
