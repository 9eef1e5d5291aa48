"""Bandwidths for a kernel estimate of one class's distribution (Silverman 1986)."""

import numpy as np
import scipy

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array, running_sum
from polars_roc.stats.estimators.kernel_sums import Shape

_LEAST, _MOST = 0.02, 3.0  # the cross-validation search, in multiples of Silverman's bandwidth


def silverman(values: Array, shape: Shape) -> float:
    """0.9 min(sd, IQR / 1.34) n^(-1/5), with the sd alone where the IQR is zero."""
    span = values[-1] - values[0]
    if not span > 0:
        raise UnestimableError("a bandwidth rule needs at least two different values in each class")
    sd = span * np.std(values / span, ddof=1)
    low, high = np.quantile(values, [0.25, 0.75])
    spread = min(sd, (high - low) / 1.34) or sd
    return float(0.9 * spread * len(values) ** -0.2 * shape.per_gaussian)


def _pair_distances(values: Array, step: float, reach: float) -> tuple[Array, Array]:
    """A histogram of the distances up to `reach` between ordered pairs of different subjects."""
    closed = running_sum(np.minimum(np.diff(values), 1.01 * reach))  # long gaps hold no pairs
    step = max(step, closed[-1] / 2**22)
    cell, share = (closed // step).astype(np.intp), closed / step % 1
    lags = int(reach / step) + 2
    size = scipy.fft.next_fast_len(int(cell[-1]) + 2 + lags, real=True)
    counts = np.bincount(cell, 1 - share, size) + np.bincount(cell + 1, share, size)
    pairs = np.fft.irfft(np.abs(np.fft.rfft(counts)) ** 2, size)[:lags]
    pairs[0] -= (share**2 + (1 - share) ** 2).sum()
    pairs[1] -= (share * (1 - share)).sum()
    pairs[1:] *= 2
    return np.arange(lags) * step, pairs


def cross_validated(values: Array, shape: Shape) -> tuple[float, bool]:
    """The bandwidth of least unbiased cross-validation score, and whether a bound held it.

    On tied data the score falls without limit as the bandwidth shrinks. So the kernel's standard
    deviation stays above half the median step between different values.
    """
    rule, n = silverman(values, shape), len(values)
    gaps = np.diff(values)
    least = max(_LEAST * rule, float(np.median(gaps[gaps > 0])) / 2 / shape.sd)
    least, most = min(least, _MOST * rule), _MOST * rule
    reach = 1.5 * shape.reach * most if shape.reach > 1 else 2 * most
    distance, pairs = _pair_distances(values, rule * shape.sd / 1000, reach)

    def score(h: float) -> float:
        square = (pairs * shape.convolved(distance / h)).sum() + n * shape.convolved(np.zeros(1))[0]
        return float(square / n - 2 * (pairs * shape.density(distance / h)).sum() / (n - 1)) / h

    low, high = least, most
    for _ in range(3):
        grid = np.geomspace(low, high, 25)
        best = int(np.argmin([score(h) for h in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 24)]
    return float(grid[best]), not least * 1.001 < grid[best] < most / 1.001
