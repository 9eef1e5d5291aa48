"""The second stage of a ROC regression: its design matrix, and the three likelihoods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from polars_roc.options.methods import RocGlm
from polars_roc.stats.arrays import SLACK, Array, pick
from polars_roc.stats.covariates.base import AdjustedFit, Factors
from polars_roc.stats.curves.models import LOGIT, LOGLOG, PROBIT, Link
from polars_roc.stats.estimators.pepe_cai import censored_deviates, censored_normal
from polars_roc.stats.estimators.roc_glm import caveats
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples
from polars_roc.stats.work import checkpoint

# The design matrix of a regression, and which of its effects the data determine.


class Term(NamedTuple):
    """A coefficient of the curve's intercept or slope. Without a `column` it is a or b itself."""

    of_slope: bool
    column: int | None = None
    level: int | None = None  # a factor's code, which is compared with code 0


def spanning_basis(matrix: Array) -> tuple[Array, Array]:
    """Split the space of coefficients of a design X, with shape (rows, columns), in two.

    The first result B has (XB)'(XB) / rows = I. The columns of the second span the null space of X.
    """
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    kept = values > 1e-12 * values.max(initial=1.0)
    return vectors[:, kept] / np.sqrt(values[kept]), vectors[:, ~kept]


class DesignMatrix:
    """The design matrix of an intercept and some of the covariates, among the cases.

    A model is fitted on an orthogonal basis, so that neither units nor collinearity trouble it. The
    rows that this class gives are on that basis, and NaN where they are not estimable from the
    cases.
    """

    def __init__(self, cases: Array, factors: Factors, columns: Sequence[int]) -> None:
        self._columns = columns
        self._levels = {k: np.unique(cases[:, k]) for k in columns if factors[k]}
        self._centre = np.median(cases, axis=0)
        reach = np.abs(cases - self._centre).max(axis=0)
        self._unit = np.where(reach > 0, reach, 1.0)
        self._basis, self._unseen = spanning_basis(self._expanded(cases))
        self.width = int(self._basis.shape[1])
        # A factor has an indicator for every level, one more than it needs.
        self.collinear = self._unseen.shape[1] > len(self._levels)

    def _block(self, column: int, values: Array) -> Array:
        if column in self._levels:
            indicators: Array = 1.0 * (values[:, None] == self._levels[column])
            return indicators
        scaled: Array = (values[:, None] - self._centre[column]) / self._unit[column]
        return scaled

    def _expanded(self, points: Array) -> Array:
        blocks = [self._block(k, points[:, k]) for k in self._columns]
        return np.hstack([np.ones((len(points), 1)), *blocks])

    def _determined(self, rows: Array) -> Array:
        size = np.abs(rows).max(axis=1, keepdims=True)
        left_open = (np.abs(rows @ self._unseen) > 1e-5 * size).any(axis=1, keepdims=True)
        return np.where(left_open | (size == 0), np.nan, rows @ self._basis)

    def of_subjects(self, covariates: Array) -> Array:
        """Finite rows for everyone, including those who take no part in the fit."""
        rows: Array = self._expanded(covariates) @ self._basis
        return rows

    def at(self, points: Array) -> Array:
        return self._determined(self._expanded(points))

    def of_term(self, term: Term) -> Array:
        """The row that gives a coefficient on its covariate's own scale."""
        if term.column is None:
            return self.at(np.zeros((1, len(self._unit))))[0]  # type: ignore[no-any-return]
        blocks = [np.zeros(len(self._levels.get(k, [0]))) for k in self._columns]
        block = blocks[list(self._columns).index(term.column)]
        if term.level is None:
            block[:] = 1 / self._unit[term.column]
        else:
            level, reference = self._block(term.column, np.array([term.level, 0]))
            block[:] = level - reference
        row: Array = self._determined(np.concatenate([[0.0], *blocks])[None])[0]
        return row


# What the second stage of a regression must provide.


class CurveLikelihood(ABC):
    """An objective function for the second stage.

    Its parameters are the coefficients of the intercept a(z), then those of the slope b(z), and
    then any nuisance parameters.
    """

    link: Link
    cells: int  # how many numbers one replicate's largest table holds

    def __init__(self, among_controls: AdjustedFit) -> None:
        self.among_controls = among_controls

    @abstractmethod
    def fit(
        self, controls: ReplicateWeights, cases: ReplicateWeights, start: Array | None
    ) -> Array:
        """Fit both stages under each row of weights, giving the shape (replicates, parameters).

        `start` is the estimate from the original data, or None if that is the one being made.
        """

    def note(self, data: TwoSamples) -> str | None:
        """Give any caveat on the fit, from the first stage's view of the original data."""
        return None


def in_sample_order(values: Array, order: Array) -> Array:
    """Undo the order in which a view holds the cases."""
    restored = np.empty(values.shape)
    np.put_along_axis(restored, np.broadcast_to(order, values.shape), values, axis=1)
    return restored


# Newton's method for a batch of concave likelihoods, one for each replicate.

# From some replicates' parameters and their positions in the batch, to score and information.
Derivatives = Callable[[Array, Array], tuple[Array, Array]]

_MOST_STEPS = 40
# The error after a step is about the square of its length.
_SHORT_STEP = 1e-4


def maximised(derivatives: Derivatives, start: Array, rows: int) -> Array:
    """Maximise concave log likelihoods by Newton's method, with steps cut to at most 1 a term.

    The result has the shape (rows, parameters), with NaN where there is no unique finite maximum.
    """
    theta, active = np.tile(start, (rows, 1)), np.arange(rows)
    found = np.full(theta.shape, np.nan)
    for _ in range(_MOST_STEPS):
        checkpoint()
        score, information = derivatives(theta[active], active)
        finite = np.isfinite(score).all(axis=1) & np.isfinite(information).all(axis=(1, 2))
        active, (values, vectors) = active[finite], np.linalg.eigh(information[finite])
        step = (vectors @ ((score[finite, None] @ vectors)[:, 0] / values)[..., None])[..., 0]
        length = np.abs(step).max(axis=1)
        theta[active] += step / np.maximum(length, 1)[:, None]
        # Under separation the likelihood flattens out as a parameter runs off.
        curved = values[:, 0] > 1e-9 * np.maximum(values[:, -1], 1)
        done = active[curved & (length < _SHORT_STEP)]
        found[done] = theta[done]
        active = active[curved & (length >= _SHORT_STEP)]
        if not len(active):
            break
    return found


class BinaryRegression(CurveLikelihood):
    """ROC-GLM with covariates (Alonzo and Pepe 2002).

    Case i has the binary record 1(U_i <= f_k) at each of the false positive rates f_k, where U_i is
    the share of the controls at or above it. The records are fitted as if they were independent,
    with the mean g(eta_ik), where eta_ik = a(z_i) + b(z_i) g^-1(f_k). Both links have 1 - g(t) =
    g(-t), so the log likelihood is sum(w_i log g(s_ik eta_ik)), with s = 1 for a record of 1 and s
    = -1 for one of 0.

    A case's records differ only in the rate, so they are summed over k before they meet the
    covariates. `intercept` and `slope` are the designs of a and b, with shape (cases, terms).
    """

    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, slope: Array, options: RocGlm
    ) -> None:
        super().__init__(among_controls)
        self._intercept, self._slope, self._options = intercept, slope, options
        self.link = PROBIT if options.link == "probit" else LOGIT
        low, high = options.interval
        self._fpr = low + (high - low) * np.arange(1, options.points + 1) / (options.points + 1)
        self.cells = max(intercept.size, len(intercept) * options.points)

    def _of_log_link(self, t: Array) -> tuple[Array, Array]:
        """The first derivative of log g(t), and minus the second."""
        if self.link is LOGIT:
            rest = LOGIT.cdf(-t)
            return rest, rest * (1 - rest)
        t = t.clip(-30, 30)
        ratio = PROBIT.density(t) / PROBIT.cdf(t)
        return ratio, ratio * (ratio + t)

    def fit(
        self, controls: ReplicateWeights, cases: ReplicateWeights, start: Array | None
    ) -> Array:
        data, order = self.among_controls.view(controls, cases)
        placed = in_sample_order(data.placements(self._options.reference, "strict").high, order)
        weights = in_sample_order(data.cases.each, order)
        signs = 2.0 * (placed <= self._fpr[:, None, None] + SLACK) - 1
        x, s, deviates = self._intercept, self._slope, self.link.inverse(self._fpr)
        powers = deviates ** np.arange(3)[:, None]

        def derivatives(theta: Array, rows: Array) -> tuple[Array, Array]:
            a, b = theta[:, : x.shape[1]] @ x.T, theta[:, x.shape[1] :] @ s.T
            sign = signs[:, rows]
            first, second = self._of_log_link(sign * (a + b * deviates[:, None, None]))
            for_a, for_b = weights[rows] * np.tensordot(powers[:2], sign * first, 1)
            parts = weights[rows] * np.tensordot(powers, second, 1)
            aa, ab, bb = (
                (part[:, None] * left.T) @ right
                for part, left, right in zip(parts, (x, x, s), (x, s, s), strict=True)
            )
            information = np.block([[aa, ab], [ab.transpose(0, 2, 1), bb]])
            return np.hstack([for_a @ x, for_b @ s]), information

        start = np.zeros(x.shape[1] + s.shape[1]) if start is None else start
        return maximised(derivatives, start, len(weights))

    def note(self, data: TwoSamples) -> str | None:
        return caveats(self._options, data)


# The Lehmann model with covariates, as a Cox regression.


def _sums_before(values: Array) -> Array:
    """Along the second axis, the sum before each position, and then the total."""
    sums = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def _at(sums: Array, positions: Array) -> Array:
    flat = positions + sums.shape[1] * np.arange(len(sums))[:, None]
    found: Array = sums.reshape(-1, *sums.shape[2:]).take(flat, axis=0)
    return found


def _runs(differs: Array) -> tuple[Array, Array]:
    """Where each position's run starts and stops, given which differ from the one before."""
    size, edge = differs.shape[1] + 1, np.ones((len(differs), 1), bool)
    starts = np.where(np.hstack([edge, differs]), np.arange(size), 0)
    stops = np.where(np.hstack([differs, edge]), np.arange(1, size + 1), size)
    return (
        np.maximum.accumulate(starts, axis=1),
        np.minimum.accumulate(stops[:, ::-1], axis=1)[:, ::-1],
    )


class PartialLikelihood(CurveLikelihood):
    """Cox's partial likelihood for ROC(f | z) = f ** exp(-a(z)) (Gonen and Heller 2010).

    The regressors x are the covariates, the status, and their products. Only the last two bear on
    the curve. The paper's time is the marker. Here it is the marker as the first stage standardises
    it, within that stage's strata if it has any. Every subject is an event, and ties follow Efron's
    rule, with weights as in R's `coxph`.

    Let r = w exp(x'theta). At an event of weight e, let S be the sum of r over the risk set, and
    xbar the mean of x under r there. Summing over subjects before events turns the usual score
    sum(w x) - sum(e xbar) and its information into

        score = sum((w - r H) x),    information = sum(r H x x') - sum(e xbar xbar'),

    where a subject's cumulative hazard H sums e / S over the events at which it is at risk.
    """

    link = LOGLOG

    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, main: Array, used: Array
    ) -> None:
        """Build the design of the Cox regression.

        `intercept` has a row for each case. `main`, the design of the main effects, has one for
        each control and then each case, and `used` says which of these take part.
        """
        super().__init__(among_controls)
        strata, self._used = among_controls.strata, used
        self._strata = np.zeros(len(main), np.intp) if strata is None else strata
        sums = np.column_stack([np.bincount(self._strata, column) for column in main.T])
        # The baseline hazard absorbs whatever is constant within strata.
        within = main - (sums / np.bincount(self._strata)[:, None])[self._strata]
        # A higher curve is a lower hazard among the cases, hence the minus.
        of_cases = np.pad(-intercept, [(len(main) - len(intercept), 0), (0, 0)])
        self._design = np.hstack([of_cases, within @ spanning_basis(within[used])[0]])
        self.cells = self._design.size

    def fit(
        self, controls: ReplicateWeights, cases: ReplicateWeights, start: Array | None
    ) -> Array:
        values = self.among_controls.standardised(controls)
        known = ~np.isnan(values) & self._used
        weights, values = np.hstack([controls.each, cases.each]) * known, np.where(known, values, 0)
        # In falling order within strata, those at risk are those who come before.
        order = np.argsort(-values, axis=1)
        if self._strata.any():
            order = pick(order, np.argsort(self._strata[order], axis=1, kind="stable"))
        order = np.broadcast_to(order, weights.shape)
        values, weights, strata = pick(values, order), pick(weights, order), self._strata[order]
        new_stratum = strata[:, 1:] != strata[:, :-1]
        new_value = new_stratum | (values[:, 1:] != values[:, :-1])
        (opens, closes), (starts, stops) = _runs(new_stratum), _runs(new_value)
        tied, stratified = not new_value.all(), new_stratum.any()

        # Efron: of d tied events, the l-th finds the share l / d of them at risk.
        present, mass = _sums_before(weights > 0), _sums_before(weights)
        count = np.maximum(_at(present, stops) - _at(present, starts), 1)
        shares = (present[:, 1:] - _at(present, starts)) / count
        events = (weights > 0) * (_at(mass, stops) - _at(mass, starts)) / count

        def derivatives(theta: Array, rows: Array) -> tuple[Array, Array]:
            design, share = self._design.take(order[rows], axis=0), shares[rows, :, None]
            first, stop, event = starts[rows], stops[rows], events[rows]

            def at_risk(each: Array) -> Array:
                sums = _sums_before(each)
                found = sums[:, 1:]
                if tied:
                    found = _at(sums, first)
                    found += share * (_at(sums, stop) - found)
                return found - _at(sums, opens[rows]) if stratified else found

            risk = weights[rows] * np.exp((design @ theta[..., None])[..., 0])
            total = np.where(event > 0, at_risk(risk[..., None])[..., 0], 1.0)
            whole, part = _sums_before(event / total), _sums_before(event / total * share[..., 0])
            # The hazard that each subject met: all of it below their value, and a share at it.
            hazard = (
                _at(whole, closes[rows]) - _at(whole, stop) + _at(part, stop) - _at(part, first)
            )
            weighted = risk[..., None] * design
            means = at_risk(weighted) * (np.sqrt(event) / total)[..., None]
            weighted *= hazard[..., None]
            score = ((weights[rows] - risk * hazard)[:, None] @ design)[:, 0]
            return score, weighted.transpose(0, 2, 1) @ design - means.transpose(0, 2, 1) @ means

        start = np.zeros(self._design.shape[1]) if start is None else start
        return maximised(derivatives, start, len(weights))


# The pseudo-likelihood of the cases' placement values.


def _without_constant(design: Array, placed: Array) -> tuple[Array | None, Array]:
    """The design less its constant, and the map from terms on those columns back to its own."""
    centred = design - design[placed].mean(axis=0)
    varying = centred @ spanning_basis(centred[placed])[0]
    whole = np.column_stack([np.ones(len(design)), varying])
    back = np.linalg.lstsq(design[placed], whole[placed], rcond=None)[0]
    return varying if varying.size else None, back.T


class PseudoLikelihood(CurveLikelihood):
    """Pepe and Cai's (2004) pseudo-likelihood, with covariates.

    The curve is the distribution function of a case's placement value U, so P(Phi^-1(U) <= t | z) =
    Phi(a(z) + b(z) t). `censored_normal` fits this to the estimated placement values. They are
    censored within 1 / (2 m) of 0 and of 1, where m counts the controls that the case is placed
    among.
    """

    link = PROBIT

    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, slope: Array, placed: Array
    ) -> None:
        super().__init__(among_controls)
        self._shifts, self._to_intercept = _without_constant(intercept, placed)
        self._slopes, self._to_slope = _without_constant(slope, placed)
        self.cells = intercept.size + slope.size

    def _controls_beside(self, controls: ReplicateWeights) -> Array:
        """How many controls each case is placed among."""
        if (strata := self.among_controls.strata) is None:
            return controls.total[:, None]
        of_controls, of_cases = np.split(strata, [controls.each.shape[1]])
        totals = [np.bincount(of_controls, row, strata.max() + 1) for row in controls.each]
        return np.array(totals).take(of_cases, axis=1)

    def fit(
        self, controls: ReplicateWeights, cases: ReplicateWeights, start: Array | None
    ) -> Array:
        data, order = self.among_controls.view(controls, cases)
        # A placement of k/m stands for those within half a control's share of it.
        edge = 0.5 / np.maximum(self._controls_beside(controls), 2)
        ends = censored_deviates(data.placements("empirical", "half"), edge)
        low, high, weights = (in_sample_order(column, order) for column in (*ends, data.cases.each))
        a, b = censored_normal(low, high, weights, self._shifts, self._slopes)
        return np.hstack([a @ self._to_intercept, b @ self._to_slope])
