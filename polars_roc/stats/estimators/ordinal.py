"""The binormal likelihood of ordered categories (Dorfman and Alf 1969).

There is a cutpoint between each two categories. The Hessian is tridiagonal with a border of two,
so a Newton step costs one banded solve, and the replicates of a batch share that solve.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, dot_rows, pad
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.work import checkpoint

_FAR = 1e3  # stands for an infinite cutpoint, in the columns that pad a row with fewer categories


def _has_one_inside(inner: Array, outer: Array) -> Array:
    """Whether a category with `inner` subjects lies strictly between two with `outer` ones."""
    running = np.cumsum(outer, axis=1)
    inside: Array = (inner * ((running > outer) & (running < running[:, -1:]))).sum(axis=1) > 0
    return inside


def _cells(cuts: Array) -> Array:
    """Normal probabilities between neighbouring cutpoints, accurate in both tails."""
    cuts = pad(cuts, -_FAR, _FAR)
    upper = cuts > 0
    tail = PROBIT.cdf(-np.abs(cuts))
    cells: Array = np.diff(np.where(upper, -tail, tail)) + np.diff(upper)
    return cells


@dataclass(frozen=True)
class Ordinal:
    """Counts per category, a row per replicate; `real` marks the cutpoints that are not padding."""

    k: Array
    ell: Array
    real: Array

    def take(self, rows: Array) -> "Ordinal":
        return Ordinal(self.k[rows], self.ell[rows], self.real[rows])

    def case_cuts(self, theta: Array, cuts: Array) -> Array:
        return np.where(self.real, theta[:, 1:] * cuts - theta[:, :1], _FAR)

    def log_likelihood(self, theta: Array, cuts: Array) -> Array:
        total = sum(
            dot_rows(count, np.log(np.where(count > 0, _cells(own), 1)))
            for count, own in ((self.k, cuts), (self.ell, self.case_cuts(theta, cuts)))
        )
        ordered = ((np.diff(cuts) > 0) | ~self.real[:, 1:]).all(axis=1) & (theta[:, 1] > 0)
        return np.where(ordered & np.isfinite(total), total, -np.inf)

    def start(self) -> tuple[Array, Array]:
        """Moments of the cases' normal scores, and the cutpoints that fit the pooled counts."""
        m, n = self.k.sum(axis=1, keepdims=True), self.ell.sum(axis=1, keepdims=True)
        below = np.cumsum(self.k, axis=1), np.cumsum(self.ell, axis=1)
        fpr, tpr = below[0][:, :-1] / m, below[1][:, :-1] / n
        weight = fpr * (1 - fpr) * tpr * (1 - tpr)
        weight = weight + 1e-9 * self.real
        weight /= weight.sum(axis=1, keepdims=True)
        u, v = PROBIT.inverse((fpr * m + 0.5) / (m + 1)), PROBIT.inverse((tpr * n + 0.5) / (n + 1))
        mean_u, mean_v = dot_rows(weight, u)[:, None], dot_rows(weight, v)[:, None]
        ratio = dot_rows(weight, (v - mean_v) ** 2) / dot_rows(weight, (u - mean_u) ** 2)
        b = np.clip(np.nan_to_num(np.sqrt(ratio), nan=1.0), 0.1, 10)[:, None]
        a = b * mean_u - mean_v
        deviates = np.linspace(-6, 6, 121)
        grid = np.sort(np.hstack([np.tile(deviates, (len(a), 1)), (deviates + a) / b]), axis=1)
        pooled = m * PROBIT.cdf(grid) + n * PROBIT.cdf(b * grid - a)
        wanted = (below[0] + below[1])[:, :-1]
        cuts = np.stack([np.interp(*row) for row in zip(wanted, pooled, grid, strict=True)])
        return np.hstack([a, b]), np.where(self.real, cuts, _FAR)

    def newton(self, theta: Array, cuts: Array) -> tuple[Array, Array, Array, Array]:
        """The steps in (a, b) and in the cutpoints, their promised gain, and the information."""
        b = theta[:, 1:]
        score0, diagonal0, off0 = _derivatives(self.k, cuts)
        score1, diagonal1, off1 = _derivatives(self.ell, self.case_cuts(theta, cuts))

        def case_information(vector: Array) -> Array:
            product: Array = diagonal1 * vector
            product[:, 1:] += off1 * vector[:, :-1]
            product[:, :-1] += off1 * vector[:, 1:]
            return product

        levers = np.stack([-1.0 * self.real, cuts * self.real], axis=2)  # of case cuts, in (a, b)
        pulled = np.stack([case_information(levers[..., j]) for j in (0, 1)], axis=2)
        border = b[..., None] * pulled
        border[..., 1] -= score1
        score = score0 + b * score1
        diagonal = np.where(self.real, diagonal0 + b**2 * diagonal1, 1.0)
        banded = np.stack([diagonal.ravel(), pad(off0 + b**2 * off1, last=0.0).ravel()])
        right = np.concatenate([border, score[..., None]], axis=2)
        *_, solved, _ = scipy.linalg.lapack.dgtsv(
            banded[1, :-1], banded[0] * (1 + 1e-13) + 1e-300, banded[1, :-1], right.reshape(-1, 3)
        )
        solved = solved.reshape(right.shape)
        removed = border.transpose(0, 2, 1) @ solved
        information = levers.transpose(0, 2, 1) @ pulled - removed[..., :2]
        gradient = (score1[:, None] @ levers)[:, 0] - removed[..., 2]
        # Away from the maximum the profile may curve the wrong way; then use its magnitude.
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        along = (gradient[:, None] @ vectors)[:, 0] / np.maximum(np.abs(values), 1e-9)
        step = (vectors @ along[..., None])[..., 0]
        gain = dot_rows(gradient, step) + dot_rows(score, solved[..., 2])
        return step, solved[..., 2] - (solved[..., :2] @ step[..., None])[..., 0], gain, information


def _derivatives(count: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """One class's score in its cutpoints, and both diagonals of its information."""
    cells = np.where(count > 0, _cells(cuts), 1)
    density = PROBIT.density(cuts)
    below, above = density / cells[:, :-1], density / cells[:, 1:]
    score = count[:, :-1] * below - count[:, 1:] * above
    diagonal = count[:, :-1] * below**2 + count[:, 1:] * above**2 + cuts * score
    return score, diagonal, -count[:, 1:-1] * above[:, :-1] * below[:, 1:]


def maximise(model: Ordinal) -> tuple[Array, Array, Array]:
    """(a, b), the cutpoints and the profile information; NaN where there is no maximum."""
    rows = len(model.k)
    theta, cuts = np.full((rows, 2), np.nan), np.full(model.real.shape, np.nan)
    information, value = np.full((rows, 2, 2), np.nan), np.full(rows, -np.inf)
    active = np.flatnonzero(
        _has_one_inside(model.k, model.ell) & _has_one_inside(model.ell, model.k)
    )
    if len(active):
        theta[active], cuts[active] = model.take(active).start()
        value[active] = model.take(active).log_likelihood(theta[active], cuts[active])
    converged, active = np.zeros(rows, bool), np.flatnonzero(np.isfinite(value))
    for _ in range(200):
        if not len(active):
            break
        checkpoint()
        step, shift, gain, information[active] = model.take(active).newton(
            theta[active], cuts[active]
        )
        waiting = np.arange(len(active))
        for length in 0.5 ** np.arange(40):
            own = active[waiting]
            trial = theta[own] + length * step[waiting], cuts[own] + length * shift[waiting]
            reached = model.take(own).log_likelihood(*trial)
            good = reached >= value[own] - 1e-12 * np.abs(value[own])
            theta[own[good]], cuts[own[good]] = trial[0][good], trial[1][good]
            value[own[good]] = reached[good]
            waiting = waiting[~good]
            if not len(waiting):
                break
        converged[active] = gain < 1e-11
        active = np.delete(active, np.union1d(waiting, np.flatnonzero(gain < 1e-11)))
    theta[~converged] = np.nan
    return theta, cuts, information
