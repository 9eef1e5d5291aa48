"""`DataFrame.roc` and `LazyFrame.roc`. Each verb is imported on first use, for a quick start."""

from typing import TYPE_CHECKING

import polars as pl

from polars_roc.api.accuracy import AccuracyVerbs
from polars_roc.api.comparisons import ComparisonVerbs
from polars_roc.api.curves import CurveVerbs
from polars_roc.api.given import Given
from polars_roc.api.models import ModelVerbs
from polars_roc.api.namespace import keep_no_namespace
from polars_roc.api.pooling import PoolingVerbs
from polars_roc.api.precision import PrecisionVerbs
from polars_roc.api.screening import ScreeningVerbs
from polars_roc.api.shapes import ShapeVerbs
from polars_roc.api.thresholds import ThresholdVerbs
from polars_roc.engine.columns import FrameT
from polars_roc.engine.covariates import IntoModel

if TYPE_CHECKING:
    from polars_roc.plot import Plot


class RocFrame(
    CurveVerbs[FrameT],
    ComparisonVerbs[FrameT],
    ThresholdVerbs[FrameT],
    AccuracyVerbs[FrameT],
    PoolingVerbs[FrameT],
    ShapeVerbs[FrameT],
    PrecisionVerbs[FrameT],
    ModelVerbs[FrameT],
    ScreeningVerbs[FrameT],
):
    """ROC analysis of a frame. A DataFrame gives a DataFrame, and a LazyFrame a LazyFrame.

    The verbs share these arguments.

    status
        A column or expression: Boolean, 0/1, or any two labels with `case`.
    markers
        Names, expressions or selectors. A name is never read as a pattern.
    by
        Columns or expressions that split the rows into groups.
    case, control
        The labels in `status`. With `control`, rows with any other label are left out.
    direction
        Whether `"higher"` or `"lower"` values point to a case. `"auto"` picks, and says so.
    method, ci
        How the curve is estimated, and how its uncertainty is; one choice or a list.
    level, seed
        The confidence level, and the seed of any random draws (None for fresh ones).
    adjust
        Covariates or a covariate model. Each case is then placed among controls like it.
    """

    def given(self, covariate: IntoModel, at: object = None) -> Given[FrameT]:
        """Covariate-specific analysis: one curve at each of the values `at`.

        `covariate` is a model, or names: one numeric column is `Smooth`, only non-numeric ones
        are `Strata`, and anything else is `Linear`. `at` is a value or a list, or a DataFrame
        for several covariates. By default it is a grid over the range that both classes share.

        >>> given = roc.datasets.onions().roc.given("density", at=[40, 80, 120])
        >>> given.auc("locality", "yield", case="Purnong Landing")["density"].to_list()
        [40.0, 80.0, 120.0]
        """
        return Given(self._frame, covariate, at)

    @property
    def plot(self) -> "Plot":
        """Altair charts of a result frame.

        >>> chart = roc.datasets.pancreas().roc.curve("status", "ca199").roc.plot.curve()
        """
        from polars_roc.plot import Plot

        return Plot(self._frame)


pl.api.register_dataframe_namespace("roc")(RocFrame)
pl.api.register_lazyframe_namespace("roc")(RocFrame)
keep_no_namespace(RocFrame, pl.DataFrame, pl.LazyFrame)
