"""The latent scale of a binormal curve, on which the controls are standard normal."""

from collections.abc import Callable

import numpy as np

from polars_roc.stats.arrays import Array, pad
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.linked import PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.curves.polyline import empirical_points
from polars_roc.stats.samples.weighted import Weighted

_DEVIATES = np.linspace(-7, 7, 71)


def pooled_share(latent: Array, a: Array, b: Array, prevalence: Array) -> Array:
    """The share of all subjects below each latent value. The other arguments are columns."""
    share: Array = (1 - prevalence) * PROBIT.cdf(latent) + prevalence * PROBIT.cdf(b * latent - a)
    return share


def pooled_quantile(share: Array, a: Array, b: Array, prevalence: Array) -> Array:
    """The inverse of `pooled_share`: read off a table, and polished by Newton's method."""
    table = np.sort(np.hstack([_DEVIATES + 0 * a, (_DEVIATES + a) / b]), axis=1)
    known = pooled_share(table, a, b, prevalence)
    share = np.broadcast_to(share, (len(a), share.shape[-1]))
    latent = np.stack([np.interp(*row) for row in zip(share, known, table, strict=True)])
    for _ in range(3):
        density = (1 - prevalence) * PROBIT.density(latent)
        density += prevalence * b * PROBIT.density(b * latent - a)
        miss = pooled_share(latent, a, b, prevalence) - share
        latent -= (miss / (density + 1e-300)).clip(-0.2, 0.2)
    return np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, latent))


def binormal_curves(
    theta: Array, data: Weighted, false_positives: Callable[[], Array] | None = None
) -> Curves:
    """A curve for each row (a, b). `false_positives` gives the fitted rate at each pooled value."""

    def scale() -> Points:
        points = empirical_points(data)
        if false_positives is None:
            return points
        rising = np.maximum.accumulate(pad(false_positives()[:, ::-1], first=0.0), axis=1)
        return points._replace(fpr=rising)

    a, b = theta.T
    return LinkedCurves(a, b, PROBIT, data, scale, binormal_area(a, b), beneath_ties=True)
