"""What a fitted regression hands to the verbs: its curves, and its coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import Modelled
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.linked import LinkedCurves
from polars_roc.stats.curves.readouts import Readout, spanning
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.regression.design import Term
from polars_roc.stats.samples.weighted import Weighted


@dataclass(frozen=True)
class RegressionCurves(LinkedCurves):
    """The curves at one covariate value. The model says nothing of thresholds."""

    coefficient: Callable[[Term], Array] = field(kw_only=True)

    def threshold_at(self, fpr: Array) -> Array:
        return np.full((len(self.a), fpr.shape[1]), np.nan)


@dataclass(frozen=True)
class Coefficients(Readout):
    terms: tuple[Term, ...]

    def __call__(self, curves: Curves) -> Array:
        assert isinstance(curves, RegressionCurves)
        return np.column_stack([curves.coefficient(term) for term in self.terms])

    @property
    def bounds(self) -> Array:
        return spanning(-np.inf, np.inf, len(self.terms))


@dataclass(frozen=True)
class RegressionEstimator(Estimator):
    """Passes on the curves that the regression has fitted for all covariate values at once."""

    model: str

    name = "regression"
    failure = "the cases do not determine the curve at this covariate value"

    def fit(self, data: Weighted) -> Curves:
        assert isinstance(data, Modelled)
        return data.curves

    @property
    def misfit_allowed(self) -> None:
        """One covariate value has no empirical AUC to compare with."""
        return None

    @property
    def label(self) -> str:
        return self.model
