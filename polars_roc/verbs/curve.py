"""`curve`: the points of each curve, with a band."""

from collections.abc import Iterator
from itertools import compress
from numbers import Integral
from typing import NamedTuple

import numpy as np

from polars_roc import _checks as check
from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Batching
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import Schema
from polars_roc.stats.arrays import Array, any_nan
from polars_roc.stats.batches.batch import Batch, Plan
from polars_roc.stats.curves.base import Heights, Thresholds, Vertices
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.facts import Facts, fact
from polars_roc.stats.fits.base import Fits, WholeCurves
from polars_roc.stats.fits.choose import fit_batch, fit_curves, has_kernel
from polars_roc.stats.inference.bands import MOST_POINTS, bands_of
from polars_roc.stats.inference.base import CurveByCurve, IntervalMethod
from polars_roc.stats.inference.resolve import interval_method
from polars_roc.stats.intervals.choice import Interval, SupportedIntervals
from polars_roc.stats.notes import as_texts, join_each
from polars_roc.verbs import arguments


class _Grid(NamedTuple):
    fpr: tuple[float, ...]
    from_origin: bool  # a curve that leaps at FPR 0 still starts at (0, 0)


def _even(count: int) -> _Grid:
    return _Grid(tuple((np.arange(count) / (count - 1)).tolist()), True)


DEFAULT_GRID = _even(101)
_SUPPORTED, _ANY = SupportedIntervals(" in a band"), Heights(DEFAULT_GRID.fpr)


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


def _band_method(asked: Interval, at: Heights, plan: Plan, estimator: Estimator) -> IntervalMethod:
    return interval_method(_SUPPORTED.chosen(asked, plan, estimator, at), at, plan, estimator)


class Curve(Verb):
    averages = True

    def __init__(self, request: Request, method: object, fpr: object, band: str | None) -> None:
        check.one_of("band", band, (None, "pointwise", "simultaneous"))
        if band is None and request.intervals not in (["auto"], [None]):
            raise RocError("ci says how a band is made. Ask for one with band='pointwise' too.")
        if band is not None and request.intervals == [None]:
            raise RocError(f"band={band!r} needs an interval, but ci is None. Leave ci out.")
        if band == "simultaneous" and request.plan.average:
            raise RocError(
                "An average over classes has no simultaneous band. Use band='pointwise'."
            )
        self._grid, self._band = _grid(fpr), band
        self._methods: list[tuple[Estimator, Interval]] = []
        for estimator in arguments.methods(method, request.plan):
            interval = (
                arguments.one_interval(request, estimator, _SUPPORTED, _ANY) if band else Interval()
            )
            arguments.check_drawn(
                estimator, interval, len(self._grid.fpr) if self._grid else MOST_POINTS
            )
            self._methods.append((estimator, interval))
        plan = request.plan
        quick = all(
            has_kernel(plan, each) and _band_method(asked, _ANY, plan, each).is_batched
            for each, asked in self._methods
        )
        self.batching = Batching(quick=quick and not plan.model)

    def schema(self) -> Schema:
        return results.CURVE.schema()

    def has_interval(self, request: Request) -> bool:
        return self._band is not None

    def check_size(self, curves: int, cells: int) -> None:
        on_grid = curves * len((self._grid or DEFAULT_GRID).fpr)
        stepped = [each.nonparametric and not self._grid for each, _ in self._methods]
        rows = sum(cells if by_vertex else on_grid for by_vertex in stepped)
        arguments.check_rows(rows, "The curves", "Ask for fewer points, such as fpr=101.")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for turn, (estimator, interval) in enumerate(self._methods):
            fits, grid, vertices = fit_curves(batch, estimator), self._grid or DEFAULT_GRID, None
            if self._grid is None and isinstance(fits, Fits):  # an average has no vertices
                vertices = fits.vertices()
            if vertices is not None and vertices.counts.any():
                counts, by_row = vertices.counts, vertices.points._asdict()
            else:
                vertices, (counts, by_row) = None, _on_grid(fits, grid)
            drawn, notes = counts > 0, fits.notes(counts == 0)
            facts = np.full(len(drawn), fact("estimator", estimator=estimator), object)
            if self._band is not None and drawn.any():
                method = _band_method(interval, Heights(grid.fpr), batch.plan, estimator)
                assert isinstance(method, CurveByCurve)
                bands = bands_of(method, fits, vertices, self._band)
                lower, upper, remarks, of_band = zip(*bands, strict=True)
                facts += np.array(of_band, object)
                by_row["lower"] = np.minimum(
                    np.concatenate(list(compress(lower, drawn))), np.where(by_row["tpr"] > 0, 1, 0)
                )
                by_row["upper"] = np.concatenate(list(compress(upper, drawn)))
                notes = join_each(notes, as_texts(list(remarks)))
            if batch.plan.model is not None and not batch.plan.given:
                del by_row["threshold"]
            notes = join_each(notes, fits.flips()[fits.series])
            # A curve that could not be drawn keeps one row, of nulls.
            for kept, each, numbers in (drawn, counts[drawn], by_row), (~drawn, 1, {}):
                if kept.any():
                    columns = {
                        "method": estimator.label,
                        "note": notes[kept],
                        "facts": facts[kept],
                    }
                    points = None if fits.points is None else fits.points[kept]
                    yield ResultRows(
                        fits.series[kept],
                        columns,
                        each,
                        numbers,
                        points,
                        turn * len(kept) + np.flatnonzero(kept),
                    )


def _on_grid(fits: WholeCurves, grid: _Grid) -> tuple[Array, dict[str, Array]]:
    """How many points each curve has, and their columns."""
    tpr = fits.estimate(Heights(grid.fpr))
    drawn = ~any_nan(tpr)
    if not drawn.any():
        return np.zeros(len(drawn), int), {"threshold": np.empty(0)}
    tpr, threshold = tpr[drawn], fits.estimate(Thresholds(grid.fpr))[drawn]
    if grid.from_origin:
        threshold[:, 0], tpr[:, 0] = np.inf, 0.0
    threshold = threshold * fits.sign[fits.series][drawn, None] + 0.0
    by_row = {
        "threshold": threshold.ravel(),
        "fpr": np.tile(grid.fpr, len(tpr)),
        "tpr": tpr.ravel(),
    }
    return drawn * len(grid.fpr), by_row


# `precision_recall`: the share of positives who are cases, at each threshold.


def _precision(vertices: Vertices, prevalence: Array) -> Array:
    """Where nobody is positive it is 1, as in scikit-learn."""
    _, fpr, tpr = vertices.points
    odds = (1 - prevalence) / prevalence
    precision: Array = fpr * (odds if len(odds) == 1 else np.repeat(odds, vertices.counts))
    precision += tpr
    np.divide(tpr, precision, out=precision)
    precision[np.isnan(precision)] = 1
    return precision


class PrecisionRecall(Verb):
    batching = Batching(quick=True)

    def __init__(self, request: Request, prevalence: float | None) -> None:
        if prevalence is not None:
            check.proportion("prevalence", prevalence, zero=False, one=False)
        self._prevalence = prevalence

    def schema(self) -> Schema:
        return results.PRECISION_RECALL.schema()

    def facts(self, request: Request) -> Facts:
        prevalence = fact("prevalence", prevalence=self._prevalence, of="precision")
        return fact("precision_recall") + prevalence

    def check_size(self, curves: int, cells: int) -> None:
        arguments.check_rows(cells, "The curves", "Pick the best few markers with screen first.")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        fits = fit_batch(batch)
        vertices = fits.vertices()
        drawn = vertices.counts > 0
        notes = join_each(fits.notes(~drawn), fits.flips())
        if drawn.any():
            given = self._prevalence
            prevalence = fits.prevalence() if given is None else np.array([float(given)])
            by_row = {
                "threshold": vertices.points.threshold,
                "recall": vertices.points.tpr,
                "precision": _precision(vertices, prevalence),
            }
            yield ResultRows(
                np.flatnonzero(drawn), {"note": notes[drawn]}, vertices.counts[drawn], by_row
            )
        if not drawn.all():
            yield ResultRows(np.flatnonzero(~drawn), {"note": notes[~drawn]})
