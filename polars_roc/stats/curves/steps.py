"""Curves that are given as a table of thresholds and rates, joined by straight lines."""

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, pick, search
from polars_roc.stats.curves.base import Curves, Points


def _interpolate(known: Array, wanted: Array, at: Array, after: Array) -> Array:
    """Interpolate `wanted` linearly at `known` = `at`, between points `after - 1` and `after`."""
    last = known.shape[1] - 1
    left, right = np.clip(after - 1, 0, last), np.minimum(after, last)
    start, low = pick(known, left), pick(wanted, left)
    span = pick(known, right) - start
    share = np.where(span > 0, np.clip((at - start) / span, 0, 1), 0.0)
    value: Array = low + share * (pick(wanted, right) - low)
    return value


class Steps(Curves):
    """Piecewise linear curves whose only thresholds are those in the table.

    The arrays of `points` have the shape (curves, points), with both rates rising along a row.
    """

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
        """Integrate the curve from 0 to `fpr` by the trapezoid rule, with shape (curves,)."""
        _, across, up = self.points
        top = self.height(np.array([[fpr]]))
        up = np.where(across > fpr, top, up)
        # Summing what lies above the curve keeps a perfect marker's area exact.
        above = np.diff(np.minimum(across, fpr)) * (1 - (up[:, 1:] + up[:, :-1]) / 2)
        area: Array = np.maximum(fpr - above.sum(axis=1), 0)
        return area

    def area_beside(self, tpr: float) -> Array:
        """Integrate 1 - fpr up to `tpr`, as `tpr` less the partial AUC with the axes exchanged."""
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
