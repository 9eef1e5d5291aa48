"""Bands around a curve: pointwise, or simultaneous over all of its points.

Gu, Ghosal and Roy (2008) take the largest deviation on the logit scale, which is infinite where
a draw touches 0 or 1. The band from draws takes it on the arcsine scale, which is finite there,
in units of each point's own standard deviation.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from polars_roc.stats.arrays import SLACK, Array, critical_z, sweep_outward
from polars_roc.stats.curves.base import Heights, Points, Vertices
from polars_roc.stats.facts import NO_FACTS, Facts, all_of, fact, facts_of_each
from polars_roc.stats.fits.base import Fits
from polars_roc.stats.fits.draws import draw_count, shares_draws
from polars_roc.stats.fits.uncertainty import (
    closed_form,
    drawn,
    effective_sizes_of,
    in_parts,
    interval_facts,
    limits_of_some,
    objections,
    opened,
    or_small_form,
)
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval
from polars_roc.stats.intervals.draws import (
    ALLOW_FOR_FEW,
    Draws,
    limits_from,
    reach_in_errors,
    wilson_limits,
)
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits

Band = tuple[Array, Array, str | None, Facts]  # the limits, a note and the facts
MOST_POINTS = 501


def _angle(rate: Array) -> Array:
    angle: Array = np.arcsin(np.sqrt(rate.clip(0, 1), dtype=np.float64))
    return angle


def _from_draws(draws: Draws, interval: Interval, sizes: EffectiveSizes, level: float) -> Limits:
    """One curve's band, which holds the share `level` of the draws at every point at once."""
    [kind], [name] = map(str, interval.kinds), map(str, interval.labels)
    limits = limits_from(draws, kind if kind in ALLOW_FOR_FEW else "percentile", name, level, sizes)
    if np.isnan(limits.se).any():
        return replace(limits, lower=np.nan * limits.se, upper=np.nan * limits.se)
    angles = _angle(draws.values[~np.isnan(draws.values).any(axis=1)])
    # The prior moves the draws, and the band goes with them.
    centre = angles.mean(axis=0) if name == "jeffreys" else _angle(draws.estimate)
    away = angles - centre
    sd = np.maximum(np.sqrt((away**2).mean(axis=0)), 1e-12)
    critical = max(float(np.quantile((np.abs(away) / sd).max(axis=1), level)), critical_z(level))
    if kind in ALLOW_FOR_FEW:
        critical *= reach_in_errors(sizes, level)[0] / critical_z(level)
    if kind == "wilson":
        lower, upper = wilson_limits(draws.estimate, draws.moments[1], sizes, critical)
    else:
        lower, upper = np.sin((centre + [[-critical], [critical]] * sd).clip(0, np.pi / 2)) ** 2
    return replace(
        limits, lower=np.minimum(lower, draws.estimate), upper=np.maximum(upper, draws.estimate)
    )


def _simultaneous(
    fits: Fits,
    series: int,
    statistic: Heights,
    interval: Interval,
    estimate: Array,
    refusals: Array,
) -> Limits:
    curves, level, width = fits.curves_of(np.array([series])), fits.plan.level, statistic.width
    sizes = effective_sizes_of(fits, statistic, interval, curves)
    if np.isnan(estimate).all():
        return Limits.unknown(estimate.size, interval.name)
    if interval.source in BY_LIKELIHOOD:  # Working and Hotelling's band
        fit = fits.single(series)
        critical = float(np.sqrt(scipy.special.chdtri(fit.likelihood.curve_parameters, 1 - level)))

        def by_likelihood(named: Interval) -> list[Limits]:
            return [closed_form(fit, statistic, named, sizes, level, critical)]

        return or_small_form(fits, by_likelihood, interval, estimate.ravel(), sizes)[0]
    if refusals.astype(bool).all():
        return Limits.unknown(estimate.size, interval.name, refusals[0])
    draws = drawn(fits, series, statistic, interval, estimate.ravel())
    parts = [slice(k * width, (k + 1) * width) for k in range(len(curves))]

    def from_draws(named: Interval) -> list[Limits]:
        return [Limits.joined([_from_draws(draws[p], named, sizes.take(p), level) for p in parts])]

    [limits] = or_small_form(fits, from_draws, interval, draws.estimate, sizes)
    if interval.name == "jeffreys":
        # Up to this many subjects may well all lie on one side of the threshold.
        limits = opened(limits, fits, curves, statistic, -np.log((1 - level) / 2))
    limits = limits.noting_no_width(np.tile(np.isin(statistic.fpr, (0, 1)), len(curves)))
    # The true curve rises, so a limit that holds at one point holds at those beyond it.
    order = np.argsort(statistic.fpr)
    lower = np.hstack([sweep_outward(limits.lower[p], order, rising=True) for p in parts])
    upper = np.hstack([sweep_outward(limits.upper[p], order, rising=False) for p in parts])
    return replace(limits, lower=lower, upper=upper)


def _bands(
    fits: Fits,
    series: Array,
    statistic: Heights,
    interval: Interval,
    band: str,
    estimate: Array,
    refusals: Array,
) -> list[Band]:
    """For each curve of some series. A simultaneous band takes one series at a time."""
    if band == "pointwise":
        [limits] = limits_of_some(fits, series, statistic, interval, estimate, refusals)
    else:
        limits = _simultaneous(fits, int(series[0]), statistic, interval, estimate, refusals)
    lower, upper, notes = (
        column.reshape(estimate.shape) for column in (limits.lower, limits.upper, limits.notes)
    )
    # Every curve ends at (1, 1).
    lower = np.where((np.array(statistic.fpr) == 1) & ~np.isnan(lower), 1.0, lower)
    labels, plan = limits.names.reshape(estimate.shape), fits.plan
    if band == "pointwise":
        facts = interval_facts(labels, "curve", statistic, interval, plan, fits.estimator)
    else:
        count = draw_count(fits.estimator, interval, statistic)
        drawn_as = {"replicates" if interval.bootstrap else "draws": count}
        design = fact("design", design=plan.design, resampled=count > 0)

        def of_label(label: str | None) -> Facts:
            how = fact(
                "simultaneous_band", label=label, level=plan.level, seed=plan.seed, **drawn_as
            )
            return how + design if label else NO_FACTS

        facts = facts_of_each(cache(of_label), labels)
    return [
        (
            *row[:2],
            next(filter(None, row[2]), None),
            all_of(dict.fromkeys(row[3] if plan.describes else ())),
        )
        for row in zip(lower, upper, notes, facts, strict=True)
    ]


def _at_vertices(
    fits: Fits, series: int, curves: list[Points], interval: Interval, band: str, refusals: Array
) -> list[Band]:
    """The band is computed at the vertices' rates, or on a grid if there are many. A vertex takes
    the outer limits of the grid points around it, and lies inside its own band."""
    grid = np.unique(np.concatenate([points.fpr for points in curves]))
    if not len(grid):
        return [(grid, grid, None, NO_FACTS)] * len(curves)
    grid = grid if len(grid) <= MOST_POINTS else np.linspace(0, 1, MOST_POINTS)
    statistic, found = Heights(tuple(grid.tolist())), []
    estimate = fits.single(series).estimate(statistic).reshape(len(curves), -1)
    on_grid = _bands(fits, np.array([series]), statistic, interval, band, estimate, refusals)
    for (_, fpr, tpr), (lower, upper, note, said) in zip(curves, on_grid, strict=True):
        before = np.searchsorted(grid, fpr + SLACK, "right") - 1
        after = np.searchsorted(grid, fpr - SLACK, "left")
        found.append((np.minimum(lower[before], tpr), np.maximum(upper[after], tpr), note, said))
    return found


def bands_of(fits: Fits, at: Heights | Vertices, interval: Interval, band: str) -> list[Band]:
    """Each curve's band, on a grid or at its own vertices."""
    refusals = objections(fits, interval)
    if isinstance(at, Heights):
        estimate = fits.estimate(at)
    else:
        points = [
            *map(Points, *(np.split(column, np.cumsum(at.counts)[:-1]) for column in at.points))
        ]

    def of_series(series: Array) -> list[Band]:
        curves = fits.curves_of(series)
        if isinstance(at, Heights):
            return _bands(fits, series, at, interval, band, estimate[curves], refusals[curves])
        vertices = [points[k] for k in curves]
        return _at_vertices(fits, int(series[0]), vertices, interval, band, refusals[curves])

    quick = shares_draws(fits.plan, fits.estimator, interval)
    width = at.width if isinstance(at, Heights) and band == "pointwise" else MOST_POINTS
    found = in_parts(of_series, len(fits.batch), width, quick=quick)
    return [one for of_one in found for one in of_one]
