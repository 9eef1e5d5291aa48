"""The least that an interval for a rate must hold, given how few subjects it rests on.

A bootstrap cannot see beyond the data: where every case is positive, so is every replicate's. These
limits come from the binomial distribution, and always have width.
"""

from collections.abc import Callable

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.score import wilson

Bounds = tuple[Array, Array]


def exact_limits(share: Array, size: float | Array, level: float) -> Bounds:
    """Clopper and Pearson's (1934) interval."""
    hits, misses, tail = share * size, (1 - share) * size, (1 - level) / 2
    lower = scipy.special.betaincinv(hits, misses + 1, tail)
    upper = 1 - scipy.special.betaincinv(misses, hits + 1, tail)
    return np.where(hits < 1e-9, 0.0, lower), np.where(misses < 1e-9, 1.0, upper)


def observed_range(rate: Array, size: float, level: float) -> Bounds:
    """Between which observed rates the threshold lies whose true rate is `rate`.

    The count beyond that threshold is binomial, with quantiles from Cornish and Fisher's
    expansion. An end below 0, or at 1 or more, says that the threshold may lie beyond the class.
    """
    z = critical_z(level)
    centre = size * rate + (z * z - 1) * (1 - 2 * rate) / 6 - 0.5
    reach = z * np.sqrt(size * rate * (1 - rate))
    return np.floor(centre - reach) / size, np.ceil(centre + reach) / size


def point_reach(
    read: Callable[[Array], Array],
    rate: Array,
    estimate: Array,
    sizes: tuple[float, float],
    level: float,
    smooth: bool,
) -> Bounds:
    """Limits for one class's rate where the other's is fixed at `rate`.

    `read` gives the empirical value at any such rate. `sizes` are those of the class that sets the
    threshold and of the class that is counted. Each adds an error, and the two are joined as in
    Newcombe's (1998) interval for a difference.
    """
    setting, counted = sizes
    low, high = observed_range(rate, setting, level)
    here, below, above = (read(own.clip(0, 1 - 0.5 / setting)) for own in (rate, low, high))
    # Beyond the most extreme subject the curve is unseen. A `smooth` one is taken to fall to its
    # corner along a parabola, from as far out as that subject may stand. Any other may leap there.
    unseen = 1 - ((1 - level) / 2) ** (1 / setting) if smooth else np.inf
    below = below * np.where(low < 0, np.minimum(rate / unseen, 1) ** 2, 1)
    above = 1 - (1 - above) * np.where(high >= 1, np.minimum((1 - rate) / unseen, 1) ** 2, 1)
    lower, upper = wilson(estimate, 1 / counted, critical_z(level))
    return (
        np.where(rate < 1, estimate - np.hypot(here - below, estimate - lower), estimate).clip(
            0, 1
        ),
        (estimate + np.hypot(above - here, upper - estimate)).clip(0, 1),
    )
