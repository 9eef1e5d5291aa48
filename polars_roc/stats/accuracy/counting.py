"""The 2 x 2 tables of a batch, counted without a sort."""

import numpy as np

from polars_roc.stats.accuracy.measures import TwoByTwo, totals
from polars_roc.stats.arrays import Array, cached
from polars_roc.stats.fits.weighted import WeightedFits
from polars_roc.stats.intervals.score import effective_size


class CountedFits(WeightedFits):
    """It inherits the weights and the notes, and leaves the sorted block unbuilt."""

    @cached
    def _classes(self) -> tuple[Array, Array]:
        status, present = self.batch.status, self.batch.values == self.batch.values
        return present & (status == 0), present & (status > 0)

    def _count(self, chosen: Array) -> Array:
        if self.plan.counted:
            return _sums(chosen, self.batch.extras["weights"])
        if chosen.shape[1] > 2000:  # counting a whole row is several times quicker than by axis
            return np.array([np.count_nonzero(row) for row in chosen], np.float64)
        counts: Array = chosen.sum(axis=1, dtype=np.uint16).astype(np.float64)
        return counts

    @cached
    def sizes(self) -> tuple[Array, Array]:
        controls, cases = map(self._count, self._classes)
        return controls, cases

    @cached
    def _powers(self) -> list[Array]:
        """The first three powers of a subject's weight, summed over the subjects of each row."""
        each = self.weights / (self.batch.extras["weights"] if self.plan.counted else 1)
        squares = self.weights * each
        return [self.weights, squares, squares * each]

    @cached
    def effective_sizes(self) -> tuple[Array, Array]:
        m, n = (effective_size(*(_sums(own, w) for w in self._powers)) for own in self._classes)
        return m, n

    def tables(self, threshold: Array, sign: Array) -> TwoByTwo:
        """A subject is positive at the series' threshold, and beyond it on the side of `sign`."""
        values, (controls, cases), (m, n) = self.batch.values, self._classes, self.sizes
        if (sign > 0).all():
            positive = values >= threshold[:, None]
        else:
            positive = values * sign[:, None] >= (threshold * sign)[:, None]
        cells = [positive & cases, positive & controls]
        tp, fp = map(self._count, cells)
        subjects = np.array([tp, fp, n - tp, m - fp])
        if not self.plan.weighted:
            return TwoByTwo(subjects, subjects, totals(subjects))
        cells += [cases ^ cells[0], controls ^ cells[1]]
        sums = [np.array([_sums(cell, power) for cell in cells]) for power in self._powers]
        return TwoByTwo(subjects, sums[0], effective_size(*map(totals, sums)))


def _sums(chosen: Array, weights: Array) -> Array:
    sums: Array = np.einsum("ij,ij->i", chosen, np.broadcast_to(weights, chosen.shape))
    return sums
