"""What a comparison tests: a difference in either direction, or in one beyond a margin."""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.stats.arrays import Array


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

    def p_value(self, z: Array) -> Array:
        if self.alternative == "two-sided":
            both: Array = 2 * scipy.special.ndtr(-np.abs(z))
            return both
        tail: Array = scipy.special.ndtr(-z if self.alternative == "greater" else z)
        return tail
