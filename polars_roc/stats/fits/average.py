"""Averages over classes, with intervals that allow for the classes sharing their subjects."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import Array, any_nan, cached
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.batches.row_weights import bessel
from polars_roc.stats.curves.base import Statistic, Thresholds
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.fits.base import Fits, WholeCurves
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.draws import Resampling, resampled, statistic_of
from polars_roc.stats.indices.base import AUC, Index
from polars_roc.stats.intervals.auc import AucMoments
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.intervals.influence import Estimate, variance
from polars_roc.stats.notes import join_each
from polars_roc.stats.resampling.resampler import PriorSource, Resampler, SamplingUnits
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import ReplicateWeights


def _end_to_end(parts: list[Batch]) -> Batch:
    """The micro average is the curve of all pairs of a subject and a class."""
    first = parts[0]
    return replace(
        first,
        values=np.hstack([part.values for part in parts]),
        status=np.hstack([part.status for part in parts]),
        extras=first.extras.mapped(lambda array: np.hstack([array] * len(parts))),
    )


class AverageFits(WholeCurves):
    """The average sum(s A) of the contrasts' statistics A, with the shares s of `_class_shares`.

    There is one curve for each series, or for a classifier each group. `fit` fits one contrast.
    """

    def __init__(self, batch: Batch, estimator: Estimator, fit: Callable[..., Fits]) -> None:
        self.scores, groups = batch.values[None], np.arange(batch.results)
        if batch.contrasts[0].marker is not None:
            self.scores = batch.values.reshape(-1, len(groups), batch.values.shape[1])
            # A score that no contrast uses may be missing.
            used = self.scores[[contrast.marker or 0 for contrast in batch.contrasts]]
            batch = replace(batch.take(groups), values=used[0]).without(any_nan(used, axis=0))
        super().__init__(batch.without(np.isnan(batch.values)), estimator)
        scored = [self._scored(contrast.marker).under(contrast) for contrast in batch.contrasts]
        scored = [_end_to_end(scored)] if self.plan.average == "micro" else scored
        self._parts = [fit(part, estimator, paired=True) for part in scored]

    def _scored(self, marker: int | None) -> Batch:
        if marker is None:
            return self.batch
        return replace(self.batch, values=self.scores[marker], markers=self.batch.markers + marker)

    def _members(self, part: Fits) -> Array:
        """The subjects by whom a contrast counts. A pair counts by both classes, as in
        scikit-learn."""
        status = part.batch.status[:, : self.scores.shape[2]]
        members: Array = status >= 0 if self.plan.pairwise else status > 0
        return members

    def _class_shares(self, members: list[Array], weights: Array) -> Array:
        """Each contrast's share, along the first axis: equal, or for "weighted" by its members."""
        sizes = np.array([(rows * weights).sum(axis=-1) for rows in members])
        sizes = sizes if self.plan.average == "weighted" else np.ones(sizes.shape)
        shares: Array = sizes / sizes.sum(axis=0)
        return shares

    @property
    def _weights(self) -> Array:
        return np.broadcast_to(self.row_weights.given, self.batch.values.shape)

    @cached
    def _shares(self) -> Array:
        return self._class_shares([*map(self._members, self._parts)], self._weights)

    @cached
    def sign(self) -> Array:
        return self._parts[0].sign

    @cached
    def has_both(self) -> Array:
        return np.ones(len(self.batch), bool)

    @cached
    def sizes(self) -> tuple[Array, Array]:
        """Every subject is a case once, so all are counted as cases."""
        subjects = self._weights if self.batch.counted else self.batch.complete
        return np.full(len(self.batch), np.nan), subjects.sum(axis=1)

    @cached
    def dropped(self) -> Array:
        return self.batch.size - self.sizes[1]

    def estimate(self, statistic: Statistic) -> Array:
        if isinstance(statistic, Thresholds):  # each class has its own
            return np.full((len(self.batch), statistic.width), np.nan)
        each = np.array([part.estimate(statistic) for part in self._parts])
        return _mean(self._shares[..., None], each).clip(*statistic.bounds)

    def notes(self, failed: Array) -> Array:
        found = [
            np.where(share != 0, part.notes(failed), np.array(None))
            for part, share in zip(self._parts, self._shares, strict=True)
        ]
        notes = join_each(*found)
        noted = notes.astype(bool) & (len(found) > 1)
        notes[noted] = [f"in some class: {note}" for note in notes[noted]]
        return notes

    def unresolved(self, index: Index) -> Array | None:
        if index.rests_on is None:
            return None
        return join_each(*(part.unresolved(index) for part in self._parts))

    @cached
    def effective_sizes(self) -> tuple[Array, Array]:
        """The effective sample sizes of the average, 1 / sum(s**2 / size) over the contrasts.

        Every control is a case of some other class, so this package caps m at 2 n.
        """
        sizes = np.array([part.effective_sizes for part in self._parts]).swapaxes(0, 1)
        m, n = (1 / _mean(self._shares, self._shares / size) for size in sizes)
        return np.minimum(m, 2 * n), n

    def untied_extremes(self, series: int, which: int) -> tuple[bool, bool]:
        used = (part for k, part in enumerate(self._parts) if self._shares[k, series] > 0)
        top, bottom = zip(*(part.untied_extremes(series, which) for part in used), strict=True)
        return any(top), any(bottom)

    @cached
    def auc_estimate(self) -> Estimate:
        """The average AUC with its influence values, which have the shape (series, subjects).

        A subject's influence is sum(s u), for its influences u on the contrasts' AUCs. Without a
        design, each u first takes the root of Bessel's factor for its class. A weighted average has
        estimated shares, which add w (A - average) / W for each contrast that the subject is a
        member of. Here w is its weight, and W that of all the contrasts' members.
        """
        parts, each = self._parts, []
        for part in parts:
            estimate = part.auc_estimate
            if self.plan.design:
                each.append(estimate.of_rows)
            else:  # a subject is a case in some parts and a control in others
                controls, cases = (np.sqrt(bessel(size))[:, None] for size in estimate.sizes)
                each.append(estimate.of_subjects * np.where(part.batch.status > 0, cases, controls))
        influence = _mean(self._shares[..., None], np.array(each))
        influence = np.asarray(
            influence.reshape(len(influence), -1, self.scores.shape[2]).sum(axis=1)
        )
        if self.plan.average == "weighted":  # the shares are estimated too
            gaps = np.array([part.estimate(AUC) for part in parts]) - self.estimate(AUC)
            members = np.array([self._members(part) * self._weights for part in parts])
            moved = np.nansum(members * gaps, axis=0) / members.sum(axis=(0, 2))[:, None]
            apart = self.batch.counted and not self.plan.design
            influence += moved / np.sqrt(np.maximum(self._weights, 1)) if apart else moved
        sizes, df = self.effective_sizes, self.sizes[1] - 1
        return Estimate(self.auc, self.batch, sizes, influence, of_rows=influence, df=df)

    @cached
    def moments(self) -> AucMoments:
        return variance(self.auc_estimate, clustered=bool(self.plan.design))

    def draws(self, series: int, resampling: Resampling, estimate: Array) -> Draws:
        return draws_of_averages([self], series, resampling, estimate, lambda values: values)

    def under_weights(
        self, series: int, statistic: Statistic, order: Array
    ) -> Callable[[ReplicateWeights, PriorSource], Array]:
        """A function that gives the averaged statistic under each row of the subjects' weights.

        The subjects are in this `order`, and the shares are estimated again in each replicate.
        """
        column, width = np.zeros(self.scores.shape[2], np.intp), self.scores.shape[2]
        column[order] = np.arange(len(order))
        members = [self.batch.of_series(self._members(part), series)[order] for part in self._parts]
        weights, parts = 1.0 if self.batch.counted else self._weights[series, order], []
        for part in self._parts:
            rows, used = part.batch.rows(series)
            sign, subjects = int(part.sign[series]), column[np.flatnonzero(used) % width]
            sample = CasesAndControls.of(rows, sign, indexed=True)
            of_part = statistic_of(CurveFit(sample, self.estimator, self.plan), statistic)
            parts.append((of_part, [subjects[group.index] for group in sample.classes]))

        def average(drawn: ReplicateWeights, prior: PriorSource) -> Array:
            each = [
                of_part([drawn.take(positions) for positions in columns], prior)
                for of_part, columns in parts
            ]
            return _mean(
                self._class_shares(members, drawn.each * weights)[..., None], np.array(each)
            )

        return average


def draws_of_averages(
    averages: Sequence[AverageFits],
    series: int,
    resampling: Resampling,
    estimate: Array,
    join: Callable[..., Array],
) -> Draws:
    """The draws of one or more averages on the same rows, which are resampled as one pool.

    `join` combines the averages' values in each replicate.
    """
    batch = averages[0].batch
    rows, kept = batch.rows(series)
    # The labels and all the scores fix the rows' order, so that the draws depend on them alone.
    keys = [rows.cluster, None if rows.stratum is None else rows.stratum[:, 0]]
    keys += [score for side in averages for score in side.scores[:, series, kept]]
    keys += [rows.weights, batch.of_series(batch.status, series)[kept]]
    order = np.lexsort([key for key in keys if key is not None])
    rows, columns = rows.take(order), np.flatnonzero(kept)[order]
    each = [side.under_weights(series, resampling.statistic, columns) for side in averages]
    units = SamplingUnits(
        len(order), rows.cluster, rows.stratum, rows.weights if rows.counted else None
    )
    resampler = Resampler([units], resampling.interval.design, stratified=False)

    def under_weights(drawn: list[ReplicateWeights], prior: PriorSource) -> Array:
        return join(*(of_side(drawn[0], prior) for of_side in each))

    return resampled(resampler, under_weights, resampling, estimate)


def _mean(shares: Array, values: Array) -> Array:
    """The sum of shares * values over the first axis. A value whose share is zero may be NaN."""
    mean: Array = np.where(shares == 0, 0, shares * values).sum(axis=0)
    return mean
