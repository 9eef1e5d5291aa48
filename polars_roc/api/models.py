"""The verbs that show or test a fitted model."""

from typing import Literal

from polars_roc.api.namespace import Direction, IntoMarkers, IntoStatus, Namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns
from polars_roc.engine.covariates import IntoModel
from polars_roc.verbs.arguments import IntoInterval, IntoMethod


class ModelVerbs(Namespace[FrameT]):
    def fit(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        method: IntoMethod = "empirical",
        *,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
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

        return self._run(Fit, locals())

    def test_binormal(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        *,
        calibration: Literal["simulated", "centred", "uncentred"] = "simulated",
        draws: int = 1000,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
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

        return self._run(Binormality, locals())
