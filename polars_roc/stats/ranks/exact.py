"""The exact Mann-Whitney test, by counting the ways in which the ranks could have been shared out.

The distribution is conditional on the ties. Without any it is that of Mann and Whitney (1947).
"""

from functools import lru_cache

import numpy as np
import scipy

from polars_roc.stats.arrays import Array
from polars_roc.stats.work import checkpoint

# The count takes about this many additions at most, which is a fraction of a second.
_MOST_STEPS = 1e9


def can_be_counted(m: Array, n: Array) -> Array:
    """Whether the exact test is feasible, as it is for 120 + 120 or 10 + 2,000 subjects."""
    few: Array = 2 * (m + n) * np.minimum(m, n) * m * n <= _MOST_STEPS
    return few


@lru_cache(32)
def _chances(lengths: tuple[int, ...], drawn: int) -> Array:
    """Entry s is the chance that the sum of `drawn` midranks is s / 2.

    `lengths` says how many subjects have each distinct value, from the lowest up. Twice a midrank
    is a whole number, so `ways[k, s]` counts the sets of k subjects so far whose doubled midranks
    add up to s. Each value adds the sets that take c of its subjects.
    """
    size, seen = sum(lengths), 0
    ways = np.zeros((drawn + 1, 2 * size * drawn + 1))
    ways[0, 0] = 1
    for length in lengths:
        checkpoint()
        # Sets that could not reach `drawn` subjects any more are passed over.
        fewest, most = max(drawn - (size - seen), 0), min(seen, drawn - 1)
        before = ways[fewest : most + 1, : 2 * seen * most + 1].copy()
        rank = 2 * seen + length + 1
        for c in range(1, min(length, drawn - fewest) + 1):
            target = ways[fewest + c : most + c + 1, c * rank : c * rank + before.shape[1]]
            target += scipy.special.comb(length, c) * before[: len(target), : target.shape[1]]
        seen += length
    chances: Array = ways[drawn] / ways[drawn].sum()
    return chances


def exact_p_value(lengths: Array, m: float, n: float, wins: float, side: int | None) -> float:
    """The exact permutation p-value P(|U - m n / 2| >= |wins - m n / 2|), for m controls and n
    cases.

    `lengths` holds the number of subjects at each distinct value, from the lowest up. Either
    class's rank sum is as far from its mean as U is from m n / 2, so the smaller class is counted.
    Ties can make the distribution asymmetric, and the p-value is then not twice the smaller tail.
    With a `side` of 1 or -1, the p-value is the one-sided P(side U >= side wins).
    """
    drawn, observed = int(min(m, n)), round(2 * wins - m * n)
    chances = _chances(tuple(map(int, lengths)), drawn)
    away = (np.arange(len(chances)) - drawn * (m + n + 1)) * (1 if n <= m else -1)
    as_extreme = np.abs(away) >= abs(observed) if side is None else side * away >= side * observed
    return min(float(chances[as_extreme].sum()), 1.0)
