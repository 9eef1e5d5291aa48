"""A band from draws that holds at all the points of a curve at once.

Gu, Ghosal and Roy (2008) take the largest deviation on the logit scale, which is infinite where
a draw touches 0 or 1. This band takes it on the arcsine scale, which is finite there, in units of
each point's own standard deviation.
"""

from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.draws import (
    ALLOW_FOR_FEW,
    Draws,
    limits_from,
    reach_in_errors,
    wilson_limits,
)
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits


def _angle(rate: Array) -> Array:
    angle: Array = np.arcsin(np.sqrt(rate.clip(0, 1), dtype=np.float64))
    return angle


def simultaneous_limits(
    draws: Draws, interval: Interval, sizes: EffectiveSizes, level: float
) -> Limits:
    """One curve's band, from draws of its heights with shape (draws, points).

    On the scale arcsin(sqrt(height)) it is centre +/- c s. The centre is the estimate, or for
    "jeffreys" the draws' mean, and s is each point's root mean square deviation from it. The
    critical value c is the `level` quantile over the draws of max(|deviation| / s), and at least
    the pointwise one. A Wilson form uses c in `wilson_limits` instead.
    """
    [kind], [name] = map(str, interval.kinds), map(str, interval.labels)
    limits = limits_from(draws, kind if kind in ALLOW_FOR_FEW else "percentile", name, level, sizes)
    if np.isnan(limits.se).any():
        return replace(
            limits, lower=np.full(len(limits.se), np.nan), upper=np.full(len(limits.se), np.nan)
        )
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
