"""What an interval method gives: limits, a difference with its test, and the facts of both."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, TypeVar

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.curves.base import Statistic
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.facts import NO_FACTS, Facts, fact, facts_of_each
from polars_roc.stats.fits.base import Areas, WholeCurves, estimate_of, narrowed
from polars_roc.stats.fits.draws import beside
from polars_roc.stats.fits.pairs import Pairs, Selection
from polars_roc.stats.indices.base import Index
from polars_roc.stats.intervals.choice import Interval, is_small
from polars_roc.stats.intervals.difference import Difference, Question
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits
from polars_roc.stats.notes import join_each, repeated
from polars_roc.stats.work import checkpoint

T = TypeVar("T")
# What an interval is of: some indices, or a key of the subjects in `wording/writer.py`.
Subject = str | tuple[Index, ...]
# The draws of about this many numbers are turned into limits together.
_NUMBERS_AT_ONCE = 512


@dataclass(frozen=True)
class IntervalMethod(ABC):
    """One interval of one statistic.

    Results come as a list, with an item for each of the interval's kinds. An item has an entry for
    each number of each curve, one curve after the other.
    """

    interval: Interval
    statistic: Statistic
    plan: Plan
    estimator: Estimator

    needs_curves: ClassVar[bool] = True  # whether the AUCs and their variances are not enough

    @abstractmethod
    def limits(self, areas: Areas) -> list[Limits]: ...

    @abstractmethod
    def differences(self, pairs: Pairs, null: float) -> list[Difference]:
        """The interval of each pair's b - a, and the test that it is `null`."""

    @property
    def is_batched(self) -> bool:
        """Whether many series cost little more than one."""
        return False

    @property
    def treats_auc_apart(self) -> bool:
        """Whether the AUC has a formula of its own, and so cannot share other indices' work."""
        return False

    def _details(self, label: str) -> dict[str, object]:
        """What describes this interval, beyond its label and its level."""
        return {}

    def _test(self, label: str) -> str:
        """The name of the test of a difference that goes with this interval."""
        return "recovered" if label.endswith("_wilson") else "wald"

    @property
    def design_facts(self) -> Facts:
        return fact("design", design=self.plan.design, resampled=False)

    def facts(self, labels: Array, of: Subject, *, paired: bool | None = None) -> Array:
        """The facts of each row, from the label of the interval that it got.

        For a difference, `paired` says whether both sides have the same subjects.
        """
        if not self.plan.describes:
            return np.full(labels.shape, NO_FACTS, object)

        def of_label(label: str | None) -> Facts:
            if not label:
                return NO_FACTS
            facts = fact(
                "interval",
                label=label,
                of=of,
                level=self.plan.level,
                differences=paired is not None,
                small_samples=label == self.interval.if_small,
                **self._details(label),
            )
            facts += self.design_facts
            if paired is not None:
                facts += fact("difference", test=self._test(label), paired=paired)
            return facts

        return facts_of_each(cache(of_label), labels)


class CurveByCurve(IntervalMethod):
    """A method that works through the series, one or a few at a time."""

    @abstractmethod
    def _limits(self, curves: WholeCurves, series: Array, estimate: Array) -> list[Limits]:
        """The limits of a run of series. `estimate` has a row for each of their curves."""

    def _differences(
        self,
        pairs: Pairs,
        some: Array,
        estimate: Array,
        sizes: list[EffectiveSizes],
        asked: Question,
    ) -> Callable[[Interval], list[Difference]]:
        """What gives `some` pairs' differences, by this interval or by its small-sample form.

        `estimate` and `sizes` are those of a, of b and of the difference.
        """
        raise NotImplementedError

    def simultaneous(self, curves: WholeCurves, series: int, estimate: Array) -> Limits:
        """One series' band, which holds for all the points of a curve at once."""
        raise NotImplementedError

    def covariance(self, curves: WholeCurves, series: int, known: Array) -> Array:
        """The covariance matrix of those numbers of one series that are `known`."""
        raise NotImplementedError

    def simultaneous_facts(self, label: str) -> Facts:
        return fact("simultaneous_band", label=label, level=self.plan.level) + self.design_facts

    def refusals(self, areas: Areas, curves: Array) -> Array:
        """For each of these curves, why it cannot have this interval, or None."""
        return repeated(None, len(curves))

    def in_parts(self, task: Callable[[Array], T], count: int, width: int) -> list[T]:
        """Apply `task` to runs of `count` series, each of which has `width` numbers."""
        step = max(_NUMBERS_AT_ONCE // width, 1) if self.is_batched else 1
        return [task(part) for part in np.split(np.arange(count), range(step, count, step))]

    def sizes(self, areas: Areas, curves: Array) -> EffectiveSizes:
        """The effective sample sizes behind each number of these curves."""
        clusters = df = np.full(len(curves), np.inf)
        if self.interval.design:
            found, series = areas.batch.clusters, areas.series[curves]
            df = found.df[series]
            # A survey's replicates are scaled to the right variance as they are drawn.
            clusters = clusters if self.interval.design == "survey" else found.fewest[series]
        m, n = (size[curves] for size in areas.effective_sizes)
        each = (np.repeat(size, self.statistic.width) for size in (m, n, clusters, df))
        return EffectiveSizes(np.tile(self.statistic.bounds, len(curves)), *each)

    def _is_small(self, estimate: Array, sizes: EffectiveSizes) -> Array:
        low, high = sizes.bounds
        return is_small(self.estimator, sizes.m, sizes.n, (estimate.ravel() - low) / (high - low))

    def or_small_form(
        self, compute: Callable[[Interval], list[Limits]], estimate: Array, sizes: EffectiveSizes
    ) -> list[Limits]:
        """The interval itself, or its small-sample form in the rows that need that."""
        found = compute(self.interval)
        if self.interval.if_small and (small := self._is_small(estimate, sizes)).any():
            return [found[0].replaced(small, compute(self.interval.small_form)[0])]
        return found

    def limits_of_some(self, curves: WholeCurves, series: Array, estimate: Array) -> list[Limits]:
        checkpoint()
        if np.isnan(estimate).all():
            return [Limits.unknown(estimate.size, label) for label in self.interval.labels]
        return self._limits(curves, series, estimate)

    def limits(self, areas: Areas) -> list[Limits]:
        curves = narrowed(areas, WholeCurves)
        estimate = curves.estimate(self.statistic)

        def of_part(series: Array) -> list[Limits]:
            return self.limits_of_some(curves, series, estimate[curves.curves_of(series)])

        found = self.in_parts(of_part, len(curves.batch), self.statistic.width)
        return [Limits.joined(kind) for kind in zip(*found, strict=True)]

    def _sizes_of_side(self, side: Selection) -> EffectiveSizes:
        def of_batch(areas: Areas) -> Array:
            found = np.vstack(self.sizes(areas, areas.series)).T
            return found.reshape(len(areas.series), self.statistic.width, -1)

        low, high, *others = (
            side.each(of_batch).reshape(len(side.index) * self.statistic.width, -1).T
        )
        return EffectiveSizes(np.array([low, high]), *others)

    def _sizes_of_pairs(self, pairs: Pairs) -> list[EffectiveSizes]:
        """The effective sample sizes of a, of b and of their difference."""
        a, b = self._sizes_of_side(pairs.a), self._sizes_of_side(pairs.b)
        span, df = a.bounds[1] - a.bounds[0], np.minimum(a.df, b.df)
        if pairs.shared is not None:
            df = np.repeat(pairs.shared.df, self.statistic.width)
        clusters = np.minimum(a.clusters, b.clusters)
        return [a, b, EffectiveSizes(np.array([-span, span]), a.m, a.n, clusters, df)]

    def differences(self, pairs: Pairs, null: float) -> list[Difference]:
        sides, width, interval = (pairs.a, pairs.b), self.statistic.width, self.interval
        a, b = (side.each(lambda areas: estimate_of(areas, self.statistic)) for side in sides)
        sizes, asked = self._sizes_of_pairs(pairs), Question(self.plan.level, null)
        small = self._is_small(a, sizes[0]) | self._is_small(b, sizes[1])
        refusals = join_each(
            *(side.each(lambda areas: self.refusals(areas, areas.series)) for side in sides)
        )
        estimate = np.where(refusals.astype(bool)[:, None], np.nan, beside(a, b))

        def of_part(some: Array) -> list[Difference]:
            checkpoint()
            part = slice(some[0] * width, (some[-1] + 1) * width)

            def unknown(named: Interval) -> list[Difference]:
                return [Difference.unknown(len(some) * width, label) for label in named.labels]

            compute: Callable[[Interval], list[Difference]] = unknown
            if not np.isnan(estimate[some, -width:]).all():
                of_some = [of_side.take(part) for of_side in sizes]
                compute = self._differences(pairs, some, estimate[some], of_some, asked)
            found = compute(interval)
            if interval.if_small and small[part].any():
                return [found[0].replaced(small[part], compute(interval.small_form)[0])]
            return found

        found = zip(*self.in_parts(of_part, len(pairs), 2 * width), strict=True)
        notes = np.where(np.isnan(a + b), np.array(None), refusals[:, None]).ravel()
        return [Difference.joined(kind).noted(notes) for kind in found]
