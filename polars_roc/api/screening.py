"""The verb for many markers."""

from polars_roc.api.namespace import Direction, IntoMarkers, IntoStatus, Namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns
from polars_roc.engine.covariates import IntoModel
from polars_roc.engine.request import ALL_NUMERIC
from polars_roc.verbs.arguments import Areas, IntoInterval, Rates


class ScreeningVerbs(Namespace[FrameT]):
    def screen(
        self,
        status: IntoStatus,
        markers: IntoMarkers | None = None,
        *,
        correction: str | None = "fdr_bh",
        permutations: int = 2000,
        pauc: Areas = None,
        tpr_at: Rates = None,
        fpr_at: Rates = None,
        standardize: bool = False,
        average_precision: bool = False,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "auto",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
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

        markers = ALL_NUMERIC if markers is None else markers
        return self._run(Screen, locals(), screening=True)
