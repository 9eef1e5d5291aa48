"""`curve`: the points of each curve, with a band."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import SLACK, Array, join_notes
from polars_roc.stats.bands import band_of
from polars_roc.stats.curves.base import Points
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.readouts import Heights, Thresholds
from polars_roc.stats.study import Study
from polars_roc.verbs import arguments

_SMOOTH_POINTS = 101
_BAND_POINTS = 501


class _Grid(NamedTuple):
    fpr: tuple[float, ...]
    from_origin: bool  # a curve that leaps at FPR 0 still starts at (0, 0)


def _even(count: int) -> _Grid:
    return _Grid(tuple((np.arange(count) / (count - 1)).tolist()), True)


def _grid(fpr: object) -> _Grid | None:
    if fpr is None:
        return None
    if isinstance(fpr, Integral):
        if int(fpr) < 2:
            raise RocError(f"fpr={fpr} is too few points for a curve. For one rate, write [{fpr}].")
        check.whole("fpr", fpr, 2, 10_000_000)
        return _even(int(fpr))
    if not (wanted := arguments.rates("fpr", fpr)):
        raise RocError("fpr is empty. Give a count of points or a list of false positive rates.")
    return _Grid(tuple(wanted), False)


class Curve(Verb):
    def __init__(self, request: Request, method: object, fpr: object, band: str | None) -> None:
        check.one_of("band", band, (None, "pointwise", "simultaneous"))
        if band is None and request.intervals not in (["auto"], [None]):
            raise RocError("ci says how a band is made. Ask for one with band='pointwise' too.")
        if band is not None and request.intervals == [None]:
            raise RocError(f"band={band!r} needs an interval, but ci is None. Leave ci out.")
        self._grid, self._band = _grid(fpr), band
        self._methods: list[tuple[Estimator, Interval]] = []
        for estimator in arguments.methods(method, request.study):
            offer = arguments.offer(request, " in a band")
            interval = arguments.one_interval(request, estimator, offer) if band else Interval()
            arguments.check_drawn(
                estimator, interval, len(self._grid.fpr) if self._grid else _BAND_POINTS
            )
            self._methods.append((estimator, interval))

    def schema(self) -> Mapping[str, pl.DataType]:
        numbers = dict.fromkeys(("threshold", "fpr", "tpr", "lower", "upper"), REAL)
        return {"method": TEXT, **numbers, "note": TEXT}

    def check_size(self, curves: int, cells: int) -> None:
        on_grid = curves * len((self._grid or _even(_SMOOTH_POINTS)).fpr)
        stepped = [each._nonparametric and not self._grid for each, _ in self._methods]
        rows = sum(cells if by_vertex else on_grid for by_vertex in stepped)
        arguments.check_rows(rows, "The curves", "Ask for fewer points, such as fpr=101.")

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        sample = study.sample(unit.rows)
        for estimator, interval in self._methods:
            analysis = Analysis(sample, estimator, study)
            drawn = {} if self._grid else self._by_vertex(analysis, interval)
            drawn = drawn or self._on_grid(analysis, interval, self._grid or _even(_SMOOTH_POINTS))
            for point, covariates in enumerate(analysis.points):
                columns = drawn.get(point, {"threshold": np.full(1, np.nan)})
                note = analysis.note(point, failed=point not in drawn)
                columns["note"] = join_notes(note, columns.get("note"), study.flip_note(sample))
                columns["threshold"] = columns["threshold"] * sample.sign + 0.0
                if study.model is not None and not study.given:
                    columns["threshold"][:] = np.nan
                columns |= {"method": estimator._label, "points": covariates}
                yield Part(unit.position, len(columns["threshold"]), columns)

    def _bands(self, analysis: Analysis, interval: Interval, fpr: Array) -> list[dict[str, Any]]:
        if self._band is None:
            return [{} for _ in analysis.points]
        bands = band_of(analysis, Heights(tuple(fpr.tolist())), interval, self._band)
        return [{"lower": lower, "upper": upper, "note": note} for lower, upper, note in bands]

    def _on_grid(
        self, analysis: Analysis, interval: Interval, grid: _Grid
    ) -> dict[int, dict[str, Any]]:
        fpr, shape = np.array(grid.fpr), (len(analysis.points), -1)
        tpr = analysis.estimate(Heights(grid.fpr)).reshape(shape).copy()
        if np.isnan(tpr).all():
            return {}
        threshold = analysis.estimate(Thresholds(grid.fpr)).reshape(shape).copy()
        drawn = {}
        for point, band in enumerate(self._bands(analysis, interval, fpr)):
            if not np.isnan(tpr[point]).any():
                if grid.from_origin:
                    threshold[point, 0], tpr[point, 0] = np.inf, 0.0
                    if band:
                        band["lower"][0] *= 0
                drawn[point] = {
                    "threshold": threshold[point],
                    "fpr": fpr,
                    "tpr": tpr[point],
                    **band,
                }
        return drawn

    def _by_vertex(self, analysis: Analysis, interval: Interval) -> dict[int, dict[str, Any]]:
        corners = {
            point: Points(*(row[0] for row in found))
            for point, curves in analysis.curves()
            if (found := curves.vertices()) is not None
        }
        drawn = {point: found._asdict() for point, found in corners.items()}
        if self._band is None or not drawn:
            return drawn
        # The band is computed at the vertices' rates, or on a grid if there are many. A vertex
        # takes the outer limits of the grid points around it, and lies inside its own band.
        grid = np.unique(np.concatenate([found.fpr for found in corners.values()]))
        grid = grid if len(grid) <= _BAND_POINTS else np.linspace(0, 1, _BAND_POINTS)
        bands = self._bands(analysis, interval, grid)
        for point, (_, fpr, tpr) in corners.items():
            before = np.searchsorted(grid, fpr + SLACK, "right") - 1
            after = np.searchsorted(grid, fpr - SLACK, "left")
            drawn[point]["lower"] = np.minimum(bands[point]["lower"][before], tpr)
            drawn[point]["upper"] = np.maximum(bands[point]["upper"][after], tpr)
            drawn[point]["note"] = bands[point]["note"]
        return drawn
