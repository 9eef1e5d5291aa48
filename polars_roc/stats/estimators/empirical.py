"""The empirical estimator (Pepe, Longton and Janes 2009)."""

from dataclasses import dataclass

from polars_roc import _checks as check
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.placed import PlacedCurves
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.weighted import Reference, Ties, Weighted


@dataclass(frozen=True)
class Empirical(Estimator):
    """The distribution of the cases' placement values among the controls.

    `reference="normal"` places cases in a normal distribution with the controls' mean and
    standard deviation. `ties="strict"` gives a case no credit for controls that equal it.

    >>> method = roc.Empirical(ties="strict")
    >>> round(roc.datasets.pancreas().roc.auc("status", "ca125", method=method)["auc"][0], 6)
    0.704139
    """

    reference: Reference = "empirical"
    ties: Ties = "half"

    _name = "empirical"
    _intervals = (
        "delong",
        "logit",
        "hanley_mcneil",
        "newcombe",
        "empirical_likelihood",
        "bootstrap",
        "score",
    )
    _failure = "a normal reference needs finite control values that are not all equal"
    _nonparametric = True

    def __post_init__(self) -> None:
        check.one_of("reference", self.reference, ("empirical", "normal"))
        check.one_of("ties", self.ties, ("half", "strict"))

    def _fit(self, data: Weighted) -> Curves:
        return PlacedCurves(data, self.reference, self.ties)

    @property
    def _support(self) -> Support:
        return "placements"

    @property
    def _misfit_allowed(self) -> float | None:
        return 1.0 if self.reference == "normal" else None

    @property
    def _placing(self) -> tuple[Reference, Ties]:
        return self.reference, self.ties

    @property
    def _is_mann_whitney(self) -> bool:
        return self._placing == ("empirical", "half")
