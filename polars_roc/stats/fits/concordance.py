"""The concordances of a batch. They stand in for AUCs, and have no curves."""

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, cached, dot_rows
from polars_roc.stats.fits.base import RankedAreas
from polars_roc.stats.intervals.auc import AucMoments
from polars_roc.stats.intervals.influence import Estimate, variance
from polars_roc.stats.notes import texts
from polars_roc.stats.ranks import areas
from polars_roc.stats.ranks.block import SortedBlock
from polars_roc.stats.ranks.concordance import Pairings, pairings
from polars_roc.stats.ranks.linear_rank import linear_rank_test
from polars_roc.stats.ranks.mann_whitney import RankTest
from polars_roc.stats.ranks.sorting import UPWARD
from polars_roc.stats.samples.censoring import Censoring

_ROUNDING = 1e-10
_NO_PAIRS = "no two subjects have outcomes that can be put in order"


class Concordances(RankedAreas):
    """The concordance C of each series: the weighted share of comparable pairs that are concordant.

    A pair is comparable if its earlier outcome is an event, and a tie in the marker counts half
    (Harrell et al. 1982). Results have the shape (series,).
    """

    @cached
    def _weights(self) -> Array:
        return self.row_weights.given

    @cached
    def _factor(self) -> Array:
        """The weight of the pairs in which each subject has the earlier outcome.

        It is zero for a censored subject. For an event it is 1 in Harrell's C, and 1 / G(T-)**2 in
        that of Uno et al. (2011), where G is the Kaplan-Meier estimate of staying uncensored.
        """
        is_event, time = self.batch.status > 0, np.asarray(self.batch.extras.ordered)
        if self.plan.concordance != "uno":
            return 1.0 * is_event
        raised = Censoring(time, ~is_event, self._weights).weights
        return np.where(self._weights > 0, raised / self._weights, 0) ** 2

    @cached
    def _pairings(self) -> Pairings:
        batch, outcome = self.batch, np.asarray(self.batch.extras.ordered)
        outcome, is_event = np.broadcast_arrays(outcome, batch.status > 0)
        return pairings(batch.values, outcome, is_event, self._weights, self._factor)

    @cached
    def _pairs(self) -> Array:
        """The weight of the comparable pairs, or NaN if it is no more than rounding error."""
        pairs = dot_rows(self._weights, self._pairings.as_earlier)
        return np.where(pairs > SLACK * self._weights.sum(axis=1) ** 2, pairs, np.nan)

    @cached
    def _wins(self) -> Array:
        return dot_rows(self._weights, self._pairings.concordant) / 2

    @cached
    def has_both(self) -> Array:
        both: Array = ~np.isnan(self._pairs)
        return both

    @cached
    def sign(self) -> Array:
        known = self.batch.sign
        return areas.better_sign(self._wins, self._pairs) if known is None else known

    @cached
    def sizes(self) -> tuple[Array, Array]:
        return self.row_weights.sizes

    @cached
    def effective_sizes(self) -> tuple[Array, Array]:
        """Kish's sizes of the later and the earlier subjects of the pairs. For an outcome of two
        values they are those of the two classes."""
        found = self._pairings
        m, n = (
            self._pairs**2 / dot_rows(self.row_weights.squares, side**2)
            for side in (found.as_later, found.as_earlier)
        )
        return m, n

    @cached
    def auc(self) -> Array:
        return areas.directed_auc(self._wins, self._pairs, self.sign)

    @cached
    def auc_estimate(self) -> Estimate:
        """A subject's influence is its concordant pairs, less C times its comparable pairs, over
        all the comparable pairs. That is the infinitesimal jackknife of Therneau's survival
        package, with Uno's factors taken as known."""
        found, pairs = self._pairings, self._pairs[:, None]
        expected = (found.as_earlier + found.as_later) * (self._wins[:, None] / pairs)
        influence = self._weights * (found.concordant - expected) * self.sign[:, None] / pairs
        of_subjects = self.row_weights.of_subjects(influence)
        return Estimate(self.auc, self.batch, self.effective_sizes, of_subjects, of_rows=influence)

    @cached
    def clustered_moments(self) -> AucMoments:
        return variance(self.auc_estimate, clustered=True)

    @cached
    def moments(self) -> AucMoments:
        return variance(self.auc_estimate, clustered=bool(self.plan.design))

    def notes(self, failed: Array) -> Array:
        return self._with_weight_notes(texts(len(failed), (~self.has_both, _NO_PAIRS)))

    def rank_test(self, side: Array | None) -> RankTest:
        """The linear rank test of no association between the marker and the outcome.

        A subject's score is its pairs as the earlier one less its pairs as the later one, over all
        the comparable pairs.
        """
        batch, found = self.batch, self._pairings
        net = (found.as_earlier - found.as_later) / self._pairs[:, None]
        # The running sums leave some rounding where a subject's two kinds of pairs cancel.
        net = np.where(np.abs(net) > _ROUNDING * np.abs(net).max(axis=1, keepdims=True), net, 0)
        block = SortedBlock(batch.values, batch.status, UPWARD, indexed=True)
        scores, subjects = self._weights * net, self.row_weights.subjects
        return linear_rank_test(block, scores, subjects, batch.extras.weights, side)
