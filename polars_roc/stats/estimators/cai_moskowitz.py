"""The binormal curve by maximum profile likelihood (Cai and Moskowitz 2004).

An unknown rising h makes the controls standard normal. A control adds phi(h) dh to the likelihood
and a case b phi(b h - a) dh, where h is a step function and dh its jump at the subject's value.
The lowest value has no jump to estimate. `rank_mle` differs in using the normal probability of
each jump, where this uses its length times the density at its top.

The information in h is tridiagonal, so a Newton step for all replicates is one banded solve.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, dot_rows, pad, pick
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support, inverse_root
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.stats.work import checkpoint

# A block of ties gets a note once it holds both this share and this number of the subjects.
_BLOCK_SHARE, _BLOCK_SIZE = 0.1, 7


@dataclass(frozen=True)
class _Profile:
    """The weights at each distinct value, a row per replicate, padded with zeros at the end."""

    controls: Array
    cases: Array
    jumps: Array  # the weight of each jump, which is that of the value at its top

    @classmethod
    def of(cls, data: TwoSamples) -> "_Profile":
        tally = data.tally()
        absent = tally[0] + tally[1] <= 0
        width = max(int((~absent).sum(axis=1).max()), 2)
        order = np.argsort(pad(absent, last=1) > 0, axis=1, kind="stable")[:, :width]
        controls, cases = (pick(pad(counts, last=0.0), order) for counts in tally)
        return cls(controls, cases, (controls + cases)[:, 1:])

    def take(self, rows: Array) -> "_Profile":
        return _Profile(self.controls[rows], self.cases[rows], self.jumps[rows])

    def has_maximum(self) -> Array:
        """Whether squeezing either class to a point lowers the likelihood without limit.

        It gains the weight of that class, and loses the weight of the jumps within its range.
        """
        bounded = np.ones(len(self.jumps), bool)
        for members in self.controls, self.cases:
            seen = np.cumsum(members > 0, axis=1)
            within = (seen[:, :-1] > 0) & (seen[:, :-1] < seen[:, -1:])
            bounded &= dot_rows(self.jumps, within) > members.sum(axis=1) * (1 + 1e-9)
        return bounded

    def start(self) -> tuple[Array, Array]:
        """Start h at the pooled normal scores, standardised in controls, and (a, b) to match."""
        both = self.controls + self.cases
        share = (np.cumsum(both, axis=1) - both / 2) / both.sum(axis=1, keepdims=True)
        h = np.where(both > 0, PROBIT.inverse(share), 0.0)
        moments = []
        for members in self.controls, self.cases:
            mean = np.average(h, axis=1, weights=members, keepdims=True)
            variance = np.average((h - mean) ** 2, axis=1, weights=members, keepdims=True)
            moments.append((mean, np.sqrt(variance)))
        (mean0, sd0), (mean1, sd1) = moments
        return np.hstack([(mean1 - mean0) / sd1, sd0 / sd1]), (h - mean0) / sd0

    def _lengths(self, h: Array) -> Array:
        return np.where(self.jumps > 0, np.diff(h), 1.0)

    def log_likelihood(self, theta: Array, h: Array) -> Array:
        """Evaluate the log likelihood up to a constant, with shape (replicates,).

        With k controls and l cases at a value, and n cases in all, it is

            sum((k + l) log(dh)) + n log(b) - sum(k h**2 + l (b h - a)**2) / 2.

        `theta` has the rows (a, b), and `h` has the shape (replicates, values). The result is not
        finite unless h rises and b is positive.
        """
        a, b = theta[:, :1], theta[:, 1:]
        squares = dot_rows(self.controls, h**2) + dot_rows(self.cases, (b * h - a) ** 2)
        logs = dot_rows(self.jumps, np.log(self._lengths(h)))
        value: Array = logs + self.cases.sum(axis=1) * np.log(b[:, 0]) - squares / 2
        return value

    def newton(self, theta: Array, h: Array) -> tuple[Array, Array, Array, Array]:
        """Compute Newton's steps in (a, b) and in h, the Newton decrement and the information.

        Let the observed information have the blocks A for (a, b), D for h, and B between them. The
        profile information is the Schur complement A - B' D^-1 B, with shape (replicates, 2, 2).
        The decrement is the score times the step, which is twice the predicted gain in log
        likelihood.
        """
        a, b, cases = theta[:, :1], theta[:, 1:], self.cases
        lengths, residual, n = self._lengths(h), cases * (b * h - a), cases.sum(axis=1)
        push, stiffness = self.jumps / lengths, pad(self.jumps / lengths**2, 0.0, 0.0)
        score = -np.diff(pad(push, 0.0, 0.0)) - self.controls * h - b * residual
        diagonal = self.controls + b**2 * cases + stiffness[:, 1:] + stiffness[:, :-1]
        right = np.stack([-b * cases, residual + b * cases * h, score], axis=2)
        off = -stiffness[:, 1:].ravel()[:-1]
        *_, solved, _ = scipy.linalg.lapack.dgtsv(
            off, np.where(diagonal > 0, diagonal, 1.0).ravel(), off, right.reshape(-1, 3)
        )
        solved = solved.reshape(right.shape)
        removed = right.transpose(0, 2, 1) @ solved
        mixed, spread = -dot_rows(cases, h), dot_rows(cases, h**2) + n / b[:, 0] ** 2
        information = np.array([[n, mixed], [mixed, spread]]).T - removed[:, :2, :2]
        gradient = np.column_stack([residual.sum(axis=1), n / b[:, 0] - dot_rows(residual, h)])
        gradient -= removed[:, :2, 2]
        # Away from the maximum the profile may curve the wrong way; then use its magnitude.
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        along = (gradient[:, None] @ vectors)[:, 0] / np.maximum(np.abs(values), 1e-9)
        step = (vectors @ along[..., None])[..., 0]
        shift = solved[..., 2] - (solved[..., :2] @ step[..., None])[..., 0]
        return step, shift, dot_rows(gradient, step) + removed[:, 2, 2], information


def _maximise(data: TwoSamples) -> tuple[Array, Array]:
    """Estimate (a, b) and their profile information by Newton's method with step halving.

    The shapes are (replicates, 2) and (replicates, 2, 2). The estimate is NaN if there is no
    maximum.
    """
    model = _Profile.of(data)
    rows, active = len(model.jumps), np.flatnonzero(model.has_maximum())
    found, information = np.full((rows, 2), np.nan), np.full((rows, 2, 2), np.nan)
    model = model.take(active)
    theta, h = model.start()
    value = model.log_likelihood(theta, h)
    left = np.flatnonzero(np.isfinite(value))
    for _ in range(200):
        if not len(left):
            break
        checkpoint()
        model, active = model.take(left), active[left]
        theta, h, value = theta[left], h[left], value[left]
        step, shift, gain, information[active] = model.newton(theta, h)
        done = gain < 1e-11
        found[active[done]] = (theta + step)[done]
        waiting = np.flatnonzero(~done)
        for length in 0.5 ** np.arange(40):
            trial = theta[waiting] + length * step[waiting], h[waiting] + length * shift[waiting]
            reached = model.take(waiting).log_likelihood(*trial)
            good = reached >= value[waiting] - 1e-12 * np.abs(value[waiting])
            accepted, waiting = waiting[good], waiting[~good]
            theta[accepted], h[accepted], value[accepted] = (
                trial[0][good],
                trial[1][good],
                reached[good],
            )
            if not len(waiting):
                break
        left = np.setdiff1d(np.flatnonzero(~done), waiting)
    return found, information


def _curves(theta: Array, data: TwoSamples) -> Curves:
    a, b = theta.T
    return LinkedCurves(a, b, PROBIT, data, area=binormal_area(a, b))


@dataclass(frozen=True)
class CaiMoskowitz(Estimator):
    name = "cai_moskowitz"
    intervals = ("mle", "bootstrap")
    failure = "the profile likelihood has no maximum: the classes overlap too little"
    simulates = True

    def fit(self, data: TwoSamples) -> Curves:
        return _curves(_maximise(data)[0], data)

    def tuned(self, data: TwoSamples) -> tuple[Estimator, str | None]:
        both = np.add(*data.tally())
        share = both.max() / both.sum()
        note = f"this method assumes no ties, but {share:.0%} are tied at one value: try rank_mle"
        return self, note if share > _BLOCK_SHARE and both.max() >= _BLOCK_SIZE else None

    def likelihood(self, data: TwoSamples) -> Likelihood:
        theta, information = _maximise(data)
        root = inverse_root(information[0])
        return Likelihood(theta[0], root, lambda rows: _curves(rows, data), PROBIT, 2)

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "values"
