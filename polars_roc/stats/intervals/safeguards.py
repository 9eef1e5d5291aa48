"""What widens a textbook interval where simulation shows that it does not cover.

| number | when | the interval also holds |
|---|---|---|
| a point on the curve | always | the binomial limits of `rates.py` |
| a partial area | the default | the score interval of its mean height |
| an AUC | the default, where DeLong's would fail | the score interval |
| any of these | covariates, or few clusters | a t interval on the probit scale |

A model's curve borrows strength from all the data, so it is widened only in a small sample.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, cached, critical_z
from polars_roc.stats.covariates.base import Modelled
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.curves.placed import PlacedCurves
from polars_roc.stats.curves.readouts import Heights, Index, Indices, Readout
from polars_roc.stats.intervals import delong
from polars_roc.stats.intervals.auc import newcombe
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.rates import Bounds, point_reach
from polars_roc.stats.intervals.score import AucMoments, wilson
from polars_roc.stats.samples.weighted import Weighted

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
        """A regression has no data at one covariate value, so its own curve stands in."""
        if isinstance(self.data, Modelled):
            return self.data.curves
        return PlacedCurves(self.data, "empirical", "half")

    @cached
    def moments(self) -> AucMoments:
        found = delong.moments(self.data, delong.components(self.data, "empirical", "half"))
        return found._replace(m=self.sizes[0], n=self.sizes[1])

    @cached
    def tied(self) -> bool:
        """Whether ties are so many that the true curve may leap from one threshold to the next."""
        return bool(
            self.data.area("empirical", "half") - self.data.area("empirical", "strict") > 0.01
        )

    @property
    def stretched(self) -> bool:
        return self.modelled or self.clusters < MANY_CLUSTERS


def score_from_error(
    share: Array, se: Array, m: Array | float, n: Array | float, level: float
) -> Bounds:
    """The score interval of anything like an AUC of m controls and n cases, from its error."""
    share, smaller = share.clip(0, 1), np.minimum(m, n)
    high = np.maximum(share, 1 - share)
    factor = (smaller * se**2 / high + (0.5 + 1 / m) / m + 0.5 / n) / (smaller * (1 - high) + 1)
    lower, upper = wilson(share, factor, critical_z(level))
    return np.minimum(lower, share), np.maximum(upper, share)


def _area_floor(index: Index, estimate: Array, se: Array, basis: Basis) -> Bounds | None:
    (m, n), z = basis.sizes, critical_z(basis.level)
    if index.name == "auc" and basis.modelled:
        return newcombe(estimate, np.array(m), np.array(n), z)
    if index.name == "average_precision":  # a mean over the cases (Boyd, Eng and Page 2013)
        return wilson(estimate, 1 / n, z)
    if not (basis.default or basis.stretched or se[0] == 0):
        return None
    if index.name == "auc":
        return (
            None if basis.moments.delong_holds()[0] else wilson(estimate, basis.moments.factor, z)
        )
    # A partial area is the AUC of the cases against the controls in its range, so its mean height
    # gets the score interval, with the variance of the replicates in place of DeLong's.
    least, most = index.span()
    height, error = (estimate - least) / (most - least), se / (most - least)
    m, n = (m, n) if index.name == "pauc" else (n, m)
    deciding = index.at if index.name == "pauc" else 1 - (index.start or 0)
    if basis.tied and index.reach < deciding - 1e-9:
        n = n / 2  # inside a block of ties the height is one share, which varies twice as much
    lower, upper = score_from_error(height, error, m * deciding, n, basis.level)
    return least + (most - least) * lower, least + (most - least) * upper


def _point_floor(name: str, at: Array, estimate: Array, basis: Basis) -> Bounds:
    (m, n), curve = basis.sizes, basis.empirical
    reach = partial(point_reach, level=basis.level, smooth=name == "height" or not basis.tied)
    if name != "fpr_at":
        return reach(lambda fpr: getattr(curve, name)(fpr[None])[0], at, estimate, (m, n))
    # Seen from the other corner, this is a specificity at a fixed share of missed cases.
    low, high = reach(
        lambda missed: 1 - curve.fpr_at(1 - missed[None])[0], 1 - at, 1 - estimate, (n, m)
    )
    return 1 - high, 1 - low


def _floor(read: Readout, estimate: Array, se: Array, basis: Basis) -> Array:
    """Two rows of limits, NaN where none are needed."""
    floor = np.full((2, len(estimate)), np.nan)
    if basis.counted and isinstance(read, Heights):
        floor[:] = _point_floor("height", np.array(read.fpr), estimate, basis)
    elif basis.counted and isinstance(read, Indices):
        for k, index in enumerate(read.items):
            own = slice(k, k + 1)
            if index.name in ("tpr_at", "fpr_at"):
                floor[:, own] = _point_floor(index.name, np.array([index.at]), estimate[own], basis)
            elif found := _area_floor(index, estimate[own], se[own], basis):
                floor[:, own] = found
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


def widened(limits: Limits, *others: Array | Bounds) -> Limits:
    """A missing interval stays missing, as its note says why."""
    lower, upper = limits.lower, limits.upper
    for low, high in others:
        lower, upper = np.where(low < lower, low, lower), np.where(high > upper, high, upper)
    return replace(limits, lower=lower, upper=upper)


def safeguarded(
    limits: Limits, read: Readout, estimate: Array, draws: Array | None, basis: Basis
) -> Limits:
    """The limits of one curve's numbers. `draws` has a row per replicate, if there are any."""
    limits = widened(limits, _floor(read, estimate, limits.se, basis))
    if draws is not None and basis.stretched:
        limits = widened(limits, stretched_limits(estimate, draws, read.bounds, basis))
        if basis.clusters < MANY_CLUSTERS:
            limits = replace(limits, se=limits.se * np.sqrt(basis.clusters / (basis.clusters - 1)))
    return limits
