"""The binormal curve by the pseudo-likelihood of the cases' placements (Pepe and Cai 2004).

The ROC curve is the distribution of the placements, so under the binormal model their normal
deviates are normal. The likelihood treats the estimated placements as if they were the true ones.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, pad, running_sum
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.linked import PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.estimators.censored_normal import censored_normal
from polars_roc.stats.samples.weighted import Placements, Weighted


def censored_deviates(placed: Placements, edge: Array) -> tuple[Array, Array]:
    """The range of each placement's normal deviate, censored outside `edge` to 1 - `edge`."""
    inner = PROBIT.inverse(placed.high.clip(edge, 1 - edge))
    outer = inner if placed.low is placed.high else PROBIT.inverse(placed.low.clip(edge, 1 - edge))
    return (
        np.where(placed.low < edge - SLACK, -np.inf, outer),
        np.where(placed.high > 1 - edge + SLACK, np.inf, inner),
    )


def _edge(data: Weighted, placed: Placements) -> Array:
    """Half a control's share: a placement of k/m stands for those within that distance of it."""
    edge: Array = 0.5 / np.maximum(data.controls.total[:, None], 2)
    if not data.adjusted:
        return edge
    # A case may be placed among only some of the controls, which makes the placements coarser.
    gap = np.minimum(placed.high, 1 - placed.high)
    finest = np.where((gap > SLACK) & (data.cases.each > 0), gap, 0.5).min(axis=1, keepdims=True)
    coarser: Array = np.maximum(edge, finest / 2)
    return coarser


def _merged(low: Array, high: Array, weights: Array) -> Array:
    """Give the weight of equal neighbours to the last of them, which saves the fit much work."""
    last = pad((low[:, 1:] != low[:, :-1]) | (high[:, 1:] != high[:, :-1]), last=1) > 0
    reached = np.maximum.accumulate(np.where(last, running_sum(weights)[:, 1:], 0), axis=1)
    return np.diff(reached, axis=1, prepend=0)


@dataclass(frozen=True)
class PepeCai(Estimator):
    name = "pepe_cai"
    failure = "the pseudo-likelihood has no maximum: the cases have too few different placements"
    simulates = True

    def fit(self, data: Weighted) -> Curves:
        placed = data.placements("empirical", "half")
        low, high = censored_deviates(placed, _edge(data, placed))
        a, b = (
            own[:, 0] for own in censored_normal(low, high, _merged(low, high, data.cases.each))
        )
        return LinkedCurves(a, b, PROBIT, data, area=binormal_area(a, b), beneath_ties=True)

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "placements"
