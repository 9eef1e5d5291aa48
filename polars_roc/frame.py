"""`DataFrame.roc` and `LazyFrame.roc`. Each verb is imported on first use, for a quick start."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, cast

import polars as pl

from polars_roc._namespace import Direction, Namespace, keep_no_namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns
from polars_roc.engine.covariates import IntoModel
from polars_roc.engine.request import ALL_NUMERIC
from polars_roc.given import Given
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.verbs.arguments import IntoInterval, IntoMethod, Rates, Thresholds, indices

if TYPE_CHECKING:
    from polars_roc.plot import Plot


class RocFrame(Namespace[FrameT]):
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

    def placements(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        kind: Literal["placement", "percentile"] = "placement",
        reference: Literal["empirical", "normal"] = "empirical",
        ties: Literal["half", "strict"] = "half",
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """Add each row's placement: the share of controls above it. A percentile is the rest.

        A row gets null if its marker or status is missing, or if it has no controls to stand among.

        >>> placed = roc.datasets.pancreas().roc.placements("status", "ca199", kind="percentile")
        >>> round(placed.filter(status=1)["ca199_percentile"].mean(), 4)
        0.8614
        """
        from polars_roc.verbs.placements import Placements

        request = self._request(status, markers, by, case, control, direction, adjust=adjust)
        return cast(FrameT, Placements(request, kind, Empirical(reference, ties)).added_to(request))

    def auc(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """The area under each curve, with a standard error and an interval.

        >>> result = roc.datasets.pancreas().roc.auc("status", "ca199")
        >>> result.select(pl.col("auc", "lower", "upper").round(3), "ci_method").row(0)
        (0.861, 0.801, 0.921, 'delong')
        """
        from polars_roc.verbs.summary import Auc

        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Auc(request, method))

    def curve(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        fpr: int | Sequence[float] | None = None,
        band: Literal["pointwise", "simultaneous"] | None = None,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """The points of each curve, from (0, 0) to (1, 1).

        By default a step curve gives every vertex and a smooth one 101 points. `fpr` is a count of
        evenly spaced false positive rates, or a list of them. `band` fills `lower` and `upper`.

        >>> curve = roc.datasets.pancreas().roc.curve("status", "ca199", fpr=[0.1, 0.2])
        >>> curve["tpr"].round(3).to_list()
        [0.756, 0.778]
        """
        from polars_roc.verbs.curve import Curve

        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Curve(request, method, fpr, band))

    def summary(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        auc: bool = True,
        pauc: Rates = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """Indices of each curve, one row each, with intervals.

        `pauc` is the area up to a false positive rate, on McClish's scale if `standardize` is set.
        `tpr_at` is the sensitivity at a false positive rate, and `fpr_at` the reverse.

        >>> result = roc.datasets.pancreas().roc.summary("status", "ca125", tpr_at=0.2)
        >>> result.select("index", pl.col("estimate").round(3), "ci_method").rows()
        [('auc', 0.706, 'delong'), ('tpr_at', 0.489, 'bootstrap_percentile')]
        """
        from polars_roc.verbs.summary import Summary

        wanted = indices(auc, pauc, tpr_at, fpr_at, standardize)
        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Summary(request, method, wanted))

    def replicates(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        auc: bool = True,
        pauc: Rates = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        method: IntoMethod = "empirical",
        ci: IntoInterval = "auto",
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """The bootstrap replicates or posterior draws behind `summary`; null where one failed.

        Replicates of different markers or groups are neither paired nor independent, so do not
        subtract them. `compare` and `compare_groups` do that properly.

        >>> roc.datasets.pancreas().roc.replicates("status", "ca199", ci=roc.Bootstrap(500)).height
        500
        """
        from polars_roc.verbs.replicates import Replicates

        wanted = indices(auc, pauc, tpr_at, fpr_at, standardize)
        request = self._request(
            status, markers, by, case, control, direction, ci=ci, seed=seed, adjust=adjust
        )
        return self._run(request, Replicates(request, method, wanted))

    def compare(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        baseline: str | None = None,
        auc: bool = True,
        pauc: Rates = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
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

        wanted = indices(auc, pauc, tpr_at, fpr_at, standardize)
        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Compare(request, method, wanted, baseline))

    def compare_groups(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        between: IntoColumn,
        *,
        baseline: object = None,
        auc: bool = True,
        pauc: Rates = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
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

        wanted = indices(auc, pauc, tpr_at, fpr_at, standardize)
        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
            between=between,
        )
        return self._run(request, CompareGroups(request, method, wanted, baseline))

    def test_equal(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        between: IntoColumn | None = None,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
    ) -> FrameT:
        """A chi-square test that the markers' empirical AUCs are all equal.

        With `between`, it tests instead whether each marker's AUC is the same in those groups.

        >>> result = roc.datasets.pancreas().roc.test_equal("status", ["ca199", "ca125"])
        >>> result.select("df", pl.col("p_value").round(4)).row(0)
        (1, 0.0065)
        """
        from polars_roc.verbs.equality import EqualGroups, EqualMarkers

        request = self._request(status, markers, by, case, control, direction, between=between)
        return self._run(request, EqualMarkers(request) if between is None else EqualGroups())

    def cutpoints(
        self,
        status: IntoColumn,
        markers: IntoColumns,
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
        from polars_roc.verbs.cutpoints import Cutpoints, rules

        wanted = rules(criterion, min_sensitivity, min_specificity, threshold)
        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Cutpoints(request, method, wanted, prevalence))

    def fit(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        method: IntoMethod = "empirical",
        *,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """The parameters or bandwidths of a method that has some, one row each.

        >>> result = roc.datasets.pancreas().roc.fit("status", "ca199", method="rank_mle")
        >>> result.select("term", pl.col("estimate", "se").round(3)).rows()
        [('a', 1.188, 0.157), ('b', 0.43, 0.081)]
        """
        from polars_roc.verbs.fit import Fit

        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
        )
        return self._run(request, Fit(request, method))

    def test_binormal(
        self,
        status: IntoColumn,
        markers: IntoColumns,
        *,
        calibration: Literal["simulated", "centred", "uncentred"] = "simulated",
        draws: int = 1000,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        level: float = 0.95,
        seed: int | None = 0,
    ) -> FrameT:
        """Test whether some monotone transformation makes both classes normal.

        `"simulated"` draws from the fitted rank likelihood model. `"uncentred"` is the test as Gu,
        Ghosal and Roy (2008) print it, which has almost no power, and `"centred"` its repair.

        >>> roc.datasets.pancreas().roc.test_binormal("status", "ca199")["p_value"][0] > 0.05
        True
        """
        from polars_roc.verbs.binormality import Binormality

        request = self._request(
            status, markers, by, case, control, direction, level=level, seed=seed
        )
        return self._run(request, Binormality(calibration, draws))

    def screen(
        self,
        status: IntoColumn,
        markers: IntoColumns | None = None,
        *,
        correction: str | None = "fdr_bh",
        permutations: int = 2000,
        pauc: Rates = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "auto",
        ci: IntoInterval = "auto",
        level: float = 0.95,
        seed: int | None = 0,
        adjust: IntoModel | None = None,
    ) -> FrameT:
        """Rank markers by AUC, best first in each group, with two-sided Mann-Whitney p-values.

        `markers` defaults to every numeric column. `correction` is a method of statsmodels'
        `multipletests` (whose two-stage ones take 1 - `level` as alpha), `"permutation"`
        (Westfall and Young's max-T) or None. With one marker
        column and `by`, the data are long and the groups are ranked against each other.

        >>> roc.datasets.breast_cancer().roc.screen("malignant")["marker"].head(2).to_list()
        ['worst_perimeter', 'worst_radius']
        """
        from polars_roc.verbs.screen import Screen

        further = indices(True, pauc, tpr_at, fpr_at, standardize)[1:]
        markers = ALL_NUMERIC if markers is None else markers
        request = self._request(
            status,
            markers,
            by,
            case,
            control,
            direction,
            ci=ci,
            level=level,
            seed=seed,
            adjust=adjust,
            screening=True,
        )
        return self._run(request, Screen(request, further, correction, permutations))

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
