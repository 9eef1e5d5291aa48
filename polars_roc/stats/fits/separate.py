"""The curves of a batch, fitted one series at a time. Any method and covariate model will do."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from polars_roc.stats.arrays import Array, cached
from polars_roc.stats.curves.base import Points, Vertices
from polars_roc.stats.curves.readouts import AUC, Heights, Index, Readout
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.fits.bands import Band, band_of, vertex_bands
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.uncertainty import draws_of, limits_of
from polars_roc.stats.intervals.choice import BRIEF, Interval
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.notes import as_texts, join_each, texts
from polars_roc.stats.resampling.clusters import cluster_count
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.significance.mann_whitney import resampled_p_values, tie_factor
from polars_roc.stats.work import checkpoint

# In so small a class the heaviest subjects are often missed altogether, and no interval can tell.
_FEW_EFFECTIVE = 17
_UNEQUAL = f"the weights leave a class the worth of fewer than {_FEW_EFFECTIVE} subjects"


class Fits:
    """All that a verb may ask about a batch's curves. A subclass answers some of it faster.

    A series has one curve, or one for each covariate value. Arrays have an entry or a row for each
    curve, unless they say otherwise.
    """

    def __init__(self, batch: Batch, estimator: Estimator) -> None:
        self.batch, self.estimator, self.plan = batch, estimator, batch.plan
        self._singles: dict[int, CurveFit] = {}

    def single(self, series: int) -> CurveFit:
        if series not in self._singles:
            self._singles[series] = CurveFit(
                self.batch.sample(series, takes_counts=self.estimator.takes_counts),
                self.estimator,
                self.plan,
            )
        return self._singles[series]

    def _each(self) -> Iterator[tuple[int, CurveFit]]:
        for series in range(len(self.batch)):
            checkpoint()
            yield series, self.single(series)

    def _of_curves(self, answer: Callable[[CurveFit, int], object], dtype: type = float) -> Array:
        return np.array(
            [answer(fit, k) for _, fit in self._each() for k in range(len(fit.points))], dtype
        )

    @cached
    def series(self) -> Array:
        """The series that each curve belongs to."""
        return np.repeat(np.arange(len(self.batch)), [len(fit.points) for _, fit in self._each()])

    @cached
    def points(self) -> Array | None:
        """The covariate values, a column for each covariate."""
        return np.vstack([fit.points for _, fit in self._each()]) if self.plan.given else None

    @cached
    def sign(self) -> Array:
        """For each series: 1 if higher values point to a case, and -1 if lower ones do."""
        return np.array([fit.sample.sign for _, fit in self._each()])

    @cached
    def has_both(self) -> Array:
        """For each series, whether it has cases and controls."""
        return np.array([all(fit.sample.sizes) for _, fit in self._each()])

    @cached
    def sizes(self) -> tuple[Array, Array]:
        """The number of controls and of cases."""
        m, n = self._of_curves(CurveFit.sizes).T
        return m, n

    @cached
    def effective_sizes(self) -> tuple[Array, Array]:
        """The numbers of equally weighted subjects that would say as much."""
        if not self.plan.weighted:
            return self.sizes
        m, n = self._of_curves(CurveFit.effective_sizes).T
        return m, n

    @cached
    def dropped(self) -> Array:
        used = self._of_curves(lambda fit, _: sum(fit.sample.subjects) - fit.unplaced)
        dropped: Array = self.batch.size[self.series] - used
        return dropped

    @cached
    def moments(self) -> AucMoments:
        return AucMoments(*np.hstack([fit.moments for _, fit in self._each()]))

    def prevalence(self) -> Array:
        return self._of_curves(CurveFit.prevalence)

    def estimate(self, read: Readout) -> Array:
        found = [fit.estimate(read.of_series(series)) for series, fit in self._each()]
        return np.concatenate(found).reshape(-1, read.width)

    def limits(self, read: Readout, interval: Interval) -> list[Limits]:
        """One result for each of the interval's kinds, with the curves one after the other."""
        if interval.name is None:
            return [Limits.unknown(len(self.series) * read.width, None)]
        found = [limits_of(fit, read.of_series(series), interval) for series, fit in self._each()]
        return [Limits.joined(kind) for kind in zip(*found, strict=True)]

    def draws(self, read: Readout, interval: Interval, count: int) -> Array:
        """The replicates or posterior draws: by series, then by number, then by replicate."""
        drawn = np.full((len(self.batch), read.width, count), np.nan)
        for series, fit in self._each():
            if not np.isnan(fit.estimate(read)).all():
                drawn[series] = draws_of(fit, read, interval).values.T
        return drawn

    def bands(self, at: Heights | Vertices, interval: Interval, band: str) -> list[Band]:
        """Each curve's band, on a grid or at its own vertices."""
        if isinstance(at, Heights):
            return [own for _, fit in self._each() for own in band_of(fit, at, interval, band)]
        curves = map(Points, *(np.split(own, np.cumsum(at.counts)[:-1]) for own in at.points))
        return [
            own
            for _, fit in self._each()
            for own in vertex_bands(fit, list(islice(curves, len(fit.points))), interval, band)
        ]

    def notes(self, failed: Array) -> Array:
        """`failed` says which curves lack an estimate, and so need a reason."""
        notes, follow_up = self._reasons(failed), self.batch.follow_up_notes()
        notes = notes if follow_up is None else join_each(follow_up[self.series], notes)
        if self.plan.weighted and "weights" in self.batch.extras and not self.plan.counted:
            effective = np.array(self.effective_sizes)
            few = (effective < _FEW_EFFECTIVE) & (effective < 0.85 * np.array(self.sizes))
            notes = join_each(notes, texts(len(notes), (few[0] | few[1], _UNEQUAL)))
        return notes

    def _reasons(self, failed: Array) -> Array:
        verdicts = iter(failed)
        return self._of_curves(lambda fit, point: fit.note(point, failed=next(verdicts)), object)

    def unresolved(self, index: Index) -> Array | None:
        """A note where the index is read at a rate that the data are too coarse to show."""
        if np.isnan(index.at) or not self.estimator.nonparametric:
            return None
        return index.unresolved(*self.effective_sizes, self._coarseness)

    @property
    def _coarseness(self) -> Array | float:
        return self._of_curves(lambda fit, _: fit.covariates.coarseness)

    def flips(self, of: str = "") -> Array:
        """For each series, the note that a result without a `direction` column needs."""
        flipped = (self.sign < 0) & (self.plan.direction == "auto")
        return as_texts([None, f"direction{of} is lower"])[flipped.astype(np.intp)]

    def vertices(self) -> Vertices:
        """A curve that is smooth, or could not be fitted, has none."""
        counts, parts = [], [np.empty((3, 0))]
        for _, fit in self._each():
            found = {point: curves.vertices() for point, curves in fit.curves()}
            for corners in map(found.get, range(len(fit.points))):
                counts.append(0 if corners is None else corners.fpr.size)
                if corners is not None:
                    parts.append(
                        np.vstack([corners.threshold * fit.sample.sign + 0.0, *corners[1:]])
                    )
        return Vertices(np.array(counts), Points(*np.hstack(parts)))

    def tied_pairs(self) -> Array:
        """The share of the pairs of a case and a control that are tied."""
        counts, points = self.vertices()
        curve = np.repeat(np.arange(len(counts)), counts)
        boxes = np.diff(points.fpr) * np.diff(points.tpr)
        return np.bincount(curve[1:], np.where(np.diff(curve), 0, boxes), len(counts))

    def p_values(self, interval: Interval, limits: Limits) -> Array:
        """Of the test that a marker does no better than chance. `limits` are its AUC's."""
        if interval.bootstrap is None:
            interval, [limits] = BRIEF, self.limits(AUC, BRIEF)
        assert interval.bootstrap is not None
        m, n = self.effective_sizes
        freedom = np.clip(np.minimum(m, n) - 2, 1, interval.bootstrap.n - 1)
        if interval.clustered:
            clusters = self._of_curves(
                lambda fit, _: cluster_count(fit.sample) if all(fit.sample.sizes) else 1
            )
            freedom = np.minimum(freedom, clusters - 1)
        null_variance = (
            self._of_curves(lambda fit, _: _tie_factor(fit)) * (m + n + 1) / (12 * m * n)
        )
        return resampled_p_values(self.estimate(AUC)[:, 0], limits.se, null_variance, freedom)


class BlockFits(Fits):
    """One curve for each series, with class sizes that a subclass finds without fitting any."""

    @cached
    def series(self) -> Array:
        return np.arange(len(self.batch))

    @cached
    def dropped(self) -> Array:
        dropped: Array = self.batch.size - self.sizes[0] - self.sizes[1]
        return dropped


def _tie_factor(fit: CurveFit) -> Array:
    values = np.concatenate([fit.sample.controls.values, fit.sample.cases.values])
    weights = np.hstack([own.each[0] for own in fit.original])
    counts = np.bincount(np.unique(values, return_inverse=True)[1], weights)
    return tie_factor(counts.sum(), (counts**3 - counts).sum())
