"""ROC analysis as a `.roc` namespace on Polars frames and expressions.

Importing the package registers the namespace. The names in `__all__` are public; the modules
they come from are not.

>>> roc.datasets.pancreas().roc.auc("status", ["ca199", "ca125"])["auc"].round(3).to_list()
[0.861, 0.706]
"""

from polars_roc import datasets
from polars_roc._errors import RocError
from polars_roc._on import on
from polars_roc.engine.config import Config
from polars_roc.stats.covariates.linear import Linear
from polars_roc.stats.covariates.smooth import Smooth
from polars_roc.stats.covariates.strata import Strata
from polars_roc.stats.covariates.window import Window
from polars_roc.stats.estimators.bayes_biweibull import BayesBiweibull
from polars_roc.stats.estimators.bayesian_bootstrap import BayesianBootstrap
from polars_roc.stats.estimators.binormal import Binormal
from polars_roc.stats.estimators.dirichlet_mixture import DirichletMixture
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.stats.estimators.kernel import Kernel
from polars_roc.stats.estimators.roc_glm import RocGlm
from polars_roc.stats.resampling import Bootstrap

__version__ = "0.1.0"

__all__ = [
    "BayesBiweibull",
    "BayesianBootstrap",
    "Binormal",
    "Bootstrap",
    "Config",
    "DirichletMixture",
    "Empirical",
    "Kernel",
    "Linear",
    "RocError",
    "RocGlm",
    "Smooth",
    "Strata",
    "Window",
    "datasets",
    "on",
]
