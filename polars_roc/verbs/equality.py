"""`test_equal`: the test that two or more AUCs are equal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.batch import Batch, Cut, Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNT, COUNTS, REAL, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import join_notes
from polars_roc.stats.comparison import paired_covariance
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.sample import missing_class
from polars_roc.stats.significance.equality import ChiSquare, equal_groups, equal_markers
from polars_roc.verbs.compare import require_several_markers, split_between

MAX_CURVES = 5000


def _moments(analyses: list[Analysis]) -> AucMoments:
    return AucMoments(*np.hstack([analysis.moments for analysis in analyses]))


def _tested(test: ChiSquare, *notes: str | None) -> dict[str, Any]:
    statistic, df, p_value = test
    untestable = "no test: the AUCs differ, but without variance" if np.isnan(statistic) else None
    return {
        "statistic": statistic,
        "df": df,
        "p_value": p_value,
        "note": join_notes(untestable, *notes),
    }


def _check_count(count: int, what: str) -> None:
    if count > MAX_CURVES:
        raise RocError(
            f"A test of {count:,} {what} is over the limit of {MAX_CURVES:,}. Test fewer."
        )


class _Equality(Verb):
    def schema(self) -> Mapping[str, pl.DataType]:
        return {"statistic": REAL, "df": COUNT, "p_value": REAL, **COUNTS}


class EqualMarkers(_Equality):
    cut = Cut(one_group=True, all_markers=True)

    def __init__(self, request: Request) -> None:
        require_several_markers(request, "test_equal", "between=")
        self._labels = request.markers.labels
        _check_count(len(self._labels), "markers")

    def fill(self, batch: Batch) -> list[Part]:
        study, units = batch.study, batch.paired(list(range(len(self._labels))))
        analyses = [Analysis(study.sample(u.rows, indexed=True), Empirical(), study) for u in units]
        m, n = analyses[0].sample.sizes
        columns = {"note": missing_class(m, n) or "the test needs two subjects in each class"}
        if min(m, n) > 1:
            flips = (
                study.flip_note(a.sample, f" of {label}")
                for a, label in zip(analyses, self._labels, strict=True)
            )
            columns = _tested(
                equal_markers(_moments(analyses), paired_covariance(analyses)), *flips
            )
        return [
            Part(0, 1, {**columns, "n_controls": m, "n_cases": n, "n_dropped": units[0].n_dropped})
        ]


class EqualGroups(_Equality):
    def fill(self, batch: Batch) -> list[Part]:
        _check_count(len(batch.between), "groups")
        return [Part(unit.position, 1, self._columns(unit, batch)) for unit in batch.units()]

    def _columns(self, unit: Unit, batch: Batch) -> dict[str, Any]:
        samples, flip = split_between(unit, batch.study)
        usable = {code: sample for code, sample in samples.items() if min(sample.sizes) > 1}
        small = [
            batch.between[code] for code in batch.rows_between(unit.position) if code not in usable
        ]
        left_out = f"left out, with fewer than two in a class: {listing(small)}" if small else None
        analyses = [Analysis(sample, Empirical(), batch.study) for sample in usable.values()]
        columns = {"note": join_notes("fewer than two groups to compare", left_out)}
        if len(analyses) > 1:
            columns = _tested(equal_groups(_moments(analyses)), left_out, flip)
        m, n = (sum(sample.sizes[which] for sample in usable.values()) for which in (0, 1))
        dropped = unit.n_dropped + len(unit.rows.values) - m - n
        return {**columns, "n_controls": m, "n_cases": n, "n_dropped": dropped}
