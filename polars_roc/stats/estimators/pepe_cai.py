"""The binormal curve by the pseudo-likelihood of the cases' placements (Pepe and Cai 2004).

The ROC curve is the distribution of the placements, so under the binormal model their normal
deviates are normal. The likelihood treats the estimated placements as if they were the true ones.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.stats.arrays import SLACK, Array, dot_rows, pad, running_sum
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.samples.placements import Placements
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.stats.work import checkpoint


def censored_deviates(placed: Placements, edge: Array) -> tuple[Array, Array]:
    """Give the lower and upper limits of Phi^-1(U) for each case's placement value U.

    They have the shape (replicates, cases), and are equal for a case without ties. A placement
    value below `edge` or above 1 - `edge` is censored there, and its outer limit is infinite.
    """
    inner = PROBIT.inverse(placed.high.clip(edge, 1 - edge))
    outer = PROBIT.inverse(placed.low.clip(edge, 1 - edge)) if placed.has_ties else inner
    return (
        np.where(placed.low < edge - SLACK, -np.inf, outer),
        np.where(placed.high > 1 - edge + SLACK, np.inf, inner),
    )


def _edge(data: TwoSamples, placed: Placements) -> Array:
    """Give the placement value at which to censor, 1 / (2 m), with shape (replicates, 1).

    A placement value of k / m stands for those within that distance of it. The choice is specific
    to this package.
    """
    edge: Array = 0.5 / np.maximum(data.controls.total[:, None], 2)
    if not data.adjusted:
        return edge
    # A case may be placed among only some of the controls, which makes the placements coarser.
    gap = np.minimum(placed.high, 1 - placed.high)
    finest = np.where((gap > SLACK) & (data.cases.each > 0), gap, 0.5).min(axis=1, keepdims=True)
    coarser: Array = np.maximum(edge, finest / 2)
    return coarser


def _merged(low: Array, high: Array, weights: Array) -> Array:
    """Give the weight of equal neighbours to the last of them, which saves the fit much work."""
    last = pad((low[:, 1:] != low[:, :-1]) | (high[:, 1:] != high[:, :-1]), last=1) > 0
    reached = np.maximum.accumulate(np.where(last, running_sum(weights)[:, 1:], 0), axis=1)
    return np.diff(reached, axis=1, prepend=0)


@dataclass(frozen=True)
class PepeCai(Estimator):
    """The binormal curve from P(Phi^-1(U) <= z) = Phi(a + b z), for the placement values U.

    `censored_normal` has the likelihood. A case that ties with controls is interval-censored.
    """

    name = "pepe_cai"
    failure = "the pseudo-likelihood has no maximum: the cases have too few different placements"
    simulates = True

    def fit(self, data: TwoSamples) -> Curves:
        placed = data.placements("empirical", "half")
        low, high = censored_deviates(placed, _edge(data, placed))
        a, b = (
            term[:, 0] for term in censored_normal(low, high, _merged(low, high, data.cases.each))
        )
        return LinkedCurves(a, b, PROBIT, data, area=binormal_area(a, b), beneath_ties=True)

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "placements"


# Weighted maximum likelihood for normal responses, some of them known only to lie in a range.
#
# The model is P(response <= z) = Phi(a + b z), where covariates may add to `a` and to `b`. If the
# responses are the normal deviates of the cases' placements, that is the binormal ROC curve. The
# log likelihood is concave in these terms, so Newton's method with step halving finds the maximum.

_NARROW = 1e-6  # a shorter range counts as a point, because its probability loses its digits
_SINGULAR = 1e-9  # the least information, per subject, that still pins a term down


def _log_between(low: Array, high: Array) -> Array:
    """The log of the normal probability of a range, accurate in both tails."""
    flip = low + high > 0
    near = scipy.special.log_ndtr(np.where(flip, -low, high))
    far = scipy.special.log_ndtr(np.where(flip, -high, low))
    result: Array = near + np.log1p(-np.exp(far - near))
    return result


@dataclass(frozen=True)
class _Points:
    """The exact responses, each of which adds w (log(b) - (a + b z)**2 / 2) to the log likelihood.

    As a + b z is linear in the parameters theta, the weighted squares add up to theta' `squares`
    theta. That matrix is summed once, so a step does not revisit the responses.
    """

    squares: Array  # a matrix for each row
    weights: Array  # a column for each row of `slopes`
    slopes: Array  # what each term adds to b

    def take(self, rows: Array) -> "_Points":
        return _Points(self.squares[rows], self.weights[rows], self.slopes)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log likelihood, the score and the information of each row."""
        b = np.where(self.weights > 0, theta @ self.slopes.T, 1.0)
        pull, share = (self.squares @ theta[..., None])[..., 0], self.weights / b
        outer = self.slopes[:, :, None] * self.slopes[:, None]
        curvature = ((share / b) @ outer.reshape(len(outer), -1)).reshape(self.squares.shape)
        value = dot_rows(self.weights, np.log(b)) - dot_rows(theta, pull) / 2
        return value, share @ self.slopes - pull, self.squares + curvature


@dataclass(frozen=True)
class _Ranges:
    """The censored responses of all replicates, in one list.

    Each adds w log(Phi(a + b high) - Phi(a + b low)) to the log likelihood of its `row`.
    """

    row: Array
    weight: Array
    ends: Array  # the low ends and the high ends
    levers: Array  # for each end and each term, what the term adds to a + b z

    def take(self, rows: Array, count: int) -> "_Ranges":
        place = np.full(count, -1)
        place[rows] = np.arange(len(rows))
        kept = np.flatnonzero(place[self.row] >= 0)
        return _Ranges(
            place[self.row[kept]], self.weight[kept], self.ends[:, kept], self.levers[..., kept]
        )

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log likelihood, the score and the information of each row."""
        rows, width = theta.shape

        def total(values: Array) -> Array:
            return np.bincount(self.row, self.weight * values, rows).astype(float)

        finite = (self.levers * theta[self.row].T).sum(axis=1)
        eta = np.where(np.isinf(self.ends), self.ends, finite)
        log_chance = _log_between(eta[0], eta[1])
        ratio = np.exp(-(eta**2) / 2 - log_chance) / np.sqrt(2 * np.pi) * [[-1], [1]]
        score = (ratio[:, None] * self.levers).sum(axis=0)
        information, bend = np.empty((rows, width, width)), ratio * finite
        for j, k in zip(*np.triu_indices(width), strict=True):
            entry = (bend * self.levers[:, j] * self.levers[:, k]).sum(axis=0)
            information[:, j, k] = information[:, k, j] = total(entry + score[j] * score[k])
        return total(log_chance), np.column_stack([total(entry) for entry in score]), information


def _standardised(covariates: Array | None, size: int) -> tuple[Array, Array]:
    """A constant and the covariates in standard units, and the map back to the given units."""
    given = np.empty((size, 0)) if covariates is None else np.asarray(covariates, float)
    centre, sd = given.mean(axis=0), given.std(axis=0)
    sd = np.where(sd > 1e-12 * np.abs(centre), sd, 1.0)
    back = np.diag(np.append(1.0, 1 / sd))
    back[0, 1:] = -centre / sd
    return np.column_stack([np.ones(size), (given - centre) / sd]), back


def _split(low: Array, high: Array, weights: Array, a: Array, b: Array) -> tuple[_Points, _Ranges]:
    """Part the exact responses from the censored ones. `a` and `b` are the design matrices."""
    exact = high - low < _NARROW
    of_exact, z = np.where(exact, weights, 0.0), np.where(exact, (low + high) / 2, 0.0)

    def sums(each: Array, left: Array, right: Array) -> Array:
        outer = left[:, :, None] * right[:, None]
        summed: Array = each @ outer.reshape(len(outer), -1)
        return summed.reshape(-1, *outer.shape[1:])

    mixed = sums(of_exact * z, a, b)
    squares = np.block(
        [[sums(of_exact, a, a), mixed], [mixed.swapaxes(1, 2), sums(of_exact * z**2, b, b)]]
    )
    slopes = np.hstack([np.zeros(a.shape), b])
    if b.shape[1] == 1:
        of_exact, slopes = of_exact.sum(axis=1, keepdims=True), slopes[:1]

    row, column = np.nonzero(~exact & (weights > 0))
    ends = np.stack([low[row, column], high[row, column]])
    levers = np.stack(
        [np.vstack([a[column].T, b[column].T * end]) for end in np.where(np.isinf(ends), 0, ends)]
    )
    return _Points(squares, of_exact, slopes), _Ranges(row, weights[row, column], ends, levers)


def _maximise(points: _Points, ranges: _Ranges, theta: Array) -> Array:
    """Maximise the likelihood from `theta` by Newton's method with step halving.

    The result has the shape (replicates, terms). A row whose information becomes singular has its
    maximum at infinity, and is NaN.
    """
    found, active = np.full(theta.shape, np.nan), np.arange(len(theta))
    best, step = np.full(len(theta), -np.inf), np.zeros(theta.shape)
    for _ in range(100):
        checkpoint()
        trial = theta + step
        value, score, information = map(np.add, points.evaluate(trial), ranges.evaluate(trial))
        rose = (value >= best - 1e-11) & np.isfinite(value + information.sum(axis=(1, 2)))
        values, vectors = np.linalg.eigh(np.where(rose[:, None, None], information, 0.0))
        newton = (vectors @ ((score[:, None] @ vectors)[:, 0] / values)[..., None])[..., 0]
        theta, best = np.where(rose[:, None], trial, theta), np.where(rose, value, best)
        step = np.where(rose[:, None], newton, step / 2)
        length = np.abs(step).max(axis=1)
        lost = np.where(rose, values[:, 0] < _SINGULAR, length < 1e-9)
        done = rose & ~lost & (length < 1e-6)
        found[active[done]] = (theta + step)[done]
        left = np.flatnonzero(~done & ~lost)
        if not len(left):
            break
        if len(left) < len(active):
            points, ranges = points.take(left), ranges.take(left, len(active))
            active, theta, best, step = active[left], theta[left], best[left], step[left]
    return found


def censored_normal(
    low: Array,
    high: Array,
    weights: Array,
    shifts: Array | None = None,
    slopes: Array | None = None,
) -> tuple[Array, Array]:
    """Fit P(response <= z) = Phi(a + b z) by weighted maximum likelihood.

    An exact response has the likelihood b phi(a + b z), and a censored one has
    Phi(a + b high) - Phi(a + b low). The results are the coefficients of `a` and of `b`, with a
    row per replicate, which is NaN where there is no maximum.

    A response lies between `low` and `high`. These are equal if it is exact, and one is infinite
    if it is censored on that side. They and `weights` have a column per subject, and a row per
    replicate or one row for all. A response without weight is ignored, even if it is NaN.

    `shifts` holds the covariates that add to `a`, and `slopes` those that add to `b`, with a row
    per subject and no constant column. Each result has the constant first, then a column for each
    of its covariates.
    """
    low, high, weights = np.broadcast_arrays(low, high, weights)
    (a, back_a), (b, back_b) = (_standardised(term, low.shape[1]) for term in (shifts, slopes))
    with np.errstate(all="ignore"):
        weights = weights / weights.sum(axis=1, keepdims=True)
        start = np.zeros((len(low), a.shape[1] + b.shape[1]))
        start[:, a.shape[1]] = 1.0
        theta = _maximise(*_split(low, high, weights, a, b), start)
    return theta[:, : a.shape[1]] @ back_a.T, theta[:, a.shape[1] :] @ back_b.T
