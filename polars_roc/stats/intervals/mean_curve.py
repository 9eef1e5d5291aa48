"""The mean of several curves' heights at common false positive rates (Fawcett 2006)."""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, beyond_rounding, critical_t
from polars_roc.stats.curves.base import Curves, Heights
from polars_roc.stats.intervals.limits import wilson


@dataclass(frozen=True, eq=False)
class UnbiasedHeights(Heights):
    """Each curve's heights, interpolated between its steps so that they are nearly unbiased.

    The threshold at the k-th of m `controls` has an expected false positive rate of k / (m + 1)
    (David and Nagaraja 2003), so the height at a rate f is read at the rank f (m + 1). The usual
    reading is biased upwards by up to a step, which averaging over small folds would not remove.
    The rate is first moved by `errors` times its standard error, sqrt(f (1 - f) / (m + 2)). The
    result has the shape (curves, rates).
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
        """The pointwise band of each series' mean curve, by a rule specific to this package.

        It is `wilson` with Student's quantile on K - 1 degrees of freedom, for K folds whose
        `heights` have the mean p and the sample variance s**2. The factor is s**2 / (K p (1 - p)),
        but at least the binomial mean(1 / cases) / K, as folds may agree by chance. A single fold
        gets no limits.

        A fold's true false positive rate varies around the one that was asked for, which biases the
        mean where the curve bends. The mean of the heights `around` that rate repeats the
        smoothing, and so estimates the bias. The limit on that side moves out by as much. `heights`
        and `around` have the shape (folds, rates), and each limit (series, rates).
        """
        mean, counts = self.mean(heights).clip(0, 1), self.counts[:, None]
        df = np.where(counts > 1, counts - 1, np.nan)
        variance = self.mean((heights - np.repeat(mean, self.counts, axis=0)) ** 2) / df
        seen = np.where(beyond_rounding(variance) > 0, variance / (mean * (1 - mean)), 0)
        factor = np.maximum(seen, self.mean(1 / cases[:, None]) / counts)
        lower, upper = wilson(mean, factor, critical_t(level, df))
        bias = self.mean(heights - around)
        return (lower + np.minimum(bias, 0)).clip(0, 1), (upper + np.maximum(bias, 0)).clip(0, 1)
