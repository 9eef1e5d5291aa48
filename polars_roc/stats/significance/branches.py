"""A rank sum's tail, given how many of a class lie in some segments of the sorted values."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.significance.tails import log_choose, uniform_sum_tail
from polars_roc.stats.significance.ties import Segments

ROUNDING = 0.25  # rank sums are multiples of a half, so this cannot confuse two of them
_BATCH = 8192  # branches multiply, so only about this many are worked on at a time


class Branches(NamedTuple):
    """Each asks for the chance that `sign` times a sum of drawn midranks is at least `least`."""

    test: Array  # in rising order
    marker: Array
    sign: Array
    drawn: Array
    least: Array
    weight: Array  # the chance of the counts on which the branch is conditioned
    # Values drawn from a stretch count at its centre. Their scatter about it is kept in these.
    variance: Array
    cumulant: Array  # the fourth, over -1.2, so that k uniform terms have variance**2 / k
    reach: Array  # the most that the scatter can add
    grain: Array  # the typical length of the ties within those stretches
    log_ways: Array  # of choosing those values

    def take(self, index: Array | slice) -> "Branches":
        return Branches(*(field[index] for field in self))

    def batches(self) -> list["Branches"]:
        """A test's branches stay together, so that its result does not depend on other tests."""
        cuts = np.unique(np.searchsorted(self.test, self.test[::_BATCH]))
        return [self.take(slice(*ends)) for ends in pairwise([*cuts, len(self.test)])]

    def after(self, head: Segments, count: Array) -> "Branches":
        """What is left to ask once `count` of the draws are known to come from the head."""
        left = self._replace(
            drawn=self.drawn - count,
            least=self.least - self.sign * count * head.centre[self.marker],
        )
        within = head.variance[self.marker]
        if not within.any():
            return left
        size = head.size[self.marker]
        pairs = np.where(within > 0, count * (size - count), 0.0)
        variance = within * pairs / np.maximum(size - 1, 1)
        # A sum of this many uniform terms has the kurtosis of a Mann-Whitney count.
        terms = pairs * (size + 1) / (size * size + size - pairs)
        return left._replace(
            variance=self.variance + variance,
            cumulant=self.cumulant + np.where(pairs > 0, variance * variance / terms, 0.0),
            reach=self.reach + pairs / 2,
            grain=np.maximum(self.grain, np.where(pairs > 0, np.sqrt(size**2 - 12 * within), 0.0)),
            log_ways=self.log_ways + np.where(pairs > 0, log_choose(size, count), 0.0),
        )


def scatter_tail(branches: Branches) -> Array:
    """The tail once every count is known, and only the scatter within stretches is random."""
    tail = 1.0 * (branches.least - ROUNDING <= -branches.reach)
    own = np.flatnonzero((tail == 0) & (branches.least - ROUNDING <= branches.reach))
    variance, reach = branches.variance[own], branches.reach[own]
    # Ties in a stretch lower its variance but not its range, which the terms must still span.
    terms = np.maximum(variance**2 / branches.cumulant[own], (reach + 0.5) ** 2 / (3 * variance))
    # The sum moves in steps of one without ties, and of their length if all are equally long.
    # Unequal ties fill in those steps, so the continuity correction lies between the two.
    least = branches.least[own] - (1 + branches.grain[own]) / 4
    smooth = uniform_sum_tail(least / np.sqrt(variance), terms)
    tail[own] = np.maximum(smooth, np.exp(-branches.log_ways[own]))
    return tail
