"""Where the cases fall among the controls: the one record behind every empirical curve.

An empirical curve rises only at the cases. It is therefore fixed by each case's weight and by the
cumulative weight of the controls at that case's value (Pepe, Longton and Janes 2009, Result 1).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from polars_roc.stats.arrays import Array, cached, dot_rows

# How the placement values run along a row. It is None if the cases are placed among different
# controls, as within strata: they are then in no order, and their ranges of ties may overlap.
Order = Literal["rising", "falling"] | None


@dataclass(frozen=True)
class Placements:
    """The arrays have a column for each case, and a row for each series or each replicate.

    A case's placement value is the share of the controls above it. A case that ties with some
    controls has a range of them, from `low` to `high`.
    """

    above: Array  # the weight of the controls that are above the case
    at_or_above: Array  # the same, with those that tie with it
    controls: Array  # the weight of all the controls, with shape (rows, 1)
    weights: Array  # of the cases. One that a replicate lacks, or that pads a row, has zero.
    has_ties: bool  # whether `above` and `at_or_above` may differ
    order: Order

    @classmethod
    def of_shares(
        cls, low: Array | None, high: Array, weights: Array, order: Order
    ) -> "Placements":
        """From the placement values themselves. `low` is None if no case has a range."""
        above = high if low is None else low
        return cls(above, high, np.ones((1, 1)), weights, low is not None, order)

    @cached
    def high(self) -> Array:
        high: Array = self.at_or_above / self.controls
        return high

    @cached
    def low(self) -> Array:
        return self.above / self.controls if self.has_ties else self.high

    @cached
    def cases(self) -> Array:
        """The weight of all the cases, with shape (rows,)."""
        total: Array = self.weights.sum(axis=1)
        return total

    def mean(self, of_cases: Array) -> Array:
        """The weighted mean over the cases, with shape (rows,)."""
        mean: Array = dot_rows(self.weights, of_cases) / self.cases
        return mean

    def auc(self) -> Array:
        """The share of the pairs in which the case is higher, a tie counting half (Bamber 1975).

        That is one less the mean placement value. The pairs are counted before dividing, so that
        equal counts give exactly equal AUCs. The result has the shape (rows,).
        """
        pairs = self.controls[:, 0] * self.cases
        lost = dot_rows(self.weights, self.at_or_above)
        if self.has_ties:
            lost = (lost + dot_rows(self.weights, self.above)) / 2
        auc: Array = np.maximum(pairs - lost, 0) / pairs
        return auc
