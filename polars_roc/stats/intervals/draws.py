"""Intervals from bootstrap replicates (Efron and Tibshirani 1993) and from posterior draws.

`limits_from` lists the formula of each kind. Tables have the shape (draws, numbers), where a number
is one entry of a statistic, such as a curve's height at one rate. A pair of limits has the shape
(2, numbers). Failed draws are NaN, and are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import (
    Array,
    cached,
    column_quantiles,
    critical_t,
    critical_z,
    ordered_columns,
)
from polars_roc.stats.intervals.choice import CREDIBLE
from polars_roc.stats.intervals.limits import (
    FEW_CLUSTERS,
    EffectiveSizes,
    Limits,
    factor_from_error,
    wilson,
)
from polars_roc.stats.notes import join_each, join_notes, repeated, texts

# These kinds allow for the clusters being few.
ALLOW_FOR_FEW = ("quantiles", "wilson")
# With fewer degrees of freedom than this, the others' coverage is below 93%.
_FEW_CLUSTERS = 20


@dataclass(frozen=True)
class Draws:
    """An estimate with shape (numbers,), and its draws in `values` with shape (draws, numbers).

    BCa also needs `jackknife`, with shape (2, numbers). The studentized interval needs `errors`,
    with shape (1 + draws, numbers).
    """

    estimate: Array
    values: Array
    jackknife: Array | None = None  # sums of squared and of cubed influence
    errors: Array | None = None  # the estimate's standard error, then each replicate's

    def __getitem__(self, columns: slice) -> "Draws":
        if columns.indices(len(self.estimate)) == (0, len(self.estimate), 1):
            return self
        jackknife, errors = (
            None if table is None else table[:, columns] for table in (self.jackknife, self.errors)
        )
        return Draws(self.estimate[columns], self.values[:, columns], jackknife, errors)

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        """Put the parts' columns side by side, each contiguous in memory, for a quick sort."""

        def beside(tables: tuple[Array | None, ...]) -> Array | None:
            if all(part is None for part in tables):
                return None
            rows = next(len(part) for part in tables if part is not None)
            filled = [
                np.full((len(draws.estimate), rows), np.nan) if part is None else part.T
                for part, draws in zip(tables, parts, strict=True)
            ]
            return np.concatenate(filled).T

        if len(parts) == 1:
            return parts[0]
        values, *further = map(
            beside, zip(*((p.values, p.jackknife, p.errors) for p in parts), strict=True)
        )
        assert values is not None
        return cls(np.concatenate([part.estimate for part in parts]), values, *further)

    @cached
    def ordered(self) -> tuple[Array, Array]:
        """The draws sorted within each column, NaN last, and the count of successful ones."""
        return ordered_columns(self.values)

    @cached
    def moments(self) -> tuple[Array, Array]:
        """The mean and the sample standard deviation of each column's successful draws."""
        ordered, count = self.ordered
        # Measuring from one of the replicates makes both exact when all are equal.
        shift = ordered[count // 2, np.arange(len(count))]
        away = np.subtract(ordered, shift, dtype=np.float64)
        if count.min() < len(ordered):
            away[np.isnan(ordered)] = 0
        mean = away.sum(axis=0) / count
        squares = np.einsum("dc,dc->c", away, away) - count * mean**2
        sd = np.sqrt(np.maximum(squares, 0) / (count - 1))
        finite = np.isfinite(shift + mean)
        return np.where(finite, shift + mean, np.nan), np.where(finite, sd, np.nan)


def _corrected(draws: Draws, z: Array, accelerate: bool) -> Array:
    """The probabilities at which the BC or BCa interval reads the draws' quantiles.

    For the normal quantiles `z` of the two tails, they are (Efron and Tibshirani 1993)

        Phi(z0 + (z0 + z) / (1 - a (z0 + z))).

    The bias correction z0 is the normal quantile of the share of draws below the estimate, where an
    equal draw counts half. It is NaN if that share is 0 or 1. The acceleration is
    a = sum(U**3) / (6 sum(U**2)**1.5) for the jackknife influence values U, or zero for BC. Where
    the denominator is not positive, the probability is its limit of 0 or 1.
    """
    count = draws.ordered[1]
    equal = np.isclose(draws.values, draws.estimate, rtol=1e-12, atol=0)
    below = ((draws.values < draws.estimate) & ~equal).sum(axis=0) + equal.sum(axis=0) / 2
    bias = scipy.special.ndtri(np.where((below > 0) & (below < count), below / count, np.nan))
    acceleration = 0.0
    if accelerate and draws.jackknife is not None:
        squares, cubes = draws.jackknife
        acceleration = np.nan_to_num(cubes / (6 * squares**1.5))
    shifted = bias + z
    shares: Array = scipy.special.ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 0))
    return shares


def _studentized(draws: Draws, tails: Array) -> Array:
    """The bootstrap-t limits (Efron and Tibshirani 1993).

    Each replicate gives the pivot t = (replicate - estimate) / (its own standard error). The lower
    limit is estimate - se t(1 - alpha/2), and the upper one estimate - se t(alpha/2), where t(p) is
    the pivots' quantile.
    """
    if draws.errors is None:  # no series had an estimate, so nothing was drawn
        return np.full((2, len(draws.estimate)), np.nan)
    away = draws.values - draws.estimate
    pivots = np.where(away == 0, 0.0, away / draws.errors[1:])
    reach = column_quantiles(*ordered_columns(pivots), tails[::-1])
    limits: Array = draws.estimate - np.where(draws.errors[0] == 0, 0.0, reach * draws.errors[0])
    return limits


def _shortest(draws: Draws, level: float) -> Array:
    """The highest posterior density interval, for a posterior with a single mode.

    Of B sorted draws, it is the closest pair that are floor(level B) places apart.
    """
    ordered, count = draws.ordered
    limits = np.full((2, len(count)), np.nan)
    for column, size in enumerate(count):
        column_values, span = ordered[:size, column], min(int(level * size), size - 1)
        if size:
            start = np.argmin(
                np.nan_to_num(column_values[span:] - column_values[: size - span], posinf=np.inf)
            )
            limits[:, column] = column_values[start], column_values[start + span]
    return limits


def reach_in_errors(sizes: EffectiveSizes, level: float) -> Array:
    """The critical value t sqrt(k / (k - 1)) for the draws' standard deviation, for each number.

    Resampling k clusters biases a variance downwards by the factor (k - 1) / k, and Student's
    quantile t on `sizes.df` allows for that variance being estimated. Without clusters, k and the
    degrees of freedom are infinite, and this is the normal quantile.
    """
    critical: Array = critical_t(level, sizes.df) / np.sqrt(1 - 1 / sizes.clusters)
    return critical


def _tails(sizes: EffectiveSizes, level: float) -> Array:
    """The probabilities Phi(-c) and Phi(c) of a percentile interval, where c is `reach_in_errors`.

    Without clusters they are alpha / 2 and 1 - alpha / 2.
    """
    tail = np.full(len(sizes.m), 0.5 - level / 2)
    if np.isfinite(sizes.df).any():
        tail = scipy.special.ndtr(-reach_in_errors(sizes, level))
    return np.array([tail, 1 - tail])


def wilson_limits(
    estimate: Array, se: Array, sizes: EffectiveSizes, critical: Array | float
) -> Array:
    """The Wilson form of an interval with this standard error, which is specific to this package.

    A rate or an area is rescaled from its bounds to a proportion P. The limits are the roots p of
    (P - p)**2 = critical**2 q p (1 - p), scaled back, with q from `factor_from_error`. An unbounded
    number gets estimate +/- critical se. The result has the shape (2, numbers).
    """
    low, high = sizes.bounds
    share = ((estimate - low) / (high - low)).clip(0, 1)
    factor = factor_from_error(share, se / (high - low), sizes.m, sizes.n)
    limits = low + (high - low) * np.array(wilson(share, factor, critical))
    normal = estimate + critical * se * [[-1], [1]]
    lower, upper = np.where(np.isfinite(high - low), limits, normal).clip(low, high)
    return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])


def limits_from(draws: Draws, kind: str, name: str, level: float, sizes: EffectiveSizes) -> Limits:
    """The standard error, the bias and the interval of each number, from its draws.

    Let Q(p) be the draws' quantile, linearly interpolated, and se their standard deviation.

        percentile, posterior   Q(alpha / 2) and Q(1 - alpha / 2)
        quantiles               Q at `_tails`, extended to hold the estimate; for ci="jeffreys"
        normal                  estimate +/- z se, with no correction for bias
        wilson                  `wilson_limits`, with the critical value `reach_in_errors`
        bc, bca                 Q at `_corrected`
        studentized             `_studentized`
        hpd                     `_shortest`

    "quantiles" and "wilson" allow for there being only k clusters, and report se sqrt(k / (k - 1)).
    The bias is the draws' mean less the estimate, or NaN for a posterior. All are NaN if more than
    half of the draws failed. `name` is the label that the rows get.
    """
    count, (mean, se), bounds = draws.ordered[1], draws.moments, sizes.bounds
    tails = np.array([[0.5 - level / 2], [0.5 + level / 2]])
    if kind in ("percentile", "posterior"):
        limits = column_quantiles(*draws.ordered, tails)
    elif kind == "quantiles":
        lower, upper = column_quantiles(*draws.ordered, _tails(sizes, level)).clip(*bounds)
        limits = np.array([np.minimum(lower, draws.estimate), np.maximum(upper, draws.estimate)])
    elif kind == "wilson":
        limits = wilson_limits(draws.estimate, se, sizes, reach_in_errors(sizes, level))
    elif kind == "hpd":
        limits = _shortest(draws, level)
    elif kind == "studentized":
        limits = _studentized(draws, tails).clip(*bounds)
    else:
        z = critical_z(level) * np.array([[-1.0], [1.0]])
        if kind == "normal":
            limits = (draws.estimate + z * se).clip(*bounds)
        else:
            limits = column_quantiles(*draws.ordered, _corrected(draws, z, kind == "bca"))
    if kind in ALLOW_FOR_FEW:
        se = se / np.sqrt(1 - 1 / sizes.clusters)
    bias = np.full(len(se), np.nan) if name.startswith(CREDIBLE) else mean - draws.estimate
    numbers = np.array([se, bias, *limits])
    numbers[:, (2 * count < len(draws.values)) | (count < 2) | np.isnan(draws.estimate)] = np.nan
    se, bias, lower, upper = numbers
    notes = failure_notes(draws)
    for k in (np.isnan(lower) & ~np.isnan(se)).nonzero()[0]:
        notes[k] = join_notes(notes[k], f"the replicates lie too far to one side for kind={kind!r}")
    if kind not in ALLOW_FOR_FEW and (few := (sizes.df < _FEW_CLUSTERS) & ~np.isnan(se)).any():
        notes = join_each(notes, texts(len(se), (few, FEW_CLUSTERS)))
    return Limits(se, bias, lower, upper, repeated(name, len(se)), notes)


def failure_notes(draws: Draws) -> Array:
    """For each number, a note that counts its failed replicates, or None if there are none."""
    total, worked = len(draws.values), draws.ordered[1]
    notes = repeated(None, len(worked))
    for k in np.flatnonzero((worked < total) & ~np.isnan(draws.estimate)):
        too_many = ", too many for an interval" if 2 * worked[k] < total else ""
        notes[k] = f"{total - worked[k]} of {total} replicates failed{too_many}"
    return notes
