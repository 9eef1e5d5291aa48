"""What the engine needs of a verb: its columns, and how one batch fills them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from polars_roc.engine.batch import Batch, Cut, Unit
from polars_roc.engine.table import Table
from polars_roc.stats.arrays import Array
from polars_roc.stats.study import Study

TEXT, REAL, COUNT, FLAG = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()
COUNTS = {"n_cases": COUNT, "n_controls": COUNT, "n_dropped": COUNT, "note": TEXT}


class Level:
    """In a schema: the column holds codes for values of the `between` column."""


class Part(NamedTuple):
    """Some rows of a result. `unit` is their position in the batch, one for all or one each.

    A column is one value for all rows, or a sequence. NaN and absent columns become null. Under
    "points" go the rows' covariate values, a column for each.
    """

    unit: int | Array
    size: int
    columns: Mapping[str, object]


class Verb(ABC):
    """Verbs are pickled to executors, so they hold their options and never a frame."""

    cut = Cut()

    @abstractmethod
    def schema(self) -> Mapping[str, pl.DataType | Level]:
        """The columns after the groups, the marker and the covariates."""

    def fill(self, batch: Batch) -> list[Part]:
        return [part for unit in batch.units() for part in self.fill_unit(unit, batch.study)]

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        raise NotImplementedError

    def check_size(self, curves: int, cells: int) -> None:
        """Refuse a result too large to hold. The counts include each covariate value."""
        return

    def check_table(self, table: Table) -> None:
        """Reject what only the data show to be a wrong call."""
        return

    def finish(
        self, result: pl.DataFrame, groups: Array, markers: Array, table: Table
    ) -> pl.DataFrame:
        """A last step over the whole result, whose rows have these groups and markers."""
        return result
