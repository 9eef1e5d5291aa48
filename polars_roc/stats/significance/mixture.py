"""The permutation distribution of a rank sum, by conditioning on one block of ties at a time.

If the classes are alike, the number of cases in a block is hypergeometric, and given that number
the other cases are a random draw from the other values. So a tail is a mixture of tails of the
same kind, with one block fewer. Each such branch is split again only if the closed form would be
too rough for it, and if it matters to the sum. Large counts need no splitting at all.
"""

from functools import cache, partial

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.significance.branches import ROUNDING, Branches, scatter_tail
from polars_roc.stats.significance.pools import Pool, pool_from, smooth_tail
from polars_roc.stats.significance.tails import count_variance, hypergeometric_tail, log_choose
from polars_roc.stats.significance.ties import Segments

_NEGLIGIBLE = 1e-3  # as a share of the p-value


def two_sided(segments: Segments, marker: Array, drawn: Array, distance: Array) -> Array:
    """The chance that the sum of `drawn` midranks is `distance` or further from its mean."""
    pools = cache(partial(pool_from, segments))
    test, sign = np.repeat(np.arange(len(marker)), 2), np.tile([1.0, -1.0], len(marker))
    ones, zeros = np.ones(len(test)), [np.zeros(len(test))] * 5
    tails = Branches(test, marker[test], sign, drawn[test], distance[test], ones, *zeros)
    found, pending = np.zeros(len(marker)), [(0, part) for part in tails.batches()]
    while pending:
        level, branches = pending.pop()
        head = Segments(*(field[level] for field in segments))
        ends = (pools(level).rest[branches.marker] == 0) | (branches.drawn == 0)
        if ends.any():
            last, branches = (branches.take(np.flatnonzero(own)) for own in (ends, ~ends))
            np.add.at(found, last.test, last.weight * scatter_tail(last.after(head, last.drawn)))
        if len(branches.test):
            children = _settle_or_split(branches, pools(level), head, found, is_first=level == 0)
            pending += [(level + 1, part) for part in children]
    p_values: Array = np.minimum(found, 1.0)
    return p_values


def _settle_or_split(
    branches: Branches, pools: Pool, head: Segments, found: Array, *, is_first: bool
) -> list[Branches]:
    """Add to `found` the chances that can be told now, and return the branches that remain."""
    pool = Pool(*(field[branches.marker] for field in pools))
    tail, error, deviate = smooth_tail(pool, branches.drawn, branches.sign, branches.least)
    usable = (error == error) & (branches.variance == 0)  # the closed form knows no scatter
    tail, error = np.where(usable, tail, 0.0), np.where(usable, np.minimum(error, 50), 50)
    is_binary = pool.rest_low == pool.rest_high  # which is cheap to sum exactly
    settled = usable & ~is_binary & (error < _tolerance(deviate, pool))
    # Half the error is added, so that what remains of it is mostly on the safe side.
    leaning = branches.weight * tail * np.exp(np.minimum(error, 1) * (1 - tail) / 2)
    np.add.at(found, branches.test, settled * leaning)
    if settled.all():
        return []

    # A branch matters in proportion to its p-value, of which this is a low estimate.
    own = branches.test - branches.test[0]
    unsettled = np.bincount(own, ~settled * branches.weight * tail * np.exp(-2 * error))
    low = np.maximum(found[branches.test] + unsettled[own], 1e-300)
    matters = _NEGLIGIBLE * low / branches.weight
    doubt = np.where(error < 1, 2 * error * tail, _bound(branches, pool, head))
    minor = ~settled & (doubt < matters) & ~(is_binary & is_first)
    np.add.at(found, branches.test, minor * leaning)

    own = np.flatnonzero(~settled & ~minor)
    branches, pool = branches.take(own), Pool(*(field[own] for field in pool))
    certain, children = _split(branches, pool, head, matters[own])
    np.add.at(found, branches.test, branches.weight * certain)
    return children.batches()


def _tolerance(deviate: Array, pool: Pool) -> Array:
    """The error allowed in the logarithm of a tail: 8% at 0.025, 18% at 1e-12, then more."""
    allowed: Array = 0.04 + 0.02 * np.abs(deviate) + 0.05 * np.maximum(deviate - 8, 0) ** 2
    # With values on both sides of the head no count decides the matter, and a split is dear.
    return np.where((pool.rest_low < 0) & (pool.rest_high > 0), allowed + 0.1, allowed)


def _bound(branches: Branches, pool: Pool, head: Segments) -> Array:
    """Bernstein's bound on the tail, which holds without replacement too (Hoeffding 1963)."""
    excess = branches.least - branches.reach - branches.sign * branches.drawn * pool.mean
    excess = np.maximum(excess, 0)
    highest = np.maximum(branches.sign * pool.rest_low, branches.sign * pool.rest_high)
    span = np.maximum(highest, head.half_width()[branches.marker])
    span += branches.sign * (head.centre[branches.marker] - pool.mean)
    scale = branches.drawn * pool.variance + span * excess / 3
    bound: Array = np.exp(-(excess**2) / (2 * scale))
    return bound


def _split(
    branches: Branches, pool: Pool, head: Segments, matters: Array
) -> tuple[Array, Branches]:
    """Condition on the number drawn from outside the head, leaving out chances below `matters`.

    Returns the chance of the numbers that are sure to reach the sum, and a branch for each
    number that may or may not.
    """
    drawn, sign, inside = branches.drawn, branches.sign, pool.size - pool.rest
    needed = branches.least - ROUNDING - sign * drawn * head.centre[branches.marker]
    slack = branches.reach + head.half_width()[branches.marker] * np.minimum(drawn, inside)
    # Each value drawn from outside the head adds between `low` and `high` to the sum.
    low = np.where(sign > 0, pool.rest_low, -pool.rest_high)
    high = np.where(sign > 0, pool.rest_high, -pool.rest_low)
    possible, sure = (needed - slack) / high, (needed + slack) / low
    rises, falls = low > 0, high < 0
    first = np.where(falls, np.floor(sure) + 1, np.where(high > 0, np.ceil(possible), 0))
    last = np.where(rises, np.ceil(sure) - 1, np.where(falls, np.floor(possible), drawn))
    certain = hypergeometric_tail(
        pool.size,
        np.where(rises, pool.rest, inside),
        drawn,
        np.where(rises, last + 1, np.where(falls, drawn - first + 1, np.inf)),
    )

    # Bernstein's bound again says how far from its mean the number is worth following.
    depth = np.maximum(-np.log(np.maximum(matters, _NEGLIGIBLE * certain)), 1)
    variance = count_variance(pool.size, pool.rest, drawn)
    spread = depth / 3 + np.sqrt(depth * depth / 9 + 2 * depth * variance)
    mean = drawn * pool.rest / pool.size
    first = np.maximum(np.maximum(first, np.floor(mean - spread)), np.maximum(drawn - inside, 0))
    last = np.minimum(np.minimum(last, np.ceil(mean + spread)), np.minimum(drawn, pool.rest))
    # A wide, smooth range of numbers is sampled. The stride is odd, as with values on both
    # sides of the head even and odd numbers can differ in their chances.
    stride = np.where(rises | falls, 1, 2 * np.floor(np.sqrt(variance) / 6) + 1)
    counts = np.maximum((last - first) // stride + 1, 0).astype(np.intp)

    parent = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    outside = first[parent] + stride[parent] * place
    within = drawn[parent] - outside
    ways = log_choose(pool.rest[parent], outside) + log_choose(inside[parent], within)
    chance = np.exp(ways - log_choose(pool.size, drawn)[parent])
    weight = (branches.weight * stride)[parent] * chance
    children = branches.take(parent).after(head, within)._replace(weight=weight)
    return certain, children if weight.all() else children.take(np.flatnonzero(weight))
