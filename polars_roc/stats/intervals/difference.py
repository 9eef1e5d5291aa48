"""The interval and the test of a difference, b minus a."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.auc import standard_error
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.notes import join_each, repeated, texts
from polars_roc.stats.significance.differences import (
    ScoreDifference,
    joined_reach,
    satterthwaite,
    wald_z,
)
from polars_roc.stats.significance.equality import paired_delong_holds

_NO_VARIANCE = "no test: the difference has no variance"
# A test that is read off intervals uses these, so that its p-value does not depend on `level`.
_TEST_LEVEL = 0.95


class Question(NamedTuple):
    """The level of a difference's interval, and the difference that its test rejects."""

    level: float
    null: float = 0.0


class Difference(NamedTuple):
    """`z` is the normal deviate that has the test's p-value."""

    limits: Limits
    z: Array

    @classmethod
    def unknown(cls, width: int, name: str | None, note: str | None = None) -> "Difference":
        return cls(Limits.unknown(width, name, note), np.full(width, np.nan))

    @classmethod
    def by_error(cls, limits: Limits, estimate: Array, null: float) -> "Difference":
        flat = texts(len(estimate), ((limits.se == 0) & (estimate != null), _NO_VARIANCE))
        notes = join_each(limits.notes, flat)
        return cls(replace(limits, notes=notes), wald_z(estimate - null, limits.se))


def from_sides(
    limits: Limits,
    estimates: tuple[Array, Array],
    sides: Callable[[float], list[Limits]],
    correlation: Array,
    asked: Question,
) -> Difference:
    """Replace `limits` by those that follow from each side's, which `sides` gives at any level."""

    def reach(found: list[Limits]) -> Array:
        a, b = (
            np.abs([own.lower - e, own.upper - e]) for own, e in zip(found, estimates, strict=True)
        )
        return joined_reach(a, b, correlation)

    found, difference = sides(asked.level), estimates[1] - estimates[0]
    down, up = tested = reach(found)
    if asked.level != _TEST_LEVEL:
        tested = reach(sides(_TEST_LEVEL))
    away = difference - asked.null
    z = wald_z(away, np.where(away > 0, tested[0], tested[1]) / critical_z(_TEST_LEVEL))
    notes = join_each(limits.notes, *(own.notes for own in found))
    return Difference(
        replace(limits, lower=difference - down, upper=difference + up, notes=notes), z
    )


def auc_difference(
    interval: Interval, a: AucMoments, b: AucMoments, paired: AucMoments | None, asked: Question
) -> Difference:
    """`paired` holds the variances of the differences of the components, for the same subjects."""
    difference, name, width = b.auc - a.auc, interval.name, len(a.auc)
    level, null = asked
    plain = "delong" if name == "score" else name
    if paired is None:
        se = np.hypot(standard_error(plain, a), standard_error(plain, b))
        large = a.delong_holds() & b.delong_holds()
    else:
        se = standard_error(plain, paired)
        large = paired_delong_holds(a) & paired_delong_holds(b)
    lower, upper = (difference + critical_z(level) * np.array([[-1], [1]]) * se).clip(-1, 1)
    z, names = wald_z(difference - null, se), repeated(name, width)

    small = np.full(width, name == "score") | (~large & (interval.default and name == "delong"))
    # Paired markers whose components differ by a constant leave nothing to judge the gap by.
    flat = (se == 0) & ((difference != 0) | (null != 0)) & (~small | (paired is not None))
    if (rows := np.flatnonzero(small & ~flat & ~np.isnan(se + difference))).size:
        a, b = (AucMoments(*(column[rows] for column in side)) for side in (a, b))
        correlation, freedom = np.zeros(len(rows)), np.full(len(rows), np.inf)
        if paired is not None:
            product = 2 * np.sqrt(a.variance * b.variance)
            shared = a.variance + b.variance - paired.variance[rows]
            correlation = np.where(product > 0, shared / product, 0).clip(-1, 1)
            freedom = satterthwaite(paired.controls[rows] / a.m, paired.cases[rows] / a.n, a.m, a.n)
        score = ScoreDifference(a, b, correlation, freedom)
        z[rows], (lower[rows], upper[rows]) = score.z(null), score.limits(level)
        names[rows] = "score"
    notes = texts(
        width,
        (np.isnan(se) & ~np.isnan(difference), "a standard error needs two subjects in each class"),
        (flat, _NO_VARIANCE),
    )
    return Difference(Limits(se, np.full(width, np.nan), lower, upper, names, notes), z)
