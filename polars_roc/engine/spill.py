"""The rows of one run of a query, kept in memory while they are few and in files when not."""

import threading
from pathlib import Path

import numpy as np
import polars as pl

SPILL_BYTES = 32 << 20


class Copy:
    """Runs the query once. Its files go in `folder`, which the caller must clear away."""

    def __init__(self, query: pl.LazyFrame, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._files: list[Path] = []
        self._held: list[pl.DataFrame] = []
        self._height, self._held_bytes = 0, 0.0
        self._empty = pl.DataFrame(schema=query.collect_schema())
        self._position = {name: k for k, name in enumerate(self._empty.columns)}
        # As a step of the query, `_keep` holds the scan back while it writes. A sink lets dozens
        # of batches pile up, and `collect_batches` can wait for ever for a free thread.
        kept = query.map_batches(self._keep, schema={"row": pl.Int64}, streamable=True)
        self._order = kept.collect(engine="streaming")["row"]

    def read(self, names: list[str]) -> pl.DataFrame:
        """The named columns, with the rows in the query's order."""
        names = sorted(names, key=self._position.__getitem__)
        positions = [self._position[name] for name in names]
        parts = [pl.read_ipc_stream(file, columns=positions) for file in self._files]
        parts += [part[names] for part in self._held or [self._empty]]
        rows = pl.concat(parts)
        return rows if self._order.is_sorted() else rows[self._order]

    def _keep(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Threads bring their batches in any order, so each learns where its rows were put."""
        with self._lock:
            start = self._height
            self._height += batch.height
            self._held.append(batch)
            self._held_bytes += batch.estimated_size()
            if self._held_bytes > SPILL_BYTES:
                self._spill()
        return pl.DataFrame({"row": np.arange(start, start + batch.height, dtype=np.int64)})

    def _spill(self) -> None:
        self._files.append(self._folder / f"{len(self._files)}.arrows")
        pl.concat(self._held).write_ipc_stream(self._files[-1])
        self._held, self._held_bytes = [], 0.0
