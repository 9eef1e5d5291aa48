"""The empirical ROC curve, which is the distribution function of the cases' placement values.

That is Result 1 of Pepe, Longton and Janes (2009). A case that ties with controls is spread evenly
over their range of false positive rates, which gives the straight line through a block of ties.
`EmpiricalCurves` reads every index off that distribution, for series and for replicates alike.
"""

import numpy as np
import scipy

from polars_roc.options.methods import Reference, Ties
from polars_roc.stats.arrays import SLACK, Array, cached, pad, pick, running_sum, search
from polars_roc.stats.curves.base import Curves, Points, Rises
from polars_roc.stats.curves.steps import Steps
from polars_roc.stats.samples.placements import Placements
from polars_roc.stats.samples.weighted import TwoSamples

_HALVINGS = 40


class EmpiricalCurves(Curves):
    """One curve for each row of the placements. Rates have the shape (rows or 1, points).

    Placements say nothing of thresholds, so a subclass that knows the marker's values adds those.
    """

    def __init__(self, placed: Placements) -> None:
        self.placed = placed

    @cached
    def _sorting(self) -> Array:
        return np.argsort(self.placed.high, axis=1)

    def _in_order(self, of_cases: Array) -> Array:
        """Arrange a value for each case by rising placement value."""
        if self.placed.order is None:
            return pick(of_cases, self._sorting)
        return of_cases if self.placed.order == "rising" else of_cases[:, ::-1]

    @cached
    def _low(self) -> Array:
        return np.ascontiguousarray(self._in_order(self.placed.low))

    @cached
    def _high(self) -> Array:
        return np.ascontiguousarray(self._in_order(self.placed.high))

    @cached
    def _tpr(self) -> Array:
        """The share of the cases' weight in the first 0, 1, 2, ... of them. NaN if a fit failed."""
        running = running_sum(self._in_order(self.placed.weights))
        running /= np.where(np.isnan(self._high[:, :1]), np.nan, running[:, -1:])
        return running

    def auc(self) -> Array:
        return self.placed.auc()

    def tpr_at(self, fpr: Array) -> Array:
        """The best sensitivity of a threshold. None splits a tie, so here a tie is a step."""
        return self._share_up_to(fpr)

    def _share_up_to(self, fpr: Array) -> Array:
        """The weighted share of the cases whose placement value is at most `fpr`."""
        return pick(self._tpr, search(self._high, fpr + SLACK, "right"))

    def _last_needed(self, tpr: Array) -> Array:
        """The position of the case with which the sensitivity first reaches `tpr`."""
        position: Array = search(self._tpr, tpr - SLACK, "left") - 1
        return position.clip(0, self._high.shape[1] - 1)

    def fpr_at(self, tpr: Array) -> Array:
        """The weighted `tpr` quantile of the cases' placement values."""
        fpr = np.where(tpr > SLACK, pick(self._high, self._last_needed(tpr)), 0.0)
        return np.where(np.isnan(self._tpr[:, :1]), np.nan, fpr)

    def _area_up_to(self, fpr: float | Array) -> Array:
        """A case with placement value p adds max(fpr - p, 0) to the area (Dodd and Pepe 2003).

        For a tied case that is averaged over its range of p.
        """
        low, high = self.placed.low, self.placed.high
        if not self.placed.has_ties:
            return self.placed.mean(np.maximum(fpr - high, 0))
        whole = np.maximum(fpr - (low + high) / 2, 0)
        part = (fpr - low) ** 2 / (2 * (high - low))
        return self.placed.mean(np.where((low < fpr) & (fpr < high), part, whole))

    def pauc(self, fpr: float) -> Array:
        return self._area_up_to(fpr)

    def area_beside(self, tpr: float) -> Array:
        """The area under the curve up to the point with this sensitivity, plus the rectangle
        between that point and the right edge."""
        fpr = self.fpr_on_line(np.array([[tpr]]))
        area: Array = self._area_up_to(fpr) + tpr * (1 - fpr[:, 0])
        return area

    def _line(self, case: Array) -> tuple[Array, Array, Array, Array]:
        """The left, right, bottom and top of the straight line that each of these cases is on."""
        left, right = pick(self._low, case), pick(self._high, case)
        top = pick(self._tpr, search(self._low, right - SLACK, "left"))
        return left, right, self._share_up_to(left), top

    def height(self, fpr: Array) -> Array:
        """`tpr_at`, plus the part of any line through a block of ties that lies below `fpr`."""
        step = self._share_up_to(fpr)
        if not self.placed.has_ties:
            return step
        if self.placed.order is None:
            height: Array = np.minimum(step + _on_overlapping_lines(self.placed, fpr), 1.0)
            return height
        following = search(self._high, fpr + SLACK, "right")
        left, right, bottom, top = self._line(np.minimum(following, self._high.shape[1] - 1))
        on_line = bottom + (top - bottom) * (fpr - left) / (right - left)
        return np.where((left + SLACK < fpr) & (fpr + SLACK < right), on_line, step)

    def fpr_on_line(self, tpr: Array) -> Array:
        """The inverse of `height`. Where lines overlap, it is found by bisection."""
        fpr = self.fpr_at(tpr)
        if not self.placed.has_ties:
            return fpr
        if self.placed.order is None:
            return _bisected(self.placed, tpr, fpr)
        left, right, bottom, top = self._line(self._last_needed(tpr))
        on_line = left + (right - left) * np.minimum((tpr - bottom) / (top - bottom), 1)
        return np.where((left < right) & (bottom < top) & (tpr > SLACK), on_line, fpr)


def _on_overlapping_lines(placed: Placements, fpr: Array) -> Array:
    """What the cases whose range of ties holds `fpr` add to the curve's height there.

    Each adds slope * (fpr - low). That is summed over the ranges that have started, less those that
    have ended.
    """
    low, high = placed.low, placed.high
    slope = np.where(high > low, placed.weights / placed.cases[:, None] / (high - low), 0.0)
    sums = []
    for edge in low, high:
        order = np.argsort(edge, axis=1)
        passed = search(pick(edge, order), fpr + SLACK, "right")
        rise, offset = (pick(running_sum(pick(x, order)), passed) for x in (slope, slope * low))
        sums.append(fpr * rise - offset)
    added = sums[0] - sums[1]
    return np.where(added > 1e-12, added, 0.0)


def _bisected(placed: Placements, tpr: Array, most: Array) -> Array:
    """The least false positive rate, up to `most`, at which the curve's height reaches `tpr`."""
    low, high, least = placed.low, placed.high, np.zeros(most.shape)
    for _ in range(_HALVINGS):
        middle = (least + most) / 2
        along = np.nan_to_num((middle - low) / (high - low)).clip(0, 1)
        reached = placed.mean(np.where(middle >= high, 1, along))[:, None] >= tpr - SLACK
        least, most = np.where(reached, least, middle), np.where(reached, middle, most)
    return most


# The empirical curves of one series, under each row of its weights.


def empirical_points(data: TwoSamples) -> Points:
    """The origin, then the observed rates at every value.

    The origin's threshold is infinity, or NaN if infinity is itself a value of the marker.
    """
    values, controls_below, cases_below = data.pooled()
    fpr = pad(data.controls.share_from(controls_below[:, ::-1]), first=0.0)
    tpr = pad(data.cases.share_from(cases_below[:, ::-1]), first=0.0)
    origin = np.where(values[:, -1:] == np.inf, np.nan, np.inf)
    return Points(np.concatenate([origin, values[:, ::-1]], axis=1), fpr, tpr)


class SampleCurves(EmpiricalCurves):
    def __init__(self, data: TwoSamples, reference: Reference, ties: Ties) -> None:
        super().__init__(data.placements(reference, ties))
        self.data, self._reference, self._ties = data, reference, ties

    def cases_beyond(self) -> Array:
        """For each case, the share of the cases that are at least as high."""
        return self.data.cases.share_from(search(self.data.y, self.data.y, "left"))

    def rises(self) -> Rises:
        controls, cases = self.data.controls, self.data.cases
        gained = cases.each * (cases.mass / cases.total)[:, None]
        # A case that a replicate lacks may have nobody beyond it, and must not divide by zero.
        found = np.where(gained > 0, cases.mass[:, None] * self.cases_beyond(), 1)
        return Rises(gained, found, controls.mass[:, None] * self.placed.high, cases.mass)

    def threshold_at(self, fpr: Array) -> Array:
        if self._reference == "normal":
            return normal_threshold(self.data, fpr)
        return Steps(empirical_points(self.data)).threshold_at(fpr)

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        fpr, tpr = self.data.rates(threshold)
        return (normal_fpr(self.data, threshold) if self._reference == "normal" else fpr), tpr

    def operating_points(self) -> Points:
        points = empirical_points(self.data)
        if self._reference == "normal":
            fpr = normal_fpr(self.data, points.threshold[:, 1:])
            return points._replace(fpr=pad(fpr, first=0.0))
        return points

    def vertices(self) -> Points:
        if self.data.adjusted:
            return self._adjusted_vertices()
        threshold, fpr, tpr = (row[0] for row in self.operating_points())
        if fpr[-1] < 1:
            threshold = np.append(threshold, -np.inf)
            fpr = np.append(fpr, 1)
            tpr = np.append(tpr, 1)
        if self._ties == "strict" or self._reference == "normal":
            # A staircase: across first, then up. No threshold gives the corner in between.
            slanted = np.flatnonzero((np.diff(fpr) > 0) & (np.diff(tpr) > 0)) + 1
            threshold = np.insert(threshold, slanted, np.nan)
            fpr = np.insert(fpr, slanted, fpr[slanted])
            tpr = np.insert(tpr, slanted, tpr[slanted - 1])
        return Points(threshold[None], fpr[None], tpr[None])

    def _adjusted_vertices(self) -> Points:
        present = self.data.cases.each[0] > 0
        low, high = self.placed.low[0, present], self.placed.high[0, present]
        edges = np.unique(np.concatenate([[0.0, 1.0], low, high]))
        edges = edges[np.append(np.diff(edges) > SLACK, True)]
        top = self.height(edges[None])[0]
        jumps = np.diff(np.searchsorted(np.sort(high[low == high]), edges + SLACK), prepend=0)
        tpr = np.column_stack([top - jumps / present.sum(), top]).ravel()
        keep = np.column_stack([jumps > 0, np.ones(len(edges), bool)]).ravel()
        fpr, tpr = np.repeat(edges, 2)[keep], np.maximum.accumulate(tpr[keep])
        fpr[0] = tpr[0] = 0.0
        return Points(np.full((1, len(fpr)), np.nan), fpr[None], tpr[None])


def normal_fpr(data: TwoSamples, threshold: Array) -> Array:
    mean, sd = data.normal(0, ddof=1)
    fpr: Array = scipy.special.ndtr((mean[:, None] - data.modelled(threshold)) / sd[:, None])
    return fpr


def normal_threshold(data: TwoSamples, fpr: Array) -> Array:
    mean, sd = data.normal(0, ddof=1)
    return data.measured(mean[:, None] - sd[:, None] * scipy.special.ndtri(fpr))
