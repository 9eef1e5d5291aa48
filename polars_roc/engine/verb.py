"""What the engine needs of a verb: its columns, and how one batch fills them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import polars as pl

from polars_roc.engine.request import Request
from polars_roc.engine.runner import NO_LABELS, Batching, Done
from polars_roc.engine.table import Table
from polars_roc.results import Schema
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.facts import NO_FACTS, Facts


class ResultRows(NamedTuple):
    """Some rows of a result: `each` for every entry of `series`, a position in the batch.

    One of the `columns` holds one value for all, or one for each entry. One of those `by_row` holds
    a value for each row, flat or with a row for each entry. NaN and absent columns become null.
    `points` holds each entry's covariate values, a column for each covariate. Entries of one
    series come in the order of their `turn`, and then as they were given. The column "facts" holds
    the `Facts` from which a row's description is written.
    """

    series: Array
    columns: Mapping[str, object]
    each: int | Array = 1
    by_row: Mapping[str, Array] = {}
    points: Array | None = None
    turn: Array | None = None


class Verb(ABC):
    """Verbs are pickled to executors, so they hold their options and never a frame."""

    batching = Batching()
    labels = NO_LABELS
    names_marker = True  # whether the result has a `marker` column
    compares_classifiers = False
    averages = False  # whether it can give an average over classes
    takes_concordance = False
    of_markers = True  # whether the call's direction applies to each marker

    @abstractmethod
    def schema(self) -> Schema:
        """The columns after the groups, the marker and the covariates."""

    @abstractmethod
    def fill(self, batch: Batch) -> Iterable[ResultRows]: ...

    def has_interval(self, request: Request) -> bool:
        limits = any(name.endswith("lower") for name in self.schema())
        return limits and request.intervals != [None]

    def facts(self, request: Request) -> Facts:
        """How all the rows were obtained. These follow any "facts" that `fill` gave a row."""
        return NO_FACTS

    def filled(self, batch: Batch) -> list[ResultRows]:
        return list(self.fill(batch))

    def run(self, table: Table) -> list[Done[list[ResultRows]]]:
        return table.run(self.filled, self.batching)

    def check_size(self, curves: int, cells: int) -> None:
        """Refuse a result too large to hold. The counts include each covariate value."""
        return

    def check_table(self, table: Table) -> None:
        """Reject what only the data show to be a wrong call."""
        return

    def finish(
        self, result: pl.DataFrame, groups: Array, markers: Array, table: Table
    ) -> pl.DataFrame:
        """A last step over the whole result, with the group and the marker of each entry."""
        return result
