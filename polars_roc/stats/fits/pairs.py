"""Pairs of curves in a batch: two markers on the same subjects, or one marker in two groups."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polars_roc.stats.arrays import Array, cached, ranges
from polars_roc.stats.curves.readouts import Readout
from polars_roc.stats.estimators.base import Estimator, Sampler
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.curve_pair import Independent, Paired
from polars_roc.stats.fits.ranked import RankedFits
from polars_roc.stats.fits.separate import Fits
from polars_roc.stats.intervals.auc import FROM_MOMENTS
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.difference import Difference, Question, auc_difference
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.work import checkpoint


@dataclass(frozen=True)
class Selection:
    """Some of the curves of several batches, which `index` counts through one after the other."""

    fits: list[Fits]
    index: Array

    def each(self, answer: Callable[[Fits], Array | None]) -> Array:
        """An answer of None stands for one None for each curve."""
        found = [(fits, answer(fits)) for fits in self.fits]
        parts = [np.empty(len(fits.batch), object) if own is None else own for fits, own in found]
        chosen: Array = np.concatenate(parts)[self.index]
        return chosen

    @cached
    def moments(self) -> AucMoments:
        return AucMoments(*self.each(lambda fits: np.column_stack(fits.moments)).T)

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

    def __init__(self, a: Selection, b: Selection) -> None:
        self.a, self.b = a, b

    def __len__(self) -> int:
        return len(self.b.index)

    def counts(self) -> Array:
        """The controls, the cases and the dropped rows, as three columns."""
        total: Array = self.a.each(_counts) + self.b.each(_counts)
        return total

    def _single(self, position: int) -> Independent:
        return Independent(self.a.single(position), self.b.single(position))

    def _at_once(self, interval: Interval, asked: Question) -> Difference | None:
        if interval.name not in FROM_MOMENTS or not isinstance(self.b.fits[0], RankedFits):
            return None
        return auc_difference(
            interval, self.a.moments, self.b.moments, self._paired_moments(), asked
        )

    def _paired_moments(self) -> AucMoments | None:
        return None

    def differences(self, read: Readout, interval: Interval, null: float = 0.0) -> list[Difference]:
        """One result for each of the interval's kinds, with the pairs one after the other."""
        asked = Question(self.b.fits[0].plan.level, null)
        if interval.name is None:
            return [Difference.unknown(len(self) * read.width, None)]
        if (closed := self._at_once(interval, asked)) is not None:
            return [closed]
        found = []
        for position in range(len(self)):
            checkpoint()
            found.append(self._single(position).differences(read, interval, asked))
        return [
            Difference(
                Limits.joined([own.limits for own in kind]), np.hstack([own.z for own in kind])
            )
            for kind in zip(*found, strict=True)
        ]


def _counts(fits: Fits) -> Array:
    return np.column_stack([*fits.sizes, fits.dropped])


class MarkerPairs(Pairs):
    """Each series of a batch beside a `baseline` marker, on the rows that have both.

    The baseline is the `marker` at that position, with a row for each series or one for all.
    """

    def __init__(self, baseline: Array, marker: int, batch: Batch, estimator: Estimator) -> None:
        batch = batch.without(np.isnan(baseline)).without(np.isnan(batch.values))
        first = replace(
            batch,
            values=np.broadcast_to(baseline, batch.values.shape),
            markers=np.full(len(batch), marker),
            extras=batch.extras | {"partner": batch.values},
        )
        second = fit_batch(replace(batch, extras=batch.extras | {"partner": baseline}), estimator)
        self._first, every = fit_batch(first, estimator), np.arange(len(batch))
        a = Selection([self._first], every)
        if isinstance(second, RankedFits) and len(baseline) == len(batch.status) == 1 < len(batch):
            a = Selection([fit_batch(first.take(every[:1]), estimator)], 0 * every)  # sorted once
        super().__init__(a, Selection([second], every))
        if isinstance(estimator, Sampler):
            self.note = "the two posteriors are independent, so the pairing is ignored"

    def counts(self) -> Array:
        a, b = self.a.each(_counts), self.b.each(_counts)
        return np.where(a[:, 2:] > b[:, 2:], a, b)

    def _single(self, position: int) -> Independent:
        return Paired(self._first.single(position), self.b.single(position))

    def _paired_moments(self) -> AucMoments:
        [a], [b] = self.a.fits, self.b.fits
        assert isinstance(a, RankedFits) and isinstance(b, RankedFits)
        return b.paired_moments(a)


@dataclass(frozen=True)
class Levels:
    """The curves of each series within the levels of `between`, by series and then by level."""

    series: Array
    level: Array
    curves: Selection

    @classmethod
    def of(cls, batch: Batch, estimator: Estimator, always: int | None = None) -> "Levels":
        parts = list(batch.split(always))
        series = np.concatenate([np.empty(0, np.intp), *(own for _, own, _ in parts)])
        level = np.repeat([own[0] for own in parts], [len(own[1]) for own in parts]).astype(np.intp)
        order = np.argsort(series, kind="stable")
        fits = [fit_batch(own, estimator) for *_, own in parts]
        return cls(series[order], level[order], Selection(fits, order))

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
        return a, b, Pairs(Selection(fits, index[a]), Selection(fits, index[b]))
