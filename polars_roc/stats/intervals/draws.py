"""Intervals from bootstrap replicates (Efron and Tibshirani 1993) and from posterior draws."""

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
# With fewer degrees of freedom than this, the others miss more than 7% of the time.
_FEW_CLUSTERS = 20


@dataclass(frozen=True)
class Draws:
    """A row per replicate, NaN where it failed; and what BCa and the studentized interval need."""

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
        """Side by side, with each column in one run of memory, where it sorts fastest."""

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
        return ordered_columns(self.values)

    @cached
    def moments(self) -> tuple[Array, Array]:
        """Mean and standard deviation of the replicates that worked."""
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
    """The percentiles of the bias-corrected interval. A replicate at the estimate counts half."""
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
    if draws.errors is None:  # no series had an estimate, so nothing was drawn
        return np.full((2, len(draws.estimate)), np.nan)
    away = draws.values - draws.estimate
    pivots = np.where(away == 0, 0.0, away / draws.errors[1:])
    reach = column_quantiles(*ordered_columns(pivots), tails[::-1])
    limits: Array = draws.estimate - np.where(draws.errors[0] == 0, 0.0, reach * draws.errors[0])
    return limits


def _shortest(draws: Draws, level: float) -> Array:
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
    """How many of the draws' errors an interval must reach.

    Resampling k clusters understates their variance by the factor (k - 1) / k, and leaves it as
    unsure as Student's distribution says.
    """
    critical: Array = critical_t(level, sizes.df) / np.sqrt(1 - 1 / sizes.clusters)
    return critical


def _tails(sizes: EffectiveSizes, level: float) -> Array:
    """The two quantiles of the draws that reach as far as `reach_in_errors` says."""
    tail = np.full(len(sizes.m), 0.5 - level / 2)
    if np.isfinite(sizes.df).any():
        tail = scipy.special.ndtr(-reach_in_errors(sizes, level))
    return np.array([tail, 1 - tail])


def wilson_limits(
    estimate: Array, se: Array, sizes: EffectiveSizes, critical: Array | float
) -> Array:
    """Wilson's interval for the share of subjects that has this standard error.

    Only a rate or an area can be taken for a share. Any other number gets the normal interval.
    """
    low, high = sizes.bounds
    share = ((estimate - low) / (high - low)).clip(0, 1)
    factor = factor_from_error(share, se / (high - low), sizes.m, sizes.n)
    limits = low + (high - low) * np.array(wilson(share, factor, critical))
    normal = estimate + critical * se * [[-1], [1]]
    lower, upper = np.where(np.isfinite(high - low), limits, normal).clip(low, high)
    return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])


def limits_from(draws: Draws, kind: str, name: str, level: float, sizes: EffectiveSizes) -> Limits:
    """`kind` is a kind of bootstrap interval, "posterior", "hpd", or "quantiles". The last is a
    percentile interval that holds the estimate and allows for few clusters."""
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
    total, worked = len(draws.values), draws.ordered[1]
    notes = repeated(None, len(worked))
    for k in np.flatnonzero((worked < total) & ~np.isnan(draws.estimate)):
        too_many = ", too many for an interval" if 2 * worked[k] < total else ""
        notes[k] = f"{total - worked[k]} of {total} replicates failed{too_many}"
    return notes
