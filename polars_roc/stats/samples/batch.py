"""A batch: some markers in some groups, as plain arrays that can cross to another process."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.classes import CasesAndControls, MarkerRows
from polars_roc.stats.samples.plan import SIGNS, Plan

# Status codes beside 0 and 1. A missing row is counted as dropped, and one left out is not.
MISSING, LEFT_OUT = -1, -2


def _of_series(array: Array, positions: int | Array) -> Array:
    """An array has a row for each series, or one row for all."""
    if len(array) > 1:
        own: Array = array[positions]
        return own
    return array if isinstance(positions, np.ndarray) else array[0]


@dataclass(frozen=True)
class Batch:
    """`values` has a row for each series: one marker in one group, padded to a common length.

    `status` and the `extras`, such as clusters and covariates, have a row for each series too, or
    one for all.
    """

    values: Array
    status: Array
    extras: dict[str, Array]
    plan: Plan
    markers: Array  # each series' position among the call's markers
    levels: list[object] = field(default_factory=list)  # behind the codes in extras["between"]
    chosen: Array | None = None  # each series' direction, if it was chosen on more rows than these

    def __len__(self) -> int:
        return len(self.values)

    @property
    def size(self) -> Array:
        """How many rows, complete or not, each series has."""
        left_out = self.status == LEFT_OUT
        size = self.status.shape[1] - (np.count_nonzero(left_out, axis=1) if left_out.any() else 0)
        return np.broadcast_to(size, len(self))

    @property
    def sign(self) -> Array | None:
        """1 or -1 for each series' direction, or None if its own data are to choose."""
        if self.chosen is not None or self.plan.direction == "auto":
            return self.chosen
        return np.full(len(self), SIGNS[self.plan.direction])

    @property
    def complete(self) -> Array:
        complete: Array = (self.status >= 0) & (self.values == self.values)
        return complete

    def rows(self, position: int) -> tuple[MarkerRows, Array]:
        """One series' complete rows, and which of its entries they are."""
        values, status = self.values[position], _of_series(self.status, position)
        extras = {name: _of_series(own, position) for name, own in self.extras.items()}
        rows = MarkerRows(
            values,
            status > 0,
            extras.get("cluster"),
            extras.get("covariates"),
            extras.get("partner"),
        )
        kept = (status >= 0) & (values == values)
        return (rows if kept.all() else rows.take(kept)), kept

    def sample(self, position: int) -> CasesAndControls:
        rows = self.rows(position)[0]
        if self.chosen is None:
            return self.plan.sample(rows)
        return CasesAndControls.of(rows, int(self.chosen[position]))

    def take(self, positions: Array) -> "Batch":
        return replace(
            self,
            values=self.values[positions],
            status=_of_series(self.status, positions),
            extras={name: _of_series(own, positions) for name, own in self.extras.items()},
            markers=self.markers[positions],
            chosen=None if self.chosen is None else self.chosen[positions],
        )

    def without(self, absent: Array) -> "Batch":
        """The same, with these entries counted as missing."""
        absent = absent & (self.status >= 0)
        return (
            replace(self, status=np.where(absent, np.int8(MISSING), self.status))
            if absent.any()
            else self
        )

    def split(self, always: int | None = None) -> Iterator[tuple[int, Array, "Batch"]]:
        """Each level of `between`, the series that have rows in it, and a batch of those rows.

        Every series takes part in the level `always`, if need be without rows.
        """
        count, (rows, width) = len(self.levels), self.status.shape
        codes = np.where(self.status == LEFT_OUT, count, self.extras["between"])
        codes = codes.astype(np.min_scalar_type(count))
        order = np.argsort(codes, axis=1, kind="stable")
        sizes = np.stack([np.bincount(own, minlength=count + 1) for own in codes])
        starts = np.cumsum(sizes, axis=1) - sizes
        for level in range(count):
            own = np.flatnonzero((sizes[:, level] > 0) | (level == always))[:, None]
            if not len(own):
                continue
            offset = np.arange(max(sizes[own, level].max(), 1))
            columns = order[own, np.minimum(starts[own, level] + offset, width - 1)]
            series = own[:, 0] if rows > 1 else np.arange(len(self))
            yield (
                level,
                series,
                replace(
                    self,
                    values=self.values[series[:, None], columns],
                    status=np.where(
                        offset < sizes[own, level], self.status[own, columns], np.int8(LEFT_OUT)
                    ),
                    extras={name: column[own, columns] for name, column in self.extras.items()},
                    markers=self.markers[series],
                    chosen=None if self.chosen is None else self.chosen[series],
                ),
            )
