"""The verbs that choose a threshold, or say how one performs."""

from typing import Literal

from polars_roc.api.namespace import Direction, IntoMarkers, IntoStatus, Namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns
from polars_roc.engine.covariates import IntoModel
from polars_roc.verbs.arguments import IntoInterval, IntoMethod, Rates, Thresholds


class ThresholdVerbs(Namespace[FrameT]):
    def cutpoints(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        *,
        criterion: Literal["youden", "closest"] = "youden",
        min_sensitivity: Rates = None,
        min_specificity: Rates = None,
        threshold: Thresholds = None,
        prevalence: float | None = None,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
        method: IntoMethod = "empirical",
        ci: IntoInterval = None,
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """A threshold for each marker, with its sensitivity, specificity and predictive values.

        It maximises Youden's index or lies `"closest"` to the ideal corner; or it is the best with
        `min_sensitivity` or `min_specificity`; or it is the given `threshold`. Predictive values
        are at `prevalence`, by default the sample's. `ci="auto"` adds intervals.

        >>> result = roc.datasets.pancreas().roc.cutpoints("status", "ca199")
        >>> result.select(pl.col("threshold", "sensitivity", "specificity").round(2)).row(0)
        (39.3, 0.76, 0.9)
        """
        from polars_roc.verbs.cutpoints import Cutpoints

        return self._run(Cutpoints, locals())
