"""Intervals from bootstrap replicates (Efron and Tibshirani 1993) and from posterior draws."""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, cached, column_quantiles, critical_z, ordered_columns
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import join_notes, repeated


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
            None if own is None else own[:, columns] for own in (self.jackknife, self.errors)
        )
        return Draws(self.estimate[columns], self.values[:, columns], jackknife, errors)

    @cached
    def ordered(self) -> tuple[Array, Array]:
        return ordered_columns(self.values)

    @cached
    def moments(self) -> tuple[Array, Array]:
        """Mean and standard deviation of the replicates that worked."""
        ordered, count = self.ordered
        total = np.add.reduce if count.min() == len(ordered) else np.nansum
        shift = ordered[0]  # makes both exact when all replicates are equal
        mean = total(ordered - shift, 0) / count
        sd = np.sqrt(total((ordered - shift - mean) ** 2, 0) / (count - 1))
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
    assert draws.errors is not None
    away = draws.values - draws.estimate
    pivots = np.where(away == 0, 0.0, away / draws.errors[1:])
    reach = column_quantiles(*ordered_columns(pivots), tails[::-1])
    limits: Array = draws.estimate - np.where(draws.errors[0] == 0, 0.0, reach * draws.errors[0])
    return limits


def _shortest(draws: Draws, level: float) -> Array:
    ordered, count = draws.ordered
    limits = np.full((2, len(count)), np.nan)
    for column, size in enumerate(count):
        own, span = ordered[:size, column], min(int(level * size), size - 1)
        if size:
            start = np.argmin(np.nan_to_num(own[span:] - own[: size - span], posinf=np.inf))
            limits[:, column] = own[start], own[start + span]
    return limits


def limits_from(draws: Draws, kind: str, name: str, level: float, bounds: Array) -> Limits:
    """`kind` is a kind of bootstrap interval, "posterior" or "hpd"."""
    (ordered, count), (mean, se) = draws.ordered, draws.moments
    tails = np.array([[0.5 - level / 2], [0.5 + level / 2]])
    if kind in ("percentile", "posterior"):
        limits = column_quantiles(ordered, count, tails)
    elif kind == "hpd":
        limits = _shortest(draws, level)
    elif kind == "studentized":
        limits = _studentized(draws, tails).clip(*bounds)
    else:
        z = critical_z(level) * np.array([[-1.0], [1.0]])
        if kind == "normal":
            limits = (draws.estimate + z * se).clip(*bounds)
        else:
            limits = column_quantiles(ordered, count, _corrected(draws, z, kind == "bca"))
    bias = np.full(len(se), np.nan) if kind in ("posterior", "hpd") else mean - draws.estimate
    numbers = np.array([se, bias, *limits])
    numbers[:, (2 * count < len(ordered)) | (count < 2) | np.isnan(draws.estimate)] = np.nan
    se, bias, lower, upper = numbers
    notes = failure_notes(draws)
    for k in (np.isnan(lower) & ~np.isnan(se)).nonzero()[0]:
        notes[k] = join_notes(notes[k], f"the replicates lie too far to one side for kind={kind!r}")
    return Limits(se, bias, lower, upper, repeated(name, len(se)), notes)


def failure_notes(draws: Draws) -> Array:
    total, worked = len(draws.values), draws.ordered[1]
    notes = repeated(None, len(worked))
    for k in np.flatnonzero((worked < total) & ~np.isnan(draws.estimate)):
        too_many = ", too many for an interval" if 2 * worked[k] < total else ""
        notes[k] = f"{total - worked[k]} of {total} replicates failed{too_many}"
    return notes
