"""Local polynomial regression with the Epanechnikov kernel, from running sums.

The kernel is a polynomial, so each window's normal equations follow from differences of running
sums of powers of the covariate. Powers about one distant origin would cancel catastrophically.
So the axis is cut into cells four bandwidths wide, in two tilings that are half a cell apart,
and each point takes its powers about the centre of its cell. Every window lies inside one cell.
"""

import numpy as np

from polars_roc.stats.arrays import Array, running_sum

_BLOCK_CELLS = 1 << 14  # windows solved at a time, so that the arithmetic stays in cache


class Smoother:
    """Fits at `points` from data at the ascending `z`, for any weights and responses."""

    def __init__(self, z: Array, points: Array, h: float, degree: int) -> None:
        centre = z[len(z) // 2]
        data, at = (z - centre) / h, (points - centre) / h
        # A window wider than the data would make the powers tiny, so they are scaled back up.
        self._zoom = h / min(h, z[-1] - z[0]) if z[-1] > z[0] else 1.0
        self._degree = degree
        self._local = (
            np.concatenate([data - _centres(data, tiling) for tiling in (0, 1)]) * self._zoom
        )
        second = np.abs(at - _centres(at, 0)) > 1
        self._offset = (at - np.where(second, _centres(at, 1), _centres(at, 0))) * self._zoom
        shift = second * (len(z) + 1)
        self._start = np.searchsorted(data, at - 1, "right") + shift
        self._stop = np.maximum(np.searchsorted(data, at + 1, "left") + shift, self._start)

    def _running(self, weights: Array, count: int) -> list[Array]:
        """Running sums of weight times each power below `count`, for both tilings in a row."""
        local = self._local.reshape(2, -1)
        term, sums = np.broadcast_to(weights[:, None], (len(weights), *local.shape)), []
        for power in range(count):
            term = term * local if power else term
            sums.append(running_sum(term).reshape(len(weights), -1))
        return sums

    def _kernel_moments(self, running: list[Array], block: slice) -> list[Array]:
        start, stop, offset = self._start[block], self._stop[block], self._offset[block]
        moments = [sums.take(stop, axis=1) - sums.take(start, axis=1) for sums in running]
        for done in range(len(moments) - 1):  # move the origin from the cell's centre to the point
            for power in range(len(moments) - 1, done, -1):
                moments[power] -= offset * moments[power - 1]
        return [
            low - high * self._zoom**-2 for low, high in zip(moments, moments[2:], strict=False)
        ]

    def fit(self, weights: Array, response: Array, *, leave_out: bool = False) -> Array:
        """NaN where a window does not determine the fit.

        With `leave_out` the points must be the data, and each is fitted without itself.
        """
        degree, weighted = self._degree, weights * response
        design, right = self._running(weights, 2 * degree + 3), self._running(weighted, degree + 3)
        noise = (1e-10 + 1e-14 * weights.sum(axis=1, keepdims=True)) * 30.0 ** max(degree - 1, 0)
        fitted, step = (
            np.empty((len(weighted), len(self._offset))),
            max(_BLOCK_CELLS // len(weighted), 256),
        )
        for first in range(0, len(self._offset), step):
            block = slice(first, first + step)
            s, t = self._kernel_moments(design, block), self._kernel_moments(right, block)
            if leave_out:
                s[0], t[0] = s[0] - weights[:, block], t[0] - weighted[:, block]
            fitted[:, block] = _intercept(s, t, noise)
        return fitted


def _centres(position: Array, tiling: int) -> Array:
    centres: Array = 4 * np.floor(position / 4) + 2 if tiling else 4 * np.rint(position / 4)
    return centres


def _intercept(s: list[Array], t: list[Array], noise: Array) -> Array:
    """Solve the normal equations for the constant term, skipping powers without information."""
    matrix = [[s[i + j] for j in range(i + 1)] for i in range(len(t))]
    for k in range(len(t) - 1, 0, -1):
        inverse = np.where(matrix[k][k] > noise, 1 / matrix[k][k], 0.0)
        for i in range(k):
            factor = matrix[k][i] * inverse
            t[i] = t[i] - factor * t[k]
            for j in range(i + 1):
                matrix[i][j] = matrix[i][j] - factor * matrix[k][j]
    return np.where(matrix[0][0] > noise + 1e-9 * s[0], t[0] / matrix[0][0], np.nan)
