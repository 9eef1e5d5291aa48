"""The empirical estimator (Pepe, Longton and Janes 2009)."""

from dataclasses import dataclass

from polars_roc.options.methods import Empirical, Reference, Ties
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.samples.weighted import TwoSamples


@dataclass(frozen=True)
class EmpiricalEstimator(Empirical, Estimator):
    """The empirical distribution function of the cases' placement values.

    ROC(f) is the share of the cases with U <= f, and the AUC is 1 - mean(U). A case's placement
    value U is the share of the controls above it, or Phi((mean - y) / sd) under a normal reference
    for the controls. With the empirical reference and ties counting half, the AUC is Mann and
    Whitney's.
    """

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
    """The label of Harrell's concordance (Harrell et al. 1982), which has no curve."""

    name = "harrell"


@dataclass(frozen=True)
class UnoEstimator(EmpiricalEstimator):
    """The label of the censoring-weighted concordance of Uno et al. (2011), which has no curve."""

    name = "uno"


CONCORDANCES = {each.name: each for each in (HarrellEstimator(), UnoEstimator())}
