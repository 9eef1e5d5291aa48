"""Reading the marker columns a block at a time, with their rows matched to the status."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import polars as pl

from polars_roc.engine import plans
from polars_roc.engine.columns import literal, with_computed
from polars_roc.engine.request import Request
from polars_roc.engine.spill import Copy

BLOCK_BYTES = 64 << 20

T = TypeVar("T")
Block = tuple[pl.DataFrame, list[str]]  # a frame, and the wanted columns of it


class RowsChangedError(Exception):
    """Two runs of one query gave different rows."""


class Reader(ABC):
    shared: pl.DataFrame  # holds at least the columns that every marker needs

    @abstractmethod
    def blocks(self, names: list[str]) -> Iterator[Block]:
        """The named columns, in order."""


class InMemory(Reader):
    def __init__(self, frame: pl.DataFrame) -> None:
        self.shared = frame

    def blocks(self, names: list[str]) -> Iterator[Block]:
        yield self.shared, names


class InPlace(Reader):
    """Runs the query for each block, and checks that the `shared` columns come out the same."""

    def __init__(self, query: pl.LazyFrame, shared: list[str]) -> None:
        self._query = query
        self.shared = self._read(shared)

    def blocks(self, names: list[str]) -> Iterator[Block]:
        for own in _in_blocks(names, self.shared.height):
            block = self._read(self.shared.columns + own)
            if not block[self.shared.columns].equals(self.shared):
                raise RowsChangedError
            yield block, own

    def _read(self, names: list[str]) -> pl.DataFrame:
        return self._query.select(literal(list(dict.fromkeys(names)))).collect()


class FromCopy(Reader):
    """Reads the rows that one run of the query gave."""

    def __init__(self, copy: Copy, shared: list[str]) -> None:
        self._copy = copy
        self.shared = copy.read(shared)

    def blocks(self, names: list[str]) -> Iterator[Block]:
        for own in _in_blocks(names, self.shared.height):
            yield self._copy.read(list(dict.fromkeys(own))), own


def _in_blocks(names: list[str], height: int) -> Iterator[list[str]]:
    step = max(BLOCK_BYTES // (8 * max(height, 1)), 1)
    return (names[start : start + step] for start in range(0, len(names), step))


def read_wide(request: Request, compute: Callable[[Reader], T]) -> T:
    """Apply `compute` to the query's rows. It starts afresh if they turn out not to repeat."""
    query = with_computed(request.frame.lazy(), request.computed)
    words = plans.expressions_in(query)
    if plans.look_repeatable(words):
        # Other rows may have the same statuses, so a few markers help to recognise them. A bare
        # scan is spared that cost, as it has no expression with which to pick other rows.
        names = request.markers.names
        witnesses = [names[0], names[len(names) // 2], names[-1]] if words else []
        with suppress(RowsChangedError):
            return compute(InPlace(query, request.shared + witnesses))
    with tempfile.TemporaryDirectory(prefix="polars-roc-") as folder:
        copy = Copy(query.select(literal(request.needed)), Path(folder))
        return compute(FromCopy(copy, request.shared))
