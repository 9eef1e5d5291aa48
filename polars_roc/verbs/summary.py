"""`auc` and `summary`: indices of each curve, with intervals."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from polars_roc.engine.batch import Batch, Cut, Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNTS, REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import join_notes
from polars_roc.stats.intervals.auc import FROM_MOMENTS, auc_limits
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.ranksums import RankSums, rank_sums
from polars_roc.stats.readouts import AUC, Index
from polars_roc.stats.sample import missing_class
from polars_roc.stats.study import DIRECTIONS, SIGNS, Study
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import IndexRows, described, noted

_NO_WIDTH = "the interval has no width, as these data show no variation here"


def by_block(rows: IndexRows, study: Study) -> bool:
    """Whether one sort of a whole block gives all that these rows need."""
    return (
        study.model is None
        and rows.estimator._is_mann_whitney
        and rows.read.is_auc
        and all(interval.name in (None, *FROM_MOMENTS) for interval, _ in rows.steps)
    )


def block_columns(batch: Batch, sums: RankSums, interval: Interval) -> dict[str, Any]:
    """The AUC of every unit in the batch, with one interval."""
    m, n, study = sums.n_controls, sums.n_cases, batch.study
    sign = np.full(len(m), SIGNS.get(study.direction, 1))
    direction: Any = study.direction
    if study.direction == "auto":
        sign[2 * sums.wins < m * n] = -1
        direction = [DIRECTIONS[each] for each in sign.tolist()]
    auc = sums.auc(sign)
    columns = {"auc": auc, "estimate": auc, "direction": direction, "index": "auc"}
    columns |= {"n_controls": m, "n_cases": n, "n_dropped": batch.size - m - n}
    notes: list[str | None] = [None] * len(m)
    if interval.name is not None:
        limits = auc_limits(
            interval, AucMoments(auc, sums.variances[0], sums.variances[1], m, n), study.level
        )
        columns |= {"se": limits.se, "lower": limits.lower, "upper": limits.upper}
        columns["ci_method"], notes = limits.names, limits.notes
    for position in np.flatnonzero(m * n == 0):
        notes[position] = missing_class(m[position], n[position])
        if study.direction == "auto":
            direction[position] = None
    return columns | {"note": notes}


def unit_columns(rows: IndexRows, analysis: Analysis, unit: Unit) -> Iterator[dict[str, Any]]:
    """The rows of one marker, for each covariate value in turn."""
    found = [analysis.limits(read, interval, analysis.study.level) for interval, read in rows.steps]
    for point in range(len(analysis.points)):
        columns = rows.columns(analysis.estimate(rows.read), found, point)
        limits = zip(columns["note"], columns["lower"], columns["upper"], strict=True)
        notes = [note or (_NO_WIDTH if high - low < 1e-12 else None) for note, low, high in limits]
        notes = list(map(join_notes, rows.unresolved(analysis, point), notes))
        columns["note"] = noted(analysis, point, columns["estimate"].tolist(), notes)
        yield columns | described(analysis, unit, point) | {"auc": columns["estimate"]}


class Summary(Verb):
    def __init__(self, request: Request, method: object, wanted: tuple[Index, ...]) -> None:
        self._methods = [
            IndexRows(request, estimator, wanted, arguments.offer(request))
            for estimator in arguments.methods(method, request.study)
        ]
        self.cut = Cut(vectorised=all(by_block(rows, request.study) for rows in self._methods))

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

    def fill(self, batch: Batch) -> list[Part]:
        parts, size = [], len(batch.values)
        for rows in self._methods:
            if by_block(rows, batch.study):
                intervals = [interval for interval, _ in rows.steps]
                sums = rank_sums(
                    batch.values, batch.status, variance=any(each.name for each in intervals)
                )
                for interval in intervals:
                    columns = block_columns(batch, sums, interval) | {"method": rows.label}
                    parts.append(Part(np.arange(size), size, columns))
            else:
                for unit in batch.units():
                    analysis = Analysis(batch.study.sample(unit.rows), rows.estimator, batch.study)
                    parts += [
                        Part(unit.position, len(rows), c)
                        for c in unit_columns(rows, analysis, unit)
                    ]
        return parts


class Auc(Summary):
    def __init__(self, request: Request, method: object) -> None:
        super().__init__(request, method, AUC.items)

    def schema(self) -> Mapping[str, pl.DataType]:
        return {
            **dict.fromkeys(("method", "direction"), TEXT),
            **dict.fromkeys(("auc", "se", "lower", "upper"), REAL),
            "ci_method": TEXT,
            **COUNTS,
        }
