"""Kernel-smoothed curves and their bandwidths."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from polars_roc import _checks as check
from polars_roc._errors import UnestimableError
from polars_roc.options.methods import Kernel
from polars_roc.stats.arrays import Array, cached, dot_rows, pad, running_sum
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.models import PROBIT
from polars_roc.stats.curves.steps import Tabulated
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.stats.work import checkpoint

# Kernels, and kernel sums in linear time.
#
# A class of more than 1,000 values is binned linearly at 1/32 of the kernel's standard deviation,
# which moves a smoothed rate by at most 3.1e-5. The Gaussian kernel is cut at six bandwidths, which
# moves it by at most 1e-9.

_EXACT_UP_TO = 1000
_BLOCK = 128


@dataclass(frozen=True)
class Shape:
    """A kernel at bandwidth 1."""

    density: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    convolved: Callable[[Array], Array]  # with itself
    reach: float
    sd: float
    # The bandwidth that smooths as much as a Gaussian one of 1 (Marron and Nolan 1988).
    per_gaussian: float


def _biweight_cdf(u: Array) -> Array:
    u = np.clip(u, -1, 1)
    square = u * u
    share: Array = np.clip(0.5 + u * (15 + square * (3 * square - 10)) / 16, 0, 1)
    return share


def _biweight_convolved(u: Array) -> Array:
    u = np.minimum(np.abs(u), 2)
    value: Array = 5 / 3584 * (2 - u) ** 5 * (16 + u * (40 + u * (36 + u * (10 + u))))
    return value


SHAPES = {
    "gaussian": Shape(
        PROBIT.density, PROBIT.cdf, lambda u: PROBIT.density(u / 2**0.5) / 2**0.5, 6.0, 1.0, 1.0
    ),
    "biweight": Shape(
        lambda u: 15 / 16 * np.maximum(1 - u**2, 0) ** 2,
        _biweight_cdf,
        _biweight_convolved,
        1.0,
        7**-0.5,
        (70 * np.pi**0.5) ** 0.2,
    ),
}


def binned(values: Array, weights: Array, sd: float) -> tuple[Array, Array]:
    """Bin the ascending `values` linearly on a grid of step `sd` / 32, if that saves work.

    Each weight is split between the two nearest nodes so as to keep its mean. The results are the
    nodes, and their weights with shape (replicates, nodes).
    """
    if len(values) <= _EXACT_UP_TO:
        return values, weights
    step = sd / 32
    cell = np.floor(values / step)
    starts = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
    nodes = np.union1d(cell[starts], cell[starts] + 1)
    if len(nodes) >= len(values) or np.abs(cell).max() > 2**40:
        return values, weights
    upper = np.add.reduceat(weights * (values / step - cell), starts, axis=1)
    node, shared = np.searchsorted(nodes, cell[starts]), np.zeros((len(weights), len(nodes)))
    shared[:, node] = np.add.reduceat(weights, starts, axis=1) - upper
    shared[:, node + 1] += upper
    return nodes * step, shared


def smoothed_above(values: Array, weights: Array, shape: Shape, h: float, points: Array) -> Array:
    """Estimate the survival function S(t) = sum(w_i G((x_i - t) / h)) / sum(w_i).

    G is the kernel's distribution function. `values` and `points` ascend, `weights` has the shape
    (replicates, values), and the result has the shape (replicates, points).
    """
    nodes, weights = binned(values, weights, h * shape.sd)
    running = running_sum(weights)
    total, above = running[:, -1:], np.empty((len(weights), len(points)))
    for start in range(0, len(points), _BLOCK):
        checkpoint()
        block = points[start : start + _BLOCK]
        low = np.searchsorted(nodes, block[0] - shape.reach * h, "left")
        high = np.searchsorted(nodes, block[-1] + shape.reach * h, "right")
        near = weights[:, low:high] @ shape.cdf((nodes[low:high, None] - block) / h)
        above[:, start : start + _BLOCK] = near + (total - running[:, high, None])
    return np.clip(above / total, 0, 1)


# Bandwidths for a kernel estimate of one class's distribution (Silverman 1986).

_LEAST, _MOST = 0.02, 3.0  # the cross-validation search, in multiples of Silverman's bandwidth


def silverman(values: Array, shape: Shape) -> float:
    """Compute Silverman's (1986) bandwidth 0.9 min(sd, IQR / 1.34) n**(-1/5) for ascending values.

    The sd is used alone if the IQR is zero. The rule is for the Gaussian kernel, and `per_gaussian`
    converts it for another.
    """
    span = values[-1] - values[0]
    if not span > 0:
        raise UnestimableError("a bandwidth rule needs at least two different values in each class")
    sd = span * np.std(values / span, ddof=1)
    low, high = np.quantile(values, [0.25, 0.75])
    spread = min(sd, (high - low) / 1.34) or sd
    return float(0.9 * spread * len(values) ** -0.2 * shape.per_gaussian)


def _pair_distances(values: Array, step: float, reach: float) -> tuple[Array, Array]:
    """Tabulate the distances up to `reach` between ordered pairs of different subjects.

    The counts are the autocorrelation of the linearly binned values, found by FFT, less each
    subject's pair with itself. The results are the distances and their counts.
    """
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
    """Choose a bandwidth by least-squares cross-validation, and tell whether a bound held it.

    With u = (x_i - x_j) / h, and K2 for the kernel K convolved with itself, the score is (Silverman
    1986)

        UCV(h) = sum(K2(u), all i and j) / (n**2 h) - 2 sum(K(u), i != j) / (n (n - 1) h).

    `score` is n times this, on binned distances. The bounds are specific to this package. On tied
    data the score falls without limit as the bandwidth shrinks, so the kernel's standard deviation
    stays above half the median step between different values.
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


# Kernel-smoothed curves (Zou, Hall and Shapiro 1997; Lloyd 1998).

_TERMS = ("bandwidth_controls", "bandwidth_cases")
_PER_SD = 24  # thresholds in the table per standard deviation of the kernel


def _thresholds(values: Array, shape: Shape, h: float) -> Array:
    """An even grid over everything that the kernels of `values` reach."""
    sd = h * shape.sd
    reach = int(np.ceil(shape.reach / shape.sd))
    cells = np.unique(np.unique(np.floor(values / sd))[:, None] + np.arange(-reach, reach + 2))
    grid: Array = sd * (cells[:, None] + np.arange(_PER_SD) / _PER_SD).ravel()
    return grid


class _KernelCurves(Tabulated):
    """The curves (S_0(t), S_1(t)), from kernel estimates of both classes' survival functions.

    The table of thresholds t is made on first use, as the Gaussian kernel's AUC does without it.
    """

    def __init__(self, data: TwoSamples, shape: Shape, bandwidths: tuple[float, float]) -> None:
        self._data, self._shape, self._bandwidths = data, shape, bandwidths
        self._centre = data.x[0, data.x.shape[1] // 2]
        self._values = data.x[0] - self._centre, data.y[0] - self._centre

    @cached
    def points(self) -> Points:
        classes = list(zip(self._values, self._data.classes, self._bandwidths, strict=True))
        grid = np.union1d(*(_thresholds(values, self._shape, h) for values, _, h in classes))
        rates = []
        for values, (_, weights), h in classes:
            above = smoothed_above(values, weights.each, self._shape, h, grid)[:, ::-1]
            rates.append(pad(np.maximum.accumulate(above, axis=1), 0.0, 1.0))
        return Points(pad(grid[None, ::-1], grid[-1], grid[0]) + self._centre, *rates)

    def auc(self) -> Array:
        """Compute the AUC, with shape (replicates,).

        For the Gaussian kernel it is the mean over all pairs of Phi((y - x) / h), with h**2 =
        h_0**2 + h_1**2 (Lloyd 1998). That is 1 less the mean of S_0(y) at the bandwidth h. Other
        kernels use the trapezoid rule on the table.
        """
        if self._shape is not SHAPES["gaussian"]:
            return self.pauc(1.0)
        # The difference of two Gaussian kernels is a Gaussian kernel.
        (x, y), data, h = self._values, self._data, float(np.hypot(*self._bandwidths))
        nodes, weights = binned(y, data.cases.each, h)
        losses = dot_rows(weights, smoothed_above(x, data.controls.each, self._shape, h, nodes))
        return np.clip(1 - losses / data.cases.total, 0, 1)

    def terms(self) -> dict[str, Array]:
        rows = len(self._data.cases.each)
        return {name: np.full(rows, h) for name, h in zip(_TERMS, self._bandwidths, strict=True)}


@dataclass(frozen=True)
class KernelEstimator(Kernel, Estimator):
    name = "kernel"
    intervals = ("delong", "bootstrap", "score")
    nonparametric = True
    misfit_allowed = 0.35  # it differs from the empirical AUC by bias alone
    log_interval = True
    fixed_terms = True
    batch = 200

    def tuned(self, data: TwoSamples) -> tuple[Estimator, str | None]:
        data.require_finite("a kernel estimate")
        shape, classes = SHAPES[self.kernel], (data.x[0], data.y[0])
        if self.bandwidth == "silverman":
            return replace(self, bandwidth=[silverman(members, shape) for members in classes]), None
        if self.bandwidth == "ucv":
            chosen, bounded = zip(
                *(cross_validated(members, shape) for members in classes), strict=True
            )
            note = "cross-validation chose a bandwidth at the end of its search range"
            return replace(self, bandwidth=chosen), note if any(bounded) else None
        return self, None

    def fit(self, data: TwoSamples) -> Curves:
        controls, cases = check.as_list(self.bandwidth)
        return _KernelCurves(data, SHAPES[self.kernel], (controls, cases))

    @property
    def terms(self) -> tuple[str, ...]:
        return _TERMS
