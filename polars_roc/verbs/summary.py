"""`auc` and `summary`, and the rows that the other verbs share with them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from polars_roc.engine.request import Request
from polars_roc.engine.runner import Batching
from polars_roc.engine.verb import COUNTS, REAL, TEXT, ResultRows, Verb
from polars_roc.stats.arrays import Array, any_nan
from polars_roc.stats.batches.batch import SIGNS, Batch, Plan
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.empirical import CONCORDANCES
from polars_roc.stats.facts import fact
from polars_roc.stats.fits.base import Areas, Fits
from polars_roc.stats.fits.choose import fit_areas, fit_indices, is_quick
from polars_roc.stats.fits.uncertainty import interval_facts, limits_of, limits_of_areas
from polars_roc.stats.indices.base import Index, Indices, WholeArea
from polars_roc.stats.intervals.choice import (
    BY_LIKELIHOOD,
    FROM_MOMENTS,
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
        self.quick = is_quick(request.plan, estimator, self.intervals(request.plan))
        # Whether the AUCs and their variances are all that these rows need.
        self.areas_only = (
            self.quick
            and self.statistic.is_auc
            and all(
                interval.name in (None, *FROM_MOMENTS) for interval in self.intervals(request.plan)
            )
        )

    def __len__(self) -> int:
        return len(self.positions)

    def intervals(self, plan: Plan) -> list[Interval]:
        """Each index's intervals in turn, with "auto" spelled out."""
        items, chosen = self.statistic.items, self._supported.chosen
        return [
            chosen(asked, plan, self.estimator, Indices((items[k],))) for k, asked in self._asked
        ]

    def each(
        self, plan: Plan, compute: Callable[[Indices, Interval], Sequence[T]]
    ) -> list[tuple[T, slice]]:
        """For each row, a result of `compute`, and which of its entries belong to that row.

        Indices with the same interval share its draws. The AUC goes apart where it has a treatment
        of its own.
        """
        sharing: dict[tuple[Interval, bool], list[Index]] = defaultdict(list)
        keys = []
        for (position, _), interval in zip(self._asked, self.intervals(plan), strict=True):
            index = self.statistic.items[position]
            apart = "studentized" in interval.kinds or interval.source in BY_LIKELIHOOD
            key = interval, isinstance(index, WholeArea) and apart
            keys.append((key, len(sharing[key])))
            sharing[key].append(index)
        found = {}
        for key, indices in sharing.items():
            # "auto" may stand for an interval that is also asked for by name.
            distinct = list(dict.fromkeys(indices))
            results = compute(Indices(tuple(distinct)), key[0])
            for k, index in enumerate(indices):
                entries = slice(distinct.index(index), None, len(distinct))
                found[key, k] = [(result, entries) for result in results]
        return [row for key in keys for row in found[key]]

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

    def facts(self, plan: Plan, labels: Array, *, differences: bool = False) -> dict[str, Array]:
        """The column that says how each row was obtained, if the call asks for it.

        `labels` names the interval that each row got.
        """
        if not plan.describes:
            return {}
        intervals = [interval for interval in self.intervals(plan) for _ in interval.kinds]
        estimator = estimator_of(plan, self.estimator)
        rows, columns = [*zip(self.indices, intervals, strict=True)], []
        for k, (index, interval) in enumerate(rows):
            what = fact("estimator", estimator=estimator)
            of: str | tuple[Index, ...] = "concordance"
            if not plan.concordance:
                what += fact("index", index=index)
                of = tuple(other for other, its in rows if its == interval)
            how = interval_facts(
                labels[:, k], of, self.statistic, interval, plan, estimator, differences=differences
            )
            columns.append(what + how)
        return {"facts": np.column_stack(columns)}

    def estimates(self, fits: Fits) -> Array:
        return fits.estimate(self.statistic)[:, self.positions]

    def notes(self, fits: Fits, estimates: Array) -> Array:
        """What the fits have to say about each row's estimate."""
        notes = np.repeat(fits.notes(any_nan(estimates))[:, None], len(self), axis=1)
        for k, index in enumerate(self.indices):
            if (coarse := fits.unresolved(index)) is not None:
                notes[:, k] = join_each(notes[:, k], coarse)
        return notes

    def of_areas(self, areas: Areas) -> dict[str, Array]:
        """As `of`, for rows that need the `areas_only`."""
        estimate = np.repeat(areas.auc[:, None], len(self), axis=1)
        columns = self.columns(self.each(areas.plan, partial(limits_of_areas, areas)))
        notes = join_each(areas.notes(np.isnan(areas.auc))[:, None], columns["note"])
        columns |= self.facts(areas.plan, columns["ci_method"])
        return columns | {"estimate": estimate, "note": notes}

    def of(self, fits: Fits) -> dict[str, Array]:
        """The estimates of every curve, with their intervals and notes."""
        estimate = self.estimates(fits)
        columns = self.columns(self.each(fits.plan, partial(limits_of, fits)))
        notes = join_each(self.notes(fits, estimate), columns["note"])
        columns |= self.facts(fits.plan, columns["ci_method"])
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

    def schema(self) -> Mapping[str, pl.DataType]:
        return {
            **dict.fromkeys(("method", "direction", "index"), TEXT),
            **dict.fromkeys(("at", "estimate", "se", "bias", "lower", "upper"), REAL),
            "ci_method": TEXT,
            **COUNTS,
        }

    def check_size(self, curves: int, cells: int) -> None:
        rows = curves * sum(map(len, self._methods))
        arguments.check_rows(rows, "The result", "Ask for fewer markers, groups or indices.")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for rows in self._methods:
            if rows.areas_only:
                fits = fit_areas(batch, rows.estimator)
                by_row = rows.of_areas(fits)
            else:
                fits = fit_indices(batch, rows.estimator)
                by_row = rows.of(fits)
            by_row["auc"] = by_row["estimate"]
            yield ResultRows(fits.series, curve_columns(fits), len(rows), by_row, fits.points)


class Auc(Summary):
    takes_concordance = True

    def schema(self) -> Mapping[str, pl.DataType]:
        return {
            **dict.fromkeys(("method", "direction"), TEXT),
            **dict.fromkeys(("auc", "se", "lower", "upper"), REAL),
            "ci_method": TEXT,
            **COUNTS,
        }
