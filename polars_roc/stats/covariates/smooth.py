"""The smooth covariate model: local polynomials, and the choice of their bandwidths."""

from dataclasses import dataclass, replace

import numpy as np

from polars_roc import _checks as check
from polars_roc._errors import UnestimableError
from polars_roc.options.covariates import Bandwidth, Smooth
from polars_roc.stats.arrays import Array, dot_rows, pad, pick, running_sum
from polars_roc.stats.covariates.base import Factors
from polars_roc.stats.covariates.location_scale import (
    CLASS_NAMES,
    ClassRegression,
    LocationScaleModel,
    local_logistic_fit,
)
from polars_roc.stats.covariates.misfit import look_like_codes
from polars_roc.stats.work import checkpoint

# Local polynomial regression with the Epanechnikov kernel, from running sums.
#
# The kernel is a polynomial, so each window's normal equations follow from differences of running
# sums of powers of the covariate. Powers about one distant origin would cancel catastrophically. So
# the axis is cut into cells four bandwidths wide, in two tilings that are half a cell apart, and
# each point takes its powers about the centre of its cell. Every window lies inside one cell.

_BLOCK_CELLS = 1 << 14  # windows solved at a time, so that the arithmetic stays in cache


class Smoother:
    """Local polynomial regression at `points`, from data at the ascending `z`.

    The fit at z_0 is the intercept c_0 of the polynomial of the given degree that minimises

        sum(w_i K(u_i) (y_i - c_0 - c_1 u_i - ...)**2),    u_i = (z_i - z_0) / h,

    where K(u) = max(1 - u**2, 0) is Epanechnikov's kernel (Fan and Gijbels 1996). The normal
    equations need s_k = sum(w K u**k) and t_k = sum(w K u**k y). With M_k = sum(w u**k) over the
    window, s_k = M_k - M_(k+2), and t_k follows likewise. Each M_k comes from differences of
    running sums. `tests/stats/covariates/test_smoother.py` checks the result.
    """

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
        """Compute the kernel moments M_k - M_(k+2), k = 0, 1, ..., for a block of windows."""
        start, stop, offset = self._start[None, block], self._stop[None, block], self._offset[block]
        moments = [pick(sums, stop) - pick(sums, start) for sums in running]
        for done in range(len(moments) - 1):  # move the origin from the cell's centre to the point
            for power in range(len(moments) - 1, done, -1):
                moments[power] -= offset * moments[power - 1]
        return [
            low - high * self._zoom**-2 for low, high in zip(moments, moments[2:], strict=False)
        ]

    def fit(self, weights: Array, response: Array, *, leave_out: bool = False) -> Array:
        """Smooth `response` under `weights` of shape (replicates, subjects).

        The result has the shape (replicates, points), with NaN where a window does not determine
        the fit. With `leave_out` the points must be the data, and each is fitted without itself. A
        subject has u = 0 in its own window, so leaving it out changes only s_0 and t_0.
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


# Leave-one-out choice of a smoother's bandwidth.
#
# The score is often nearly flat, and on a skewed marker a few subjects decide where its minimum
# falls, which gives a ragged curve. So the choice is the widest bandwidth that ties with the best:
# its score is within 4% of the least, and within half a standard error of the paired difference.

# The widest bandwidth searched is this times the range times n^(-1/5). On a hundred subjects the
# score often prefers a nearly straight fit, whose bias no bootstrap can see.
_WIDEST = 0.8
# A larger class is searched on every k-th subject, and the result scaled by k^(-1/5).
_MOST_SUBJECTS = 100_000


def squared_errors(z: Array, response: Array, h: float, degree: int) -> Array:
    """Each subject's squared leave-one-out error; NaN if its window is empty or singular."""
    checkpoint()
    fitted = Smoother(z, z, h, degree).fit(np.ones((1, len(z))), response[None], leave_out=True)
    errors: Array = (response - fitted[0]) ** 2
    return errors


def _narrowest_possible(z: Array, degree: int) -> float:
    """Find the least bandwidth at which every window holds degree + 1 different values of `z`.

    This covers the leave-one-out windows on the data, and the windows between the data.
    """
    distinct, count = np.unique(z, return_counts=True)
    need = degree + 1
    if len(distinct) <= need:
        return float(z[-1] - z[0])
    ends = distinct[None]
    for _ in range(need):
        ends = pad(ends, -np.inf, np.inf)
    steps = [k for k in range(2 * need + 1) if k != need]
    near = np.sort([np.abs(ends[0, k : k + len(distinct)] - distinct) for k in steps], axis=0)
    # A value that is tied stays in its own window when one subject is left out.
    around = np.where(count > 1, near[need - 2] if need > 1 else 0, near[need - 1])
    return float(max(around.max(), (distinct[need:] - distinct[:-need]).max() / 2))


def _search(z: Array, response: Array, degree: int, least: float) -> float:
    """Find the widest of 16 bandwidths from `least` up whose mean squared error ties the best."""
    widest = _WIDEST * (z[-1] - z[0]) * len(z) ** -0.2
    grid = np.geomspace(least, max(widest, 1.25 * least), 16)
    errors = [squared_errors(z, response, h, degree) for h in grid]
    scores = np.nan_to_num([each.mean() for each in errors], nan=np.inf, posinf=np.inf)
    best = int(np.argmin(scores))

    def ties_with_best(k: int) -> bool:
        leeway = min(0.04 * scores[best], 0.5 * np.std(errors[k] - errors[best]) / np.sqrt(len(z)))
        return bool(scores[k] <= scores[best] + leeway)

    return float(grid[next(filter(ties_with_best, reversed(range(len(grid)))), -1)])


def choose_bandwidth(z: Array, response: Array, degree: int, floor: float) -> tuple[float, bool]:
    """Choose a bandwidth by leave-one-out cross-validation, for the ascending `z`.

    Yao, Craiu and Reiser (2010) use the standard form of it. The search range, which starts at
    about `floor`, and the rule for near ties described above are specific to this package. The
    second result tells whether isolated values of `z` forced a wide bandwidth.
    """
    possible = 1.05 * _narrowest_possible(z, degree)
    floor = min(floor, _WIDEST * (z[-1] - z[0]) * len(z) ** -0.2 / 1.25)
    step = -(-len(z) // _MOST_SUBJECTS)
    found = _search(z[::step], response[::step], degree, max(possible, floor))
    low, high = np.quantile(z, [0.05, 0.95])
    isolated = possible > high - low > 0 and len(np.unique(z)) >= 20
    return float(max(found * step**-0.2, possible)), bool(isolated)


# Local polynomials for the mean and the variance (Yao, Craiu and Reiser 2010, section 2.4).


class _LocalFits(ClassRegression):
    """One class's mean and variance functions, by local polynomial regression.

    The mean mu(z) smooths the marker at the bandwidth h. The variance v(z) smooths the squared
    residuals (x_i - mu(z_i))**2 at the bandwidth b (Yao, Craiu and Reiser 2010, equation 12).
    Without a variance bandwidth, v is the mean of those squares. A local polynomial variance can be
    negative, so this package holds it at or above a tenth of the local constant estimate.
    """

    def __init__(
        self, model: "Smooth", which: int, values: Array, z: Array, further: Array
    ) -> None:
        name = CLASS_NAMES[which]
        self._order = np.argsort(z, kind="stable")
        z, values = z[self._order], values[self._order]
        if z[0] == z[-1] or len(z) < model.degree + 3:
            raise UnestimableError(f"too few {name}, or covariate values among them, to smooth")
        self._level, self._unit = values.mean(), np.ptp(values) or 1.0
        self._response = ((values - self._level) / self._unit)[None]
        points = np.concatenate([z, further])
        self._back = np.concatenate([np.argsort(self._order), np.arange(len(z), len(points))])

        def settle(bandwidth: Bandwidth, response: Array, degree: int, share: float) -> float:
            if bandwidth != "cv":
                return float(check.as_list(bandwidth)[which])
            low, high = np.quantile(z, [0.05, 0.95])
            h, isolated = choose_bandwidth(z, response[0], degree, share * (high - low))
            if isolated:
                self.note = f"isolated covariate values among the {name} force a wide bandwidth"
            return h

        h = settle(model.bandwidth, self._response, model.degree, _floor(len(z)))
        self._mean = Smoother(z, points, h, model.degree)
        squares = self._squares(self._mean.fit(np.ones((1, len(z))), self._response))
        b, degrees = np.nan, []
        if model.variance_bandwidth is not None:
            b = settle(model.variance_bandwidth, squares, model.variance_degree, 2 * _floor(len(z)))
            degrees = sorted({0, model.variance_degree})
        self._variance = [Smoother(z, points, b, degree) for degree in degrees]
        self.bandwidths = h, b

    def _squares(self, mean: Array) -> Array:
        squares: Array = np.nan_to_num((self._response - mean[:, : len(self._order)]) ** 2)
        return squares

    def fit(self, weights: Array) -> tuple[Array, Array]:
        weights = weights.take(self._order, axis=1)
        mean = self._mean.fit(weights, self._response)
        squares = self._squares(mean)
        overall = (dot_rows(weights, squares) / weights.sum(axis=1))[:, None]
        local = [smoother.fit(weights, squares) for smoother in self._variance]
        variance, *sloped = local or [np.broadcast_to(overall, mean.shape)]
        if sloped:  # a local line can go negative; the local constant cannot
            variance = np.fmax(sloped[0], variance / 10)
        sd = np.sqrt(np.where(overall > 1e-20, np.maximum(variance, 1e-10 * overall), np.nan))
        return (
            self._level + self._unit * mean.take(self._back, axis=1),
            self._unit * sd.take(self._back, axis=1),
        )


def _floor(size: int) -> float:
    """The least cross-validated bandwidth, as a share of the covariate's central 90% range.

    A window then holds about 4 sqrt(n) subjects or more. Narrower ones win cross-validation
    mostly by luck or through repeated measurements, and give a ragged curve.
    """
    return float(min(2 / np.sqrt(size), 0.3))


@dataclass(frozen=True)
class SmoothModel(Smooth, LocationScaleModel):
    """The location-scale model with smooth mu(z) and v(z) (Yao, Craiu and Reiser 2010)."""

    numeric_only = True

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.covariate,)

    def regression(
        self, which: int, values: Array, observed: Array, further: Array, factors: Factors
    ) -> ClassRegression:
        return _LocalFits(self, which, values, observed[:, 0], further[:, 0])

    def held(self, regression: ClassRegression) -> "SmoothModel":
        mean, variance = regression.bandwidths
        return replace(
            self, bandwidth=mean, variance_bandwidth=None if np.isnan(variance) else variance
        )

    def prevalences(
        self, is_case: Array, observed: Array, points: Array, factors: Factors
    ) -> Array:
        return local_logistic_fit(observed[:, 0], is_case, points[:, 0])

    def covariate_note(self, observed: Array) -> str | None:
        if not look_like_codes(observed[:, 0]):
            return None
        return (
            f"{self.covariate!r} has only a few whole values, which are smoothed as a measurement: "
            f"if they are codes, use roc.Strata({self.covariate!r})"
        )
