"""The empirical likelihood interval for an AUC (Qin and Zhou 2006).

The AUC is the mean of the cases' percentile values. Their empirical log-likelihood ratio,
scaled to allow for the controls being a sample too, is chi-square with one degree of freedom.
"""

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.auc import degenerate_notes
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import repeated


def _reach(centred: Array, target: float) -> float:
    """How far above zero the mean of `centred` can be tilted before the ratio hits `target`."""

    def weights(stretch: float) -> Array:
        # Every weight vector of the solution path has the form 1 / (pole - value).
        raw = 1 / (np.exp(-stretch) + 1 - centred / centred.max())
        shares: Array = raw / raw.mean()
        return shares

    def excess(stretch: float) -> float:
        return float(-2 * np.log(weights(stretch)).sum() - target)

    if excess(30) < 0:
        return float(centred.max())
    return float((weights(scipy.optimize.brentq(excess, -30, 30)) * centred).mean())


def empirical_likelihood_limits(
    auc: Array, centred: Array, variance: Array, level: float
) -> Limits:
    """`centred` holds the cases' percentile values less the AUC, and `variance` is DeLong's."""
    lower, upper, se = np.full(1, np.nan), np.full(1, np.nan), np.sqrt(variance)
    if variance[0] > 0 and np.ptp(centred) > 1e-14:
        scale = (centred**2).sum() / (len(centred) ** 2 * variance[0])
        target = critical_z(level) ** 2 / scale
        lower, upper = auc - _reach(-centred, target), auc + _reach(centred, target)
    notes = degenerate_notes(np.ones(1, bool), se, lower, upper)
    return Limits(se, np.full(1, np.nan), lower, upper, repeated("empirical_likelihood", 1), notes)
