"""The `threshold` argument of `accuracy`: which thresholds each marker has in each group."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.table import Table
from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.plan import SIGNS
from polars_roc.verbs.thresholds import MarkerScales

# Working columns, named so that no `by` column can be mistaken for one.
_MARKER, _ROW, _FIRST = "\0marker", "\0row", "\0first"


class Applied(NamedTuple):
    """One threshold for each of some series. It is NaN where the series was given none."""

    series: Array
    threshold: Array
    sign: Array | None  # if the thresholds bring their own directions; zero for none


def named_markers(threshold: object, direction: object, markers: object) -> object:
    """The call's markers. If they were left out, those that the thresholds name."""
    if isinstance(threshold, pl.LazyFrame):
        raise RocError("threshold is a LazyFrame. Collect it first: threshold=result.collect().")
    if isinstance(threshold, pl.DataFrame):
        if not {"marker", "direction", "threshold"} <= {*threshold.columns}:
            raise RocError(
                "A frame as threshold must have the columns 'marker', 'direction' and 'threshold', "
                f"as a result of cutpoints does, but this one has {listing(threshold.columns)}."
            )
        if not (isinstance(direction, str) and direction == "higher"):
            raise RocError("A result as threshold brings its own directions. Leave direction= out.")
    if markers is not None:
        return markers
    if isinstance(threshold, pl.DataFrame):
        return threshold["marker"].cast(pl.String).unique(maintain_order=True).to_list()
    if isinstance(threshold, Mapping):
        return list(threshold)
    raise RocError(
        "markers may be left out only if threshold is a mapping or a result of cutpoints. Name "
        "the markers after the status."
    )


def _require_all(labels: list[str], named: Container[object]) -> None:
    if missing := [label for label in labels if label not in named]:
        raise RocError(
            f"threshold has no entry for {listing(missing)}. Add one, or leave that marker out."
        )


def _listed(value: object) -> list[object]:
    if not (values := check.as_list(value)):
        raise RocError("threshold is empty. Give at least one value.")
    return values


class AppliedThresholds:
    """The thresholds as given, and an index that leads from a series to its own."""

    def __init__(self, request: Request, scales: MarkerScales, given: object) -> None:
        labels = request.markers.labels
        self._width = len(labels)
        self._signs: Array | None = None
        self._keys = pl.DataFrame()  # the columns that a given result shares with this call
        self.by: list[str] = []
        if isinstance(given, pl.DataFrame):
            self._markers, self._values = self._of_result(request, given)
        elif isinstance(given, Mapping):
            _require_all(labels, given)
            pairs = [
                (k, np.nan if value is None else scales.number(k, value))
                for k, label in enumerate(labels)
                for value in _listed(given[label])
            ]
            self._markers, self._values = map(np.array, zip(*pairs, strict=True))
        else:
            each = [scales.threshold(value).reported for value in _listed(given)]
            self._markers = np.tile(np.arange(len(labels)), len(each))
            self._values = np.concatenate(each)
        self._rows = np.argsort(self._markers, kind="stable")
        self._index = self._markers[self._rows]

    def _of_result(self, request: Request, result: pl.DataFrame) -> tuple[Array, Array]:
        if request.markers_are_groups:
            result = result.with_columns(pl.lit(0).alias(_MARKER))
        else:
            labels, marker = request.markers.labels, pl.col("marker").cast(pl.String)
            _require_all(labels, {*result.select(marker).to_series()})
            position = {label: k for k, label in enumerate(labels)}
            result = result.filter(marker.is_in(labels))
            result = result.with_columns(marker.replace_strict(position).alias(_MARKER))
        if not (result["threshold"].dtype.is_numeric() or result["threshold"].dtype == pl.Null):
            raise RocError(
                "The column 'threshold' must hold numbers, as in a result of cutpoints. For grades "
                "or durations, give a mapping from marker to value."
            )
        self.by = [label for label in request.by.labels if label in result.columns]
        shared = self.by + [key for key in request.outcome.keys if key in result.columns]
        # A result's groups and covariates stand before its `method` and `direction`.
        for name in result.columns[: result.columns.index("direction")]:
            if name not in (*shared, "marker", "method", "threshold"):
                within = result.select(_MARKER, *shared)
                if within.with_columns(result[name]).n_unique() > within.n_unique():
                    raise RocError(
                        f"The result given as threshold has a row for each {name!r}, and this call "
                        f"has no such groups. Filter it to one {name!r}, or use the same by= and "
                        "status in both calls."
                    )
        direction = result["direction"].cast(pl.String)
        values = result["threshold"].cast(pl.Float64).to_numpy()
        for word in direction.filter(~np.isnan(values)).unique():
            check.one_of("The direction of a threshold", word, SIGNS)
        self._signs = direction.replace_strict(SIGNS, default=0).cast(pl.Int64).to_numpy()
        self._keys = result.select(shared)
        return result[_MARKER].cast(pl.Int64).to_numpy(), values

    def _key(self, name: str, own: pl.Series) -> tuple[pl.Series, pl.Series]:
        """A key of the given result and this call's, in one type. Cohorts may differ in theirs."""
        given = self._keys[name]
        if given.dtype == own.dtype:
            return given, own.alias(name)
        if given.dtype.is_numeric() and own.dtype.is_numeric():
            return given.cast(pl.Float64), own.cast(pl.Float64).alias(name)
        if all(key.dtype in (pl.String, pl.Categorical, pl.Enum) for key in (given, own)):
            return given.cast(pl.String), own.cast(pl.String).alias(name)
        raise RocError(
            f"{name!r} has type {given.dtype} in the result given as threshold, but {own.dtype} "
            "here. Cast one to the other."
        )

    def match_groups(self, table: Table) -> None:
        """Index the thresholds by group too. A batch knows a group by its first row."""
        if not self.by:
            return
        keys = dict(zip(table.request.by.labels, table.groups.keys, strict=True))
        given, own = map(
            pl.DataFrame, zip(*(self._key(name, keys[name]) for name in self.by), strict=True)
        )
        first = table.groups.order[table.groups.start].astype(np.int64)
        pairs = given.with_row_index(_ROW).join(
            own.with_columns(pl.Series(_FIRST, first)), self.by, nulls_equal=True
        )
        rows = pairs[_ROW].to_numpy().astype(np.intp)
        index = pairs[_FIRST].to_numpy() * self._width + self._markers[rows]
        order = np.lexsort([rows, index])
        self._rows, self._index = rows[order], index[order]

    def _span(self, first_rows: Array | int, markers: Array) -> tuple[Array, Array]:
        key = first_rows * self._width + markers
        start = np.searchsorted(self._index, key)
        return start, np.searchsorted(self._index, key, "right") - start

    def of(self, batch: Batch) -> list[Applied]:
        """Each series' first threshold, then its second, and so on."""
        grouped = self.by and "row" in batch.extras
        start, count = self._span(batch.extras["row"][:, 0] if grouped else 0, batch.markers)
        found = []
        if len(none := np.flatnonzero(count == 0)):
            found.append(Applied(none, np.full(len(none), np.nan), np.zeros(len(none), int)))
        for turn in range(count.max(initial=0)):
            series = np.flatnonzero(count > turn)
            rows = self._rows[start[series] + turn]
            signs = None if self._signs is None else self._signs[rows]
            found.append(Applied(series, self._values[rows], signs))
        return found

    def wanted(self, table: Table, groups: Array, markers: Array) -> Array | None:
        """Which entries of the result pair a class or a time with its own threshold.

        A batch does not know its class or time, so it has tried the thresholds of them all.
        """
        names = [name for name in self._keys.columns if name not in self.by]
        if not names or not len(groups):
            return None
        first = table.groups.order[table.groups.start[groups // table.per_group]] if self.by else 0
        start, count = self._span(np.asarray(first, np.int64), markers)
        series = groups * self._width + markers
        turn = np.arange(len(series)) - np.searchsorted(series, series)
        some, keys = np.flatnonzero(count), table.keys(groups)
        rows, wanted = self._rows[(start + turn)[some]], np.ones(len(series), bool)
        for name in names:
            given, own = self._key(name, keys[name])
            wanted[some] &= given.gather(rows).eq_missing(own.gather(some)).to_numpy()
        if len(lacking := np.flatnonzero(~np.isin(series, series[wanted]))):
            k = int(lacking[0])
            where = " and ".join(f"{name} {keys[name][k]!r}" for name in names)
            raise RocError(
                f"The result given as threshold has no row for "
                f"{table.request.markers.labels[markers[k]]!r} at {where}. Use the same classes or "
                f"times in both calls, or apply its thresholds to all: result.drop({names!r})."
            )
        return wanted
