"""Newton's method for a batch of concave likelihoods, one for each replicate."""

from collections.abc import Callable

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.work import checkpoint

# From some replicates' parameters and their positions in the batch, to score and information.
Derivatives = Callable[[Array, Array], tuple[Array, Array]]

_MOST_STEPS = 40
# The error after a step is about the square of its length.
_SHORT_STEP = 1e-4


def maximised(derivatives: Derivatives, start: Array, rows: int) -> Array:
    """A row of parameters for each replicate; NaN where there is no single finite maximum."""
    theta, active = np.tile(start, (rows, 1)), np.arange(rows)
    found = np.full(theta.shape, np.nan)
    for _ in range(_MOST_STEPS):
        checkpoint()
        score, information = derivatives(theta[active], active)
        finite = np.isfinite(score).all(axis=1) & np.isfinite(information).all(axis=(1, 2))
        active, (values, vectors) = active[finite], np.linalg.eigh(information[finite])
        step = (vectors @ ((score[finite, None] @ vectors)[:, 0] / values)[..., None])[..., 0]
        length = np.abs(step).max(axis=1)
        theta[active] += step / np.maximum(length, 1)[:, None]
        # Under separation the likelihood flattens out as a parameter runs off.
        curved = values[:, 0] > 1e-9 * np.maximum(values[:, -1], 1)
        done = active[curved & (length < _SHORT_STEP)]
        found[done] = theta[done]
        active = active[curved & (length >= _SHORT_STEP)]
        if not len(active):
            break
    return found
