"""The verbs that compare markers or groups."""

from typing import Literal

from polars_roc.api.namespace import Direction, IntoMarkers, IntoStatus, Namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns
from polars_roc.engine.covariates import IntoModel
from polars_roc.verbs.arguments import Areas, IntoInterval, IntoMethod, Rates


class ComparisonVerbs(Namespace[FrameT]):
    def compare(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        *,
        baseline: str | None = None,
        alternative: Literal["two-sided", "greater", "less"] = "two-sided",
        margin: float = 0,
        auc: bool = True,
        pauc: Areas = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        average_precision: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """Paired differences between markers, b minus a, on the rows that have both.

        Every pair is compared, or each marker with `baseline` as a.

        >>> result = roc.datasets.pancreas().roc.compare("status", ["ca199", "ca125"])
        >>> result.select(pl.col("difference", "p_value").round(4)).row(0)
        (-0.1559, 0.0065)
        """
        from polars_roc.verbs.compare import Compare

        return self._run(Compare, locals())

    def compare_groups(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        between: IntoColumn,
        *,
        baseline: object = None,
        alternative: Literal["two-sided", "greater", "less"] = "two-sided",
        margin: float = 0,
        auc: bool = True,
        pauc: Areas = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        average_precision: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """Differences in each marker between independent groups, b minus a.

        Every pair of the values of `between` is compared, or each with `baseline` as a.

        >>> df = roc.datasets.breast_cancer().with_columns(large=pl.col("mean_area") > 600)
        >>> result = df.roc.compare_groups("malignant", "mean_texture", between="large")
        >>> result.select("group_a", "group_b").row(0)
        (False, True)
        """
        from polars_roc.verbs.compare import CompareGroups

        return self._run(CompareGroups, locals())

    def test_equal(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        *,
        between: IntoColumn | None = None,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
    ) -> FrameT:
        """A chi-square test that the markers' empirical AUCs are all equal.

        With `between`, it tests instead whether each marker's AUC is the same in those groups.

        >>> result = roc.datasets.pancreas().roc.test_equal("status", ["ca199", "ca125"])
        >>> result.select("df", pl.col("p_value").round(4)).row(0)
        (1, 0.0065)
        """
        from polars_roc.verbs.equality import EqualGroups, EqualMarkers

        return self._run(EqualMarkers if between is None else EqualGroups, locals())
