"""`compare` and `compare_groups`: differences between curves."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
import scipy

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.batch import Batch, Cut, Unit
from polars_roc.engine.request import Request
from polars_roc.engine.table import BETWEEN, Table
from polars_roc.engine.verb import COUNTS, REAL, TEXT, Level, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import join_notes
from polars_roc.stats.comparison import Independent, Paired
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD
from polars_roc.stats.readouts import Index
from polars_roc.stats.sample import Sample
from polars_roc.stats.study import Study
from polars_roc.stats.work import checkpoint
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import IndexRows

MAX_PAIRS = 5_000_000
_NUMBERS = "at estimate_a estimate_b difference se lower upper z p_value"
_SCHEMA = {
    "method": TEXT,
    "index": TEXT,
    **dict.fromkeys(_NUMBERS.split(), REAL),
    "ci_method": TEXT,
    **COUNTS,
}


def _pairs(members: Sequence[int], baseline: int | None) -> Iterator[tuple[int, int]]:
    if baseline is None:
        return combinations(members, 2)
    return ((baseline, other) for other in members if other != baseline)


def _check_pairs(count: int, what: str) -> None:
    if (pairs := count * (count - 1) // 2) > MAX_PAIRS:
        raise RocError(
            f"All pairs of {count:,} {what} are {pairs:,} comparisons, over the limit of "
            f"{MAX_PAIRS:,}. Give a baseline, or pick the best few with screen first."
        )


def _difference(
    rows: IndexRows, pair: Independent, labels: Sequence[object], *more: str | None
) -> dict[str, Any]:
    tested = [pair.differences(read, interval, pair.a.study.level) for interval, read in rows.steps]
    columns = rows.columns(
        pair.estimate(rows.read), [[own.limits for own in step] for step in tested]
    )
    sides = [side.estimate(rows.read)[rows.positions] for side in (pair.a, pair.b)]
    z = np.array(rows.pick([[own.z.tolist() for own in step] for step in tested]))
    p_value = 2 * scipy.special.ndtr(-np.abs(z))
    notes = []
    for row, own in enumerate(columns["note"]):
        found = [
            join_notes(side.note(failed=np.isnan(e[row])), rows.unresolved(side)[row])
            for side, e in zip((pair.a, pair.b), sides, strict=True)
        ]
        if found[0] != found[1]:
            found = [note and f"{label}: {note}" for label, note in zip(labels, found, strict=True)]
        notes.append(join_notes(*found, own, pair.note, *more))
    numbers = {"estimate_a": sides[0], "estimate_b": sides[1], "z": z, "p_value": p_value}
    return columns | numbers | {"difference": columns["estimate"], "note": notes}


def require_several_markers(request: Request, verb: str, alternative: str) -> None:
    if len(request.markers.names) < 2:
        raise RocError(
            f"{verb} needs two or more marker columns, but got {listing(request.markers.labels)}. "
            f"Pivot long data to a column per marker, or use {alternative} for independent groups."
        )


def split_between(unit: Unit, study: Study) -> tuple[dict[int, Sample], str | None]:
    """Each group's sample by its code. One direction, chosen on all the rows, serves them all."""
    whole, codes = study.sample(unit.rows), unit.extras["between"]
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    parts = zip(found, np.split(order, starts[1:]), strict=False)
    return {
        int(code): Sample.of(unit.rows.take(rows), whole.sign) for code, rows in parts
    }, study.flip_note(whole)


class Compare(Verb):
    cut = Cut(one_group=True, all_markers=True)

    def __init__(
        self, request: Request, method: object, wanted: tuple[Index, ...], baseline: str | None
    ) -> None:
        require_several_markers(request, "compare", "compare_groups")
        self._labels = request.markers.labels
        if baseline is None:
            _check_pairs(len(self._labels), "markers")
        elif not isinstance(baseline, str) or baseline not in self._labels:
            raise RocError(
                f"baseline={baseline!r} is not among the markers {listing(self._labels)}."
            )
        self._baseline = None if baseline is None else self._labels.index(baseline)
        offer = arguments.offer(
            request, " in a paired comparison", ["delong", "score"], parametric=False
        )
        self._methods = [
            IndexRows(request, e, wanted, offer) for e in arguments.methods(method, request.study)
        ]

    def schema(self) -> Mapping[str, pl.DataType]:
        return {"marker_a": TEXT, "marker_b": TEXT, **_SCHEMA}

    def check_size(self, curves: int, cells: int) -> None:
        pairs = curves if self._baseline is not None else curves * (len(self._labels) - 1) // 2
        arguments.check_rows(
            pairs * sum(map(len, self._methods)), "The comparison", "Give a baseline."
        )

    def fill(self, batch: Batch) -> list[Part]:
        parts, study = [], batch.study
        for positions in _pairs(range(len(self._labels)), self._baseline):
            checkpoint()
            units, labels = batch.paired(list(positions)), [self._labels[k] for k in positions]
            samples = [study.sample(unit.rows, indexed=True) for unit in units]
            flips = [
                study.flip_note(s, f" of {label}") for s, label in zip(samples, labels, strict=True)
            ]
            for rows in self._methods:
                a, b = (Analysis(sample, rows.estimator, study) for sample in samples)
                columns = _difference(rows, Paired(a, b), labels, *flips)
                columns |= {"marker_a": labels[0], "marker_b": labels[1]}
                columns["n_controls"], columns["n_cases"] = min(a.sizes(), b.sizes())
                columns["n_dropped"] = units[0].n_dropped + max(a.unplaced, b.unplaced)
                parts.append(Part(0, len(rows), columns))
        return parts


class CompareGroups(Verb):
    def __init__(
        self, request: Request, method: object, wanted: tuple[Index, ...], baseline: object
    ) -> None:
        if request.between is None:
            raise RocError("compare_groups needs between=, the column that holds the groups.")
        if isinstance(baseline, (pl.Expr, pl.Series, pl.DataFrame, pl.LazyFrame, list, np.ndarray)):
            raise RocError(f"baseline={baseline!r} must be one value of the between column.")
        closed_forms = "delong", "score", "hanley_mcneil", *BY_LIKELIHOOD
        offer = arguments.offer(request, " in a comparison of groups", closed_forms)
        self._methods = [
            IndexRows(request, e, wanted, offer) for e in arguments.methods(method, request.study)
        ]
        self._baseline = baseline

    def schema(self) -> Mapping[str, pl.DataType | Level]:
        return {"group_a": Level(), "group_b": Level(), **_SCHEMA}

    def check_table(self, table: Table) -> None:
        levels = table.levels[BETWEEN].to_list()
        if self._baseline is None:
            _check_pairs(len(levels), "groups")
        elif levels and self._baseline not in levels:
            raise RocError(
                f"baseline={self._baseline!r} is not among the groups {listing(levels)}."
            )

    def fill(self, batch: Batch) -> list[Part]:
        return [part for unit in batch.units() for part in self._fill(unit, batch)]

    def _fill(self, unit: Unit, batch: Batch) -> Iterator[Part]:
        samples, flip = split_between(unit, batch.study)
        sizes = batch.rows_between(unit.position)
        baseline = (
            batch.between.index(self._baseline) if self._baseline is not None and sizes else None
        )
        pairs = list(_pairs(list(sizes), baseline))
        nobody = Sample.of(unit.rows.take(np.arange(0)), 1)
        analyses = [
            {
                code: Analysis(samples.get(code, nobody), rows.estimator, batch.study)
                for code in {*sizes, baseline or 0}
            }
            for rows in self._methods
        ]
        for codes in pairs:
            checkpoint()
            for rows, own in zip(self._methods, analyses, strict=True):
                a, b = own[codes[0]], own[codes[1]]
                columns = _difference(
                    rows, Independent(a, b), [batch.between[k] for k in codes], flip
                )
                m, n = np.add(a.sizes(), b.sizes())
                columns |= {"group_a": codes[0], "group_b": codes[1], "n_controls": m, "n_cases": n}
                columns["n_dropped"] = sum(sizes.get(code, 0) for code in codes) - m - n
                yield Part(unit.position, len(rows), columns)
        if not pairs:
            n = int(unit.rows.is_case.sum())
            counts = {
                "n_cases": n,
                "n_controls": len(unit.rows.values) - n,
                "n_dropped": unit.n_dropped,
            }
            yield Part(unit.position, 1, {**counts, "note": "fewer than two groups to compare"})
