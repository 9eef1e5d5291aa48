"""Kernels, and kernel sums in linear time.

A class of more than 1,000 values is binned linearly at 1/32 of the kernel's standard deviation,
which moves a smoothed rate by at most 3.1e-5. The Gaussian kernel is cut at six bandwidths,
which moves it by at most 1e-9.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, running_sum
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.work import checkpoint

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
    """Nodes and their weights that stand in for the ascending `values` under a kernel."""
    if len(values) <= _EXACT_UP_TO:
        return values, weights
    step = sd / 32
    cell = np.floor(values / step)
    starts = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
    nodes = np.union1d(cell[starts], cell[starts] + 1)
    if len(nodes) >= len(values) or np.abs(cell).max() > 2**40:
        return values, weights
    upper = np.add.reduceat(weights * (values / step - cell), starts, axis=1)
    lower, shared = np.searchsorted(nodes, cell[starts]), np.zeros((len(weights), len(nodes)))
    shared[:, lower] = np.add.reduceat(weights, starts, axis=1) - upper
    shared[:, lower + 1] += upper
    return nodes * step, shared


def smoothed_above(values: Array, weights: Array, shape: Shape, h: float, points: Array) -> Array:
    """The smoothed share above each of the ascending `points`, for each row of weights."""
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
