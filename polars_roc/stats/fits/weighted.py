"""The empirical curves of a batch whose rows count unequally: weights, counts, or censoring."""

from typing import Self

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, cached
from polars_roc.stats.fits.ranked import RankedFits
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments, effective_size
from polars_roc.stats.notes import join_each, texts
from polars_roc.stats.ranks import areas
from polars_roc.stats.ranks.block import SortedBlock
from polars_roc.stats.samples.censoring import Censoring
from polars_roc.stats.samples.contrast import CENSORED
from polars_roc.stats.significance import mann_whitney
from polars_roc.stats.significance.mann_whitney import resampled_p_values

# Components are rounded shares, so this much variance is all that is left of zero.
_ROUNDING = 1e-22
_FEW_OVERLAPPING = 1.5
_RESTS_ON_FEW = "the weights are too unequal to say how near the AUC is to its bound"


class WeightedFits(RankedFits):
    """Variances come from each row's influence on the AUC, by the infinitesimal jackknife."""

    @cached
    def _given(self) -> Array:
        """The rows' own weights, and zero where a row takes no part."""
        batch = self.batch.without(np.isnan(self.batch.values))
        given: Array = batch.extras.get("weights", 1.0) * batch.known
        return given

    @cached
    def _censoring(self) -> Censoring | None:
        time = self.batch.extras.get("time")
        return None if time is None else Censoring(time, self.batch.status == CENSORED, self._given)

    @cached
    def weights(self) -> Array:
        return self._given if self._censoring is None else self._censoring.weights

    @cached
    def block(self) -> SortedBlock:
        return SortedBlock(
            self.batch.values, self.batch.status, np.ones(1, int), weights=self.weights
        )

    @cached
    def _shares(self) -> Array:
        """DeLong's components: the share of the other class that each row is in order with."""
        (controls, cases), is_case = self.block.totals, self.batch.status > 0
        below = areas.components(self.block)
        return np.where(is_case, below / controls[:, None], 1 - below / cases[:, None])

    def _by_class(self, values: Array) -> tuple[Array, Array]:
        is_case = self.batch.status > 0
        controls, cases = (
            np.broadcast_to((values * own).sum(axis=1), len(self.batch))
            for own in (~is_case, is_case)
        )
        return controls, cases

    @cached
    def _upward_auc(self) -> Array:
        return self._by_class(self.weights * self._shares)[1] / self._by_class(self.weights)[1]

    @cached
    def _auc(self) -> Array:
        return np.where(
            self.has_both, np.where(self.sign > 0, self._upward_auc, 1 - self._upward_auc), np.nan
        )

    def _better_sign(self) -> Array:
        return np.where(self._upward_auc < 0.5 - SLACK, -1, 1)

    @cached
    def sizes(self) -> tuple[Array, Array]:
        return (
            self.block.totals
            if self.plan.counted and self._censoring is None
            else self._by_class(self._subjects)
        )

    @property
    def _subjects(self) -> Array:
        return (self._given if self.plan.counted else 1.0 * (self._given > 0)) * (
            self.batch.status >= 0
        )

    @cached
    def _power_sums(self) -> Array:
        """Of each class's weights: by power from the first to the third, and then by class."""
        each = self.weights / np.where(self._subjects > 0, self._subjects, 1)
        return np.array([self._by_class(self.weights * each**power) for power in range(3)])

    @cached
    def effective_sizes(self) -> tuple[Array, Array]:
        m, n = effective_size(*self._power_sums)
        return m, n

    @cached
    def influence(self) -> Array:
        """Each row's, scaled so that the squares add up to the variance of the AUC."""
        is_case, (controls, cases) = self.batch.status > 0, self.block.totals
        centred = (self._shares - self._upward_auc[:, None]) * self.sign[:, None]
        terms = self.weights * centred / np.where(is_case, cases[:, None], controls[:, None])
        if self._censoring is not None:
            terms = terms + self._given * self._censoring.influence(terms)
        if self.plan.counted:
            terms = terms / np.sqrt(np.maximum(self._given, 1))
        # DeLong's variance divides by one less than the class size, for which Kish's stands in.
        size = self._power_sums[0] ** 2 / self._power_sums[1]
        m, n = np.where(size > 1 + 1e-9, np.sqrt(size / (size - 1)), 0)[..., None]
        scaled: Array = terms * np.where(is_case, n, m)
        return scaled

    def _moments_of(self, influence: Array) -> AucMoments:
        m, n = self.effective_sizes
        controls, cases = (
            own * size for own, size in zip(self._by_class(influence**2), (m, n), strict=True)
        )
        return AucMoments(
            self._auc, controls * (controls > _ROUNDING), cases * (cases > _ROUNDING), m, n
        )

    @cached
    def moments(self) -> AucMoments:
        return self._moments_of(self.influence)

    def paired_moments(self, other: Self) -> AucMoments:
        return self._moments_of(self.influence - other.influence)

    def covariance_by_class(self) -> tuple[Array, Array]:
        is_case = self.batch.status[0] > 0
        controls, cases = self.influence[:, ~is_case], self.influence[:, is_case]
        return controls @ controls.T, cases @ cases.T

    def notes(self, failed: Array) -> Array:
        notes = super().notes(failed)
        if self.plan.counted or "weights" not in self.batch.extras:
            return notes
        # The few subjects who are out of order decide a high AUC, and may be the rarely sampled.
        effective = np.array(self.effective_sizes)
        overlap = effective * np.minimum(self._auc, 1 - self._auc)
        few = ((overlap < _FEW_OVERLAPPING) & (effective < 0.6 * np.array(self.sizes))).any(axis=0)
        return join_each(notes, texts(len(notes), (few & ~notes.astype(bool), _RESTS_ON_FEW)))

    def prevalence(self) -> Array:
        controls, cases = self.block.totals
        share: Array = cases / (controls + cases)
        return share

    def p_values(self, interval: Interval, limits: Limits) -> Array:
        if interval.clustered:
            return super().p_values(interval, limits)
        (m, n), ties = self.effective_sizes, areas.tie_pattern(self.block)
        if not self.plan.weighted:
            return mann_whitney.p_values(m, n, np.rint(2 * self._upward_auc * m * n) / 2, ties)
        # Weighted rows are not exchangeable, so the test rests on the AUC's own error.
        spread = np.maximum(1 - areas.tied_share(self.block), 0) * (m + n + 1) / (12 * m * n)
        freedom = np.maximum(np.minimum(m, n) - 1, 1)
        return resampled_p_values(self._auc, np.sqrt(self.moments.variance), spread, freedom)
