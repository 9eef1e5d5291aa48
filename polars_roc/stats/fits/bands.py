"""Bands around a curve: pointwise, or simultaneous over all of its points.

Gu, Ghosal and Roy (2008) take the largest deviation on the logit scale, which is infinite where
a draw touches 0 or 1. The band from draws takes it on the arcsine scale, which is finite there,
in units of each point's own standard deviation.
"""

import numpy as np
import scipy

from polars_roc.stats.arrays import SLACK, Array, critical_z, sweep_outward
from polars_roc.stats.curves.base import Points
from polars_roc.stats.curves.readouts import Heights
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.uncertainty import draws_of, guarded_limits, limits_of
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval
from polars_roc.stats.intervals.delta import delta_limits
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.safeguards import cluster_quantile, widened
from polars_roc.stats.intervals.score import wilson
from polars_roc.stats.resampling.clusters import RESTS_ON_ONE, cluster_count, rests_on_one

Band = tuple[Array, Array, str | None]
MOST_POINTS = 501


def _angle(rate: Array) -> Array:
    angle: Array = np.arcsin(np.sqrt(rate.clip(0, 1)))
    return angle


def _from_draws(
    fpr: Array,
    estimate: Array,
    draws: Array,
    level: float,
    sizes: tuple[float, float] | None,
    stretch: float,
) -> tuple[Array, Array]:
    """Lower and upper limits at `fpr`. Give `sizes` if the curve follows the data's own steps.

    Resampling cannot see beyond the data, so three rules then hold. No point's deviation is
    below the binomial one. The band contains the Wilson interval at the band's critical value,
    which gives it width where the curve touches 1. And it is open on one side at rates so
    extreme that all the controls may well lie on one side of the threshold.

    `stretch` widens the band where the replicates are of few clusters.
    """
    worked = draws[~np.isnan(draws).any(axis=1)]
    if 2 * len(worked) < len(draws) or np.isnan(estimate).any():
        return np.full(len(fpr), np.nan), np.full(len(fpr), np.nan)
    centre = _angle(estimate)
    away = _angle(worked) - centre
    sd = np.maximum(np.sqrt((away**2).mean(axis=0)), 0.5 / np.sqrt(sizes[1]) if sizes else 1e-12)
    critical = stretch * max(
        float(np.quantile((np.abs(away) / sd).max(axis=1), level)), critical_z(level)
    )
    lower, upper = np.sin((centre + [[-critical], [critical]] * sd).clip(0, np.pi / 2)) ** 2
    if sizes:
        m, tail = sizes[0], (1 - level) / 2
        low, high = wilson(estimate, 1 / sizes[1], critical)
        lower, upper = np.minimum(lower, low), np.maximum(upper, high)
        lower[(1 - fpr) ** m > tail], upper[fpr**m > tail] = 0, 1
    return lower, upper


def _rising(fpr: Array, limits: Limits) -> tuple[Array, Array]:
    """The true curve rises, so a limit that holds at one point holds at those beyond it."""
    order = np.argsort(fpr)
    lower = sweep_outward(limits.lower, order, rising=True)
    upper = sweep_outward(limits.upper, order, rising=False)
    return np.where(fpr < 1, lower.clip(0, 1), 1.0), upper.clip(0, 1)


def band_of(fit: CurveFit, read: Heights, interval: Interval, band: str) -> list[Band]:
    """Lower limits, upper limits and a note, for each covariate value."""
    level, width = fit.plan.level, len(read.fpr)
    parts = [slice(k * width, (k + 1) * width) for k in range(len(fit.points))]
    if band == "pointwise" or np.isnan(fit.estimate(read)).all():
        [limits] = limits_of(fit, read, interval, level)
    elif interval.name in BY_LIKELIHOOD:  # Working and Hotelling's band, on the link scale
        critical = float(np.sqrt(scipy.special.chdtri(fit.likelihood.curve_parameters, 1 - level)))
        limits = delta_limits(fit.likelihood, read, critical, "")
    else:
        if fit.reweights and rests_on_one(fit.sample, interval):
            return [(np.full(width, np.nan), np.full(width, np.nan), RESTS_ON_ONE) for _ in parts]
        draws, bands = draws_of(fit, read, interval), []
        if interval.clustered:
            stretch = cluster_quantile(cluster_count(fit.sample), level) / critical_z(level)
        else:
            stretch = 1.0
        fpr, each = (
            np.array(read.fpr),
            guarded_limits(fit, read, interval, draws, "percentile", "", level),
        )
        for point, part in enumerate(parts):
            sizes = fit.effective_sizes(point) if fit.estimator.nonparametric else None
            whole = _from_draws(
                fpr, draws.estimate[part], draws.values[:, part], level, sizes, stretch
            )
            bands.append((*_rising(fpr, widened(each[part], whole)), _first(each.notes[part])))
        return bands
    return [(limits.lower[p].copy(), limits.upper[p], _first(limits.notes[p])) for p in parts]


def _first(notes: Array) -> str | None:
    return next(filter(None, notes), None)


def vertex_bands(fit: CurveFit, curves: list[Points], interval: Interval, band: str) -> list[Band]:
    """The band at the vertices of each covariate value's curve.

    It is computed at their rates, or on a grid if there are many. A vertex takes the outer limits
    of the grid points around it, and lies inside its own band.
    """
    grid = np.unique(np.concatenate([own.fpr for own in curves]))
    if not len(grid):
        return [(grid, grid, None)] * len(curves)
    grid = grid if len(grid) <= MOST_POINTS else np.linspace(0, 1, MOST_POINTS)
    on_grid, found = band_of(fit, Heights(tuple(grid.tolist())), interval, band), []
    for (_, fpr, tpr), (lower, upper, note) in zip(curves, on_grid, strict=True):
        before = np.searchsorted(grid, fpr + SLACK, "right") - 1
        after = np.searchsorted(grid, fpr - SLACK, "left")
        found.append((np.minimum(lower[before], tpr), np.maximum(upper[after], tpr), note))
    return found
