"""The table of methods. A new estimator is one module here and one line in `METHODS`."""

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.bayes_biweibull import BayesBiweibull
from polars_roc.stats.estimators.bayesian_bootstrap import BayesianBootstrap
from polars_roc.stats.estimators.bigamma import Bigamma
from polars_roc.stats.estimators.binormal import Binormal
from polars_roc.stats.estimators.biweibull import Biweibull
from polars_roc.stats.estimators.dirichlet_mixture import DirichletMixture
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.stats.estimators.kernel import Kernel
from polars_roc.stats.estimators.lehmann import Lehmann
from polars_roc.stats.estimators.order_restricted import OrderRestricted
from polars_roc.stats.estimators.rank_mle import RankMle
from polars_roc.stats.estimators.roc_glm import RocGlm

METHODS: dict[str, Estimator] = {
    "empirical": Empirical(),
    "order_restricted": OrderRestricted(),
    "kernel": Kernel(),
    "norm_ucv": Kernel("gaussian", "ucv"),
    "bi_silver": Kernel("biweight", "silverman"),
    "bi_ucv": Kernel("biweight", "ucv"),
    "binormal": Binormal(),
    "biweibull": Biweibull(),
    "bigamma": Bigamma(),
    "lehmann": Lehmann(),
    "roc_glm": RocGlm(),
    "rank_mle": RankMle(),
    "bayesian_bootstrap": BayesianBootstrap(),
    "bayes_biweibull": BayesBiweibull(),
    "dpm": DirichletMixture(),
}

# The names that the R package ROCModels uses.
_ALIASES = {
    "order": "order_restricted",
    "norm_silver": "kernel",
    "bayesbiweibull": "bayes_biweibull",
    "BB": "bayesian_bootstrap",
}


def find(method: object) -> Estimator:
    """The estimator that a name or an option object stands for."""
    if isinstance(method, Estimator):
        return method
    if isinstance(method, str) and (name := _ALIASES.get(method, method)) in METHODS:
        return METHODS[name]
    raise RocError(
        f"method={method!r} is not known.{check.suggestion(method, METHODS)} Use one of "
        f"{check.listing(METHODS, 30)}, 'all', or an option object such as roc.Kernel()."
    )
