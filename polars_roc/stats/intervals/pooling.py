"""One AUC from those of several independent sites.

A site whose AUC is high by chance also has a small estimated variance, so inverse-variance weights
bias the mean upwards. Here the sites' weights differ only through their class sizes. Arrays have an
entry for each site or for each pool, and w stands for weights that add up to one in a pool.
"""

from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import SLACK, Array, critical_z
from polars_roc.stats.intervals.auc import AucMoments, auc_limits
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.limits import wilson

# Evenly spaced quantiles stand for the uncertainty of the variance between sites.
_QUANTILES = (np.arange(64) + 0.5) / 64
_NEWTON_STEPS = 10


class Pooled(NamedTuple):
    """An entry for each pool, named as the result's columns are."""

    auc: Array
    se: Array
    lower: Array
    upper: Array
    i2: Array
    tau2: Array
    prediction_lower: Array
    prediction_upper: Array


def bamber_variance(sites: AucMoments, tied: Array) -> Array:
    """Bamber's (1975) unbiased variance of each site's AUC, which is NaN for a class of one.

    Lay out the pairs' scores of 0, 1/2 or 1 as an m by n table. Its total sum of squares is
    m n (A (1 - A) - tied / 4), where `tied` is the share of tied pairs. Taking off n (m - 1) S01
    for the rows and m (n - 1) S10 for the columns leaves the residual sum of squares R. DeLong's
    variance counts the residual variance twice, so the unbiased one is

        S01 / m + S10 / n - R / ((m - 1) (n - 1) m n),

    kept from falling below zero. In small sites, DeLong's excess would hide real heterogeneity.
    """
    auc, controls, cases, m, n, *_ = sites
    squares = m * n * (auc * (1 - auc) - tied / 4) - n * (m - 1) * controls - m * (n - 1) * cases
    excess = np.clip(squares / ((m - 1) * (n - 1) * m * n), 0, sites.variance)
    return np.where(np.minimum(m, n) > 1 + SLACK, sites.variance - excess, np.nan)


class _Mean:
    """The weighted means of `count` pools, where `pool` says which one each site belongs to."""

    def __init__(self, auc: Array, pool: Array, count: int, weights: Array) -> None:
        self._pool, self._count = pool, count
        self.weights = weights = weights / self.total(weights)[pool]
        sites = np.bincount(pool, minlength=count)
        self.df = np.where(sites > 1, sites - 1, np.nan)
        self.auc = (self.total(weights * auc) / self.total(weights)).clip(0, 1)
        self.squares = self.total(weights * (auc - self.auc[pool]) ** 2)
        self._shares = weights * (1 - weights)

    def total(self, values: Array) -> Array:
        return np.bincount(self._pool, values, self._count).astype(float)

    def typical(self, variances: Array) -> Array:
        """The typical within-site variance of each pool, sum(w (1 - w) v) / sum(w (1 - w)).

        For inverse-variance weights, this is that of Higgins and Thompson (2002).
        """
        typical: Array = self.total(self._shares * variances) / self.total(self._shares)
        return typical

    @property
    def scatter(self) -> Array:
        """The observed variance between sites, sum(w (A - mean)**2) / sum(w (1 - w)).

        Its expectation is the typical variance plus tau squared (DerSimonian and Kacker 2007).
        """
        return np.where(self.df > 0, self.squares / self.total(self._shares), np.nan)

    def moments(self, sites: AucMoments) -> AucMoments:
        """The moments of a single sample whose AUC has the mean's variance, sum(w**2 var(A)).

        Its effective sample sizes are 1 / sum(w**2 / m) and 1 / sum(w**2 / n).
        """
        # A class of one shows no variance, so it gets the most that it could have.
        lone_control, lone_case = sites.m <= 1 + SLACK, sites.n <= 1 + SLACK
        most = (self.auc * (1 - self.auc))[self._pool] / np.where(lone_control & lone_case, 2, 1)
        by_control, by_case = self.weights**2 / sites.m, self.weights**2 / sites.n
        m, n = 1 / self.total(by_control), 1 / self.total(by_case)
        controls = m * self.total(by_control * np.where(lone_control, most, sites.controls))
        cases = n * self.total(by_case * np.where(lone_case, most, sites.cases))
        # Each site's clusters add their degrees of freedom, by Satterthwaite's rule.
        df = self.total(by_control + by_case) ** 2 / self.total(
            (by_control + by_case) ** 2 / sites.df
        )
        return AucMoments(self.auc, controls, cases, m, n, df, df)


def pooled(
    sites: AucMoments,
    variance: Array,
    pool: Array,
    count: int,
    interval: Interval,
    level: float,
    *,
    random: bool,
) -> tuple[Pooled, Array]:
    """The fixed-effect or random-effects mean of each pool, and each site's weight in it.

    A site's fixed weight is proportional to 1 / (1 / m + 1 / n). With those weights, tau squared is
    the moment estimate of DerSimonian and Kacker (2007), max(scatter - typical, 0), and I squared
    is tau2 / scatter. The random weights are 1 / (c (1 / m + 1 / n) + tau2), with one c for the
    whole pool. Both kinds of weight are specific to this package.

    `variance` holds each site's unbiased variance, and `pool` says which of the `count` pools it is
    in. `interval` is the one that a single sample would get.
    """
    size_factor = 1 / sites.m + 1 / sites.n
    # Only a site that shows its own variance can tell chance from a real difference.
    known, weights = ~np.isnan(variance), 1 / size_factor
    informative = _Mean(sites.auc[known], pool[known], count, weights[known])
    within = informative.typical(variance[known])
    tau2 = np.where(informative.scatter - within < 1e-20, 0, informative.scatter - within)
    i2 = np.where(tau2 == 0, 0, tau2 / informative.scatter)
    if random:
        # All sites share one variance per subject, so that no weight depends on a site's AUC.
        by_size = (within / informative.typical(size_factor[known]))[pool] * size_factor
        weights = np.where(tau2[pool] > 0, 1 / (by_size + tau2[pool]), weights)

    mean = _Mean(sites.auc, pool, count, weights)
    moments, unknown = mean.moments(sites), np.full(count, np.nan)
    limits = auc_limits(interval, moments, level)
    found = Pooled(mean.auc, limits.se, limits.lower, limits.upper, i2, tau2, unknown, unknown)
    if random:
        informative = _Mean(sites.auc[known], pool[known], count, weights[known])
        plausible = _plausible_tau2(informative, variance[known])
        found = _with_random_effects(found, mean, moments, plausible, level)
    return found, mean.weights


def _plausible_tau2(mean: _Mean, variance: Array) -> Array:
    """Quantiles of the confidence distribution of tau squared, with shape (pools, quantiles).

    For K sites, (K - 1) scatter / (typical + tau2) is taken as chi-square on K - 1 degrees of
    freedom. That is solved for tau2 at each quantile, and cut off at zero.
    """
    df, which = np.unique(mean.df, return_inverse=True)
    ratios = (df[:, None] / scipy.special.chdtri(df[:, None], _QUANTILES))[which]
    tau2: Array = np.maximum(mean.scatter[:, None] * ratios - mean.typical(variance)[:, None], 0)
    return tau2


def _with_random_effects(
    fixed: Pooled, mean: _Mean, moments: AucMoments, plausible: Array, level: float
) -> Pooled:
    """Hartung and Knapp's (2001) interval in Wilson's form, and the prediction interval.

    Their variance for K sites is sum(w (A - mean)**2) / (K - 1), with Student's quantile on K - 1
    degrees of freedom. It is not allowed below the model's sum(w**2 (var(A) + tau2)), as Knapp and
    Hartung (2003) advise. Dividing it by mean (1 - mean) gives the factor of `wilson`. The interval
    always holds the `fixed` one, which has the same weights.

    Small sites often give an estimate of zero for a positive tau squared, so both intervals also
    allow for its `plausible` values, as Nagashima, Noma and Furukawa (2019) do for a prediction.
    The combination is specific to this package.
    """
    auc, z, concentration = mean.auc, critical_z(level), mean.total(mean.weights**2)
    most, t = auc * (1 - auc), scipy.special.stdtrit(mean.df, (1 + level) / 2)
    modelled = moments.variance + np.nan_to_num(fixed.tau2) * concentration
    variance = np.maximum(mean.squares / mean.df, modelled)
    of_mean = moments.variance[:, None] + plausible * concentration[:, None]
    factor = np.fmax(variance / most, moments.factor) * (t / z) ** 2
    low, high = wilson(auc, np.fmax(factor, _mixed_variance(of_mean, level) / most), z)
    lower, upper = np.fmin(low, fixed.lower).clip(0, 1), np.fmax(high, fixed.upper).clip(0, 1)

    low, high = _prediction(auc, _mixed_variance(of_mean + plausible, level) / most, level)
    unknown = np.isnan(fixed.tau2)
    return fixed._replace(
        se=np.where(variance > 0, np.sqrt(variance), fixed.se),
        lower=lower,
        upper=upper,
        prediction_lower=np.where(unknown, np.nan, np.fmin(low, lower).clip(0, 1)),
        prediction_upper=np.where(unknown, np.nan, np.fmax(high, upper).clip(0, 1)),
    )


def _mixed_variance(variances: Array, level: float) -> Array:
    """The variance of the normal distribution that has the same limits as a scale mixture.

    Each row of `variances` is an equal mixture of centred normals. The result is (x / z)**2, where
    x solves mean(Phi(-x / sd)) = alpha / 2.
    """
    sd, tail, z = np.sqrt(variances), (1 - level) / 2, critical_z(level)
    # The mixture's tail is convex, so Newton's steps rise to its quantile.
    reach: Array = z * sd.min(axis=1)
    moving = np.ones(len(reach), bool)
    for _ in range(_NEWTON_STEPS):
        away = reach[:, None] / sd
        density = (np.exp(-(away**2) / 2) / sd).mean(axis=1) / np.sqrt(2 * np.pi)
        step = (scipy.special.ndtr(-away).mean(axis=1) - tail) / density
        reach = np.where(moving, reach + step, reach)
        moving &= step > 1e-7 * reach  # the next step would be about its square
        if not moving.any():
            break
    return (reach / z) ** 2


def _prediction(auc: Array, factor: Array, level: float) -> tuple[Array, Array]:
    """The prediction limits for a new site's true AUC, whose variance is factor A (1 - A).

    They are the quantiles of the beta distribution with that variance and the mean A, or Wilson's
    limits where those are wider. The latter keep the long tail where the beta distribution has all
    but collapsed onto 0 and 1.
    """
    size, tail = np.maximum(1 / factor - 1, 1e-3), (1 - level) / 2
    low, high = wilson(auc, factor, critical_z(level))
    return (
        np.fmin(low, scipy.special.betaincinv(auc * size, (1 - auc) * size, tail).round(12)),
        np.fmax(high, scipy.special.betaincinv(auc * size, (1 - auc) * size, 1 - tail)),
    )
