"""The mean of several curves' heights at common false positive rates (Fawcett 2006)."""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, beyond_rounding, critical_t
from polars_roc.stats.curves.base import Curves, Heights
from polars_roc.stats.intervals.limits import wilson


@dataclass(frozen=True, eq=False)
class UnbiasedHeights(Heights):
    """Each curve's heights, read between its steps so that they are right on average.

    The threshold at the k-th of m `controls` has a false positive rate of k / (m + 1) on average
    (David and Nagaraja 2003). The usual reading is up to a step too high, which averaging over many
    small folds would not mend. `errors` moves the rate by so many of its standard errors.
    """

    controls: Array
    errors: float

    def __call__(self, curves: Curves) -> Array:
        m = np.fmax(self.controls, 1)[:, None]
        fpr = np.array([self.fpr])
        # Beyond the most extreme control, the height at that control is the only bound there is.
        fpr = np.clip(fpr, 1 / (m + 1), m / (m + 1))
        fpr = fpr + self.errors * np.sqrt(fpr * (1 - fpr) / (m + 2))
        rank, part = np.divmod(np.minimum(fpr * (m + 1), m), 1)
        below, above = (
            np.where(k < 1, 0, curves.height(((k - 0.5) / m).clip(0, 1))) for k in (rank, rank + 1)
        )
        between: Array = below + part * (above - below)
        return between


class Folds:
    """Curves with a row for each fold, where the sorted `series` says whose fold each one is."""

    def __init__(self, series: Array) -> None:
        self.series, self.starts, self.counts = np.unique(
            series, return_index=True, return_counts=True
        )

    def mean(self, values: Array) -> Array:
        mean: Array = np.add.reduceat(values, self.starts) / self.counts[:, None]
        return mean

    def limits(
        self, heights: Array, around: Array, cases: Array, level: float
    ) -> tuple[Array, Array]:
        """Wilson's interval on the variance between the folds, with Student's quantile.

        The variance is at least the binomial one, as folds may agree by chance. A single fold gets
        no limits.

        A fold's threshold strays from the rate that was asked for, which cuts across any bend in
        the curve. The mean of the heights `around` that rate does so once more, and thus shows the
        bias. The limit on that side moves out by as much.
        """
        mean, counts = self.mean(heights).clip(0, 1), self.counts[:, None]
        df = np.where(counts > 1, counts - 1, np.nan)
        variance = self.mean((heights - np.repeat(mean, self.counts, axis=0)) ** 2) / df
        seen = np.where(beyond_rounding(variance) > 0, variance / (mean * (1 - mean)), 0)
        factor = np.maximum(seen, self.mean(1 / cases[:, None]) / counts)
        lower, upper = wilson(mean, factor, critical_t(level, df))
        bias = self.mean(heights - around)
        return (lower + np.minimum(bias, 0)).clip(0, 1), (upper + np.maximum(bias, 0)).clip(0, 1)
