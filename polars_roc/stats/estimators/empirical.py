"""The empirical estimator (Pepe, Longton and Janes 2009)."""

from dataclasses import dataclass

from polars_roc.options.methods import Empirical, Reference, Ties
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.samples.weighted import TwoSamples


@dataclass(frozen=True)
class EmpiricalEstimator(Empirical, Estimator):
    name = "empirical"
    intervals = (
        "delong",
        "logit",
        "hanley_mcneil",
        "newcombe",
        "empirical_likelihood",
        "bootstrap",
        "score",
        "jeffreys",
    )
    failure = "a normal reference needs finite control values that are not all equal"
    nonparametric = True

    def fit(self, data: TwoSamples) -> Curves:
        return SampleCurves(data, self.reference, self.ties)

    @property
    def support(self) -> Support:
        return "placements"

    @property
    def misfit_allowed(self) -> float | None:
        return 1.0 if self.reference == "normal" else None

    @property
    def placing(self) -> tuple[Reference, Ties]:
        return self.reference, self.ties

    @property
    def counts_subjects(self) -> bool:
        return self.reference == "empirical"

    @property
    def is_mann_whitney(self) -> bool:
        return self.placing == ("empirical", "half")


EMPIRICAL = EmpiricalEstimator()


@dataclass(frozen=True)
class HarrellEstimator(EmpiricalEstimator):
    """The pair count over an ordered outcome, which has a label but no curve."""

    name = "harrell"


@dataclass(frozen=True)
class UnoEstimator(EmpiricalEstimator):
    name = "uno"


CONCORDANCES = {each.name: each for each in (HarrellEstimator(), UnoEstimator())}
