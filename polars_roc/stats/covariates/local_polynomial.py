"""Local polynomial regression with the Epanechnikov kernel, from running sums.

The kernel is a polynomial, so each window's normal equations follow from differences of running
sums of powers of the covariate. Powers about one distant origin would cancel catastrophically.
So the axis is cut into cells four bandwidths wide, in two tilings that are half a cell apart,
and each point takes its powers about the centre of its cell. Every window lies inside one cell.
"""

import numpy as np

from polars_roc.stats.arrays import Array, pick, running_sum

_BLOCK_CELLS = 1 << 14  # windows solved at a time, so that the arithmetic stays in cache


class Smoother:
    """Fits at `points` from data at the ascending `z`, for any weights and responses."""

    def __init__(self, z: Array, points: Array, h: float, degree: int) -> None:
        self._degree, self._size = degree, len(points)
        # Subjects with one covariate value, such as an age in years, are summed and fitted once.
        self._runs: Array | None = None
        self._repeats: Array | None = None
        if 2 * np.count_nonzero(first := np.append(True, z[1:] != z[:-1])) <= len(z):
            self._runs, z = np.flatnonzero(first), z[first]
            points, self._repeats = np.unique(points, return_inverse=True)
        centre = z[len(z) // 2]
        data, at = (z - centre) / h, (points - centre) / h
        # A window wider than the data would make the powers tiny, so they are scaled back up.
        self._zoom = h / min(h, z[-1] - z[0]) if z[-1] > z[0] else 1.0
        # The two tilings ride in the two halves of complex numbers, which sum as fast as reals.
        self._local = np.column_stack([data - _centres(data, k) for k in (0, 1)]) * self._zoom
        second = np.abs(at - _centres(at, 0)) > 1
        self._offset = (at - np.where(second, _centres(at, 1), _centres(at, 0))) * self._zoom
        self._start = 2 * np.searchsorted(data, at - 1, "right") + second
        self._stop = np.maximum(2 * np.searchsorted(data, at + 1, "left") + second, self._start)

    def _running(self, weights: Array, count: int) -> list[Array]:
        """Running sums of weight times each power below `count`, the two tilings interleaved."""
        if self._runs is not None:
            weights = np.add.reduceat(weights, self._runs, axis=1)
        term, sums = (weights * (1 + 1j)).view(np.float64), []
        for power in range(count):
            if power:
                term *= self._local.ravel()
            sums.append(running_sum(term.view(np.complex128)).view(np.float64))
        return sums

    def _kernel_moments(self, running: list[Array], block: slice | Array) -> list[Array]:
        start, stop, offset = self._start[None, block], self._stop[None, block], self._offset[block]
        moments = [pick(sums, stop) - pick(sums, start) for sums in running]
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
        size = self._size if leave_out else len(self._offset)
        fitted, step = np.empty((len(weighted), size)), max(_BLOCK_CELLS // len(weighted), 256)
        for first in range(0, size, step):
            block = slice(first, first + step)
            windows = self._repeats[block] if leave_out and self._repeats is not None else block
            s, t = self._kernel_moments(design, windows), self._kernel_moments(right, windows)
            if leave_out:
                s[0], t[0] = s[0] - weights[:, block], t[0] - weighted[:, block]
            fitted[:, block] = _intercept(s, t, noise)
        return fitted if leave_out or self._repeats is None else pick(fitted, self._repeats[None])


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
