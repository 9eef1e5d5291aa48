"""The Bayesian bootstrap (Gu, Ghosal and Roy 2008)."""

from dataclasses import dataclass

from polars_roc.options.methods import BayesianBootstrap
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.estimators.base import Bayesian, Support
from polars_roc.stats.samples.weighted import TwoSamples


@dataclass(frozen=True)
class BayesianBootstrapEstimator(BayesianBootstrap, Bayesian):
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
