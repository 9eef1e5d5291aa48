"""The test of Mann and Whitney (1947), and the description of a marker's ties that it needs.

There are m controls and n cases, and N = m + n. U, which the code calls `wins`, counts the pairs in
which the case is higher, a tie counting half. If both classes have the same distribution,

    E(U) = m n / 2,   var(U) = m n (N + 1) / 12 * (1 - sum(t**3 - t) / (N**3 - N)),

where t runs over the lengths of the blocks of equal values. Start at `mann_whitney_test`. Arrays
have the shape (tests,), unless a docstring says otherwise.
"""

from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array
from polars_roc.stats.ranks.exact import can_be_counted
from polars_roc.stats.ranks.permutation import Segments, tail_chance

# A marker's ties, in as much detail as the null distribution of its rank sum needs.

# A block of ties is dominant if it holds at least this share of the values. Below a half the
# normal approximation is at most 1.4 times too small with ten in a class, and mostly too large.
# At 70% it can be 30 times too small, and at 80% thousands of times.
DOMINANT = 0.5
# A further block is described if it holds this share of the values that larger blocks leave.
_NOTABLE = 0.2
BLOCKS = 4
_SMALL_CLASS = 50
# The normal approximation is within a factor of two of any p-value above this.
_SMALL_P_VALUE = 0.05


class TiePattern(NamedTuple):
    """The ties of each marker, with both classes pooled.

    `size` and `tie_term` have the shape (markers,). `start` and `length` have the shape (markers,
    BLOCKS), and describe the largest blocks from the largest down. A length of zero means no block,
    and a marker without a dominant block has none at all.
    """

    size: Array
    tie_term: Array  # the sum of t**3 - t over all blocks of t equal values
    start: Array  # how many values lie below the block
    length: Array

    def take(self, markers: Array) -> "TiePattern":
        return TiePattern(*(field.take(markers, axis=0) for field in self))


def describe_ties(row: Array, start: Array, length: Array, size: Array) -> TiePattern:
    """Find each marker's sum of t**3 - t, and its largest blocks if one of them is dominant.

    `row`, `start` and `length` have an entry for every block of two or more equal values, in any
    order: its marker, the number of values below it, and its t. `size` holds each marker's N.
    """
    size, length = np.asarray(size, np.float64), np.asarray(length, np.float64)
    tie_term = np.bincount(row, (length * length - 1) * length, len(size)).astype(np.float64)
    starts, lengths = np.zeros((2, BLOCKS, len(size)))
    dominated = np.zeros(len(size), bool)
    dominated[row[length >= (DOMINANT * size)[row]]] = True
    kept, start, left = dominated[row], 1.0 * start, size.copy()
    for its_start, its_length in zip(starts, lengths, strict=True):
        if not kept.any():
            break
        row, start, length = (column.compress(kept) for column in (row, start, length))
        np.maximum.at(its_length, row, length)
        its_length[its_length < _NOTABLE * left] = 0
        longest = np.flatnonzero(length == its_length[row])
        np.maximum.at(its_start, row[longest], start[longest])
        left -= its_length
        kept = its_length[row] > 0
        kept[longest[start[longest] == its_start[row[longest]]]] = False
    return TiePattern(size, tie_term, starts.T, lengths.T)


def segments(ties: TiePattern) -> Segments:
    """Cut each marker's sorted values into its described blocks and the stretches between them.

    A segment of k values with b below it has the centred mean midrank b + (k - N) / 2. Its midranks
    have no variance in a block, and (k**2 - 1) / 12 in a stretch without ties. The smaller ties
    reduce that by 1 - sum(t**3 - t) / sum(k**3 - k), summed over all the stretches, so that the
    marker's total variance is exact.
    """
    used = np.count_nonzero(ties.length.any(axis=0))
    start, length = ties.start.T[:used], ties.length.T[:used]
    # A stretch starts at the bottom or where a block ends, and runs up to the next block.
    lower = np.vstack([np.zeros(len(ties.size)), np.where(length > 0, start + length, ties.size)])
    upper = np.broadcast_to(ties.size, lower.shape)
    for edge in np.where(length > 0, start, ties.size):
        upper = np.where(edge >= lower, np.minimum(upper, edge), upper)
    loose = upper - lower

    # The smaller ties shrink the variance of every stretch by the same factor. Rounding in the
    # cubes of a huge block must not leave a trace of variance where there is none.
    loose_cubes = ((loose * loose - 1) * loose).sum(axis=0)
    spread = loose_cubes - (ties.tie_term - ((length * length - 1) * length).sum(axis=0))
    factor = np.where(spread > 1e-15 * ties.tie_term, spread / np.maximum(loose_cubes, 1), 0.0)
    size = np.vstack([length, loose])
    centre = np.vstack([start, lower]) + (size - ties.size) / 2
    variance = np.vstack([np.zeros_like(length), np.minimum(factor, 1) * (loose * loose - 1) / 12])

    source, marker = np.nonzero(size)
    place = (np.cumsum(size > 0, axis=0) - 1)[source, marker]
    packed = np.zeros((3, place.max() + 1, len(ties.size)))
    for target, field in zip(packed, (size, centre, variance), strict=True):
        target[place, marker] = field[source, marker]
    return Segments(*packed)


class RankTest(NamedTuple):
    """The outcome of a rank test of independent subjects. Each array has the shape (tests,)."""

    p_value: Array  # two-sided; for a one-sided test, twice its p-value, which may exceed 1
    z: Array  # the normal approximation's deviate, at least zero
    tail_factor: Array  # what `z` must be multiplied by where the true tail is the heavier, else 1
    two_valued: Array  # whether the scores have two values, which makes it the Mann-Whitney test


def tie_factor(size: Array, tie_term: Array) -> Array:
    """The factor 1 - sum(t**3 - t) / (N**3 - N) by which ties reduce the null variance of U."""
    factor: Array = np.maximum(1 - tie_term / (size**3 - size), 0)
    return factor


def null_variance(m: Array, n: Array, untied: Array | float = 1.0) -> Array:
    """The null variance of the AUC, untied * (m + n + 1) / (12 m n).

    There are m controls and n cases, and `untied` is the `tie_factor`.
    """
    variance: Array = untied * (m + n + 1) / (12 * m * n)
    return variance


def _permutation_p_values(
    m: Array, n: Array, wins: Array, ties: TiePattern, side: Array | None = None
) -> Array:
    """Approximate the permutation p-value P(|U - m n / 2| >= that observed) by `tail_chance`.

    With a `side`, it is twice P(side U >= that observed). Where U lies on the other side of its
    mean, that is one less the chance of a U that is at least one step further out.
    """
    # Either class's rank sum is as far from its mean, and the smaller has fewer branches.
    drawn, away = np.minimum(m, n), wins - m * n / 2
    # Formulas run over whole arrays, including entries whose results are then passed over.
    with np.errstate(all="ignore"):
        if side is None:
            return tail_chance(segments(ties), drawn, np.abs(away), None)
        towards = side * away > 0
        of_drawn = np.where(towards, side, -side) * np.where(n <= m, 1, -1)
        tail = tail_chance(
            segments(ties), drawn, np.abs(away) + np.where(towards, 0, 0.5), of_drawn
        )
    return 2 * np.where(towards, tail, 1 - tail)


def tail_factor(z: Array, p_value: Array) -> Array:
    """The factor by which the deviate `z` must shrink to have the two-sided `p_value`.

    It is z_p / z, where 2 Phi(-z_p) = p, if 1 < z_p < z, and otherwise 1. This package uses it to
    carry a heavy permutation tail over to the test between clusters.
    """
    of_tail = -scipy.special.ndtri(p_value / 2)
    heavier = (of_tail > 1) & (of_tail < z * (1 - 1e-9))
    factor: Array = np.divide(of_tail, z, out=np.ones(len(z)), where=heavier)
    return factor


def mann_whitney_test(
    m: Array, n: Array, wins: Array, ties: TiePattern, side: Array | None = None
) -> RankTest:
    """Mann and Whitney's (1947) test that both classes have the same distribution.

    The p-value is that of the normal approximation, with the corrections for ties and continuity:

        z = max(|U - m n / 2| - 1/2, 0) / sd(U),   p = 2 Phi(-z),

    with the module docstring's var(U). It is NaN without both classes. Where one value makes up
    half of a marker or more, U is skewed and coarsely discrete, and the normal tail is far too
    small. Such a marker gets the approximate permutation p-value of `permutation.py`, which
    `tests/stats/ranks/test_sparse_p_values.py` compares with the exact one. That switch is specific
    to this package.

    A one-sided test has a `side` of 1 if the cases are to be higher, and -1 if lower. Its p-value
    is Phi(-(side (U - m n / 2) - 1/2) / sd(U)), and is returned doubled.
    """
    m, n = np.asarray(m, np.float64), np.asarray(n, np.float64)
    away = wins - m * n / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt((m * n) ** 2 * null_variance(m, n, tie_factor(ties.size, ties.tie_term)))
        z = np.where(np.abs(away) > 0.5, (np.abs(away) - 0.5) / sd, 0.0)
        tested = z if side is None else (side * away - 0.5) / sd
    p_value = np.where(m * n > 0, 2 * scipy.special.ndtr(-tested), np.nan)
    dominated = (ties.length[:, 0] > 0) & (ties.length[:, 0] < ties.size)
    factor = np.ones(len(z))
    if len(k := np.flatnonzero(dominated & (m * n > 0) & ((away != 0) | (side is not None)))):
        own_side = None if side is None else side[k]
        p_value[k] = _permutation_p_values(m[k], n[k], wins[k], ties.take(k), own_side)
        factor[k] = tail_factor(z[k], p_value[k])
    return RankTest(p_value, z, factor, np.ones(len(z), bool))


def doubled_tail(p_value: Array, away: Array) -> Array:
    """From twice the tail on the side where a continuous statistic fell, to twice its upper tail.

    `away` is the statistic's distance from its null value.
    """
    return np.where(away > 0, p_value, 2 - p_value)


def overstates_p_value(m: Array, n: Array, wins: Array, ties: TiePattern, p_value: Array) -> Array:
    """Whether a `p_value` from the normal approximation is over twice the permutation p-value.

    Only p-values below 0.05 are checked, in samples that have fewer than 50 in a class and for
    which the exact test is feasible. The permutation p-value is the approximation of
    `permutation.py`.
    """
    small = (np.minimum(m, n) < _SMALL_CLASS) & can_be_counted(m, n)
    overstated = np.zeros(len(m), bool)
    if len(k := np.flatnonzero(small & (ties.length[:, 0] == 0) & (p_value < _SMALL_P_VALUE))):
        overstated[k] = _permutation_p_values(m[k], n[k], wins[k], ties.take(k)) < p_value[k] / 2
    return overstated


def survey_deviate(auc: Array, m: Array, n: Array, factor: Array) -> Array:
    """The Mann-Whitney deviate on the scale of the AUC, for a design effect to be applied to.

        z = max(|AUC - 1/2| - 1 / (2 m n), 0) / sqrt(factor * (m + n + 1) / (12 m n))

    Here m and n are the effective sample sizes of Kish (1965), and `factor` allows for ties and for
    weights that go with the marker. For equal subjects and the `tie_factor`, this is the z of
    `mann_whitney_test` with its numerator and denominator divided by m n.
    """
    distance = np.abs(auc - 0.5) - 0.5 / (m * n)
    return np.where(distance > 0, distance / np.sqrt(null_variance(m, n, factor)), 0.0)


def resampled_p_values(auc: Array, se: Array, least_variance: Array, df: Array) -> Array:
    """The two-sided t test of AUC = 1/2, from an error `se` that allows for covariates or clusters.

        se0 = se / (2 sqrt(AUC (1 - AUC))),   t = |AUC - 1/2| / max(se0, sqrt(least_variance))

    The reference is Student's t on `df` degrees of freedom. The variance of an AUC is roughly
    proportional to AUC (1 - AUC), so se0 is its error under the null. At an AUC of 0 or 1, se0 is
    `se`. `least_variance` is the Mann-Whitney null variance. The rescaling and the floor are
    specific to this package.
    """
    at_null = np.where((auc > 0) & (auc < 1), se / (2 * np.sqrt(auc * (1 - auc))), se)
    t = np.where(auc == 0.5, 0, np.abs(auc - 0.5) / np.maximum(at_null, np.sqrt(least_variance)))
    found: Array = 2 * scipy.special.stdtr(df, -t)
    return found
