"""Choosing a threshold. Equal optima resolve to the more specific one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, pad, pick
from polars_roc.stats.curves.base import Curves, Points, Statistic, spanning
from polars_roc.stats.curves.models import PROBIT
from polars_roc.stats.curves.steps import Steps

_POSTERIOR_CANDIDATES = 512
# A smooth curve's threshold must gain this much merit over calling everybody the same.
_LEAST_GAIN = 1e-9

AT_PREVALENCE = ("cost", "f1")
PREDICTIVE = ("min_ppv", "min_npv")
OPTIMA = ("youden", "closest", *AT_PREVALENCE)


class Rule(NamedTuple):
    """A criterion for choosing a threshold.

    `name` is one of the `OPTIMA`, a constraint such as "min_sensitivity", or "threshold". The
    `value` of "f1" is the odds of being a case. That of "cost" is those odds times the cost of a
    false negative over that of a false positive. That of "min_ppv" is the positive likelihood ratio
    that the target needs, and that of "min_npv" is one over the negative likelihood ratio that it
    needs.
    """

    name: str
    value: Any = np.nan

    def slopes(self, fpr: float, tpr: float) -> tuple[float, float]:
        """Give the absolute derivatives of `merit` in the false and the true positive rate.

        They are exact for "youden", "cost" and "f1". The other rules get 1 for both.
        """
        if self.name == "cost":
            return self.value**-0.5, self.value**0.5
        if self.name == "f1":
            whole = 1 + tpr + fpr / self.value
            return 2 * tpr / self.value / whole**2, 2 * (whole - tpr) / whole**2
        return 1.0, 1.0

    def sides(self, fpr: Array, tpr: Array) -> tuple[Array, Array]:
        """Give the two rates whose ratio must be at least `value` to reach a predictive value."""
        return (tpr, fpr) if self.name == "min_ppv" else (1 - fpr, 1 - tpr)

    def merit(self, fpr: Array, tpr: Array) -> Array:
        """Compute the criterion to be maximised, elementwise, with v for `value`.

            youden           tpr - fpr (Youden 1950)
            closest          -sqrt(fpr**2 + (1 - tpr)**2)
            cost             (v tpr - fpr) / sqrt(v), which falls linearly with the expected cost
            f1               2 tpr / (1 + tpr + fpr / v), which is 2 TP / (2 TP + FP + FN)
            min_ppv          tpr, where tpr >= v fpr
            min_npv          1 - fpr, where 1 - fpr >= v (1 - tpr)
            min_specificity  tpr, where 1 - fpr >= v

        It is minus infinity where a constraint fails or a rate is NaN.
        """
        if self.name == "youden":
            merit = tpr - fpr
        elif self.name == "closest":
            merit = -np.hypot(fpr, 1 - tpr)
        elif self.name == "cost":
            # On this scale neither error is lost to rounding, however unequal their costs are.
            merit = tpr * np.sqrt(self.value) - fpr / np.sqrt(self.value)
        elif self.name == "f1":
            merit = 2 * tpr / (1 + tpr + fpr / self.value)
        elif self.name in PREDICTIVE:
            right, wrong = self.sides(fpr, tpr)
            merit = np.where(right / self.value >= wrong - SLACK, right, -np.inf)
        else:
            merit = np.where(fpr <= 1 - self.value + SLACK, tpr, -np.inf)
        return np.where(np.isnan(merit), -np.inf, merit)

    def best_of(self, points: Points) -> Points:
        """Choose each curve's best operating point, giving arrays of shape (curves, 1)."""
        if self.name in ("min_sensitivity", "min_npv"):
            # The best specificity that reaches it, then the best sensitivity at no further cost.
            if self.name == "min_npv":
                least = 1 - self.merit(points.fpr, points.tpr).max(axis=1, keepdims=True) + SLACK
            else:
                least = Steps(points).fpr_at(np.reshape(self.value, (-1, 1)))
            merit = np.where(points.fpr <= least, points.tpr, -np.inf)
        else:
            merit = self.merit(points.fpr, points.tpr)
        first = (merit >= merit.max(axis=1, keepdims=True) - SLACK).argmax(axis=1)[:, None]
        return Points(*(pick(column, first) for column in points))

    def smooth_threshold(self, curves: Curves) -> Array:
        """Find the best threshold of each smooth curve, with shape (curves, 1).

        A constraint on a rate is solved directly. Otherwise `merit` is maximised over ever finer
        grids of Phi^-1(fpr). Under "cost" and "f1" the threshold is infinite if it does no better
        than classifying everybody alike.
        """
        if self.name == "min_sensitivity":
            return curves.threshold_reaching(np.array([[self.value]]))
        if self.name == "min_specificity":
            return curves.threshold_at(np.array([[1 - self.value]]))
        best = np.zeros((1, 1))
        for reach, count in (8, 65), (0.25, 17), (2**-5, 17), (2**-8, 17), (2**-11, 17):
            deviates = best + np.linspace(-reach, reach, count)
            fpr = PROBIT.cdf(deviates)
            best = pick(deviates, self.merit(fpr, curves.height(fpr)).argmax(axis=1)[:, None])
        fpr = PROBIT.cdf(best)
        threshold = curves.threshold_at(fpr)
        if self.name in AT_PREVALENCE:
            gained = self.merit(fpr, curves.height(fpr)) - _LEAST_GAIN
            nobody, everybody = (self.merit(end, end) for end in (np.zeros(1), np.ones(1)))
            trivial = (gained < np.maximum(nobody, everybody)) & ~np.isnan(threshold)
            return np.where(trivial, np.where(everybody > nobody, -np.inf, np.inf), threshold)
        return threshold


@dataclass(frozen=True)
class _Rates(Statistic):
    thresholds: tuple[float, ...]

    def __call__(self, curves: Curves) -> Array:
        return np.hstack(curves.rates(np.array([self.thresholds])))

    @property
    def bounds(self) -> Array:
        return spanning(0.0, 1.0, 2 * len(self.thresholds))


@dataclass(frozen=True)
class _OfRule(Statistic):
    """For a whole batch, `sign` and the rule's value may be columns with a row per series."""

    rule: Rule
    sign: Any

    def of_series(self, position: int) -> Self:
        value, sign = (
            np.ravel(column)[position if np.size(column) > 1 else 0]
            for column in (self.rule.value, self.sign)
        )
        # Equal statistics share their results, and only the same NaN equals itself.
        rule = self.rule._replace(value=float(value)) if np.ndim(self.rule.value) else self.rule
        return type(self)(rule, int(sign))


class Cutpoint(_OfRule):
    """The chosen threshold, its sensitivity and its specificity, with shape (curves, 3).

    The threshold is on the marker's own scale.
    """

    def __call__(self, curves: Curves) -> Array:
        if self.rule.name == "threshold":
            threshold = np.reshape(self.sign * self.rule.value, (-1, 1))
        elif (points := curves.operating_points()) is not None:
            failed = np.isnan(points.fpr[:, -1:] + points.tpr[:, -1:])
            return np.where(failed, np.nan, self._row(self.rule.best_of(points)))
        else:
            threshold = self.rule.smooth_threshold(curves)
            if self.rule.name in AT_PREVALENCE:  # a tabulated curve stops just short of its ends
                fpr, tpr = (
                    np.where(np.isinf(threshold) & ~np.isnan(rate), threshold < 0, rate)
                    for rate in curves.rates(threshold)
                )
                return self._row(Points(threshold, fpr, tpr))
        return self._row(Points(threshold, *curves.rates(threshold)))

    def _row(self, point: Points) -> Array:
        row = np.hstack(np.broadcast_arrays(self.sign * point.threshold, point.tpr, 1 - point.fpr))
        return np.where(np.isnan(point.tpr + point.fpr), np.nan, row)

    @property
    def bounds(self) -> Array:
        return np.array([[-np.inf, 0, 0], [np.inf, 1, 1]])

    def from_posterior(self, draws: Callable[[Statistic], Array], plain: Array | None) -> Array:
        """Choose the threshold that is best by the posterior mean rates.

        Averaging the rates at each draw's own best threshold would be optimistic.
        """
        if plain is not None:  # the mean of reweighted rates is the observed rate
            return plain
        if self.rule.name == "threshold":
            return np.append(self.rule.value, draws(self)[:, 1:].mean(axis=0))
        # That threshold lies among the draws' own, so those are the ones to try.
        drawn = np.unique(self.sign * draws(self)[:, 0])
        candidates = drawn[np.linspace(len(drawn) - 1, 0, _POSTERIOR_CANDIDATES).astype(np.intp)]
        fpr, tpr = draws(_Rates(tuple(candidates))).mean(axis=0).reshape(2, 1, -1)
        ends = pad(candidates[None], np.inf, -np.inf), pad(fpr, 0.0, 1.0), pad(tpr, 0.0, 1.0)
        best: Array = self._row(self.rule.best_of(Points(*ends)))[0]
        return best


class Rival(_OfRule):
    """The least specific threshold that is as good as the chosen one, or NaN if there is none."""

    def __call__(self, curves: Curves) -> Array:
        points = curves.operating_points() if self.rule.name in OPTIMA else None
        if points is None:
            return np.full((1, 1), np.nan)
        merit = self.rule.merit(points.fpr, points.tpr)
        best = merit >= merit.max(axis=1, keepdims=True) - SLACK
        last = best.shape[1] - 1 - best[:, ::-1].argmax(axis=1)[:, None]
        differs = pick(points.fpr, last) > pick(points.fpr, best.argmax(axis=1)[:, None])
        return np.where(differs, self.sign * pick(points.threshold, last), np.nan)

    @property
    def bounds(self) -> Array:
        return spanning(-np.inf, np.inf, 1)

    def from_posterior(self, draws: Callable[[Statistic], Array], plain: Array | None) -> Array:
        return np.full(1, np.nan) if plain is None else plain
