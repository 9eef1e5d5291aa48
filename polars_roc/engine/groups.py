"""Which rows make up each group, and which groups travel together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from polars_roc.stats.arrays import Array


@dataclass(frozen=True)
class Groups:
    """Groups in sorted order. Group g has the rows `order[start[g]:start[g] + size[g]]`."""

    keys: list[pl.Series]
    start: Array
    size: Array
    order: Array | None  # None if the rows are already together

    @classmethod
    def of(cls, keys: list[pl.Series], height: int) -> "Groups":
        if not keys:
            return cls([], np.zeros(1, np.intp), np.array([height]), None)
        names = [str(k) for k in range(len(keys))]
        frame = pl.DataFrame(dict(zip(names, keys, strict=True)))
        found = frame.with_row_index("rows").group_by(names).agg("rows")
        size = found["rows"].list.len().to_numpy().astype(np.intp)
        ranked = found.select(names).with_row_index("was").sort(names)
        was = ranked["was"].to_numpy()
        order = found["rows"].explode().to_numpy() if height else None
        return cls(
            [ranked[name] for name in names], (np.cumsum(size) - size)[was], size[was], order
        )

    def buckets(self, cells: int, most: int) -> Iterator[Array]:
        """Up to `most` groups of like size, that fill at most `cells` when padded alike."""
        by_size = np.argsort(self.size, kind="stable")
        sizes, first = self.size[by_size], 0
        while first < len(sizes):
            alike = int(np.searchsorted(sizes, max(sizes[first] * 5 // 4, 8), "right"))
            last = min(alike, first + most, first + max(cells // max(int(sizes[alike - 1]), 1), 1))
            yield by_size[first:last]
            first = last

    def rows(self, bucket: Array) -> tuple[Array, Array]:
        """A row of row numbers for each group, and which of them only pad it."""
        size = self.size[bucket, None]
        offset = np.arange(size.max())
        position = self.start[bucket, None] + np.minimum(offset, size - 1)
        return position if self.order is None else self.order.take(position).astype(
            np.intp
        ), offset >= size
