"""`test_equal`: the test that two or more AUCs are equal."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.tasks import Cut
from polars_roc.engine.verb import COUNT, COUNTS, REAL, ResultRows, Verb
from polars_roc.stats.arrays import any_nan
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.pairs import Levels
from polars_roc.stats.fits.ranked import RankedFits
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.notes import as_texts, join_each, join_notes, texts
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.classes import missing_class
from polars_roc.stats.significance.equality import equal_groups, equal_markers
from polars_roc.verbs.compare import ONE_GROUP, marker_flips, one_direction, require_several_markers

MAX_CURVES = 5000


def _check_count(count: int, what: str) -> None:
    if count > MAX_CURVES:
        raise RocError(
            f"A test of {count:,} {what} is over the limit of {MAX_CURVES:,}. Test fewer."
        )


class _Equality(Verb):
    def schema(self) -> Mapping[str, pl.DataType]:
        return {"statistic": REAL, "df": COUNT, "p_value": REAL, **COUNTS}


class EqualMarkers(_Equality):
    cut, names_marker = Cut(one_group=True, all_markers=True), False

    def __init__(self, request: Request) -> None:
        require_several_markers(request, "test_equal", "between=")
        self._labels = as_texts([*request.markers.labels])
        _check_count(len(self._labels), "markers")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        batch = batch.without(any_nan(batch.values, axis=0))
        fits = fit_batch(
            replace(batch, extras=batch.extras | {"partner": batch.values[:1]}), EMPIRICAL
        )
        m, n = (size[0] for size in fits.sizes)
        columns = {"n_controls": m, "n_cases": n, "n_dropped": fits.dropped[0]}
        columns["note"] = missing_class(m, n) or "the test needs two subjects in each class"
        if min(m, n) > 1:
            test = equal_markers(fits.moments, cast(RankedFits, fits).covariance_by_class())
            flat = (
                "no test: the AUCs differ, but without variance"
                if np.isnan(test.statistic)
                else None
            )
            flips = marker_flips(fits.sign, self._labels) if batch.sign is None else ()
            columns |= test._asdict() | {
                "note": join_notes(flat, *flips, fits.notes(fits.sizes[0] < 0)[0])
            }
        yield ResultRows(np.zeros(1, np.intp), columns)


class EqualGroups(_Equality):
    cut = Cut(quick=True)

    def __init__(self, request: Request) -> None:
        pass

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        _check_count(len(batch.levels), "groups")
        (batch, whole), count = one_direction(batch), len(batch)
        levels = Levels.of(batch, EMPIRICAL)
        moments = levels.curves.moments if levels.curves.fits else AucMoments(*np.empty((5, 0)))
        usable = np.minimum(moments.m, moments.n) > 1
        series, moments = levels.series[usable], AucMoments(*(own[usable] for own in moments))
        statistic, df, p_value = equal_groups(moments, series, count)
        left_out = np.empty(count, object)
        for own in np.unique(levels.series[~usable]):
            start, stop = np.searchsorted(levels.series, [own, own + 1])
            small = levels.level[start:stop][~usable[start:stop]]
            names = listing(batch.levels[k] for k in small)
            left_out[own] = f"left out, with fewer than two in a class: {names}"
        sizes = (
            levels.curves.each(lambda fits: np.column_stack(fits.sizes))[usable].T
            if len(series)
            else np.empty((2, 0))
        )
        m, n = (np.bincount(series, size, count) for size in sizes)
        too_few = texts(count, (np.isnan(df), ONE_GROUP))
        columns = {
            "statistic": statistic,
            "df": df,
            "p_value": p_value,
            "n_controls": m,
            "n_cases": n,
        }
        columns |= {
            "n_dropped": batch.size - m - n,
            "note": join_each(too_few, left_out, batch.follow_up_notes(), whole.flips()),
        }
        yield ResultRows(np.arange(count), columns)
