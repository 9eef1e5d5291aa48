"""A batch: some markers in some groups, as plain arrays that can cross to another process."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, lexsort
from polars_roc.stats.sample import Rows
from polars_roc.stats.study import Study
from polars_roc.stats.work import checkpoint

# Status codes beside 0 and 1. A missing row is counted as dropped, and one left out is not.
MISSING, LEFT_OUT = -1, -2


class Unit(NamedTuple):
    """One marker in one group. `extras` holds further columns for the same complete rows."""

    position: int
    rows: Rows
    n_dropped: int
    extras: dict[str, Array]
    marker: int


@dataclass(frozen=True)
class Batch:
    """A row of `values` per unit. The other arrays have a row per unit, or one row for all."""

    values: Array
    status: Array
    size: Array  # rows that are not left out
    extras: dict[str, Array]
    study: Study
    between: list[object]  # the labels that the codes in extras["between"] stand for
    markers: Array  # each unit's position among the call's markers

    def unit(self, position: int, complete: Array | None = None) -> Unit:
        """`complete` narrows the rows further, to those that other markers have too."""
        own = position if len(self.status) > 1 else 0
        values, status = self.values[position], self.status[own]
        kept = (status >= 0) & (values == values if complete is None else complete)
        extras = {name: column[own] for name, column in self.extras.items()}
        if not kept.all():
            values, status = values[kept], status[kept]
            extras = {name: column[kept] for name, column in extras.items()}
        rows = Rows(values, status > 0, extras.get("cluster"), extras.get("covariates"))
        return Unit(
            position, rows, int(self.size[own]) - len(values), extras, int(self.markers[position])
        )

    def units(self) -> Iterator[Unit]:
        for position in range(len(self.values)):
            checkpoint()
            yield self.unit(position)

    def rows_between(self, position: int) -> dict[int, int]:
        """How many rows, complete or not, a unit has in each of its `between` groups."""
        own = position if len(self.status) > 1 else 0
        codes = self.extras["between"][own][self.status[own] != LEFT_OUT]
        return {
            int(code): int(n) for code, n in zip(*np.unique(codes, return_counts=True), strict=True)
        }

    def paired(self, positions: list[int]) -> list[Unit]:
        """Markers of one group on the rows that all have, in an order set by the data alone."""
        complete: Array = np.isnan(self.values[positions]).sum(axis=0) == 0
        units = [self.unit(position, complete) for position in positions]
        keys = [*units[0].rows.tie_breakers(), *(unit.rows.values for unit in reversed(units))]
        order = lexsort(keys)
        return [unit._replace(rows=unit.rows.take(order)) for unit in units]


class Task(NamedTuple):
    """A batch that is yet to be gathered, with the group and the marker of each unit."""

    groups: Array
    markers: Array
    batch: Callable[[], Batch]


class Cut(NamedTuple):
    """How a verb wants its batches."""

    cells: int = 1 << 18
    vectorised: bool = False  # a batch costs about as little as one unit, so fill it up
    one_group: bool = False
    all_markers: bool = False
