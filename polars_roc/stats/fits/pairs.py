"""Pairs of curves in a batch: two markers on the same subjects, or one marker in two groups."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from polars_roc.stats.arrays import Array, any_nan, beyond_rounding, cached, critical_z, ranges
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.curves.base import Statistic
from polars_roc.stats.estimators.base import Estimator, Sampler
from polars_roc.stats.fits.average import AverageFits, draws_of_averages
from polars_roc.stats.fits.base import Fits
from polars_roc.stats.fits.choose import by_one_sort, fit_batch
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.draws import (
    beside,
    draw_count,
    draws_of_groups,
    draws_of_markers,
    shares_draws,
)
from polars_roc.stats.fits.uncertainty import (
    closed_form,
    effective_sizes_of,
    in_parts,
    objections,
    small_rows,
)
from polars_roc.stats.intervals.auc import AucMoments
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, FROM_MOMENTS, Interval
from polars_roc.stats.intervals.difference import (
    Difference,
    Joint,
    Question,
    auc_difference,
    drawn_difference,
    from_sides,
)
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits
from polars_roc.stats.notes import join_each, repeated
from polars_roc.stats.samples.design import Design, Domains, satterthwaite
from polars_roc.stats.work import checkpoint


@dataclass(frozen=True)
class Selection:
    """Some of the curves of several batches, which `index` counts through one after the other."""

    fits: list[Fits]
    index: Array

    def each(self, answer: Callable[[Fits], Array | None]) -> Array:
        """An answer of None stands for one None for each curve."""
        found = [(fits, answer(fits)) for fits in self.fits]
        parts = [
            np.empty(len(fits.batch), object) if answered is None else answered
            for fits, answered in found
        ]
        chosen: Array = np.concatenate(parts)[self.index]
        return chosen

    @cached
    def moments(self) -> AucMoments:
        if not self.fits:
            return AucMoments(*np.empty((5, 0)))
        return AucMoments(
            *self.each(lambda fits: np.column_stack(np.broadcast_arrays(*fits.moments))).T
        )

    def sizes(self, statistic: Statistic, interval: Interval) -> EffectiveSizes:
        """For each number of each curve."""

        def of_batch(fits: Fits) -> Array:
            found = effective_sizes_of(fits, statistic, interval, fits.series)
            return np.vstack(found).T.reshape(len(fits.series), statistic.width, -1)

        low, high, *others = self.each(of_batch).reshape(len(self.index) * statistic.width, -1).T
        return EffectiveSizes(np.array([low, high]), *others)

    @cached
    def _ends(self) -> Array:
        return np.cumsum([len(fits.batch) for fits in self.fits])

    def single(self, position: int) -> CurveFit:
        which = int(np.searchsorted(self._ends, self.index[position], "right"))
        fits = self.fits[which]
        return fits.single(int(self.index[position] - self._ends[which] + len(fits.batch)))


class Pairs:
    """Of independent samples. Arrays have an entry for each pair."""

    note: str | None = None

    def __init__(self, a: Selection, b: Selection, joint: Joint | None = None) -> None:
        """`joint` is for groups that may share clusters."""
        self.a, self.b, self._shared = a, b, joint

    def __len__(self) -> int:
        return len(self.b.index)

    def counts(self) -> Array:
        """The controls, the cases and the dropped rows, as three columns."""
        total: Array = self.a.each(_counts) + self.b.each(_counts)
        return total

    def _joint(self) -> Joint | None:
        return self._shared

    def _draws(
        self, position: int, statistic: Statistic, interval: Interval, estimate: Array
    ) -> Draws:
        sides = self.a.single(position), self.b.single(position)
        return draws_of_groups(*sides, statistic, interval, estimate)

    def _sizes_of_difference(self, a: EffectiveSizes, b: EffectiveSizes) -> EffectiveSizes:
        """What the difference rests on, from what its sides do."""
        span, df = a.bounds[1] - a.bounds[0], np.minimum(a.df, b.df)
        if self._shared is not None:
            df = np.repeat(self._shared.df, len(span) // len(self))
        return EffectiveSizes(
            np.array([-span, span]), a.m, a.n, np.minimum(a.clusters, b.clusters), df
        )

    def differences(
        self, statistic: Statistic, interval: Interval, null: float = 0.0
    ) -> list[Difference]:
        """One result for each of the interval's kinds, with the pairs one after the other."""
        some, sides = self.b.fits[0], (self.a, self.b)
        asked = Question(some.plan.level, null)
        if interval.name is None:
            return [Difference.unknown(len(self) * statistic.width, None)]
        if interval.name in FROM_MOMENTS:
            return [auc_difference(interval, self.a.moments, self.b.moments, self._joint(), asked)]
        estimates = [side.each(lambda fits: fits.estimate(statistic)) for side in sides]
        all_sizes = [side.sizes(statistic, interval) for side in sides]
        all_sizes.append(self._sizes_of_difference(*all_sizes))
        small = np.logical_or(
            *(
                small_rows(some, e.ravel(), sizes)
                for e, sizes in zip(estimates, all_sizes, strict=False)
            )
        )
        refusals = join_each(
            *(side.each(lambda fits: objections(fits, interval)) for side in sides)
        )
        estimate = beside(*estimates)
        if interval.source not in BY_LIKELIHOOD:
            estimate[refusals.astype(bool)] = np.nan
        else:
            refusals[:] = None

        def of_part(pairs: Array) -> list[Difference]:
            part = slice(pairs[0] * statistic.width, (pairs[-1] + 1) * statistic.width)
            of_pairs = [sizes.take(part) for sizes in all_sizes]
            compute = self._method(pairs, statistic, interval, estimate[pairs], of_pairs, asked)
            found = compute(interval)
            if interval.if_small and small[part].any():
                return [found[0].replaced(small[part], compute(interval.small_form)[0])]
            return found

        quick = shares_draws(some.plan, some.estimator, interval)
        found = zip(*in_parts(of_part, len(self), 2 * statistic.width, quick=quick), strict=True)
        known = ~np.isnan(estimates[0] + estimates[1])
        notes = np.where(known, refusals[:, None], np.array(None)).ravel()
        return [Difference.joined(kind).noted(notes) for kind in found]

    def _method(
        self,
        pairs: Array,
        statistic: Statistic,
        interval: Interval,
        estimate: Array,
        all_sizes: list[EffectiveSizes],
        asked: Question,
    ) -> Callable[[Interval], list[Difference]]:
        """What gives these pairs' differences by the interval, or by its form for small samples."""
        checkpoint()
        width, known = (
            statistic.width,
            np.count_nonzero(~np.isnan(estimate[:, -statistic.width :]), axis=1),
        )
        if not known.any():
            return lambda named: [Difference.unknown(len(pairs) * width, n) for n in named.labels]
        if interval.source in BY_LIKELIHOOD:
            fits = [side.single(int(pairs[0])) for side in (self.a, self.b)]
            return lambda named: [_by_likelihood(fits, statistic, named, all_sizes, asked)]
        count = draw_count(self.b.fits[0].estimator, interval)
        each = [
            self._draws(pair, statistic, interval, row)
            if is_known
            else Draws(row, np.full((count, 3 * width), np.nan, np.float32))
            for pair, row, is_known in zip(pairs.tolist(), estimate, known, strict=True)
        ]
        a, b, both = (
            Draws.joined([draws[k * width : (k + 1) * width] for draws in each]) for k in range(3)
        )
        return lambda named: [
            drawn_difference(a, b, both, str(kind), str(name), all_sizes, asked)
            for kind, name in zip(named.kinds, named.labels, strict=True)
        ]


def _by_likelihood(
    fits: list[CurveFit],
    statistic: Statistic,
    interval: Interval,
    all_sizes: list[EffectiveSizes],
    asked: Question,
) -> Difference:
    def sides(level: float) -> list[Limits]:
        pairs = zip(fits, all_sizes, strict=False)
        return [closed_form(fit, statistic, interval, sizes, level) for fit, sizes in pairs]

    (a, b), (first, second) = sides(asked.level), (fit.estimate(statistic) for fit in fits)
    se = np.hypot(a.se, b.se)
    reach = critical_z(asked.level) * np.array([[-1], [1]]) * se
    lower, upper = (second - first + reach).clip(*all_sizes[2].bounds)
    limits = replace(a, se=se, lower=lower, upper=upper, notes=repeated(None, len(se)))
    if interval.name in BY_LIKELIHOOD:
        return Difference.by_error(limits, second - first, asked.null)
    return from_sides(limits, (first, second), sides, 0 * se, asked)


def _counts(fits: Fits) -> Array:
    return np.column_stack([*fits.sizes, fits.dropped])


class MarkerPairs(Pairs):
    """Each series of a batch beside a `baseline` marker, on the rows that have both.

    The baseline is the `marker` at that position, with a row for each series or one for all.
    """

    def __init__(self, baseline: Array, marker: int, batch: Batch, estimator: Estimator) -> None:
        batch = batch.without(np.isnan(baseline)).without(np.isnan(batch.values))
        values = np.broadcast_to(baseline, batch.values.shape)
        first = replace(batch, values=values, markers=np.full(len(batch), marker))
        first, every = first.with_extras(partner=batch.values), np.arange(len(batch))
        self._first = fit_batch(first, estimator, paired=True)
        second = fit_batch(batch.with_extras(partner=baseline), estimator, paired=True)
        a, shared = Selection([self._first], every), len(baseline) == len(batch.status) == 1
        if shared and by_one_sort(batch.plan, estimator):  # the baseline is then sorted only once
            a = Selection([fit_batch(first.take(every[:1]), estimator, paired=True)], 0 * every)
        super().__init__(a, Selection([second], every))
        if isinstance(estimator, Sampler):
            self.note = "the two posteriors are independent, so the pairing is ignored"

    def counts(self) -> Array:
        a, b = self.a.each(_counts), self.b.each(_counts)
        return np.where(a[:, 2:] > b[:, 2:], a, b)

    def _draws(
        self, position: int, statistic: Statistic, interval: Interval, estimate: Array
    ) -> Draws:
        sides = self._first.single(position), self.b.single(position)
        return draws_of_markers(*sides, statistic, interval, estimate)

    def _joint(self) -> Joint:
        return self.b.fits[0].joint(self.a.fits[0])


class AveragePairs(Pairs):
    """The averages over classes of two classifiers, or of two markers, on the rows that have
    both."""

    def __init__(self, a: Batch, b: Batch, estimator: Estimator, groups: int) -> None:
        absent = any_nan(np.vstack([a.values, b.values]).reshape(-1, groups, a.values.shape[1]), 0)
        absent = np.tile(absent, (len(a) // groups, 1))
        self._sides = [
            cast(AverageFits, fit_batch(side.without(absent), estimator)) for side in (a, b)
        ]
        first, second = (Selection([side], np.arange(groups)) for side in self._sides)
        super().__init__(first, second)

    def counts(self) -> Array:
        return self.b.each(_counts)

    def _draws(
        self, position: int, statistic: Statistic, interval: Interval, estimate: Array
    ) -> Draws:
        return draws_of_averages(self._sides, position, statistic, interval, estimate, beside)

    def _joint(self) -> Joint:
        return self._sides[1].joint(self._sides[0])


@dataclass(frozen=True)
class Levels:
    """The curves of each series within the levels of `between`, by series and then by level."""

    series: Array
    level: Array
    curves: Selection
    design: Design | None  # that of the whole series, whose clusters the levels may share

    @classmethod
    def of(cls, batch: Batch, estimator: Estimator, always: int | None = None) -> "Levels":
        if batch.design is not None:
            batch = batch.with_extras(unit=batch.design.cluster)
        parts = [(k, present[: part.results], part) for k, present, part in batch.split(always)]
        series = np.concatenate([np.empty(0, np.intp), *(present for _, present, _ in parts)])
        level = np.repeat([part[0] for part in parts], [len(part[1]) for part in parts]).astype(
            np.intp
        )
        order = np.argsort(series, kind="stable")
        fits = [fit_batch(part, estimator) for *_, part in parts]
        return cls(series[order], level[order], Selection(fits, order), batch.design)

    @cached
    def domains(self) -> Domains:
        """The curves' AUCs as groups under the design, for their covariances."""
        assert self.design is not None
        position, start, entries = np.argsort(self.curves.index), 0, []
        for fits in self.curves.fits:
            batch = fits.batch
            curve, row = np.nonzero(batch.complete)
            units = np.broadcast_to(np.asarray(batch.extras.unit), batch.values.shape)
            influence = fits.row_influence
            terms = np.zeros(len(row)) if influence is None else influence[curve, row]
            entries.append((position[start + curve], units[curve, row], terms))
            start += len(batch)
        return Domains(self.design, self.series, *map(np.concatenate, zip(*entries, strict=True)))

    def _joint(self, a: Array, b: Array) -> Joint | None:
        if not len(a):
            return None
        variance, survey = self.domains.difference(a, b)
        df = self.curves.each(lambda fits: fits.batch.clusters.df)
        # The two groups' clusters add up as two classes' do.
        both = satterthwaite(1 / df[a], 1 / df[b], df[a] + 1, df[b] + 1)
        return Joint(beyond_rounding(variance), survey, np.minimum(both, survey))

    def pairs(self, baseline: int | None) -> tuple[Array, Array, Pairs]:
        """Every two levels of a series, or the `baseline` with each other; and their positions."""
        every = np.arange(len(self.series))
        if baseline is None:
            later = np.searchsorted(self.series, self.series, "right") - every - 1
            a, b = np.repeat(every, later), ranges(every + 1, later)
        else:
            b = every[self.level != baseline]
            a = every[self.level == baseline][self.series[b]]
        fits, index = self.curves.fits, self.curves.index
        joint = self._joint(a, b) if fits and fits[0].plan.design else None
        return a, b, Pairs(Selection(fits, index[a]), Selection(fits, index[b]), joint)
