"""Posterior draws of an empirical curve, which share its corners and differ in their weights.

Each class is counted from its most positive subject down. A half subject of the Jeffreys prior
stands before the first and another after the last (see `jeffreys.py`). In one draw, a corner that
has passed k subjects of a class has that class's rate

    (prior[0] + the drawn weight of the first k) / (prior[0] + the weight of all + prior[1]).

The first corner is (0, 0) and the last (1, 1), so the half subjects of both classes lie in the
first and the last segment.

Arrays here have a column for each draw and are in single precision, so that a step along the curve
is one short run of memory. `DrawnCurves` returns a row for each draw.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, running_sum
from polars_roc.stats.curves.base import Curves, Rises
from polars_roc.stats.samples.classes import CasesAndControls

# Up to this many rates are looked up one at a time. More are quicker in one search.
_FEW_RATES = 8
_TINY = 1e-30  # keeps a segment that rounding has left without width from dividing by zero


class Corners(NamedTuple):
    """The corners of an empirical curve from (0, 0) to (1, 1), as numbers of subjects passed."""

    controls: Array
    cases: Array
    tied: Array  # for each segment, whether it is one value, which no threshold can split

    @classmethod
    def of(cls, sample: CasesAndControls, *, by_count: bool) -> "Corners":
        """Find the corners of a sample's curve. With `by_count`, a row counts as its weight in
        subjects.

        A segment is a run of controls, a run of cases, or a value that both classes have. Only the
        last kind is `tied`, except that an end segment is tied if several subjects have the extreme
        value.
        """
        x, y = sample.controls.values, sample.cases.values
        left, right = x.searchsorted(y), x.searchsorted(y, "right")
        # Cases with the same controls below them make one rise, which slants if they tie with any.
        key = left + right
        later = (key[1:] != key[:-1]).nonzero()[0] + 1
        below = np.zeros((2, 2 * len(later) + 4), np.intp)
        below[0, 1], below[0, 3:-1:2] = left[0], left[later]
        below[0, 2:-2:2], below[0, -2], below[0, -1] = right[later - 1], right[-1], len(x)
        below[1, 2:-2:2] = below[1, 3:-1:2] = later
        below[1, -2:] = len(y)
        passed = below[:, -1:] - below[:, ::-1]
        across, up = passed[:, 1:] > passed[:, :-1]
        moves = (across | up).nonzero()[0]
        corners, tied = passed.take(np.concatenate([moves, [-1]]), axis=1), (across & up)[moves]
        if len(tied) > 1:
            tied[0], tied[-1] = sample.tied_ends()
        for line, members in zip(corners, sample.classes, strict=False) if by_count else ():
            line[:] = running_sum(np.asarray(members.weights)[::-1])[line]
        return cls(corners[0], corners[1], tied)

    def thinned(self, control_marks: Array, case_marks: Array) -> "Corners":
        """Keep only the corners on either side of these numbers of subjects, and join them by
        lines.
        """
        after = np.concatenate(
            [self.controls.searchsorted(control_marks), self.cases.searchsorted(case_marks)]
        )
        last = len(self.tied)
        kept = np.unique(np.concatenate([after, after - 1, [1, last - 1, last]]).clip(0, last))
        tied = self.tied[kept[:-1]] & (np.diff(kept) == 1)
        return Corners(self.controls[kept], self.cases[kept], tied)


class Reached(NamedTuple):
    """Where the draws of a class stand at each of some rates."""

    lowest: Array  # for each rate, the first place that any draw stands at
    highest: Array
    places: Array  # from the lowest of all to the highest
    cells: Array  # for each rate and draw, its position in a flat table of `places` by draws


class ClassDraws:
    """The drawn weight of one class.

    Row k of `running` is the weight of the subjects up to some k-th mark, and row 0 is zero.
    `prior` has a row for the half subject before them, and one for that after them. A place counts
    those too: place 0 is before everyone, and place k + 1 is mark k.
    """

    def __init__(self, running: Array, prior: Array) -> None:
        self.running, self.prior = running, prior
        self.total = running[-1] + prior[0] + prior[1]
        self._reached: dict[bytes, Reached] = {}
        self._short: dict[float, Array] = {}

    def before(self, places: Array) -> Array:
        """The cumulative weight at each of these ascending places, with shape (places, draws)."""
        weights: Array = self.running.take(places - 1, axis=0, mode="clip")
        weights += self.prior[0]
        if places[0] == 0:
            weights[: places.searchsorted(1)] = 0
        if places[-1] > len(self.running):
            weights[places.searchsorted(places[-1]) :] = self.total
        return weights

    def _search(self, rates: Array) -> Array:
        """For each rate and draw, the last place whose share is at most that rate."""
        most = (rates[:, None] * self.total - self.prior[0]).astype(self.running.dtype)
        if len(rates) <= _FEW_RATES:
            found = np.array([(self.running <= limit).sum(0, np.uint32) for limit in most], np.intp)
        else:
            # With each draw moved above the one before, one search serves them all.
            draws = np.arange(len(self.total))[:, None]
            moved = 4.0 * float(self.total.max()) * draws
            table = np.add(self.running.T, moved, order="C").ravel()
            found = table.searchsorted(np.add(most.T, moved, order="C"), "right")
            found = np.ascontiguousarray((found - len(self.running) * draws).T)
        found[rates >= 1] = len(self.running) + 1
        return found

    def reached(self, rates: Array) -> Reached:
        """Locate each rate in each draw. Classes of one size share draws, so this is cached."""
        if (key := rates.tobytes()) not in self._reached:
            cells = self._search(rates)
            lowest, highest = cells.min(axis=1), cells.max(axis=1)
            cells -= lowest.min()
            cells *= cells.shape[1]
            cells += np.arange(cells.shape[1])
            places = np.arange(lowest.min(), highest.max() + 1)
            self._reached[key] = Reached(lowest, highest, places, cells)
        return self._reached[key]

    def short_of(self, rate: float) -> Array:
        """Return max(rate - share, 0), with shape (places, draws), until it is 0 in every draw."""
        if rate not in self._short:
            most, rows = rate * self.total, range(len(self.running))
            count = bisect_left(rows, True, key=lambda k: (self.running[k] >= most).all())
            short = rate - self.before(np.arange(count + 2)) / self.total
            self._short[rate] = short.clip(0, 1, out=short)
        return self._short[rate]


class _Axis(NamedTuple):
    draws: ClassDraws
    places: Array  # of each corner

    def shares(self, corners: Array | slice) -> Array:
        """The share of the class that each of these ascending corners has passed."""
        shares = self.draws.before(self.places[corners])
        shares /= self.draws.total
        return shares


def _read_across(along: _Axis, other: _Axis, rates: Array, straight: Array, ahead: bool) -> Array:
    """The other class's rate where that of the class `along` is each of the `rates`.

    In each draw, let (x0, y0) be the last corner with x0 <= rate, and (x1, y1) the next. If that
    segment is `straight`, the result is y0 + (y1 - y0) (rate - x0) / (x1 - x0). Any other segment
    is a step, which gives y0, or y1 if `ahead`. The result has the shape (draws, rates).
    """
    reached = along.draws.reached(rates)
    last = len(straight)
    corners = along.places.searchsorted(reached.places, "right") - 1
    heights = other.shares(np.minimum(corners + ahead, last))
    slants = np.append(straight & (other.places[1:] > other.places[:-1]), False)[corners]
    if not len(slanted := slants.nonzero()[0]):
        return heights.take(reached.cells, mode="clip").T
    # Within a slanted segment, the height is that of its line.
    first = corners[slanted]
    start, low = along.shares(first), other.shares(first)
    slopes = np.zeros(heights.shape, heights.dtype)
    slopes[slanted] = slope = (other.shares(first + 1) - low) / (
        along.shares(first + 1) - start + _TINY
    )
    heights[slanted] = low - slope * start
    found: Array = heights.take(reached.cells, mode="clip")
    passed, offset = np.concatenate([[0], slants.cumsum()]), reached.places[0]
    rows = (passed[reached.highest - offset + 1] > passed[reached.lowest - offset]).nonzero()[0]
    rise = slopes.take(reached.cells[rows], mode="clip")
    rise *= rates[rows, None].astype(rise.dtype)
    rise += found[rows]
    found[rows] = rise.clip(0, 1, out=rise)
    return found.T


def _area_up_to(along: _Axis, other: _Axis, rate: float) -> Array:
    """The area under each drawn curve from 0 to `rate`, with shape (draws,).

    The area is summed in horizontal strips. A segment that starts at x0, and has the width b and
    the rise h, adds h (s - c + c**2 / (2 b)), where s = max(rate - x0, 0) and c = min(s, b). For a
    vertical segment that is h s.
    """
    short = along.draws.short_of(rate)
    places = other.places[: along.places.searchsorted(len(short) - 1) + 1]
    if not len(rises := (places[1:] > places[:-1]).nonzero()[0]):
        return np.zeros(short.shape[1])
    strips = short.take(along.places[rises], axis=0)
    # The strip of a slanted rise lacks a triangle.
    if len(slanted := (along.places[rises + 1] > along.places[rises]).nonzero()[0]):
        width = along.shares(rises[slanted] + 1) - along.shares(rises[slanted])
        covered = np.minimum(strips[slanted], width)
        strips[slanted] += covered * (covered / (2 * width + _TINY) - 1)
    tops = other.draws.before(places[rises + 1])
    area: Array = np.einsum("sd,sd->d", strips, tops) - np.einsum("sd,sd->d", strips[1:], tops[:-1])
    area /= other.draws.total
    return area


class DrawnCurves(Curves):
    """One curve for each draw. `marks` gives, for each class, the mark that each corner stands at.

    The prior's half subjects slant the first and the last segment. That is what lets the draws
    reach beyond the data.
    """

    def __init__(
        self, corners: Corners, draws: Sequence[ClassDraws], marks: Sequence[Array]
    ) -> None:
        self._corners = corners
        self._controls, self._cases = (
            _Axis(of_class, np.concatenate([[0], mark[1:-1] + 1, [len(of_class.running) + 1]]))
            for of_class, mark in zip(draws, marks, strict=True)
        )

    def height(self, fpr: Array) -> Array:
        """The height of the straight-line curve at each `fpr`, with shape (draws, rates)."""
        every = np.ones(len(self._corners.tied), bool)
        return _read_across(self._controls, self._cases, fpr[0], every, ahead=False)

    def tpr_at(self, fpr: Array) -> Array:
        """The best sensitivity at a false positive rate of at most `fpr`, with shape (draws,
        rates).

        It is the drawn share of the cases at the last corner whose drawn share of the controls is
        at most `fpr`. No threshold splits a tie, so a tied segment is a step. An end segment whose
        extreme value is untied is interpolated linearly. `fpr` has the shape (1, rates).
        """
        return _read_across(self._controls, self._cases, fpr[0], ~self._corners.tied, ahead=False)

    def fpr_at(self, tpr: Array) -> Array:
        """The least false positive rate at a sensitivity of at least `tpr`, with shape (draws,
        rates).

        A tied segment is a step, and an untied end segment is interpolated linearly.
        """
        found = _read_across(self._cases, self._controls, tpr[0], ~self._corners.tied, ahead=True)
        return np.where(tpr > 0, found, 0)

    def fpr_on_line(self, tpr: Array) -> Array:
        """The false positive rate of the straight-line curve at each `tpr`."""
        every = np.ones(len(self._corners.tied), bool)
        return np.where(
            tpr > 0, _read_across(self._cases, self._controls, tpr[0], every, ahead=True), 0
        )

    def pauc(self, fpr: float) -> Array:
        return _area_up_to(self._controls, self._cases, fpr)

    def area_beside(self, tpr: float) -> Array:
        """The area to the right of each curve, between the sensitivities 0 and `tpr`."""
        return tpr - _area_up_to(self._cases, self._controls, tpr)

    def rises(self) -> Rises:
        """The drawn weights of true and false positives at each rise, for the average precision.

        The classes' totals are drawn too, so the draws include the uncertainty of the prevalence.
        """
        controls, cases = self._controls, self._cases
        ends = np.flatnonzero(np.diff(cases.places)) + 1  # the corners at which a rise ends
        found = cases.draws.before(cases.places[ends])
        false = controls.draws.before(controls.places[ends])
        gained = found.copy()
        gained[1:] -= found[:-1]
        upright = controls.places[ends] == controls.places[ends - 1]
        return Rises(gained.T, found.T, false.T, cases.draws.total, upright)

    def threshold_at(self, fpr: Array) -> Array:
        raise NotImplementedError

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        raise NotImplementedError
