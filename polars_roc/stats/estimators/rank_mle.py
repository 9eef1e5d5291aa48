"""The semiparametric maximum likelihood binormal curve (Zhou and Lin 2008).

Neighbouring values of one class merge into runs, and a value that holds both classes is a run
of its own. Equation (9) is then the likelihood of an ordinal model whose categories are the runs.
Metz, Herman and Shen (1998) first merge the runs into fewer categories.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.options.methods import RankMle
from polars_roc.stats.arrays import Array, pad, pick
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support, inverse_root
from polars_roc.stats.estimators.latent import binormal_curves, pooled_quantile, pooled_share
from polars_roc.stats.estimators.ordinal import Ordinal, maximise
from polars_roc.stats.samples.weighted import Weighted

METZ_CATEGORIES = 20


def _runs(controls: Array, cases: Array) -> Array:
    """The run of each value."""
    kind = (controls > 0) + 2 * (cases > 0)
    latest = np.maximum.accumulate(np.where(kind > 0, np.arange(kind.shape[1]), 0), axis=1)
    before = pad(pick(kind, latest)[:, :-1], first=0)
    starts = (kind > 0) & ((kind != before) | (kind == 3))
    run: Array = np.maximum(np.cumsum(starts, axis=1) - 1, 0)
    return run


def _merged(run: Array, categories: int, sign: int) -> Array:
    """The category of each value.

    The outer runs stay apart, because a long one says much about the curve's ends. The inner runs
    are laid over equal categories, and each joins the one that holds its middle. A middle on a
    boundary goes to the marker's higher side, so that both directions merge alike.
    """
    last = run[:, -1:]
    inner = 1 + ((2 * run - 1) * (categories - 2) - (sign < 0)) // (2 * np.maximum(last - 1, 1))
    merged = np.where(run == 0, 0, np.where(run == last, categories - 1, inner))
    return np.where(last < categories, run, merged)


class RankFit:
    """The maximum of the likelihood, for each row of weights."""

    def __init__(self, data: Weighted, categories: int | None = None) -> None:
        self.controls, self.cases = data.tally()
        self._merges, category = categories is not None, _runs(self.controls, self.cases)
        if categories is not None:
            category = _merged(category, categories, data.sign)
        rows, most = len(category), max(int(category.max()) + 1, 3)
        flat = (category + most * np.arange(rows)[:, None]).ravel()
        k, ell = (
            np.bincount(flat, own.ravel(), rows * most).reshape(rows, most)
            for own in (self.controls, self.cases)
        )
        self._category = category
        self.model = Ordinal(k, ell, np.arange(most - 1) < category[:, -1:])
        self.theta, self.cuts, self.information = maximise(self.model)

    def _shared_out(self, own: Array, totals: Array, ends: Array, part: float) -> Array:
        """Step 5 of the paper: a category's probability is shared among its values by count."""
        category = self._category
        earlier = pick(np.cumsum(totals, axis=1) - totals, category)
        passed = np.cumsum(own, axis=1) - (1 - part) * own - earlier
        low, high = pick(ends, category), pick(ends, category + 1)
        below: Array = np.clip(low + (high - low) * passed / pick(totals, category), 0, 1)
        return below

    def latent(self, part: float) -> Array:
        """For each value, the latent point that has this `part` of its probability below it."""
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

    def fit(self, data: Weighted) -> Curves:
        fit = RankFit(data, self.categories)
        return binormal_curves(fit.theta, data, lambda: PROBIT.cdf(-fit.latent(0)))

    def likelihood(self, data: Weighted) -> Likelihood:
        fit = RankFit(data, self.categories)
        root = inverse_root(fit.information[0])
        return Likelihood(fit.theta[0], root, lambda rows: binormal_curves(rows, data), PROBIT, 2)

    def transformation(self, data: Weighted) -> Array:
        # The paper takes the top of each value's step, which is infinite for the highest value.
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
