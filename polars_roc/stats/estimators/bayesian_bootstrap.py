"""The Bayesian bootstrap (Gu, Ghosal and Roy 2008)."""

from dataclasses import dataclass

from polars_roc.options.methods import BayesianBootstrap
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.estimators.base import Bayesian, Support
from polars_roc.stats.samples.weighted import TwoSamples


@dataclass(frozen=True)
class BayesianBootstrapEstimator(BayesianBootstrap, Bayesian):
    """The empirical curve under random weights, each row of which is a posterior draw.

    The weights are Dirichlet(1, ..., 1) within each class, and the caller supplies them. A draw is
    ROC(f) = sum(q_j 1(U_j <= f)) over the cases, with U_j = sum(p_i 1(x_i > y_j)) over the
    controls. A tie counts half towards the AUC.
    """

    name = "bayesian_bootstrap"
    intervals = ("posterior",)
    nonparametric = True
    counts_subjects = True
    misfit_allowed = None

    def fit(self, data: TwoSamples) -> Curves:
        return SampleCurves(data, "empirical", "half")

    @property
    def support(self) -> Support:
        return "placements"
