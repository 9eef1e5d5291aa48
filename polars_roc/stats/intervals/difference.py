"""The interval and the test of a difference between two estimates, b minus a.

`auc_difference` compares two AUCs in closed form, and `drawn_difference` any statistic from its
draws. The variance of a paired or clustered difference is derived in `intervals/influence.py`.
Arrays have an entry for each comparison, and a pair of limits has the shape (2, comparisons).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import (
    Array,
    as_normal,
    column_quantiles,
    critical_t,
    critical_z,
)
from polars_roc.stats.intervals.auc import FEW_FOR_DELONG, AucMoments, standard_error
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import FEW_CLUSTERS, ONE_UNIT, EffectiveSizes, Limits
from polars_roc.stats.notes import join_each, repeated, texts

_HALVINGS = 45


def wald_z(difference: Array, se: Array) -> Array:
    """The Wald statistic difference / se. Where se is zero it is NaN, except that 0 / 0 is zero."""
    return np.where(se > 0, difference / se, np.where((se == 0) & (difference == 0), 0.0, np.nan))


def joined_reach(a: Array, b: Array, correlation: Array) -> Array:
    """The distances from b - a down to its lower limit and up to its upper one.

    `a` and `b` hold the same two distances for each estimate, with shape (2, comparisons). By the
    method of variance estimates recovery (Zou and Donner 2008), with the correlation r,

        down**2 = down_b**2 + up_a**2 - 2 r down_b up_a,
        up**2 = up_b**2 + down_a**2 - 2 r up_b down_a.
    """
    squares = b**2 + a[::-1] ** 2 - 2 * correlation * b * a[::-1]
    reach: Array = np.sqrt(np.maximum(squares, 0))
    return reach


class ScoreDifference(NamedTuple):
    """Mee's (1984) score test and interval, with each AUC as a proportion of 1 / q subjects.

    Here q is `AucMoments.factor`. For a null difference d, let p be the restricted maximum
    likelihood estimate of the first AUC. With the `correlation` r, the statistic is

        (B - A - d) / sqrt(sd_a**2 + sd_b**2 - 2 r sd_a sd_b),
        sd_a**2 = q_a p (1 - p),  sd_b**2 = q_b (p + d) (1 - p - d).

    Mee's test is for independent proportions. Its use for AUCs and the term in r are specific to
    this package. As r is an estimate, paired AUCs get a t reference with `df` degrees of freedom.
    For independent ones r is zero and `df` is infinite.
    """

    a: AucMoments
    b: AucMoments
    correlation: Array
    df: Array

    def _statistic(self, null: Array) -> Array:
        """The score statistic at the difference `null`.

        The variance is written as (sd_a - sd_b)**2 + 2 (1 - r) sd_a sd_b, which does not cancel as
        r nears 1.
        """
        a, b, qa, qb = self.a.auc, self.b.auc, self.a.factor, self.b.factor
        fitted = restricted_share(a, b, qa / qb, null)
        sd_a = np.sqrt(qa * np.maximum(fitted * (1 - fitted), 0))
        sd_b = np.sqrt(qb * np.maximum((fitted + null) * (1 - fitted - null), 0))
        variance = (sd_a - sd_b) ** 2 + 2 * (1 - self.correlation) * sd_a * sd_b
        away = b - a - null
        return np.where(np.abs(away) < 1e-14, 0.0, away / np.sqrt(np.maximum(variance, 0)))

    def z(self, null: float = 0.0) -> Array:
        """The normal deviate that has the test's p-value."""
        return as_normal(self._statistic(np.full(len(self.df), null)), self.df)

    def limits(self, level: float) -> Array:
        """The differences that the test does not reject."""
        return inverted(self._statistic, self.b.auc - self.a.auc, critical_t(level, self.df))


def inverted(statistic: Callable[[Array], Array], estimate: Array, critical: Array) -> Array:
    """Invert a test: the least and the greatest difference with |statistic| <= `critical`.

    Each is found by bisection between the estimate and -1 or 1, which assumes that the statistic is
    monotone on either side. The result has the shape (2, comparisons).
    """
    inside = np.tile(estimate, (2, 1))
    outside = np.where(np.isfinite(inside), [[-1.0], [1.0]], np.nan)
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        kept = np.abs(statistic(middle)) <= critical
        inside, outside = np.where(kept, middle, inside), np.where(kept, outside, middle)
    return inside


def restricted_share(a: Array, b: Array, ratio: Array, null: Array) -> Array:
    """The maximum likelihood estimate of a proportion p, given that a second one is p + `null`.

    The observed proportions are a and b, and the second sample is `ratio` times as large as the
    first. The likelihood equation is a cubic in p (Miettinen and Nurminen 1985), and the estimate
    is its middle root, in trigonometric form.
    """
    cubic = 1 + ratio
    square = -(1 + ratio + a + ratio * b - null * (ratio + 2))
    linear = null**2 - null * (2 * a + ratio + 1) + a + ratio * b
    constant = a * null * (1 - null)
    shift = square / (3 * cubic)
    v = shift**3 - shift * linear / (2 * cubic) + constant / (2 * cubic)
    u = np.sqrt(np.maximum(shift**2 - linear / (3 * cubic), 1e-30))
    root = 2 * u * np.cos((np.pi + np.arccos((v / u**3).clip(-1, 1))) / 3) - shift
    # With no difference the root is the pooled share, which this keeps exact at 0 and 1.
    share: Array = np.where(null == 0, (a + ratio * b) / cubic, root)
    return share


# The interval and the test that a row of a comparison gets.

_NO_VARIANCE = "no test: the difference has no variance"
# A test that is read off intervals uses these, so that its p-value does not depend on `level`.
_TEST_LEVEL = 0.95
_LEAST_TAIL = 0.005


# A covariance of paired AUCs can be taken as known with this many in each class per contrast.
_PER_CONTRAST = 25


def paired_delong_holds(moments: AucMoments, curves: int = 2) -> Array:
    """Whether DeLong's paired test of K `curves` can be expected to hold its level.

    This package's rule asks for `AucMoments.delong_holds`, and for 25 (K - 1) in each class.
    """
    enough = np.minimum(moments.m, moments.n) >= _PER_CONTRAST * (curves - 1)
    holds: Array = moments.delong_holds(curves) & enough
    return holds


class Question(NamedTuple):
    """The level of a difference's interval, and the difference that its test rejects."""

    level: float
    null: float = 0.0


class Difference(NamedTuple):
    """The interval of each difference, and the normal deviate `z` that has its test's p-value."""

    limits: Limits
    z: Array

    @classmethod
    def unknown(cls, width: int, name: str | None, note: str | None = None) -> "Difference":
        return cls(Limits.unknown(width, name, note), np.full(width, np.nan))

    @classmethod
    def joined(cls, parts: Sequence["Difference"]) -> "Difference":
        return cls(
            Limits.joined([part.limits for part in parts]), np.hstack([part.z for part in parts])
        )

    def noted(self, notes: Array) -> "Difference":
        """Add these notes, and one wherever the interval has no width."""
        limits = replace(self.limits, notes=join_each(notes, self.limits.notes))
        return Difference(limits.noting_no_width(), self.z)

    def replaced(self, rows: Array, other: "Difference") -> "Difference":
        return Difference(self.limits.replaced(rows, other.limits), np.where(rows, other.z, self.z))

    @classmethod
    def by_error(cls, limits: Limits, estimate: Array, null: float) -> "Difference":
        """Pair the `limits` with the Wald test z = (estimate - null) / se."""
        flat = texts(len(estimate), ((limits.se == 0) & (estimate != null), _NO_VARIANCE))
        notes = join_each(limits.notes, flat)
        return cls(replace(limits, notes=notes), wald_z(estimate - null, limits.se))


def _posterior_z(draws: Draws, null: float, sizes: EffectiveSizes) -> Array:
    """The normal deviate z = -Phi^-1(P), where P is the share of the draws below `null`.

    A draw equal to `null` counts half. The test thus agrees with the percentile interval. Beyond
    the outermost 0.5% of the draws there are too few to count, so z grows by the further distance
    over the draws' standard deviation. With k clusters, z sqrt((k - 1) / k) is referred to
    Student's t, which undoes `reach_in_errors`. These rules are specific to this package.
    """
    (ordered, count), sd = draws.ordered, draws.moments[1]
    below = ((ordered < null).sum(axis=0) + (ordered == null).sum(axis=0) / 2) / count
    low, high = column_quantiles(ordered, count, np.array([[_LEAST_TAIL], [1 - _LEAST_TAIL]]))
    beyond = np.maximum(low - null, 0) - np.maximum(null - high, 0)
    z = -scipy.special.ndtri(below.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)) + wald_z(beyond, sd)
    # The interval holds the estimate, so the draws alone cannot reject a null on its other side.
    z = np.where(z * (draws.estimate - null) <= 0, 0.0, z)
    return as_normal(z * np.sqrt(1 - 1 / sizes.clusters), sizes.df)


def drawn_difference(
    a: Draws,
    b: Draws,
    gap: Draws,
    kind: str,
    name: str,
    all_sizes: list[EffectiveSizes],
    asked: Question,
) -> Difference:
    """The interval and the test of b - a, from the draws of a, of b and of their difference `gap`.

    `all_sizes` holds the effective sample sizes of those three. The kind "wilson" joins the two
    sides' intervals by `from_sides`, with the draws' correlation. Any other kind takes its limits
    from `gap`. Its test is `_posterior_z` for "quantiles", and otherwise Wald's.
    """
    limits = limits_from(gap, kind, name, asked.level, all_sizes[2])
    if kind == "quantiles":
        z = _posterior_z(gap, asked.null, all_sizes[2])
        return Difference(limits, np.where(np.isnan(limits.se), np.nan, z))
    if kind != "wilson":
        return Difference.by_error(limits, gap.estimate, asked.null)
    sd_a, sd_b, sd = (draws.moments[1] for draws in (a, b, gap))
    correlation = np.nan_to_num((sd_a**2 + sd_b**2 - sd**2) / (2 * sd_a * sd_b), posinf=0, neginf=0)

    def sides(level: float) -> list[Limits]:
        pairs = zip((a, b), all_sizes, strict=False)
        return [limits_from(draws, kind, name, level, sizes) for draws, sizes in pairs]

    return from_sides(limits, (a.estimate, b.estimate), sides, correlation.clip(-1, 1), asked)


def from_sides(
    limits: Limits,
    estimates: tuple[Array, Array],
    sides: Callable[[float], list[Limits]],
    correlation: Array,
    asked: Question,
) -> Difference:
    """Replace a difference's `limits` by those that `joined_reach` recovers from each side's.

    `sides` gives the two estimates' own intervals at any level. The test is Wald's. Its standard
    error is the distance to the 95% limit on the null's side, divided by 1.96.
    """

    def reach(found: list[Limits]) -> Array:
        a, b = (
            np.abs([side.lower - e, side.upper - e])
            for side, e in zip(found, estimates, strict=True)
        )
        return joined_reach(a, b, correlation)

    found, difference = sides(asked.level), estimates[1] - estimates[0]
    down, up = tested = reach(found)
    if asked.level != _TEST_LEVEL:
        tested = reach(sides(_TEST_LEVEL))
    away = difference - asked.null
    z = wald_z(away, np.where(away > 0, tested[0], tested[1]) / critical_z(_TEST_LEVEL))
    notes = join_each(limits.notes, *(side.notes for side in found))
    return Difference(
        replace(limits, lower=difference - down, upper=difference + up, notes=notes), z
    )


class Joint(NamedTuple):
    """The variance of a difference between two AUCs that share subjects or clusters."""

    variance: Array
    survey_df: Array  # as in `Clusters`
    df: Array  # that of the score test, which allows for the correlation being estimated


def _delong_difference(
    name: str | None, a: AucMoments, b: AucMoments, joint: Joint | None, asked: Question
) -> Difference:
    """The Wald interval B - A +/- t se, and the test of (B - A - null) / se (DeLong et al. 1988).

    The variance is `joint.variance`, or for independent AUCs the sum of their own. The reference is
    normal without clusters. With them it is Student's t on the clusters less the strata, where
    Obuchowski (1997) uses the normal distribution.
    """
    difference, df = b.auc - a.auc, np.inf if joint is None else joint.survey_df
    se = np.hypot(standard_error(name, a), standard_error(name, b))
    if joint is not None:
        se = np.where(np.isnan(se), np.nan, np.sqrt(joint.variance))
    reach = critical_t(asked.level, df) * se
    lower, upper = (difference + reach * [[-1], [1]]).clip(-1, 1)
    notes = texts(
        len(se),
        (np.isnan(a.df + b.df) & ~np.isnan(difference), ONE_UNIT),
        (np.isnan(se) & ~np.isnan(difference), "a standard error needs two subjects in each class"),
        ((se == 0) & ((difference != 0) | (asked.null != 0)), _NO_VARIANCE),
    )
    limits = Limits(se, np.full(len(se), np.nan), lower, upper, repeated(name, len(se)), notes)
    return Difference(limits, as_normal(wald_z(difference - asked.null, se), df))


def auc_difference(
    interval: Interval, a: AucMoments, b: AucMoments, joint: Joint | None, asked: Question
) -> Difference:
    """The interval and the test of the difference between two AUCs, B - A.

    `joint` has the variance of the difference, and is None if the AUCs are independent. The result
    is that of `_delong_difference`, or of `ScoreDifference` if the interval is "score" or has a
    small-sample form that either AUC needs. The score test takes the correlation

        r = (var(A) + var(B) - var(B - A)) / (2 sqrt(var(A) var(B))),

    whose variances allow for any clusters. The reported standard error is that of the Wald test.
    """
    is_score = interval.name == "score"
    found = _delong_difference("delong" if is_score else interval.name, a, b, joint, asked)
    if not (is_score or interval.if_small):
        few = (np.minimum(a.df, b.df) < FEW_FOR_DELONG) & ~np.isnan(found.z)
        found.limits.notes[few] = FEW_CLUSTERS
        return found
    holds = AucMoments.delong_holds if joint is None else paired_delong_holds
    small = np.full(len(a.auc), is_score) | ~(holds(a) & holds(b))
    # Paired markers whose components differ by a constant leave nothing to judge the gap by.
    judged = ~np.isnan(found.limits.se + b.auc - a.auc)
    if joint is not None:
        judged &= ~found.limits.notes.astype(bool)
    found.limits.names[small & (judged | is_score)] = "score"
    if not (rows := np.flatnonzero(small & judged)).size:
        return found
    a, b = a.take(rows), b.take(rows)
    correlation, df = np.zeros(len(rows)), np.full(len(rows), np.inf)
    if joint is not None:
        product = 2 * np.sqrt(a.variance * b.variance)
        # In this form, markers that agree have a correlation of exactly 1.
        apart = joint.variance[rows] - (np.sqrt(a.variance) - np.sqrt(b.variance)) ** 2
        correlation = np.where(product > 0, 1 - apart / product, 0).clip(-1, 1)
        df = joint.df[rows]
    score, limits = ScoreDifference(a, b, correlation, df), found.limits
    found.z[rows], limits.notes[rows] = score.z(asked.null), None
    limits.lower[rows], limits.upper[rows] = score.limits(asked.level)
    return found


def doubly_centred(matrix: Array) -> Array:
    """The matrix H M H, with H = I - J / K: a K by K matrix less its row and column means."""
    centred: Array = matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()
    return centred
