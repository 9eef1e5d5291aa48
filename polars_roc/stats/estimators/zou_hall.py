"""The binormal curve that makes the observed order of the classes likeliest (Zou and Hall 2000).

The order's probability is a nested integral, which needs no simulation. The chance that the first
k subjects lie in order below t is I_k(t), the integral up to t of I_(k-1) times the density of the
k-th subject's class. A tie hides the order of its subjects, so every order that it allows is added
up (Kalbfleisch and Prentice 1973).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array, pad
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import PROBIT
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support, inverse_root
from polars_roc.stats.estimators.rank_mle import (
    RankFit,
    binormal_curves,
    pooled_quantile,
    pooled_share,
)
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.stats.work import checkpoint

# Beyond these the integrals leave floating point's range, or take too long.
_MOST_SUBJECTS, _MOST_TIED_PAIRS = 20_000, 250_000
_STRIDE = 16  # subjects between moves of the window
_TOP = 1e200  # what the integrals are rescaled to, which leaves the most room beneath
_STEP = 0.02  # of the numerical derivatives, in standard errors
_STENCIL = _STEP * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, -1]])


@dataclass(frozen=True)
class Order:
    """The fewest and the most cases that can be among the lowest 0, 1, 2, ... subjects."""

    fewest: tuple[int, ...]
    most: tuple[int, ...]
    drift: float  # by what share of the subjects a misfit may move one from its rank

    @classmethod
    def of(cls, controls: Array, cases: Array, drift: float = 1.0) -> "Order":
        """Describe the order from the counts of controls and of cases at each ascending value."""
        sizes = controls + cases
        value = np.repeat(np.arange(len(sizes)), sizes)
        passed = np.arange(1, len(value) + 1) - (np.cumsum(sizes) - sizes)[value]
        before = (np.cumsum(cases) - cases)[value]
        fewest = before + np.maximum(passed - controls[value], 0)
        most = before + np.minimum(passed, cases[value])
        return cls((0, *fewest.tolist()), (0, *most.tolist()), drift)

    def _masses(self, theta: Array) -> tuple[Array, Array]:
        """Compute the expected numbers of controls and of cases, each with shape (rows, cells).

        The cells of the latent scale hold equal shares of all subjects under that row's (a, b). On
        such cells the error of the integration hardly depends on the parameters.
        """
        size, n, (a, b) = len(self.most) - 1, self.most[-1], theta.T[..., None]
        cells = max(2 * size, min(4 * size, 2000), 200)  # a small sample needs finer ones
        shares = np.linspace(0, 1, cells + 1)[1:-1]
        edges = pooled_quantile(shares, a, b, np.array([[n / size]]))
        controls = (size - n) * np.diff(pad(PROBIT.cdf(edges), 0.0, 1.0))
        return controls, n * np.diff(pad(PROBIT.cdf(b * edges - a), 0.0, 1.0))

    def _window(self, rank: int, cells: int) -> tuple[int, int]:
        """Bound the cells in which the next `_STRIDE` subjects lie, up to a negligible error."""
        size = len(self.most) - 1
        reach = 6 * np.sqrt((rank + _STRIDE) * (size - rank) / size) + _STRIDE + self.drift * size
        low, high = (rank - reach) / size, (rank + _STRIDE + reach) / size
        return max(int(low * cells), 0), min(int(high * cells), cells)

    def log_likelihood(self, theta: Array) -> Array:
        """Compute the log probability of the order, up to a constant, for each row (a, b).

        The recursion is I_0 = 1 and I_k(t) = the integral up to t of I_(k-1)(u) f_k(u), where f_k
        is phi(u) for a control and b phi(b u - a) for a case. The result is log(I_(m+n)(infinity)).
        This quadrature is specific to this package, and replaces Zou and Hall's Monte Carlo.
        """
        controls, cases = self._masses(theta)
        rows, cells = controls.shape
        # By the number of cases so far, which only a tie leaves open; then by row and by cell.
        integral, total, start, stop = np.ones((1, rows, cells)), np.zeros(rows), 0, cells
        for first in range(0, len(self.most) - 1, _STRIDE):
            checkpoint()
            low, high = self._window(first, cells)
            integral = integral[..., np.clip(np.arange(low, high), start, stop - 1) - start]
            largest = integral[..., -1].max(axis=0)
            integral = integral / largest[:, None] * _TOP
            total += np.log(largest / _TOP)
            start, stop = low, high
            masses = controls[:, low:high].copy(), cases[:, low:high].copy()
            for rank in range(first, min(first + _STRIDE, len(self.most) - 1)):
                shift = self.fewest[rank + 1] - self.fewest[rank]
                states = self.most[rank + 1] - self.fewest[rank + 1] + 1
                if states == len(integral) == 1:
                    added = integral * masses[shift]
                else:
                    added = np.zeros((len(integral) + 1, rows, high - low))
                    np.multiply(integral, masses[0], out=added[:-1])
                    added[1:] += integral * masses[1]
                    added = added[shift : shift + states]
                # The integral is kept at each cell's middle, so half of that cell counts.
                integral = added.cumsum(axis=2)
                added *= 0.5
                integral -= added
        found: Array = total + np.log((integral + added)[0, :, -1])
        return found


@lru_cache(maxsize=32)  # an estimate, its interval and its curve each ask for the same fit
def _maximise(
    order: Order, theta: tuple[float, ...], root: tuple[float, ...]
) -> tuple[Array, Array]:
    """Estimate (a, b) and a 2 by 2 root of its covariance, by Newton's method in a and log b.

    The search starts from Zhou and Lin's estimate, which is near, and uses its standard errors
    as units. Newton's method squares the error, so a step of 0.03 units is the last one needed.
    """
    units = np.reshape(root, (2, 2)) / [[1], [theta[1]]]
    at = np.array([theta[0], np.log(theta[1])])
    for _ in range(30):
        points = at + _STENCIL @ units.T
        value = order.log_likelihood(np.column_stack([points[:, 0], np.exp(points[:, 1])]))
        if not np.isfinite(value).all():
            break
        bends = (2 * value[0] - value[[1, 2, 5]] - value[[3, 4, 6]]) / _STEP**2
        cross = (bends[2] - bends[0] - bends[1]) / 2
        values, vectors = np.linalg.eigh([[bends[0], cross], [cross, bends[1]]])
        gradient = (value[1:3] - value[3:5]) / (2 * _STEP)
        step = vectors @ (gradient @ vectors / np.maximum(np.abs(values), 1e-6))
        length = np.hypot(*step)
        at = at + units @ step / max(length, 1)
        if length < 0.03 and values[0] > 0:
            b = np.exp(at[1])
            return np.array([at[0], b]), [[1], [b]] * (units @ vectors) / np.sqrt(values)
    return np.full(2, np.nan), np.full((2, 2), np.nan)


def _estimate(data: TwoSamples) -> tuple[Array, Array]:
    """Estimate (a, b) and roots of their covariances: (replicates, 2) and (replicates, 2, 2)."""
    start = RankFit(data)
    k, ell, (a, b) = start.model.k, start.model.ell, start.theta.T[..., None]
    sizes = (k + ell).sum(axis=1, keepdims=True)
    if sizes.min() > _MOST_SUBJECTS or (k * ell).sum(axis=1).min() > _MOST_TIED_PAIRS:
        raise UnestimableError(
            f"zou_hall takes up to {_MOST_SUBJECTS:,} subjects and {_MOST_TIED_PAIRS:,} tied pairs "
            "of a case and a control: use rank_mle, which agrees with it in large samples"
        )
    fitted = pooled_share(start.cuts, a, b, ell.sum(axis=1, keepdims=True) / sizes)
    drift = np.abs(fitted - np.cumsum(k + ell, axis=1)[:, :-1] / sizes).max(axis=1)
    theta, roots = np.full((len(k), 2), np.nan), np.full((len(k), 2, 2), np.nan)
    for row in np.flatnonzero(np.isfinite(drift)):
        order = Order.of(np.rint(k[row]).astype(int), np.rint(ell[row]).astype(int), drift[row])
        root = inverse_root(start.information[row])
        theta[row], roots[row] = _maximise(order, tuple(start.theta[row]), tuple(root.flat))
    return theta, roots


@dataclass(frozen=True)
class ZouHall(Estimator):
    name = "zou_hall"
    intervals = ("mle", "bootstrap")
    failure = "the likelihood of the order has no maximum: the classes overlap too little"
    simulates = True
    takes_weights = False  # an order is one of whole subjects

    def fit(self, data: TwoSamples) -> Curves:
        theta = _estimate(data)[0]

        def false_positives() -> Array:
            """A value lies where the model expects as many subjects below it as there are."""
            controls, cases = data.tally()
            running = pad(np.cumsum(controls + cases, axis=1), first=0.0)
            size = running[:, -1:]
            prevalence = cases.sum(axis=1, keepdims=True) / size
            latent = pooled_quantile(running[:, :-1] / size, theta[:, :1], theta[:, 1:], prevalence)
            return PROBIT.cdf(-latent)

        return binormal_curves(theta, data, false_positives)

    def likelihood(self, data: TwoSamples) -> Likelihood:
        theta, roots = _estimate(data)
        return Likelihood(theta[0], roots[0], lambda rows: binormal_curves(rows, data), PROBIT, 2)

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "values"
