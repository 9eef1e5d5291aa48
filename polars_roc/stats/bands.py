"""Bands around a curve: pointwise, or simultaneous over all of its points.

Gu, Ghosal and Roy (2008) take the largest deviation on the logit scale, which is infinite where
a draw touches 0 or 1. The band from draws takes it on the arcsine scale, which is finite there,
in units of each point's own standard deviation.
"""

import numpy as np
import scipy

from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import Array, critical_z, sweep_outward
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval
from polars_roc.stats.intervals.delta import delta_limits
from polars_roc.stats.intervals.draws import failure_notes
from polars_roc.stats.readouts import Heights

Band = tuple[Array, Array, str | None]


def _angle(rate: Array) -> Array:
    angle: Array = np.arcsin(np.sqrt(rate.clip(0, 1)))
    return angle


def _from_draws(
    fpr: Array, estimate: Array, draws: Array, level: float, sizes: tuple[int, int] | None
) -> tuple[Array, Array]:
    """Lower and upper limits at `fpr`. Give `sizes` if the curve follows the data's own steps.

    Resampling cannot see beyond the data, so three rules then hold. No point's deviation is
    below the binomial one. The band contains the Wilson interval at the band's critical value,
    which gives it width where the curve touches 1. And it is open on one side at rates so
    extreme that all the controls may well lie on one side of the threshold.
    """
    worked = draws[~np.isnan(draws).any(axis=1)]
    if 2 * len(worked) < len(draws) or np.isnan(estimate).any():
        return np.full(len(fpr), np.nan), np.full(len(fpr), np.nan)
    centre = _angle(estimate)
    away = _angle(worked) - centre
    sd = np.maximum(np.sqrt((away**2).mean(axis=0)), 0.5 / np.sqrt(sizes[1]) if sizes else 1e-12)
    critical = max(float(np.quantile((np.abs(away) / sd).max(axis=1), level)), critical_z(level))
    lower, upper = np.sin((centre + [[-critical], [critical]] * sd).clip(0, np.pi / 2)) ** 2
    if sizes:
        m, k, tail = sizes[0], critical**2 / sizes[1], (1 - level) / 2
        margin = np.sqrt(k * estimate * (1 - estimate) + k * k / 4)
        lower = np.minimum(lower, (estimate + k / 2 - margin) / (1 + k))
        upper = np.maximum(upper, (estimate + k / 2 + margin) / (1 + k))
        lower[(1 - fpr) ** m > tail], upper[fpr**m > tail] = 0, 1
    # The true curve rises, so a limit that holds at one point holds at those beyond it.
    order = np.argsort(fpr)
    lower, upper = (
        sweep_outward(lower, order, rising=True),
        sweep_outward(upper, order, rising=False),
    )
    return np.where(fpr < 1, lower.clip(0, 1), 1.0), upper.clip(0, 1)


def band_of(analysis: Analysis, read: Heights, interval: Interval, band: str) -> list[Band]:
    """Lower limits, upper limits and a note, for each covariate value."""
    level, width = analysis.study.level, len(read.fpr)
    parts = [slice(k * width, (k + 1) * width) for k in range(len(analysis.points))]
    if band == "pointwise":
        [limits] = analysis.limits(read, interval, level)
    elif interval in BY_LIKELIHOOD:  # Working and Hotelling's band, on the link scale
        fit = analysis.likelihood
        critical = float(np.sqrt(scipy.special.chdtri(fit.curve_parameters, 1 - level)))
        limits = delta_limits(fit, read, critical, "")
    else:
        draws, bands = analysis.draws(read, interval), []
        notes = failure_notes(draws)
        for point, part in enumerate(parts):
            sizes = analysis.sizes(point) if analysis.estimator._nonparametric else None
            estimate, values = draws.estimate[part], draws.values[:, part]
            lower, upper = _from_draws(np.array(read.fpr), estimate, values, level, sizes)
            bands.append((lower, upper, _first(notes[part])))
        return bands
    return [(limits.lower[p].copy(), limits.upper[p], _first(limits.notes[p])) for p in parts]


def _first(notes: list[str | None]) -> str | None:
    return next(filter(None, notes), None)
