"""The Jeffreys prior of `jeffreys.py`, for curves that are fitted again under each draw's weights.

That is slower, but serves covariate models, surveys and averages over classes alike. The prior's
half subjects are added to the cases' placements, whatever has produced those.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import SLACK, Array
from polars_roc.stats.curves.base import Curves, Points, Rises, Statistic
from polars_roc.stats.curves.empirical import EmpiricalCurves, SampleCurves
from polars_roc.stats.samples.placements import Placements


def _end_block(near: Array, far: Array, present: Array) -> tuple[Array, Array]:
    """Which cases lie in the block at one end of the curve, and its width.

    Each case's placement runs from `near` to `far`, measured from that end. Without cases at the
    very end, the block is the run of controls before the first of them.
    """
    inside = present & (near <= SLACK)
    widest = np.where(inside, far, 0).max(axis=1, keepdims=True)
    nearest = np.where(present, near, 1).min(axis=1, keepdims=True)
    return inside, np.where(inside.any(axis=1, keepdims=True), widest, nearest)


class _CurvesWithPrior(EmpiricalCurves):
    """Empirical curves to whose end blocks the prior's half subjects have been added.

    `prior` has the shape (classes, ends, draws), and holds their weights as shares of the class's
    total. With the shares `top` and `bottom`, a rate r between the end blocks becomes (top + r) /
    (1 + top + bottom). An end block is interpolated linearly if it is `untied`.
    """

    def __init__(self, plain: SampleCurves, prior: Array, untied: tuple[bool, bool]) -> None:
        data, placed = plain.data, plain.placed
        (top, bottom), (first, last) = prior[..., None]
        low, high = np.broadcast_arrays(placed.low, placed.high, data.cases.each)[:2]
        highest, top_width = _end_block(low, high, data.cases.each > 0)
        lowest, bottom_width = _end_block(1 - high, 1 - low, data.cases.each > 0)

        def moved(fpr: Array) -> Array:
            shares: Array = (top + fpr) / (1 + top + bottom)
            return shares

        self._ends = moved(top_width), moved(1 - bottom_width)
        low = np.where(highest, 0, np.where(lowest, self._ends[1], moved(low)))
        high = np.where(lowest, 1, np.where(highest, self._ends[0], moved(high)))
        shares = data.cases.each / data.cases.total[:, None]
        weights = np.hstack([first, shares, last]) / (1 + first + last)
        # Where the top block ends and the bottom one starts, as `_ends` has it for the controls.
        self._heights = [
            (first + (shares * end).sum(axis=1, keepdims=True)) / (1 + first + last)
            for end in (highest, ~lowest)
        ]
        low = np.hstack([np.zeros(top.shape), low, self._ends[1]])
        high = np.hstack([self._ends[0], high, np.ones(top.shape)])
        super().__init__(Placements.of_shares(low, high, weights, None))
        self._plain, self._prior, self._untied = plain, prior[..., None], untied

    def threshold_at(self, fpr: Array) -> Array:
        return self._plain.threshold_at(fpr)

    def tpr_at(self, fpr: Array) -> Array:
        (top, bottom), (first, last) = self._ends, self._heights
        inside = self._untied[0] & (fpr < top), self._untied[1] & (fpr > bottom)
        lines = first * fpr / top, 1 - (1 - last) * (1 - fpr) / (1 - bottom)
        found: Array = np.select(inside, lines, super().tpr_at(fpr))
        return found

    def fpr_at(self, tpr: Array) -> Array:
        (top, bottom), (first, last) = self._ends, self._heights
        inside = self._untied[0] & (tpr < first), self._untied[1] & (tpr > last)
        lines = top * tpr / first, 1 - (1 - bottom) * (1 - tpr) / (1 - last)
        found: Array = np.select(inside, lines, super().fpr_at(tpr))
        return found

    def rises(self) -> Rises:
        data, (controls, cases) = self._plain.data, 1 + self._prior.sum(axis=1)
        false = self.placed.high * data.controls.mass[:, None] * controls
        # The cases ascend in value, between the half subject at the top and that at the bottom.
        (first, last), beyond = self._prior[1], self._plain.cases_beyond()
        found = np.hstack([np.zeros(first.shape), beyond, 1 + last]) + first
        found = np.where(self.placed.low <= 0, self._heights[0] * cases, found)
        found = np.where(self.placed.high >= 1, cases, found) * data.cases.mass[:, None]
        gained = self.placed.weights * cases * data.cases.mass[:, None]
        return Rises(gained, found, false, gained.sum(axis=1))

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        fpr, tpr = (
            (top + rate) / (1 + top + bottom)
            for rate, (top, bottom) in zip(self._plain.rates(threshold), self._prior, strict=True)
        )
        return fpr, tpr

    def operating_points(self) -> Points:
        threshold = self._plain.operating_points().threshold
        fpr, tpr = self.rates(threshold)
        fpr[:, 0] = tpr[:, 0] = 0
        fpr[:, -1] = tpr[:, -1] = 1
        return Points(threshold, fpr, tpr)


@dataclass(frozen=True, eq=False)
class WithPrior(Statistic):
    """`statistic`, taken from empirical curves once the prior's half subjects have joined them.

    A half subject's share of its class is G * design effect / total, where G is Gamma(1/2) and the
    total is the class's number of subjects in the draw. That is G over Kish's (1965) effective
    sample size. Where the resampler fixes that total, this approximates `jeffreys.py`, in which the
    total is random too.
    """

    statistic: Statistic
    weights: Array  # Gamma(1/2) draws for the half subjects, with shape (classes, ends, draws)
    design_effects: tuple[float, float]  # by which a half subject outweighs the average one
    untied: tuple[bool, bool]  # whether one subject alone has the highest value, and the lowest

    def __call__(self, curves: Curves) -> Array:
        assert isinstance(curves, SampleCurves)
        data = curves.data
        totals = np.array(np.broadcast_arrays(data.controls.total, data.cases.total))
        subject = np.array(self.design_effects)[:, None] / totals
        prior = self.weights * subject[:, None]
        return self.statistic(_CurvesWithPrior(curves, prior, self.untied))

    @property
    def bounds(self) -> Array:
        return self.statistic.bounds
