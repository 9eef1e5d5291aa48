"""The delta method, for anything read off a curve that was fitted by likelihood."""

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Statistic
from polars_roc.stats.estimators.base import Likelihood
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import repeated, texts

_STEP = 1e-4  # in standard errors


def _read_nearby(fit: Likelihood, statistic: Statistic) -> Array:
    """The statistic at the estimate, then a small step ahead along each axis, then a step behind.

    The axes are the columns of `fit.root`, a square root L of the parameters' covariance matrix.
    The result has the shape (1 + 2 axes, numbers).
    """
    moves = _STEP * fit.root.T
    # A covariance that is not finite leaves the first row unknown too.
    no_move = np.where(np.isfinite(moves[:1]), 0.0, np.nan)
    return statistic(fit.curves(fit.theta + np.vstack([no_move, moves, -moves])))


def delta_covariance(fit: Likelihood, statistic: Statistic) -> Array:
    """The delta-method covariance G L L' G' of a statistic, with shape (numbers, numbers).

    G is the statistic's Jacobian, and L L' the parameters' covariance. Central differences along
    the columns of L give G L directly.
    """
    ahead, behind = np.split(_read_nearby(fit, statistic)[1:], 2)
    slopes = (ahead - behind) / (2 * _STEP)
    covariance: Array = slopes.T @ slopes
    return covariance


def delta_limits(fit: Likelihood, statistic: Statistic, z: float, name: str) -> Limits:
    """Wald limits at `z` standard errors, whose squares are the diagonal of `delta_covariance`.

    A rate or an area is rescaled to [0, 1], and its limits are symmetric on the model's link scale,
    so that they stay in range. A positive parameter's limits are symmetric in its log.
    """
    values = _read_nearby(fit, statistic)

    def error(rows: Array) -> Array:
        ahead, behind = np.split(rows[1:], 2)
        se: Array = np.hypot.reduce(np.abs(ahead - behind), axis=0) / (2 * _STEP)
        return se

    se, (low, high) = error(values), statistic.bounds
    lower, upper = values[0] - z * se, values[0] + z * se
    if np.isfinite(high).all():
        linked = fit.link.inverse(((values - low) / (high - low)).clip(0, 1))
        margin = z * error(linked)
        inside = np.isfinite(margin)
        lower = np.where(inside, low + (high - low) * fit.link.cdf(linked[0] - margin), lower)
        upper = np.where(inside, low + (high - low) * fit.link.cdf(linked[0] + margin), upper)
    else:  # terms: a positive one gets limits that are symmetric in its log
        factor = np.exp(z * se / values[0])
        lower, upper = np.where(low == 0, [values[0] / factor, values[0] * factor], [lower, upper])
    fixed = (se == 0) & np.isinf(high)
    se, lower, upper = np.where(fixed, np.nan, [se, lower, upper])
    notes = texts(
        len(se),
        (fixed, "no interval: the estimate is at the end of its search range"),
        (np.isnan(se), "no interval: the information matrix is singular"),
        ((se == 0) & statistic.is_auc, "the interval is narrower than floating point can show"),
    )
    bias = np.full(len(se), np.nan)
    return Limits(
        se, bias, lower.clip(low, high), upper.clip(low, high), repeated(name, len(se)), notes
    )
