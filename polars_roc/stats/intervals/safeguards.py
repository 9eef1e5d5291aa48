"""What widens a textbook interval where simulation shows that it does not cover.

| number | when | the interval also holds |
|---|---|---|
| a point on the curve | always | the binomial limits of `rates.py` |
| a partial area | few subjects decide it | the same, for the curve's mean height |
| an AUC | the default, where DeLong's would fail | the score interval |
| any of these | covariates, or few clusters | a t interval on the probit scale |

A model's curve borrows strength from all the data, so it is widened only in a small sample.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from polars_roc.stats import delong
from polars_roc.stats.arrays import Array, cached, critical_z
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.curves.placed import PlacedCurves
from polars_roc.stats.intervals.auc import newcombe
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.rates import Range, point_reach
from polars_roc.stats.intervals.score import AucMoments, wilson
from polars_roc.stats.readouts import Heights, Index, Indices, Readout
from polars_roc.stats.weighted import Weighted

# A partial area that fewer subjects than this decide is too skewed for the bootstrap.
_FEW = 7
# From this many clusters on, the t distribution is as good as the normal.
MANY_CLUSTERS = 50


def cluster_quantile(clusters: float, level: float) -> float:
    """How many bootstrap errors an interval must reach, when only so many clusters are drawn."""
    if clusters >= MANY_CLUSTERS:
        return critical_z(level)
    t = scipy.special.stdtrit(clusters - 1, 0.5 + level / 2)
    return float(t * np.sqrt(clusters / (clusters - 1)))


@dataclass(frozen=True)
class Basis:
    """What one curve rests on."""

    data: Weighted
    sizes: tuple[float, float]
    level: float
    default: bool  # whether the user left the interval to us
    counted: bool  # whether rates are as unsure as counts, and not steadied by a model
    modelled: bool  # whether a covariate model stands between the rows and the curve
    clusters: float = np.inf

    @cached
    def empirical(self) -> Curves:
        return PlacedCurves(self.data, "empirical", "half")

    @cached
    def moments(self) -> AucMoments:
        return delong.moments(self.data, delong.components(self.data, "empirical", "half"))

    @property
    def stretched(self) -> bool:
        return self.modelled or self.clusters < MANY_CLUSTERS


def _index_floor(index: Index, estimate: Array, basis: Basis) -> Range | None:
    (m, n), level, curve, at = basis.sizes, basis.level, basis.empirical, np.array([index.at])
    if index.name == "auc":
        if basis.modelled:
            return newcombe(estimate, np.array(m), np.array(n), critical_z(level))
        if (basis.default or basis.clusters < np.inf) and not basis.moments.delong_holds()[0]:
            return wilson(estimate, basis.moments.factor, critical_z(level))
        return None
    if index.name == "tpr_at":
        return point_reach(lambda f: curve.tpr_at(f[None])[0], at, estimate, (m, n), level)
    if index.name == "fpr_at":
        # Seen from the other corner, this is a specificity at a fixed share of missed cases.
        low, high = point_reach(
            lambda missed: 1 - curve.fpr_at(1 - missed[None])[0],
            1 - at,
            1 - estimate,
            (n, m),
            level,
        )
        return 1 - high, 1 - low
    least, most = index.span()
    height = (estimate - least) / (most - least)
    if min(m * index.at, n * height[0], n * (1 - height[0])) >= _FEW:
        return None

    def mean_height(f: Array) -> Array:
        return curve.pauc(f[0]) / f if f[0] > 0 else curve.height(f[None])[0]

    low, high = point_reach(mean_height, at.clip(max=0.5), height, (m, n), level)
    return least + (most - least) * low, least + (most - least) * high


def _floor(read: Readout, estimate: Array, basis: Basis) -> Array:
    """Two rows of limits, NaN where none are needed."""
    floor = np.full((2, len(estimate)), np.nan)
    if basis.counted and isinstance(read, Heights):
        fpr, height = np.array(read.fpr), basis.empirical.height
        floor[:] = point_reach(
            lambda f: height(f[None])[0], fpr, estimate, basis.sizes, basis.level
        )
    elif basis.counted and isinstance(read, Indices):
        for k, index in enumerate(read.items):
            if found := _index_floor(index, estimate[k : k + 1], basis):
                floor[:, k] = np.ravel(found)
    return floor


def stretched_limits(estimate: Array, draws: Array, bounds: Array, basis: Basis) -> Array:
    """A t interval from the replicates' spread, on the probit scale where a number is bounded."""
    low, high = bounds
    bounded = np.isfinite(high - low)
    nearest = 1 / (2 * basis.sizes[0] * basis.sizes[1])

    def scaled(values: Array) -> Array:
        share = ((values - low) / (high - low)).clip(nearest, 1 - nearest)
        return np.where(bounded, PROBIT.inverse(share), values)

    spread = np.ma.masked_invalid(scaled(draws)).std(axis=0).filled(np.nan)
    limits = scaled(estimate) + cluster_quantile(basis.clusters, basis.level) * spread * [[-1], [1]]
    back: Array = np.where(bounded, low + (high - low) * PROBIT.cdf(limits), limits.clip(low, high))
    return back


def widened(limits: Limits, *others: Array | Range) -> Limits:
    """A missing interval stays missing, as its note says why."""
    lower, upper = limits.lower, limits.upper
    for low, high in others:
        lower, upper = np.where(low < lower, low, lower), np.where(high > upper, high, upper)
    return replace(limits, lower=lower, upper=upper)


def safeguarded(
    limits: Limits, read: Readout, estimate: Array, draws: Array | None, basis: Basis
) -> Limits:
    """The limits of one curve's numbers. `draws` has a row per replicate, if there are any."""
    limits = widened(limits, _floor(read, estimate, basis))
    if draws is not None and basis.stretched:
        limits = widened(limits, stretched_limits(estimate, draws, read.bounds, basis))
        if basis.clusters < MANY_CLUSTERS:
            limits = replace(limits, se=limits.se * np.sqrt(basis.clusters / (basis.clusters - 1)))
    return limits
