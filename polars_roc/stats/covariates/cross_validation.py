"""Leave-one-out choice of a smoother's bandwidth.

The score is often nearly flat, and on a skewed marker a few subjects decide where its minimum
falls, which gives a ragged curve. So the choice is the widest bandwidth that ties with the best:
its score is within 4% of the least, and within half a standard error of the paired difference.
"""

import numpy as np

from polars_roc.stats.arrays import Array, pad
from polars_roc.stats.covariates.local_polynomial import Smoother
from polars_roc.stats.work import checkpoint

# The widest bandwidth searched is this times the range times n^(-1/5). On a hundred subjects the
# score often prefers a nearly straight fit, whose bias no bootstrap can see.
_WIDEST = 0.8
# A larger class is searched on every k-th subject, and the result scaled by k^(-1/5).
_MOST_SUBJECTS = 100_000


def squared_errors(z: Array, response: Array, h: float, degree: int) -> Array:
    """Each subject's squared leave-one-out error; NaN if its window is empty or singular."""
    checkpoint()
    fitted = Smoother(z, z, h, degree).fit(np.ones((1, len(z))), response[None], leave_out=True)
    errors: Array = (response - fitted[0]) ** 2
    return errors


def _narrowest_possible(z: Array, degree: int) -> float:
    """Every window, on the data or between them, must hold degree + 1 different values."""
    distinct, count = np.unique(z, return_counts=True)
    need = degree + 1
    if len(distinct) <= need:
        return float(z[-1] - z[0])
    ends = distinct[None]
    for _ in range(need):
        ends = pad(ends, -np.inf, np.inf)
    steps = [k for k in range(2 * need + 1) if k != need]
    near = np.sort([np.abs(ends[0, k : k + len(distinct)] - distinct) for k in steps], axis=0)
    # A value that is tied stays in its own window when one subject is left out.
    around = np.where(count > 1, near[need - 2] if need > 1 else 0, near[need - 1])
    return float(max(around.max(), (distinct[need:] - distinct[:-need]).max() / 2))


def _search(z: Array, response: Array, degree: int, least: float) -> float:
    widest = _WIDEST * (z[-1] - z[0]) * len(z) ** -0.2
    grid = np.geomspace(least, max(widest, 1.25 * least), 16)
    errors = [squared_errors(z, response, h, degree) for h in grid]
    scores = np.nan_to_num([each.mean() for each in errors], nan=np.inf, posinf=np.inf)
    best = int(np.argmin(scores))

    def ties_with_best(k: int) -> bool:
        leeway = min(0.04 * scores[best], 0.5 * np.std(errors[k] - errors[best]) / np.sqrt(len(z)))
        return bool(scores[k] <= scores[best] + leeway)

    return float(grid[next(filter(ties_with_best, reversed(range(len(grid)))), -1)])


def choose_bandwidth(z: Array, response: Array, degree: int, floor: float) -> tuple[float, bool]:
    """A bandwidth of about `floor` or more, and whether isolated values ruled it."""
    possible = 1.05 * _narrowest_possible(z, degree)
    floor = min(floor, _WIDEST * (z[-1] - z[0]) * len(z) ** -0.2 / 1.25)
    step = -(-len(z) // _MOST_SUBJECTS)
    found = _search(z[::step], response[::step], degree, max(possible, floor))
    low, high = np.quantile(z, [0.05, 0.95])
    isolated = possible > high - low > 0 and len(np.unique(z)) >= 20
    return float(max(found * step**-0.2, possible)), bool(isolated)
