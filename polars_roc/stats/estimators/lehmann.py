"""The Lehmann model, tpr = fpr ** delta, as a Cox regression (Gonen and Heller 2010).

The marker is the time, the class is the only covariate, and delta = exp(beta). Ties follow
Efron's rule.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import LOGIT, LOGLOG, LinkedCurves
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support
from polars_roc.stats.samples.weighted import TwoSamples


def _odds_at_risk(data: TwoSamples) -> tuple[Array, Array]:
    """Compute the ratio of controls to cases in the risk set of each event, under Efron's rule.

    Every subject is an event. The ratios of all replicates are in one flat array, and the second
    result counts each replicate's events.
    """
    controls, cases = data.tally()
    events = np.rint(controls + cases).astype(np.intp)
    cells = np.repeat(np.arange(events.size), events.ravel())
    ends = np.cumsum(events.ravel())
    # Efron: of d tied events, the l-th finds the share (d - l) / d of them still at risk.
    staying = (ends[cells] - np.arange(len(cells))) / events.ravel()[cells]
    at_risk = [
        (weights.sum(axis=1, keepdims=True) - np.cumsum(weights, axis=1)).ravel()[cells]
        + staying * weights.ravel()[cells]
        for weights in (controls, cases)
    ]
    return at_risk[0] / at_risk[1], events.sum(axis=1)


def _cox(data: TwoSamples) -> tuple[Array, Array]:
    """Maximise Cox's partial likelihood, giving beta and its information with shape (replicates,).

    With R_0 controls and R_1 cases at risk, an event is a case's with the probability p =
    1 / (1 + exp(-beta) R_0 / R_1). Over all events, the score is n - sum(p) for n cases, and the
    information is sum(p (1 - p)). Newton's method starts from -logit of the empirical AUC. Beta is
    NaN if the classes are separated.
    """
    odds, events = _odds_at_risk(data)
    (x_low, x_high), (y_low, y_high) = (
        weights.extremes(values) for values, weights in data.classes
    )
    overlap = (y_low <= x_high) & (x_low <= y_high)
    starts = np.cumsum(events) - events
    area = np.clip(data.area("empirical", "half"), 1e-6, 1 - 1e-6)
    beta = np.where(overlap, -LOGIT.inverse(area), np.nan)
    odds = np.append(odds, np.inf)  # gives a replicate without events something to sum
    events[-1] += 1
    for _ in range(100):
        chance = 1 / (1 + odds * np.repeat(np.exp(-np.nan_to_num(beta)), events))
        information = np.add.reduceat(chance * (1 - chance), starts)
        step = np.clip((data.cases.total - np.add.reduceat(chance, starts)) / information, -1, 1)
        beta = beta + step
        if not (np.abs(step[overlap]) > 1e-9).any():
            break
    return np.where(np.abs(step) < 1e-6, beta, np.nan), information


def _curves(beta: Array, data: TwoSamples) -> Curves:
    """Build the curves f ** exp(beta), whose AUC is 1 / (1 + exp(beta)).

    Under the link g(u) = exp(-exp(-u)) they are g(-beta + g^-1(f)).
    """
    terms = {"beta": beta, "delta": np.exp(beta)}
    return LinkedCurves(-beta, np.ones(len(beta)), LOGLOG, data, area=LOGIT.cdf(-beta), named=terms)


@dataclass(frozen=True)
class Lehmann(Estimator):
    name = "lehmann"
    positive_terms = ("delta",)
    intervals = ("partial_likelihood", "bootstrap")
    failure = "the classes are separated, so the partial likelihood has no maximum"
    simulates = True
    takes_weights = False  # Efron's rule counts whole subjects

    def fit(self, data: TwoSamples) -> Curves:
        return _curves(_cox(data)[0], data)

    def likelihood(self, data: TwoSamples) -> Likelihood:
        beta, information = _cox(data)
        root = information[:, None] ** -0.5
        return Likelihood(beta, root, lambda rows: _curves(rows[:, 0], data), LOGIT, 1)

    @property
    def terms(self) -> tuple[str, ...]:
        return "beta", "delta"

    @property
    def support(self) -> Support:
        return "values"
