"""Bands around a curve, on a grid or at its vertices: pointwise, or simultaneous."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import SLACK, Array
from polars_roc.stats.curves.base import Heights, Points, Vertices
from polars_roc.stats.facts import NO_FACTS, Facts, all_of
from polars_roc.stats.fits.base import Fits, WholeCurves, narrowed
from polars_roc.stats.inference.base import CurveByCurve
from polars_roc.stats.intervals.limits import Limits

MOST_POINTS = 501


class Band(NamedTuple):
    """The band of one curve."""

    lower: Array
    upper: Array
    note: str | None
    facts: Facts


def _bands(
    method: CurveByCurve, curves: WholeCurves, series: Array, estimate: Array, band: str
) -> list[Band]:
    """The bands of a run of series, which for a simultaneous band is a single one."""
    if band == "pointwise":
        [limits] = method.limits_of_some(curves, series, estimate)
    elif np.isnan(estimate).all():
        limits = Limits.unknown(estimate.size, method.interval.name)
    else:
        limits = method.simultaneous(curves, int(series[0]), estimate)
    lower, upper, notes, labels = (
        column.reshape(estimate.shape)
        for column in (limits.lower, limits.upper, limits.notes, limits.names)
    )
    # Every curve ends at (1, 1).
    lower = np.where((method.statistic.fixed_rates[0] == 1) & ~np.isnan(lower), 1.0, lower)

    def facts(of_curve: Array) -> Facts:
        if not method.plan.describes:
            return NO_FACTS
        used = np.array([*dict.fromkeys(of_curve)], object)
        if band == "pointwise":
            return all_of(method.facts(used, "curve"))
        return all_of(map(method.simultaneous_facts, used))

    return [
        Band(lower[k], upper[k], next(filter(None, notes[k]), None), facts(labels[k]))
        for k in range(len(estimate))
    ]


def _at_vertices(
    method: CurveByCurve, fits: Fits, series: int, vertices: list[Points], band: str
) -> list[Band]:
    """The band is computed at the vertices' rates, or on a grid if there are many. A vertex takes
    the outer limits of the grid points around it, and lies inside its own band."""
    grid = np.unique(np.concatenate([points.fpr for points in vertices]))
    if not len(grid):
        return [Band(grid, grid, None, NO_FACTS)] * len(vertices)
    grid = grid if len(grid) <= MOST_POINTS else np.linspace(0, 1, MOST_POINTS)
    method, found = replace(method, statistic=Heights(tuple(grid.tolist()))), []
    estimate = fits.single(series).estimate(method.statistic).reshape(len(vertices), -1)
    on_grid = _bands(method, fits, np.array([series]), estimate, band)
    for (_, fpr, tpr), own in zip(vertices, on_grid, strict=True):
        lower = own.lower[np.searchsorted(grid, fpr + SLACK, "right") - 1]
        upper = own.upper[np.searchsorted(grid, fpr - SLACK, "left")]
        found.append(own._replace(lower=np.minimum(lower, tpr), upper=np.maximum(upper, tpr)))
    return found


def bands_of(
    method: CurveByCurve, curves: WholeCurves, vertices: Vertices | None, band: str
) -> list[Band]:
    """Each curve's band: at its `vertices`, or else at the rates of the method's statistic."""
    if vertices is not None:
        ends, fits = np.cumsum(vertices.counts)[:-1], narrowed(curves, Fits)
        points = [*map(Points, *(np.split(column, ends) for column in vertices.points))]
        found = []
        for series in range(len(fits.batch)):
            own = [points[k] for k in fits.curves_of(np.array([series]))]
            found += _at_vertices(method, fits, series, own, band)
        return found
    estimate = curves.estimate(method.statistic)

    def of_part(series: Array) -> list[Band]:
        return _bands(method, curves, series, estimate[curves.curves_of(series)], band)

    width = method.statistic.width if band == "pointwise" else MOST_POINTS
    return [one for part in method.in_parts(of_part, len(curves.batch), width) for one in part]
