"""What a comparison tests: a difference in either direction, or in one beyond a margin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
import scipy

from polars_roc import _checks as check
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.table import Table
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.facts import Facts, fact


@dataclass(frozen=True)
class Hypothesis:
    """ "greater" seeks to show that b - a > -margin, and "less" that b - a < margin."""

    alternative: str
    margin: float

    def __post_init__(self) -> None:
        check.one_of("alternative", self.alternative, ("two-sided", "greater", "less"))
        if not (check.is_number(self.margin) and 0 <= self.margin < 1):
            raise RocError(
                f"margin={self.margin!r} must be at least 0 and below 1, such as margin=0.05. "
                "Its sign follows from alternative."
            )
        if self.margin and self.alternative == "two-sided":
            raise RocError(
                "A margin needs a one-sided test. Add alternative='greater' to show that b is "
                "not worse than a by the margin, or alternative='less' for the reverse."
            )

    @property
    def null(self) -> float:
        """The difference at the edge of the null hypothesis."""
        return float(-self.margin if self.alternative == "greater" else self.margin)

    @property
    def facts(self) -> Facts:
        return fact("hypothesis", alternative=self.alternative, margin=self.margin, null=self.null)

    def p_value(self, z: Array) -> Array:
        if self.alternative == "two-sided":
            both: Array = 2 * scipy.special.ndtr(-np.abs(z))
            return both
        tail: Array = scipy.special.ndtr(-z if self.alternative == "greater" else z)
        return tail


# Which pairs a comparison makes: each marker or group with a baseline, or else every pair.


class PairLimit(NamedTuple):
    """The most pairs that a verb takes on, and what its message calls them."""

    most: int
    name: str

    def check(self, count: int, what: str) -> None:
        if (pairs := count * (count - 1) // 2) > self.most:
            raise RocError(
                f"All pairs of {count:,} {what} are {pairs:,} {self.name}, over the limit of "
                f"{self.most:,}. Give a baseline, or pick the best few with screen first."
            )


def baseline_marker(baseline: object, labels: Sequence[str], limit: PairLimit) -> int | None:
    """Its position among the markers, or None for every pair."""
    if baseline is None:
        limit.check(len(labels), "markers")
        return None
    if not isinstance(baseline, str) or baseline not in labels:
        raise RocError(f"baseline={baseline!r} is not among the markers {listing(labels)}.")
    return labels.index(baseline)


class BaselineGroup:
    """One value of the `between` column, or None for every pair."""

    def __init__(self, value: object, limit: PairLimit) -> None:
        if isinstance(value, (pl.Expr, pl.Series, pl.DataFrame, pl.LazyFrame, list, np.ndarray)):
            raise RocError(f"baseline={value!r} must be one value of the between column.")
        self._value, self._limit = value, limit

    def check_table(self, table: Table) -> None:
        levels = table.between_levels.to_list()
        if self._value is None:
            self._limit.check(len(levels), "groups")
        elif levels and self._value not in levels:
            raise RocError(f"baseline={self._value!r} is not among the groups {listing(levels)}.")

    def level(self, batch: Batch) -> int | None:
        return batch.levels.index(self._value) if self._value is not None and batch.levels else None
