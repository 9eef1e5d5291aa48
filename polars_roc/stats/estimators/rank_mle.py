"""The binormal curve by the likelihood of the ranks, and of ordered categories."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from polars_roc.options.methods import RankMle
from polars_roc.stats.arrays import Array, dot_rows, pad, pick
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.empirical import empirical_points
from polars_roc.stats.curves.models import PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support, inverse_root
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.stats.work import checkpoint

# The binormal likelihood of ordered categories (Dorfman and Alf 1969).
#
# There is a cutpoint between each two categories. The Hessian is tridiagonal with a border of two,
# so a Newton step costs one banded solve, and the replicates of a batch share that solve.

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
    """The binormal model for ordered categories (Dorfman and Alf 1969).

    Below the cutpoint c lie the share Phi(c) of the controls and the share Phi(b c - a) of the
    cases. The counts have the shape (replicates, categories). `real` has one column fewer, and
    marks the cutpoints that are not padding. In the methods, `theta` has the rows (a, b).
    """

    k: Array  # of the controls
    ell: Array  # of the cases
    real: Array

    def take(self, rows: Array) -> "Ordinal":
        return Ordinal(self.k[rows], self.ell[rows], self.real[rows])

    def case_cuts(self, theta: Array, cuts: Array) -> Array:
        return np.where(self.real, theta[:, 1:] * cuts - theta[:, :1], _FAR)

    def log_likelihood(self, theta: Array, cuts: Array) -> Array:
        """Evaluate sum(k log(p) + ell log(q)), with shape (replicates,).

        Here p and q are a category's probabilities for a control and for a case. The result is
        minus infinity unless the cutpoints rise and b is positive.
        """
        total = sum(
            dot_rows(count, np.log(np.where(count > 0, _cells(edges), 1)))
            for count, edges in ((self.k, cuts), (self.ell, self.case_cuts(theta, cuts)))
        )
        ordered = ((np.diff(cuts) > 0) | ~self.real[:, 1:]).all(axis=1) & (theta[:, 1] > 0)
        return np.where(ordered & np.isfinite(total), total, -np.inf)

    def start(self) -> tuple[Array, Array]:
        """Start (a, b) from a line through the empirical curve on probit axes.

        The second result holds the cutpoints at which that model fits the pooled counts.
        """
        m, n = self.k.sum(axis=1, keepdims=True), self.ell.sum(axis=1, keepdims=True)
        below = np.cumsum(self.k, axis=1), np.cumsum(self.ell, axis=1)
        controls_below, cases_below = below[0][:, :-1] / m, below[1][:, :-1] / n
        weight = controls_below * (1 - controls_below) * cases_below * (1 - cases_below)
        weight = weight + 1e-9 * self.real
        weight /= weight.sum(axis=1, keepdims=True)
        u, v = (
            PROBIT.inverse((controls_below * m + 0.5) / (m + 1)),
            PROBIT.inverse((cases_below * n + 0.5) / (n + 1)),
        )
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
        """Compute Newton's steps in (a, b) and the cutpoints, the decrement and the information.

        Let the observed information have the blocks A for (a, b), D for the cutpoints, and B
        (`border`) between them. The profile information is the Schur complement A - B' D^-1 B, with
        shape (replicates, 2, 2). The Newton decrement is the score times the step, or twice the
        predicted gain.
        """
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
    """Differentiate one class's sum(n_j log(p_j)) in its cutpoints c_j, for a standard normal.

    Cutpoint j lies between the categories j and j + 1. The results, a row per replicate, are the
    score and the two diagonals of the observed information:

        score_j = phi(c_j) (n_j / p_j - n_(j+1) / p_(j+1)),
        I(j, j) = phi(c_j)**2 (n_j / p_j**2 + n_(j+1) / p_(j+1)**2) + c_j score_j,
        I(j, j + 1) = -phi(c_j) phi(c_(j+1)) n_(j+1) / p_(j+1)**2.
    """
    cells = np.where(count > 0, _cells(cuts), 1)
    density = PROBIT.density(cuts)
    below, above = density / cells[:, :-1], density / cells[:, 1:]
    score = count[:, :-1] * below - count[:, 1:] * above
    diagonal = count[:, :-1] * below**2 + count[:, 1:] * above**2 + cuts * score
    return score, diagonal, -count[:, 1:-1] * above[:, :-1] * below[:, 1:]


def maximise(model: Ordinal) -> tuple[Array, Array, Array]:
    """Maximise the ordinal likelihood by Newton's method with step halving.

    The results have a row per replicate: (a, b), the cutpoints, and the 2 by 2 profile information
    of (a, b). A maximum needs a subject of each class strictly between two of the other. Where none
    is found, (a, b) is NaN.
    """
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
            trying = active[waiting]
            trial = theta[trying] + length * step[waiting], cuts[trying] + length * shift[waiting]
            reached = model.take(trying).log_likelihood(*trial)
            good = reached >= value[trying] - 1e-12 * np.abs(value[trying])
            theta[trying[good]], cuts[trying[good]] = trial[0][good], trial[1][good]
            value[trying[good]] = reached[good]
            waiting = waiting[~good]
            if not len(waiting):
                break
        converged[active] = gain < 1e-11
        active = np.delete(active, np.union1d(waiting, np.flatnonzero(gain < 1e-11)))
    theta[~converged] = np.nan
    return theta, cuts, information


# The latent scale of a binormal curve, on which the controls are standard normal.

_DEVIATES = np.linspace(-7, 7, 71)


def pooled_share(latent: Array, a: Array, b: Array, prevalence: Array) -> Array:
    """Compute the share of all subjects below each latent value t, with shape (curves, values).

    It is (1 - prevalence) Phi(t) + prevalence Phi(b t - a). The last three arguments are columns.
    """
    share: Array = (1 - prevalence) * PROBIT.cdf(latent) + prevalence * PROBIT.cdf(b * latent - a)
    return share


def pooled_quantile(share: Array, a: Array, b: Array, prevalence: Array) -> Array:
    """Invert `pooled_share`, by interpolation in a table and then three Newton steps."""
    of_controls = np.where(np.isfinite(a), _DEVIATES, np.nan)
    table = np.sort(np.hstack([of_controls, (_DEVIATES + a) / b]), axis=1)
    known = pooled_share(table, a, b, prevalence)
    share = np.broadcast_to(share, (len(a), share.shape[-1]))
    latent = np.stack([np.interp(*row) for row in zip(share, known, table, strict=True)])
    for _ in range(3):
        density = (1 - prevalence) * PROBIT.density(latent)
        density += prevalence * b * PROBIT.density(b * latent - a)
        miss = pooled_share(latent, a, b, prevalence) - share
        latent -= (miss / (density + 1e-300)).clip(-0.2, 0.2)
    return np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, latent))


def binormal_curves(
    theta: Array, data: TwoSamples, false_positives: Callable[[], Array] | None = None
) -> Curves:
    """A curve for each row (a, b). `false_positives` gives the fitted rate at each pooled value."""

    def scale() -> Points:
        points = empirical_points(data)
        if false_positives is None:
            return points
        rising = np.maximum.accumulate(pad(false_positives()[:, ::-1], first=0.0), axis=1)
        return points._replace(fpr=rising)

    a, b = theta.T
    return LinkedCurves(a, b, PROBIT, data, scale, binormal_area(a, b), beneath_ties=True)


# The semiparametric maximum likelihood binormal curve (Zhou and Lin 2008).
#
# Neighbouring values of one class merge into runs, and a value that holds both classes is a run of
# its own. Equation (9) is then the likelihood of an ordinal model whose categories are the runs.
# Metz, Herman and Shen (1998) first merge the runs into fewer categories.

METZ_CATEGORIES = 20


def _runs(controls: Array, cases: Array) -> Array:
    """Number the runs from 0, given each class's weights with shape (replicates, values)."""
    kind = (controls > 0) + 2 * (cases > 0)  # 0 for nobody, 1 controls, 2 cases, 3 both
    latest = np.maximum.accumulate(np.where(kind > 0, np.arange(kind.shape[1]), 0), axis=1)
    before = pad(pick(kind, latest)[:, :-1], first=0)
    starts = (kind > 0) & ((kind != before) | (kind == 3))
    run: Array = np.maximum(np.cumsum(starts, axis=1) - 1, 0)
    return run


def _merged(run: Array, categories: int, sign: int) -> Array:
    """Merge the runs into at most `categories`, by a rule that is specific to this package.

    The outer runs stay apart, because a long one says much about the curve's ends. The inner runs
    are laid over equal categories, and each joins the one that holds its middle. A middle on a
    boundary goes to the marker's higher side, so that both directions merge alike.
    """
    last = run[:, -1:]
    inner = 1 + ((2 * run - 1) * (categories - 2) - (sign < 0)) // (2 * np.maximum(last - 1, 1))
    merged = np.where(run == 0, 0, np.where(run == last, categories - 1, inner))
    return np.where(last < categories, run, merged)


class RankFit:
    """The semiparametric maximum likelihood fit of Zhou and Lin (2008), for each row of weights.

    An unknown rising transformation makes the controls N(0, 1) and the cases N(a / b, 1 / b**2).
    The likelihood is that of `Ordinal`, with the runs as its categories. Newton's method replaces
    the paper's two-stage iteration. `theta`, `cuts` and `information` are the results of
    `maximise`.
    """

    def __init__(self, data: TwoSamples, categories: int | None = None) -> None:
        self.controls, self.cases = data.tally()
        self._merges, category = categories is not None, _runs(self.controls, self.cases)
        if categories is not None:
            category = _merged(category, categories, data.sign)
        rows, most = len(category), max(int(category.max()) + 1, 3)
        flat = (category + most * np.arange(rows)[:, None]).ravel()
        k, ell = (
            np.bincount(flat, counts.ravel(), rows * most).reshape(rows, most)
            for counts in (self.controls, self.cases)
        )
        self._category = category
        self.model = Ordinal(k, ell, np.arange(most - 1) < category[:, -1:])
        self.theta, self.cuts, self.information = maximise(self.model)

    def _shared_out(self, counts: Array, totals: Array, ends: Array, part: float) -> Array:
        """Zhou and Lin's step 5: a category's probability is shared among its values by count."""
        category = self._category
        earlier = pick(np.cumsum(totals, axis=1) - totals, category)
        passed = np.cumsum(counts, axis=1) - (1 - part) * counts - earlier
        low, high = pick(ends, category), pick(ends, category + 1)
        below: Array = np.clip(low + (high - low) * passed / pick(totals, category), 0, 1)
        return below

    def latent(self, part: float) -> Array:
        """Estimate the transformation at each pooled value, with shape (replicates, values).

        A value covers an interval of the latent scale. The result is the point with this `part` of
        the interval's probability below it, so 0 gives the lower end and 0.5 the median.
        """
        (k, ell), a, b = (self.model.k, self.model.ell), self.theta[:, :1], self.theta[:, 1:]
        ends = pad(np.where(self.model.real, self.cuts, np.inf), -np.inf, np.inf)
        controls = self._shared_out(self.controls, k, PROBIT.cdf(ends), part)
        cases = self._shared_out(self.cases, ell, PROBIT.cdf(b * ends - a), part)
        has_controls, has_cases = pick(k, self._category) > 0, pick(ell, self._category) > 0
        latent = np.where(has_controls, PROBIT.inverse(controls), (PROBIT.inverse(cases) + a) / b)
        if not (part or self._merges):  # a run with both classes is one value, at its cutpoint
            return latent
        prevalence = ell.sum(axis=1, keepdims=True) / (k + ell).sum(axis=1, keepdims=True)
        shares = pooled_share(ends, a, b, prevalence)
        everyone = self._shared_out(self.controls + self.cases, k + ell, shares, part)
        mixed = pooled_quantile(everyone, a, b, prevalence)
        return np.where(has_controls & has_cases, mixed, latent)


@dataclass(frozen=True)
class RankMleEstimator(RankMle, Estimator):
    name = "rank_mle"
    intervals = ("mle", "bootstrap")
    failure = "the rank likelihood has no maximum: the classes overlap too little"
    simulates = True
    transforms = True

    def fit(self, data: TwoSamples) -> Curves:
        fit = RankFit(data, self.categories)
        return binormal_curves(fit.theta, data, lambda: PROBIT.cdf(-fit.latent(0)))

    def likelihood(self, data: TwoSamples) -> Likelihood:
        fit = RankFit(data, self.categories)
        root = inverse_root(fit.information[0])
        return Likelihood(fit.theta[0], root, lambda rows: binormal_curves(rows, data), PROBIT, 2)

    def transformation(self, data: TwoSamples) -> Array:
        # Zhou and Lin take the top of each value's step, which is infinite for the highest value.
        middles: Array = RankFit(data, self.categories).latent(0.5)[0]
        return middles

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "values"

    @property
    def label(self) -> str:
        return "metz" if self.categories == METZ_CATEGORIES else super().label
