"""A request's data, encoded once and cut into batches."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from polars_roc.engine.columns import nameless
from polars_roc.engine.config import Config
from polars_roc.engine.groups import Groups
from polars_roc.engine.numbers import as_codes, as_matrices, as_numbers, without_nan
from polars_roc.engine.readers import Reader
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Done, run_tasks, sharing_threads, thread_count
from polars_roc.engine.tasks import Cut, Task
from polars_roc.engine.text_markers import TextMarkers
from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.batch import LEFT_OUT, MISSING, Batch

T = TypeVar("T")
BETWEEN = "\0between"  # the key of its levels, which no covariate's name can be mistaken for
_SLAB_CELLS = 1 << 21


class Table:
    def __init__(self, request: Request, reader: Reader, config: Config) -> None:
        self.request, self._reader, self._config = request, reader, config
        frame = reader.shared
        self.height, self.plan = frame.height, request.plan
        self.status, self.note = request.coding.encode(nameless(frame, request.status))
        self.text = TextMarkers(request)
        self.extras: dict[str, Array] = {}
        self.levels: dict[str, pl.Series] = {}
        if request.covariates is not None:
            self.extras["covariates"], at, self.levels = request.covariates.encode(frame)
            self.plan = replace(self.plan, at=at)
        if request.cluster is not None:
            self.extras["cluster"] = as_codes(nameless(frame, request.cluster))[0]
        if request.baseline is not None:
            baseline = nameless(frame, request.markers.names[request.baseline])
            self.extras["baseline"] = (
                self._read_text(request.baseline, baseline, 0)
                if baseline.dtype == pl.String
                else as_numbers(baseline)
            )
        for column in self.extras.values():
            incomplete = np.isnan(column).any(axis=tuple(range(1, column.ndim)))
            self.status = np.where(incomplete & (self.status >= 0), np.int8(MISSING), self.status)
        self._between: list[object] = []
        if request.between is not None:
            split = nameless(frame, request.between)
            self.extras["between"], self.levels[BETWEEN] = as_codes(split, null_is_level=True)
            self._between = self.levels[BETWEEN].to_list()
        keys = [without_nan(nameless(frame, name)) for name in request.by.names]
        with sharing_threads(config) if keys and self.height >= _SLAB_CELLS else nullcontext():
            self.groups = Groups.of(keys, self.height)

    @property
    def marker_count(self) -> int:
        """Known once the markers have been read, as some may have been mere text."""
        return len(self.request.markers.names) - len(self.text.skipped)

    def fingerprints(self) -> Array:
        """A number for each row, set by its marker values: a canonical order to sort rows by."""
        total = np.zeros(self.height, np.uint64)
        labels = iter(self.request.markers.labels)
        for _, slab in self._slabs(Cut()):
            for values in slab:
                bits = np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
                bits ^= np.uint64(zlib.crc32(next(labels).encode()))
                for odd in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
                    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(odd)
                total += bits
        return total

    def run(self, work: Callable[[Batch], T], cut: Cut) -> list[Done[T]]:
        series = len(self.groups.size) * len(self.request.markers.names)
        return run_tasks(self._tasks(cut, series), work, series, self._config)

    def _tasks(self, cut: Cut, series: int) -> Iterator[Task]:
        # Where each series is real work, small batches keep the threads evenly busy.
        most = series if cut.quick else min(series // (8 * thread_count(self._config)), 16)
        most, names = max(most, 1), self.request.markers.names
        together = len(names) if cut.all_markers else 1
        groups = 1 if cut.one_group else max(most // together, 1)
        buckets = list(self.groups.buckets(cut.cells // together, groups))
        for first, slab in self._slabs(cut):
            for bucket in buckets:
                cells = len(bucket) * max(int(self.groups.size[bucket].max()), 1)
                step = max(min(cut.cells // cells, most // len(bucket)), 1)
                step = len(names) if cut.all_markers else step
                for start in range(0, len(slab), step):
                    values = slab[start : start + step]
                    markers = np.repeat(first + start + np.arange(len(values)), len(bucket))
                    yield Task(
                        np.tile(bucket, len(values)),
                        markers,
                        partial(self._batch, values, bucket, markers, cut),
                    )

    def _slabs(self, cut: Cut) -> Iterator[tuple[int, Array]]:
        """Markers as rows of an array, with the position of the first."""
        names, first = self.request.markers.names, 0
        cells = max(cut.cells, _SLAB_CELLS) if self.groups.keys else cut.cells
        step = len(names) if cut.all_markers else max(cells // max(self.height, 1), 1)
        types = {type(self.request.dtypes[name]) for name in names}
        for frame, own in self._reader.blocks(names):
            for slab in as_matrices(frame, own, step, types, partial(self._read_text, first)):
                yield first, slab
                first += len(slab)

    def _read_text(self, first: int, column: pl.Series, position: int) -> Array:
        return self.text.as_numbers(column, first + position)

    def _batch(self, values: Array, bucket: Array, markers: Array, cut: Cut) -> Batch:
        if not self.height:  # one entry of padding spares everything after this an empty array
            values, status = np.zeros((len(values), 1)), np.full((1, 1), LEFT_OUT, np.int8)
            extras = {name: np.zeros((1, 1, *own.shape[1:])) for name, own in self.extras.items()}
        elif not self.groups.keys:
            status = self.status[None]
            extras = {name: column[None] for name, column in self.extras.items()}
        else:
            rows, padding = self.groups.rows(bucket)
            status = self.status.take(rows, mode="clip")  # in range anyway, and quicker unchecked
            status[padding] = LEFT_OUT
            extras = {name: column.take(rows, axis=0) for name, column in self.extras.items()}
            if cut.numbered:
                extras["row"] = np.where(padding, self.height, rows)
            if len(bucket) > 1 and len(values) > 1:
                status = np.concatenate([status] * len(values))
                extras = {name: np.concatenate([own] * len(values)) for name, own in extras.items()}
            values = values.take(rows, axis=1, mode="clip").reshape(-1, rows.shape[1])
        return Batch(values, status, extras, self.plan, markers, self._between)
