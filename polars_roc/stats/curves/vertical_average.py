"""The mean of several curves' heights at common false positive rates (Fawcett 2006)."""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import SLACK, Array, critical_z
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.readouts import Heights
from polars_roc.stats.intervals.rates import exact_limits


@dataclass(frozen=True, eq=False)
class ShiftedHeights(Heights):
    """Each curve's heights at rates moved by its own `shift`. Left of zero there is no height."""

    shift: Array

    def __call__(self, curves: Curves) -> Array:
        fpr = np.array([self.fpr]) + self.shift[:, None]
        return np.where(fpr < -SLACK, 0, curves.height(fpr.clip(0, 1)))


class Folds:
    """Curves with a row for each fold, where the sorted `series` says whose fold each one is."""

    def __init__(self, series: Array) -> None:
        self.series, self._starts, self.counts = np.unique(
            series, return_index=True, return_counts=True
        )

    def mean(self, values: Array) -> Array:
        mean: Array = np.add.reduceat(values, self._starts) / self.counts[:, None]
        return mean

    def limits(self, heights: Array, cases: Array, level: float) -> tuple[Array, Array]:
        """Korn and Graubard's (1998) interval, with folds for clusters. A single fold gets none.

        The variance is at least the binomial one, as folds may agree by chance.
        """
        mean, counts = self.mean(heights).clip(0, 1), self.counts[:, None]
        freedom = np.where(counts > 1, counts - 1, np.nan)
        variance = self.mean((heights - np.repeat(mean, self.counts, axis=0)) ** 2) / freedom
        seen = np.where(variance > 1e-20, variance / (mean * (1 - mean)), 0)
        factor = np.maximum(seen, self.mean(1 / cases[:, None]) / counts)
        t = scipy.special.stdtrit(freedom, (1 + level) / 2)
        return exact_limits(mean, (critical_z(level) / t) ** 2 / factor, level)
