"""The Bayesian bootstrap (Gu, Ghosal and Roy 2008)."""

from dataclasses import dataclass

from polars_roc import _checks as check
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.placed import PlacedCurves
from polars_roc.stats.estimators.base import Bayesian, Support
from polars_roc.stats.weighted import Weighted


@dataclass(frozen=True)
class BayesianBootstrap(Bayesian):
    """The empirical curve under Dirichlet(1, ..., 1) weights on each class, averaged over draws.

    Each draw's curve is integrated exactly, ties counting half.

    >>> method = roc.BayesianBootstrap(draws=4000)
    >>> round(roc.datasets.pancreas().roc.auc("status", "ca199", method=method)["auc"][0], 2)
    0.86
    """

    draws: int = 2000

    _name = "bayesian_bootstrap"
    _intervals = ("posterior",)
    _nonparametric = True
    _misfit_allowed = None

    def __post_init__(self) -> None:
        check.whole("draws", self.draws, 2, check.MAX_REPLICATES)

    def _fit(self, data: Weighted) -> Curves:
        return PlacedCurves(data, "empirical", "half")

    @property
    def _draws(self) -> int:
        return self.draws

    @property
    def _support(self) -> Support:
        return "placements"
