"""The options of the ways to estimate a curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from polars_roc import _checks as check

Reference = Literal["empirical", "normal"]
Ties = Literal["half", "strict"]


@dataclass(frozen=True)
class Method:
    """What `method=` takes beside a name."""


@dataclass(frozen=True)
class Empirical(Method):
    """The distribution of the cases' placement values among the controls.

    Parameters
    ----------
    reference
        `"normal"` places cases in a normal distribution with the controls' mean and standard
        deviation.
    ties
        `"strict"` gives a case no credit for controls that equal it.

    Examples
    --------
    >>> method = roc.Empirical(ties="strict")
    >>> round(roc.datasets.pancreas().roc.auc("status", "ca125", method=method)["auc"][0], 6)
    0.704139
    """

    reference: Reference = "empirical"
    ties: Ties = "half"

    def __post_init__(self) -> None:
        check.one_of("reference", self.reference, ("empirical", "normal"))
        check.one_of("ties", self.ties, ("half", "strict"))


@dataclass(frozen=True)
class Kernel(Method):
    """A kernel estimate of each class's distribution.

    Parameters
    ----------
    kernel
        `"gaussian"` or `"biweight"`.
    bandwidth
        `"silverman"`, `"ucv"` (unbiased cross-validation), a number, or a (controls, cases)
        pair. It is the Gaussian kernel's standard deviation and the biweight's half-width.
        Bootstrap replicates keep the bandwidths of the original data.

    Examples
    --------
    >>> method = roc.Kernel("biweight", bandwidth=(5, 10))
    >>> roc.datasets.pancreas().roc.auc("status", "ca125", method=method)["method"][0]
    'kernel(kernel=biweight, bandwidth=(5.0, 10.0))'
    """

    kernel: Literal["gaussian", "biweight"] = "gaussian"
    bandwidth: Literal["silverman", "ucv"] | float | Sequence[float] = "silverman"

    def __post_init__(self) -> None:
        check.one_of("kernel", self.kernel, ("gaussian", "biweight"))
        rule = check.bandwidths("bandwidth", self.bandwidth, ("silverman", "ucv"))
        object.__setattr__(self, "bandwidth", rule)


@dataclass(frozen=True)
class Binormal(Method):
    """A normal distribution for each class, by maximum likelihood.

    Parameters
    ----------
    transform
        First apply one power, chosen by maximum likelihood, to both classes: `"box_cox"` for
        values above zero, or `"yeo_johnson"` for any values.

    Examples
    --------
    >>> method = roc.Binormal(transform="box_cox")
    >>> roc.datasets.pancreas().roc.fit("status", "ca199", method=method)["term"].to_list()
    ['a', 'b', 'lambda']
    """

    transform: Literal["box_cox", "yeo_johnson"] | None = None

    def __post_init__(self) -> None:
        check.one_of("transform", self.transform, (None, "box_cox", "yeo_johnson"))


@dataclass(frozen=True)
class RocGlm(Method):
    """The curve g(a + b g^-1(fpr)), fitted by binary regression on the cases' placements.

    Parameters
    ----------
    link
        `"probit"` for a binormal curve, or `"logit"`.
    reference
        The controls' distribution, `"empirical"` or `"normal"`. Ties earn no credit.
    interval
        The range of false positive rates to fit.
    points
        How many equally spaced rates inside that range are used.

    Examples
    --------
    >>> method = roc.RocGlm(link="logit")
    >>> fit = roc.datasets.pancreas().roc.fit("status", "ca199", method=method, ci=None)
    >>> fit["estimate"].round(3).to_list()
    [2.053, 0.522]
    """

    link: Literal["probit", "logit"] = "probit"
    reference: Reference = "empirical"
    interval: tuple[float, float] = (0, 1)
    points: int = 10

    def __post_init__(self) -> None:
        check.one_of("link", self.link, ("probit", "logit"))
        check.one_of("reference", self.reference, ("empirical", "normal"))
        check.whole("points", self.points, 2, 10_000)
        object.__setattr__(self, "interval", check.rising_pair("interval", self.interval))


@dataclass(frozen=True)
class RankMle(Method):
    """The binormal curve by maximum likelihood from the ranks alone (Zhou and Lin 2008).

    Parameters
    ----------
    categories
        Neighbouring values of one class form a run. If given, the runs are first merged into at
        most this many categories: the lowest and the highest stay as they are, and the others
        are shared out evenly. With 20 this is `"metz"` (Metz, Herman and Shen 1998).

    Examples
    --------
    >>> method = roc.RankMle(categories=20)
    >>> roc.datasets.pancreas().roc.auc("status", "ca199", method=method)["method"][0]
    'metz'
    """

    categories: int | None = None

    def __post_init__(self) -> None:
        if self.categories is not None:
            check.whole("categories", self.categories, 4, 1_000_000)


@dataclass(frozen=True)
class BayesianBootstrap(Method):
    """The empirical curve under Dirichlet(1, ..., 1) weights on each class, averaged over draws.

    Parameters
    ----------
    draws
        The number of draws. Each one's curve is integrated exactly, ties counting half.

    Examples
    --------
    >>> method = roc.BayesianBootstrap(draws=4000)
    >>> round(roc.datasets.pancreas().roc.auc("status", "ca199", method=method)["auc"][0], 2)
    0.86
    """

    draws: int = 2000

    def __post_init__(self) -> None:
        check.whole("draws", self.draws, 2, check.MAX_REPLICATES)


@dataclass(frozen=True)
class BayesBiweibull(Method):
    """Weibull distributions with a common shape, and priors on the shape and both scales.

    Parameters
    ----------
    draws
        The number of posterior draws.
    shape_prior
        The (shape, rate) of a gamma prior.
    scale_prior
        The (a, b) of an inverse-gamma prior on scale ** shape, for the marker divided by its
        geometric mean.

    Examples
    --------
    >>> method = roc.BayesBiweibull(shape_prior=(2, 2))
    >>> round(roc.datasets.pancreas().roc.auc("status", "ca199", method=method)["auc"][0], 2)
    0.91
    """

    draws: int = 10000
    shape_prior: tuple[float, float] = (0.1, 1.0)
    scale_prior: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        check.whole("draws", self.draws, 2, check.MAX_REPLICATES)
        for name in "shape_prior", "scale_prior":
            object.__setattr__(self, name, check.prior(name, getattr(self, name), zero=True))


@dataclass(frozen=True)
class DirichletMixture(Method):
    """A mixture of normal distributions for each class.

    The priors apply to each class standardised by its median and min(sd, IQR / 1.34).

    Parameters
    ----------
    components
        The most components in a mixture.
    draws
        How many draws are kept in all, from four chains.
    burn_in
        How many sweeps each chain discards.
    mean_prior
        The (mean, variance) of a normal prior on a component's mean.
    precision_prior, concentration_prior
        The (shape, rate) of a gamma prior.

    Examples
    --------
    >>> method = roc.DirichletMixture(components=5, draws=400, burn_in=100)
    >>> roc.datasets.pancreas().roc.auc("status", "ca125", method=method)["ci_method"][0]
    'posterior'
    """

    components: int = 10
    draws: int = 2000
    burn_in: int = 500
    mean_prior: tuple[float, float] = (0.0, 100.0)
    precision_prior: tuple[float, float] = (0.1, 0.1)
    concentration_prior: tuple[float, float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        check.whole("components", self.components, 1, 200)
        check.whole("draws", self.draws, 16, check.MAX_REPLICATES // 10)
        check.whole("burn_in", self.burn_in, 0, check.MAX_REPLICATES)
        for name in "mean_prior", "precision_prior", "concentration_prior":
            pair = check.prior(name, getattr(self, name), located=name == "mean_prior")
            object.__setattr__(self, name, pair)
