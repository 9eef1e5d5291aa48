"""ROC analysis as a `.roc` namespace on Polars frames and expressions.

Importing the package registers the namespace. The names in `__all__` are public; the modules
they come from are not.

>>> roc.datasets.pancreas().roc.auc("status", ["ca199", "ca125"])["auc"].round(3).to_list()
[0.861, 0.706]
"""

from polars_roc import datasets
from polars_roc._errors import RocError
from polars_roc._version import __version__ as __version__
from polars_roc.api.frame import on
from polars_roc.api.panel import risk
from polars_roc.api.planning import power, sample_size
from polars_roc.engine.long import Long
from polars_roc.engine.matrix import Matrix
from polars_roc.engine.runner import Config
from polars_roc.options.bootstrap import Bootstrap
from polars_roc.options.covariates import Linear, Regression, Smooth, Strata, Window
from polars_roc.options.indices import Cost, Range
from polars_roc.options.methods import (
    BayesBiweibull,
    BayesianBootstrap,
    Binormal,
    DirichletMixture,
    Empirical,
    Kernel,
    RankMle,
    RocGlm,
)
from polars_roc.options.outcomes import Censored, Concordance, OneVsOne, OneVsRest

__all__ = [
    "BayesBiweibull",
    "BayesianBootstrap",
    "Binormal",
    "Bootstrap",
    "Censored",
    "Concordance",
    "Config",
    "Cost",
    "DirichletMixture",
    "Empirical",
    "Kernel",
    "Linear",
    "Long",
    "Matrix",
    "OneVsOne",
    "OneVsRest",
    "Range",
    "RankMle",
    "Regression",
    "RocError",
    "RocGlm",
    "Smooth",
    "Strata",
    "Window",
    "datasets",
    "on",
    "power",
    "risk",
    "sample_size",
]
