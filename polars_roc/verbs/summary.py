"""`auc` and `summary`, and the rows that the other verbs share with them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from polars_roc import results
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Batching
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import Schema
from polars_roc.stats.arrays import Array, any_nan
from polars_roc.stats.batches.batch import SIGNS, Batch, Plan
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.empirical import CONCORDANCES
from polars_roc.stats.facts import fact
from polars_roc.stats.fits.base import Areas, WholeCurves, estimate_of, narrowed
from polars_roc.stats.fits.choose import fit_indices, has_kernel
from polars_roc.stats.indices.base import Index, Indices
from polars_roc.stats.inference.base import IntervalMethod, Subject
from polars_roc.stats.inference.resolve import interval_method
from polars_roc.stats.intervals.choice import (
    Interval,
    SupportedIntervals,
)
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import as_texts, join_each
from polars_roc.verbs import arguments
from polars_roc.verbs.arguments import check_drawn, check_indices

# The rows that `auc`, `summary` and the comparisons share: one per index and interval.

T = TypeVar("T")
_DIRECTIONS = as_texts(["lower", None, "higher"])
_FIELDS = {"ci_method": "names", "note": "notes"} | {
    name: name for name in ("se", "bias", "lower", "upper")
}


class IndexRows:
    """For one method: which indices get which intervals, and the order of their rows."""

    def __init__(
        self,
        request: Request,
        estimator: Estimator,
        wanted: tuple[Index, ...],
        supported: SupportedIntervals,
    ) -> None:
        check_indices(wanted, estimator, request.plan)
        self.estimator, self.statistic, self._supported = estimator, Indices(wanted), supported
        self._asked = [
            (position, interval)
            for position, index in enumerate(wanted)
            for interval in supported.resolve(
                request.intervals, request.plan, estimator, Indices((index,))
            )
        ]
        for _, interval in self._asked:
            check_drawn(estimator, interval, len(wanted))
        self.positions = np.array([k for k, interval in self._asked for _ in interval.kinds])
        self.indices = [wanted[position] for position in self.positions]
        methods = self._methods(request.plan)
        batched = all(method.is_batched for method in methods)
        self.quick = batched and has_kernel(request.plan, estimator)
        # Whether the AUCs and their variances are all that these rows need.
        needs_curves = any(method.needs_curves for method in methods)
        self.areas_only = self.quick and self.statistic.is_auc and not needs_curves

    def __len__(self) -> int:
        return len(self.positions)

    def _methods(self, plan: Plan) -> list[IntervalMethod]:
        """Each index's intervals in turn, with "auto" spelled out."""
        estimator, found = estimator_of(plan, self.estimator), []
        for position, asked in self._asked:
            statistic = Indices((self.statistic.items[position],))
            interval = self._supported.chosen(asked, plan, estimator, statistic)
            found.append(interval_method(interval, statistic, plan, estimator))
        return found

    def intervals(self, plan: Plan) -> list[Interval]:
        return [method.interval for method in self._methods(plan)]

    def each(
        self, plan: Plan, compute: Callable[[IntervalMethod], Sequence[T]]
    ) -> list[tuple[T, slice]]:
        """For each row, a result of `compute`, and which of its entries belong to that row.

        Indices with the same interval share its draws. The AUC goes apart where it has a treatment
        of its own.
        """
        asked: list[tuple[tuple[Interval, bool], Index]] = []
        for (position, _), method in zip(self._asked, self._methods(plan), strict=True):
            apart = method.statistic.is_auc and method.treats_auc_apart
            asked.append(((method.interval, apart), self.statistic.items[position]))
        found = {}
        for key in dict.fromkeys(key for key, _ in asked):
            # "auto" may stand for an interval that is also asked for by name.
            sharing = tuple(dict.fromkeys(index for other, index in asked if other == key))
            computed = compute(interval_method(key[0], Indices(sharing), plan, self.estimator))
            for k, index in enumerate(sharing):
                found[key, index] = [(result, slice(k, None, len(sharing))) for result in computed]
        return [row for each in asked for row in found[each]]

    def columns(self, found: Sequence[tuple[Limits, slice]]) -> dict[str, Array]:
        """With a column for each row of a curve."""
        return {
            "index": as_texts([index.label for index in self.indices])[None],
            "at": np.array([[index.rate for index in self.indices]]),
            **{
                column: np.column_stack(
                    [getattr(limits, field)[entries] for limits, entries in found]
                )
                for column, field in _FIELDS.items()
            },
        }

    def facts(self, plan: Plan, labels: Array, *, paired: bool | None = None) -> dict[str, Array]:
        """The column that says how each row was obtained, if the call asks for it.

        The arguments are those of `IntervalMethod.facts`, with a column of `labels` for each row.
        """
        if not plan.describes:
            return {}
        methods = [method for method in self._methods(plan) for _ in method.interval.kinds]
        rows, columns = [*zip(self.indices, methods, strict=True)], []
        for k, (index, method) in enumerate(rows):
            what = fact("estimator", estimator=method.estimator)
            of: Subject = "concordance"
            if not plan.concordance:
                what += fact("index", index=index)
                of = tuple(other for other, its in rows if its.interval == method.interval)
            columns.append(what + method.facts(labels[:, k], of, paired=paired))
        return {"facts": np.column_stack(columns)}

    def estimates(self, areas: Areas) -> Array:
        return estimate_of(areas, self.statistic)[:, self.positions]

    def notes(self, areas: Areas, estimates: Array) -> Array:
        """What the fits have to say about each row's estimate."""
        notes = np.repeat(areas.notes(any_nan(estimates))[:, None], len(self), axis=1)
        for k, index in enumerate(self.indices):
            if index.rests_on is not None:
                notes[:, k] = join_each(notes[:, k], narrowed(areas, WholeCurves).unresolved(index))
        return notes

    def of(self, areas: Areas) -> dict[str, Array]:
        """The estimates of every curve, with their intervals and notes."""
        estimate = self.estimates(areas)
        columns = self.columns(self.each(areas.plan, lambda method: method.limits(areas)))
        notes = join_each(self.notes(areas, estimate), columns["note"])
        columns |= self.facts(areas.plan, columns["ci_method"])
        return columns | {"estimate": estimate, "note": notes}


def directions(sign: Array) -> Array:
    """Zero is for no direction."""
    words: Array = _DIRECTIONS[sign + 1]
    return words


def direction_column(fits: Areas) -> Any:
    """One word for all the curves, or one for each."""
    if (asked := fits.plan.direction) in SIGNS:
        return asked
    return directions(fits.sign * (fits.has_both | (asked != "auto")))[fits.series]


def estimator_of(plan: Plan, estimator: Estimator) -> Estimator:
    """A concordance is asked for by its status, and not by `method`."""
    return CONCORDANCES[plan.concordance] if plan.concordance else estimator


def estimator_columns(estimator: Estimator) -> dict[str, Any]:
    return {"method": estimator.label, "facts": fact("estimator", estimator=estimator)}


def curve_columns(fits: Areas) -> dict[str, Any]:
    """The columns that say what a curve's rows are about, and the counts."""
    m, n = fits.sizes
    return {
        **estimator_columns(fits.estimator),
        "direction": direction_column(fits),
        "n_controls": m,
        "n_cases": n,
        "n_dropped": fits.dropped,
    }


# `auc` and `summary`: indices of each curve, with intervals.


class Summary(Verb):
    averages = True

    def __init__(self, request: Request, method: object, **indices: object) -> None:
        wanted, supported = arguments.indices(**indices), SupportedIntervals()
        self._methods = [
            IndexRows(request, estimator, wanted, supported)
            for estimator in arguments.methods(method, request.plan)
        ]
        self.batching = Batching(
            quick=all(rows.quick for rows in self._methods),
            areas_only=all(rows.areas_only for rows in self._methods),
        )

    def schema(self) -> Schema:
        return results.SUMMARY.schema()

    def check_size(self, curves: int, cells: int) -> None:
        rows = curves * sum(map(len, self._methods))
        arguments.check_rows(rows, "The result", "Ask for fewer markers, groups or indices.")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for rows in self._methods:
            fits = fit_indices(batch, rows.estimator)
            by_row = rows.of(fits)
            by_row["auc"] = by_row["estimate"]
            yield ResultRows(fits.series, curve_columns(fits), len(rows), by_row, fits.points)


class Auc(Summary):
    takes_concordance = True

    def schema(self) -> Schema:
        return results.AUC.schema()
