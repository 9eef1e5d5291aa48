"""The empirical curve: as a table of operating points, and as a distribution of placements."""

import numpy as np
import scipy

from polars_roc.options.methods import Reference, Ties
from polars_roc.stats.arrays import SLACK, Array, cached, pad, pick, running_sum, search
from polars_roc.stats.curves.base import Curves, Points, Rises
from polars_roc.stats.samples.weighted import Placements, TwoSamples

# Curves given as a table of thresholds and rates, joined by straight lines.


def empirical_points(data: TwoSamples) -> Points:
    """The origin, then the observed rates at every value.

    The origin's threshold is infinity, or NaN if infinity is itself a value of the marker.
    """
    values, controls_below, cases_below = data.pooled()
    fpr = pad(data.controls.share_from(controls_below[:, ::-1]), first=0.0)
    tpr = pad(data.cases.share_from(cases_below[:, ::-1]), first=0.0)
    origin = np.where(values[:, -1:] == np.inf, np.nan, np.inf)
    return Points(np.concatenate([origin, values[:, ::-1]], axis=1), fpr, tpr)


def _interpolate(known: Array, wanted: Array, at: Array, after: Array) -> Array:
    """`wanted` where the rising `known` equals `at`, between points `after - 1` and `after`."""
    last = known.shape[1] - 1
    left, right = np.clip(after - 1, 0, last), np.minimum(after, last)
    start, low = pick(known, left), pick(wanted, left)
    span = pick(known, right) - start
    share = np.where(span > 0, np.clip((at - start) / span, 0, 1), 0.0)
    value: Array = low + share * (pick(wanted, right) - low)
    return value


class Steps(Curves):
    """A curve whose only thresholds are those in its table."""

    def __init__(self, points: Points) -> None:
        self.points = points

    def _last_within(self, fpr: Array) -> Array:
        last: Array = np.maximum(search(self.points.fpr, fpr + SLACK, "right") - 1, 0)
        return last

    def height(self, fpr: Array) -> Array:
        return _interpolate(self.points.fpr, self.points.tpr, fpr, self._last_within(fpr) + 1)

    def tpr_at(self, fpr: Array) -> Array:
        return pick(self.points.tpr, self._last_within(fpr))

    def fpr_at(self, tpr: Array) -> Array:
        first = search(self.points.tpr, tpr - SLACK, "left")
        return pick(self.points.fpr, np.minimum(first, self.points.fpr.shape[1] - 1))

    def fpr_on_line(self, tpr: Array) -> Array:
        after = search(self.points.tpr, tpr - SLACK, "left")
        return _interpolate(self.points.tpr, self.points.fpr, tpr, after)

    def threshold_at(self, fpr: Array) -> Array:
        return pick(self.points.threshold, self._last_within(fpr))

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        reached = search(-self.points.threshold[:, 1:], -threshold, "right")
        return pick(self.points.fpr, reached), pick(self.points.tpr, reached)

    def pauc(self, fpr: float) -> Array:
        _, across, up = self.points
        top = self.height(np.array([[fpr]]))
        up = np.where(across > fpr, top, up)
        # Summing what lies above the curve keeps a perfect marker's area exact.
        above = np.diff(np.minimum(across, fpr)) * (1 - (up[:, 1:] + up[:, :-1]) / 2)
        area: Array = np.maximum(fpr - above.sum(axis=1), 0)
        return area

    def area_beside(self, tpr: float) -> Array:
        threshold, across, up = self.points
        return tpr - Steps(Points(threshold, up, across)).pauc(tpr)

    def operating_points(self) -> Points | None:
        return self.points

    def vertices(self) -> Points | None:
        return self.points


class Tabulated(Steps):
    """A smooth curve known on a fine grid of finite thresholds, and interpolated between them."""

    def tpr_at(self, fpr: Array) -> Array:
        return self.height(fpr)

    def fpr_at(self, tpr: Array) -> Array:
        return self.fpr_on_line(tpr)

    def threshold_at(self, fpr: Array) -> Array:
        return _interpolate(self.points.fpr, self.points.threshold, fpr, self._last_within(fpr) + 1)

    def threshold_reaching(self, tpr: Array) -> Array:
        after = search(self.points.tpr, tpr, "left")
        return _interpolate(self.points.tpr, self.points.threshold, tpr, after)

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        rising = -self.points.threshold
        after = search(rising, -threshold, "left")
        fpr, tpr = (_interpolate(rising, rate, -threshold, after) for rate in self.points[1:])
        return fpr, tpr

    def operating_points(self) -> Points | None:
        return None

    def vertices(self) -> Points | None:
        return None


# The empirical curve, as the distribution of the cases' placement values.
#
# Pepe, Longton and Janes (2009), Result 1. A case that ties with controls is spread evenly over
# their range of false positive rates, which gives the straight line through a block of ties.


def area_within(fpr: float | Array, low: Array, high: Array) -> Array:
    """What a case adds to the area up to `fpr`, if its placement runs from `low` to `high`."""
    if low is high:
        return np.maximum(fpr - low, 0)
    area = np.maximum(fpr - (low + high) / 2, 0)
    added: Array = np.where((low < fpr) & (fpr < high), (fpr - low) ** 2 / (2 * (high - low)), area)
    return added


class _Ladder:
    """The cases in rising order of one edge of their placement."""

    def __init__(self, edge: Array, descending: bool) -> None:
        self._order = None if descending else np.argsort(edge, axis=1)
        self.edge = np.ascontiguousarray(self._arranged(edge))

    def _arranged(self, values: Array) -> Array:
        return values[:, ::-1] if self._order is None else pick(values, self._order)

    def running(self, values: Array) -> Array:
        return running_sum(self._arranged(values))

    def reached(self, fpr: Array) -> Array:
        return search(self.edge, fpr, "right")


class PlacedCurves(Curves):
    def __init__(self, data: TwoSamples, reference: Reference, ties: Ties) -> None:
        self.data, self._reference, self._ties = data, reference, ties

    @cached
    def placed(self) -> Placements:
        return self.data.placements(self._reference, self._ties)

    @cached
    def _ladder(self) -> _Ladder:
        return _Ladder(self.placed.high, self.placed.descending)

    @cached
    def _climbed(self) -> Array:
        running = self._ladder.running(self.data.cases.each)
        failed = np.isnan(self._ladder.edge[:, :1])
        return np.where(failed, np.nan, running / running[:, -1:])

    def auc(self) -> Array:
        return self.data.area(self._reference, self._ties)

    def pauc(self, fpr: float) -> Array:
        return self.data.cases.mean(area_within(fpr, self.placed.low, self.placed.high))

    def fpr_on_line(self, tpr: Array) -> Array:
        low, high, fpr = self.placed.low, self.placed.high, self.fpr_at(tpr)
        short = 0 * fpr
        # The point may lie part of the way along a block of ties, which halving finds.
        for _ in range(0 if low is high else 40):
            middle = (short + fpr) / 2
            passed = np.where(
                middle >= high, 1, np.nan_to_num((middle - low) / (high - low)).clip(0, 1)
            )
            reached = self.data.cases.mean(passed)[:, None] >= tpr - SLACK
            short, fpr = np.where(reached, short, middle), np.where(reached, middle, fpr)
        return fpr

    def area_beside(self, tpr: float) -> Array:
        """It is the rectangle beyond the point at that sensitivity, and the area up to the
        point."""
        fpr = self.fpr_on_line(np.array([[tpr]]))
        within = area_within(fpr, self.placed.low, self.placed.high)
        area: Array = tpr * (1 - fpr[:, 0]) + self.data.cases.mean(within)
        return area

    def cases_beyond(self) -> Array:
        """For each case, the share of the cases that are at least as high."""
        return self.data.cases.share_from(search(self.data.y, self.data.y, "left"))

    def rises(self) -> Rises:
        controls, cases = self.data.controls, self.data.cases
        gained = cases.each * (cases.mass / cases.total)[:, None]
        # A case that a replicate lacks may have nobody beyond it, and must not divide by zero.
        found = np.where(gained > 0, cases.mass[:, None] * self.cases_beyond(), 1)
        return Rises(gained, found, controls.mass[:, None] * self.placed.high, cases.mass)

    def _step_at(self, fpr: Array) -> Array:
        return pick(self._climbed, self._ladder.reached(fpr + SLACK))

    def tpr_at(self, fpr: Array) -> Array:
        return self._step_at(fpr)

    def fpr_at(self, tpr: Array) -> Array:
        needed = search(self._climbed, tpr - SLACK, "left")
        edges = pad(self._ladder.edge, first=0.0)
        found = pick(edges, np.minimum(needed, edges.shape[1] - 1))
        return np.where(np.isnan(self._climbed[:, :1]), np.nan, found)

    def height(self, fpr: Array) -> Array:
        low, high = self.placed.low, self.placed.high
        if low is high:
            return self._step_at(fpr)
        # Cases part of the way up their line: those that have started, less those that are done.
        cases = self.data.cases
        slope = np.where(high > low, cases.each / cases.total[:, None] / (high - low), 0.0)
        ramps = []
        for ladder in _Ladder(low, self.placed.descending), self._ladder:
            reached = ladder.reached(fpr + SLACK)
            rise, offset = (pick(ladder.running(part), reached) for part in (slope, slope * low))
            ramps.append(fpr * rise - offset)
        partial = ramps[0] - ramps[1]
        height: Array = np.minimum(
            self._step_at(fpr) + np.where(partial > 1e-12, partial, 0.0), 1.0
        )
        return height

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
