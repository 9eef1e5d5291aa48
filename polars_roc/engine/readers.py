"""Reading the marker columns a block at a time, with their rows matched to the status."""

import re
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.columns import literal, with_computed
from polars_roc.engine.request import Request

BLOCK_BYTES = 64 << 20
SPILL_BYTES = 256 << 20

# The lines of a plan that only scans columnar files or a frame, and filters or slices its rows.
_PLAIN_LINE = re.compile(
    r"\s*((Parquet|Ipc) SCAN |DF \[|PROJECT |SELECTION: |SLICE|ROW_INDEX|ESTIMATED ROWS|simple π )"
)
_UNREPEATABLE = re.compile(r"python_udf|map_|random|shuffle|sample\(")


Block = tuple[pl.DataFrame, list[str]]  # a frame, and the wanted columns of it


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


class Rescanned(Reader):
    """For a query that is cheap to run again and gives its rows in the same order each time."""

    def __init__(self, query: pl.LazyFrame, shared: list[str]) -> None:
        self._query = query
        self.shared = query.select(literal(shared)).collect()

    def blocks(self, names: list[str]) -> Iterator[Block]:
        step = max(BLOCK_BYTES // (8 * max(self.shared.height, 1)), 1)
        for start in range(0, len(names), step):
            own = names[start : start + step]
            block = self._query.select(literal(list(dict.fromkeys(own)))).collect()
            if block.height != self.shared.height:
                raise RocError("The source changed while it was being read. Run the query again.")
            yield block, own


def _is_plain_scan(query: pl.LazyFrame) -> bool:
    plan = query.explain()
    lines = [line for line in plan.splitlines() if line.strip()]
    return all(map(_PLAIN_LINE.match, lines)) and not _UNREPEATABLE.search(plan)


@contextmanager
def open_wide(request: Request) -> Iterator[Reader]:
    """A plain scan is read in place. Any other query runs once, into memory while it is small
    and into temporary files when it is not."""
    source = request.frame.lazy()
    query = with_computed(source, request.computed)
    if _is_plain_scan(source):
        yield Rescanned(query, request.shared)
        return
    query = query.select(literal(request.needed))
    rows = max(BLOCK_BYTES // (8 * len(request.needed)), 1)
    with tempfile.TemporaryDirectory(prefix="polars-roc-") as folder:
        held: list[pl.DataFrame] = []
        files: list[Path] = []
        size = 0.0
        for batch in query.collect_batches(chunk_size=rows):
            held.append(batch)
            size += batch.estimated_size()
            while size > SPILL_BYTES and held:
                files.append(Path(folder, f"{len(files)}.parquet"))
                held.pop(0).write_parquet(files[-1], compression="uncompressed", statistics=False)
        if files:
            yield Rescanned(pl.scan_parquet(files, glob=False), request.shared)
        else:
            yield InMemory(pl.concat(held) if held else pl.DataFrame(schema=query.collect_schema()))
