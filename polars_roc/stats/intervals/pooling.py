"""One AUC from those of several independent sites.

A site that is lucky enough to have a high AUC also shows a small variance, so inverse-variance
weights bias the mean upwards. Here the sites' weights differ only through their class sizes.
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
    """Bamber's (1975) variance of an AUC, which is NaN for a class of one.

    DeLong's counts the residual variance of the pairs twice. In small sites that excess would hide
    real differences between them.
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
        """For inverse-variance weights, this is Higgins and Thompson's (2002) typical variance."""
        typical: Array = self.total(self._shares * variances) / self.total(self._shares)
        return typical

    @property
    def scatter(self) -> Array:
        """Its mean is the typical variance plus tau squared (DerSimonian and Kacker 2007)."""
        return np.where(self.df > 0, self.squares / self.total(self._shares), np.nan)

    def moments(self, sites: AucMoments) -> AucMoments:
        """Those of one sample whose AUC would be as precise as the mean."""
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
    """Each pool's result and each site's weight. `interval` is the one for a single sample, and
    `variance` holds each site's unbiased one."""
    size_factor = 1 / sites.m + 1 / sites.n
    # Only a site that shows its own variance can tell chance from a real difference.
    known, weights = ~np.isnan(variance), 1 / size_factor
    telling = _Mean(sites.auc[known], pool[known], count, weights[known])
    within = telling.typical(variance[known])
    tau2 = np.where(telling.scatter - within < 1e-20, 0, telling.scatter - within)
    i2 = np.where(tau2 == 0, 0, tau2 / telling.scatter)
    if random:
        # All sites share one variance for each subject, so that no site is weighted by its luck.
        by_size = (within / telling.typical(size_factor[known]))[pool] * size_factor
        weights = np.where(tau2[pool] > 0, 1 / (by_size + tau2[pool]), weights)

    mean = _Mean(sites.auc, pool, count, weights)
    moments, unknown = mean.moments(sites), np.full(count, np.nan)
    limits = auc_limits(interval, moments, level)
    found = Pooled(mean.auc, limits.se, limits.lower, limits.upper, i2, tau2, unknown, unknown)
    if random:
        telling = _Mean(sites.auc[known], pool[known], count, weights[known])
        plausible = _plausible_tau2(telling, variance[known])
        found = _with_random_effects(found, mean, moments, plausible, level)
    return found, mean.weights


def _plausible_tau2(mean: _Mean, variance: Array) -> Array:
    """Quantiles of the confidence distribution of tau squared, in a row for each pool."""
    df, which = np.unique(mean.df, return_inverse=True)
    ratios = (df[:, None] / scipy.special.chdtri(df[:, None], _QUANTILES))[which]
    tau2: Array = np.maximum(mean.scatter[:, None] * ratios - mean.typical(variance)[:, None], 0)
    return tau2


def _with_random_effects(
    fixed: Pooled, mean: _Mean, moments: AucMoments, plausible: Array, level: float
) -> Pooled:
    """Hartung and Knapp's (2001) interval, in Wilson's form so that it is skewed as an AUC is.

    Their variance is not allowed below the model's, as Knapp and Hartung (2003) advise. Small sites
    often give a tau squared of zero when it is not, so both intervals also allow for its
    `plausible` values, as Nagashima, Noma and Furukawa (2019) do for a prediction.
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
    """The variance of the normal distribution whose limits are those of each row's mixture."""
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
    """True AUCs crowd towards 1 as a beta distribution does. Wilson's limits keep the long tail
    where that distribution is so wide that it has all but collapsed onto the ends."""
    size, tail = np.maximum(1 / factor - 1, 1e-3), (1 - level) / 2
    low, high = wilson(auc, factor, critical_z(level))
    return (
        np.fmin(low, scipy.special.betaincinv(auc * size, (1 - auc) * size, tail).round(12)),
        np.fmax(high, scipy.special.betaincinv(auc * size, (1 - auc) * size, 1 - tail)),
    )
