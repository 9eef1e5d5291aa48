"""The permutation p-value of a rank sum, for a marker in which one value is very common.

Under the null hypothesis a class is a random sample, without replacement, of k of the N centred
midranks. With R for their sum, |R| = |U - m n / 2|, and the p-value is P(R >= d) + P(-R >= d) at
the observed distance d. The number C drawn from a block of ties with midrank r is hypergeometric,
so

    P(R >= d) = sum over c of P(C = c) P(R' >= d - c r),

where R' sums k - c draws from the other values. This identity is exact. It is applied to one
segment of the sorted values after another, and each term is called a branch. A branch ends in one
of three ways:

    `hypergeometric_tail`   the count alone decides whether the sum is reached
    `smooth_tail`           a saddlepoint approximation is accurate enough, or the branch negligible
    `scatter_tail`          all counts are fixed, and only the ranks within segments still vary

Start at `tail_chance`. The scheme, its error estimates and its tolerances are specific to this
package, and are heuristics, not bounds. `tests/stats/ranks/test_sparse_p_values.py` compares the
result with exact enumeration, for tails down to 1e-12. Arrays have one entry for each test or
branch, unless a docstring says otherwise.
"""

from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array

# Upper tails of the two simple sums to which a rank sum with ties is reduced.
#
# Both saddlepoint approximations are in the r* form of Barndorff-Nielsen (1986), which is a normal
# deviate and so keeps its relative accuracy however small the tail.

# Beyond this variance of a count, the saddlepoint is within a percent of the hypergeometric tail.
_SUMMED_VARIANCE = 25.0
_TABULATED = 1 << 15


@cache
def _log_factorials() -> Array:
    table: Array = scipy.special.gammaln(np.arange(1.0, _TABULATED + 1))
    return table


def _log_factorial(count: Array) -> Array:
    """Return log(count!), from a table where possible, which is several times quicker."""
    found: Array = _log_factorials().take(count.astype(np.intp), mode="clip")
    if (large := count >= _TABULATED).any():
        found[large] = scipy.special.gammaln(count[large] + 1)
    return found


def log_choose(total: Array, chosen: Array) -> Array:
    ways: Array = _log_factorial(total) - _log_factorial(chosen) - _log_factorial(total - chosen)
    return ways


def count_variance(total: Array, marked: Array, drawn: Array) -> Array:
    """The hypergeometric variance k p (1 - p) (N - k) / (N - 1).

    N is the `total`, k the number `drawn` without replacement, and p the share that is `marked`.
    """
    share = marked / total
    variance: Array = drawn * share * (1 - share) * (total - drawn) / np.maximum(total - 1, 1)
    return variance


def table_deviate(
    total: Array, marked: Array, drawn: Array, excess: Array, *, whole: bool = False
) -> Array:
    """The deviate r* for which Phi(-r*) is the chance of `excess` or more marked items over the
    mean.

    This is the double saddlepoint approximation of Skovgaard (1987) to the hypergeometric tail, in
    the r* form. For the 2 x 2 table of drawn by marked, with cells O, expected cells E and log odds
    ratio L, it has the closed form

        w = sign(excess) sqrt(2 sum(O log(O / E))),   r* = w + log(u / w) / w,
        u = L sqrt(total * prod(O) / prod(the four margins)).

    The count is taken as continuous unless it is `whole`. Then 2 sinh(L / 2) replaces L, which is
    Skovgaard's continuity correction, and `excess` must lie halfway between two counts. The result
    is NaN where a cell holds less than a half.
    """
    first = drawn * marked / total
    second, third = drawn - first, marked - first
    fourth = total - drawn - third
    information = first * fourth  # the product of all four margins, over the total squared
    # The formula is 0 / 0 at the mean, so it is taken just beside it and carried across.
    sd = np.sqrt(information / total)
    step = np.copysign(np.maximum(np.abs(excess), 0.01 * sd), excess)
    cells = first + step, second - step, third - step, fourth + step
    a, b = np.log1p(step / first), np.log1p(-step / second)
    c, d = np.log1p(-step / third), np.log1p(step / fourth)
    root = np.copysign(
        np.sqrt(2 * (cells[0] * a + cells[1] * b + cells[2] * c + cells[3] * d)), step
    )
    log_odds = a - b - c + d
    wald = 2 * np.sinh(log_odds / 2) if whole else log_odds
    wald *= np.sqrt(cells[0] * cells[1] * cells[2] * cells[3] / total / information)
    deviate = root + np.log(wald / root) / root + (excess - step) / sd
    smallest = np.minimum(np.minimum(cells[0], cells[1]), np.minimum(cells[2], cells[3]))
    return np.where(smallest > 0.499, deviate, np.nan)


def hypergeometric_tail(total: Array, marked: Array, drawn: Array, least: Array) -> Array:
    """The chance of at least `least` marked items among those drawn without replacement.

    The tail is summed if the count's variance is at most 25, and otherwise comes from
    `table_deviate`. `test_binary_markers_are_hypergeometric` holds it within 1% of SciPy's.
    """
    tail: Array = 1.0 * (least <= np.maximum(drawn + marked - total, 0))
    is_open = (tail == 0) & (least <= np.minimum(marked, drawn))
    is_wide = count_variance(total, marked, drawn) > _SUMMED_VARIANCE
    if len(chosen := np.flatnonzero(is_open & is_wide)):
        excess = least[chosen] - 0.5 - drawn[chosen] * marked[chosen] / total[chosen]
        deviate = table_deviate(total[chosen], marked[chosen], drawn[chosen], excess, whole=True)
        tail[chosen] = scipy.special.ndtr(-deviate)
    if len(chosen := np.flatnonzero(is_open & ~is_wide)):
        tail[chosen] = _summed_tail(total[chosen], marked[chosen], drawn[chosen], least[chosen])
    return tail


def _summed_tail(total: Array, marked: Array, drawn: Array, least: Array) -> Array:
    """Sum the hypergeometric probabilities from `least` up, each from its ratio to the last."""
    # The terms are summed away from the mean, where they soon die out. A tail that holds the
    # mean is therefore found from its complement, which is a tail of the unmarked items.
    flipped = least * total <= drawn * marked
    marked = np.where(flipped, total - marked, marked)
    count = np.where(flipped, drawn - least + 1, least)
    ways = log_choose(marked, count) + log_choose(total - marked, drawn - count)
    first = np.exp(ways - log_choose(total, drawn))
    a, b, c, d = marked - count, drawn - count, count + 1, total - marked - drawn + count + 1
    term, terms, step = np.ones(len(first)), np.ones(len(first)), 0
    while term.max() > 1e-16:  # until no term could change its sum, whatever shares the batch
        term *= (a - step) * (b - step) / ((c + step) * (d + step))
        terms += term
        step += 1
    tail: Array = np.where(flipped, 1 - first * terms, first * terms)
    return tail


def uniform_sum_tail(z: Array, terms: Array) -> Array:
    """The chance that a sum of k uniform `terms` is `z` standard deviations or more above its mean.

    A term on (-1, 1) has the cumulant generating function K(s) = log(sinh(s) / s). With x = z /
    sqrt(3 k) and the saddlepoint K'(s) = x, the formula of Barndorff-Nielsen (1986) is

        w = sqrt(2 k (s x - K(s))),   u = s sqrt(k K''(s)),   P = Phi(-(w + log(u / w) / w)).

    The code calls w `root` and u `wald`. k need not be a whole number.
    """
    share = z / np.sqrt(3 * terms)  # of the way from the mean to the largest possible sum
    x = np.clip(np.abs(share), 0.02, 1 - 1e-9)
    # The saddlepoint solves coth(s) - 1/s = x. One Newton step refines a rational first guess.
    s = x * (3 - x * x) / (1 - x * x)
    coth = 1 / np.tanh(s)
    s -= (coth - 1 / s - x) / (1 / (s * s) + (1 - coth * coth))
    decay = np.exp(-2 * s)
    root = np.sqrt(2 * terms * (s * (x - 1) - np.log((1 - decay) / (2 * s))))
    wald = np.sqrt(terms * (1 - decay * (2 * s / (1 - decay)) ** 2))
    deviate = (root + np.log(wald / root) / root) * np.clip(share / x, -1, 1)
    tail: Array = scipy.special.ndtr(-deviate)
    return tail


# A rank sum's tail, given how many of a class lie in some segments of the sorted values.

ROUNDING = 0.25  # rank sums are multiples of a half, so this cannot confuse two of them
_BATCH = 1 << 15  # branches multiply, so only about this many are worked on at a time


class Segments(NamedTuple):
    """The sorted values cut into the described blocks and the stretches around them.

    There is a row for each segment and a column for each marker. Blocks come first, from the
    largest down, then the stretches, then padding of size zero.
    """

    size: Array
    centre: Array  # the mean midrank, less that of all the values
    variance: Array  # of the midranks in the segment

    def half_width(self) -> Array:
        """No midrank of a segment is further than this from its centre."""
        return np.where(self.variance > 0, (self.size - 1) / 2, 0.0)


class Branches(NamedTuple):
    """Terms of a p-value: `weight` * P(`sign` * the sum of `drawn` midranks >= `least`)."""

    test: Array  # in rising order; each test has its own column of segments
    sign: Array
    drawn: Array
    least: Array
    weight: Array  # the chance of the counts on which the branch is conditioned
    # Values drawn from a stretch count at its centre. Their scatter about it is kept in these.
    variance: Array
    cumulant: Array  # the fourth, over -1.2, so that k uniform terms have variance**2 / k
    reach: Array  # the most that the scatter can add
    grain: Array  # the typical length of the ties within those stretches
    log_ways: Array  # of choosing those values

    def take(self, index: Array | slice) -> "Branches":
        return Branches(*(field[index] for field in self))

    def batches(self) -> list["Branches"]:
        """A test's branches stay together, so that its result does not depend on other tests."""
        cuts = np.unique(np.searchsorted(self.test, self.test[::_BATCH]))
        return [self.take(slice(*ends)) for ends in pairwise([*cuts, len(self.test)])]

    def after(self, head: Segments, count: Array) -> "Branches":
        """Condition each branch on `count` of its draws coming from the segment `head`.

        Their mean, count * centre, comes off the sum that is needed. If the head is a stretch of s
        values whose midranks have the variance v, the c draws also scatter about that mean. The
        scatter is a centred Mann-Whitney count, with variance v c (s - c) / (s - 1) and reach c (s
        - c) / 2.
        """
        left = self._replace(
            drawn=self.drawn - count,
            least=self.least - self.sign * count * head.centre[self.test],
        )
        within = head.variance[self.test]
        if not within.any():
            return left
        size = head.size[self.test]
        pairs = np.where(within > 0, count * (size - count), 0.0)
        variance = within * pairs / np.maximum(size - 1, 1)
        # A sum of this many uniform terms has the kurtosis of a Mann-Whitney count.
        terms = pairs * (size + 1) / (size * size + size - pairs)
        return left._replace(
            variance=self.variance + variance,
            cumulant=self.cumulant + np.where(pairs > 0, variance * variance / terms, 0.0),
            reach=self.reach + pairs / 2,
            grain=np.maximum(self.grain, np.where(pairs > 0, np.sqrt(size**2 - 12 * within), 0.0)),
            log_ways=self.log_ways + np.where(pairs > 0, log_choose(size, count), 0.0),
        )


def scatter_tail(branches: Branches) -> Array:
    """The tail once every count is known, and only the scatter within stretches is random.

    The scatter is a sum of independent, centred Mann-Whitney counts. It is approximated by a sum of
    uniform terms with the same variance and kurtosis, or by more terms if those would not span its
    range. A tail that can be reached is at least the probability of one arrangement.
    """
    tail = 1.0 * (branches.least - ROUNDING <= -branches.reach)
    is_open = np.flatnonzero((tail == 0) & (branches.least - ROUNDING <= branches.reach))
    variance, reach = branches.variance[is_open], branches.reach[is_open]
    # Ties in a stretch lower its variance but not its range, which the terms must still span.
    terms = np.maximum(
        variance**2 / branches.cumulant[is_open], (reach + 0.5) ** 2 / (3 * variance)
    )
    # The sum moves in steps of one without ties, and of their length if all are equally long.
    # Unequal ties fill in those steps, so the continuity correction lies between the two.
    least = branches.least[is_open] - (1 + branches.grain[is_open]) / 4
    smooth = uniform_sum_tail(least / np.sqrt(variance), terms)
    tail[is_open] = np.maximum(smooth, np.exp(-branches.log_ways[is_open]))
    return tail


# The values from which a class is drawn, and a closed form for the tail of its rank sum.


class Urn(NamedTuple):
    """The midranks in a marker's segments from some segment on, one entry per marker.

    The first of those segments is the head, and the others are the rest.
    """

    size: Array
    mean: Array
    variance: Array
    # The two-valued marker with the same first three moments stands in for the urn.
    upper_share: Array
    kurtosis_gap: Array  # by how much the stand-in's kurtosis falls short
    # Sums cluster at the multiples of a coarse and a fine step, until enough draws blur them.
    coarse: Array
    coarse_blur: Array
    fine: Array
    fine_blur: Array
    rest: Array  # its size
    rest_low: Array  # its extremes, measured from the head
    rest_high: Array


def urn_from(whole: Segments, first: int) -> Urn:
    """Find the moments of the midranks in the segments from `first` on, and their lattice steps.

    A two-valued distribution with skewness c has the share (1 - c / sqrt(c**2 + 4)) / 2 at its
    upper value, and the kurtosis c**2 + 1. These give `upper_share` and `kurtosis_gap`.
    """
    left = Segments(*(field[first:] for field in whole))
    size = left.size.sum(axis=0)
    weight = left.size / size
    mean = (weight * left.centre).sum(axis=0)
    offset, within = left.centre - mean, left.variance
    square = offset * offset
    variance = (weight * (square + within)).sum(axis=0)
    skew = (weight * offset * (square + 3 * within)).sum(axis=0) / (variance * np.sqrt(variance))
    # A stretch counts as uniform, and a uniform distribution has a kurtosis of 1.8.
    fourth = (weight * (square * (square + 6 * within) + 1.8 * within * within)).sum(axis=0)

    rest, distance = size - left.size[0], left.centre[1:] - left.centre[0]
    moment = left.size[1:] * np.abs(distance)
    coarse = (moment * np.abs(distance)).sum(axis=0) / moment.sum(axis=0)
    fine = coarse / 2
    if len(distance) > 1:
        # The third segment may lie near a whole fraction of the way between the first two.
        parts = np.abs(distance[0] / (np.abs(distance[1]) - np.abs(distance[0])))
        fine = np.abs(distance[0]) / np.clip(np.round(parts), 2, 8)

    def blur(step: Array) -> Array:
        """How fast draws shrink the characteristic function at the frequency of this step."""
        angle = 2 * np.pi / step
        kept = np.cos(angle * distance) / (1 + angle * angle * within[1:] / 2)
        rate: Array = (left.size[1:] * (1 - kept)).sum(axis=0)
        return rate

    width, filled = left.half_width()[1:], left.size[1:] > 0
    return Urn(
        size,
        mean,
        variance,
        (1 - skew / np.sqrt(skew * skew + 4)) / 2,
        np.abs(fourth / (variance * variance) - skew * skew - 1),
        coarse,
        blur(coarse),
        fine,
        blur(fine),
        rest,
        np.where(filled, distance - width, np.inf).min(axis=0, initial=np.inf),
        np.where(filled, distance + width, -np.inf).max(axis=0, initial=-np.inf),
    )


def smooth_tail(urn: Urn, drawn: Array, sign: Array, least: Array) -> tuple[Array, Array, Array]:
    """Approximate the chance that `sign` times the sum of the drawn midranks is at least `least`.

    The urn is replaced by a two-valued one with the same mean, variance and skewness. The sum is
    then linear in a hypergeometric count, whose tail comes from `table_deviate`. Where the
    Edgeworth series converges fast enough, the deviate r is corrected by -k4 (r**3 - 3 r) / 24, for
    the difference k4 between the standardised fourth cumulants of the two sums.

    Returns the tail, a heuristic estimate of the error in its logarithm, and its normal deviate.
    All three are NaN where the two-valued urn cannot reach so far.
    """
    share = 0.5 + sign * (urn.upper_share - 0.5)
    excess = least - 0.5 - sign * drawn * urn.mean
    scale = np.sqrt(share * (1 - share) / urn.variance)
    deviate = table_deviate(urn.size, share * urn.size, drawn, excess * scale)

    balance = drawn / urn.size * (1 - drawn / urn.size)
    effective = balance * urn.size
    variance = effective * urn.variance
    square = np.maximum(excess * excess / variance, deviate * deviate)

    # The first error is the term of the Edgeworth series in which the urn and its stand-in
    # differ. It is corrected for where the next terms are smaller, and they are then the error.
    # Where it happens to vanish the next ones do not, hence the floor.
    gap = urn.kurtosis_gap / effective
    cumulant = (1 - 6 * balance) * gap
    skew = (1 - 2 * share) ** 2 / (share * (1 - share) * effective)  # squared
    following = 3 * np.sqrt((square + 3) * skew) + (square + 3) * (gap + skew + 2 / effective) / 2
    deviate -= (following < 1) * cumulant * deviate * (deviate * deviate - 3) / 24
    shape = np.maximum(np.abs(cumulant), 0.4 * gap) * np.minimum(following, 1)
    # The second is that the sum is discrete. Only part of the blur is counted on, since the
    # steps are rough guesses and a tail favours some values over others.
    lumps = urn.coarse * np.exp(-np.minimum(0.6 * balance * urn.coarse_blur, 30))
    lumps += urn.fine * np.exp(-np.minimum(0.6 * balance * urn.fine_blur, 30)) / 2
    error = shape * (square * square + 2) / 24 + lumps * np.sqrt((square + 0.6) / variance) / 2
    return scipy.special.ndtr(-deviate), error, deviate


# The permutation distribution of a rank sum, by conditioning on one block of ties at a time.
#
# If the classes are alike, the number of cases in a block is hypergeometric, and given that number
# the other cases are a random draw from the other values. So a tail is a mixture of tails of the
# same kind, with one block fewer. Each such branch is split again only if the closed form would be
# too rough for it, and if it matters to the sum. Large counts need no splitting at all.

_NEGLIGIBLE = 1e-3  # as a share of the p-value


def tail_chance(segments: Segments, drawn: Array, distance: Array, side: Array | None) -> Array:
    """The chance that the sum of `drawn` midranks is `distance` or further from its mean.

    `side` is 1 to count only sums above the mean, -1 for those below, and None for both. `segments`
    has the shape (segments, tests), and the other arrays and the result (tests,). Each test starts
    with one branch for each tail. A branch at level j has been conditioned on the counts in the
    first j segments.
    """
    urns = cache(partial(urn_from, segments))
    if side is None:
        test, sign = np.repeat(np.arange(len(drawn)), 2), np.tile([1.0, -1.0], len(drawn))
    else:
        test, sign = np.arange(len(drawn)), side.astype(np.float64)
    ones, zeros = np.ones(len(test)), [np.zeros(len(test))] * 5
    tails = Branches(test, sign, drawn[test], distance[test], ones, *zeros)
    found, pending = np.zeros(len(drawn)), [(0, part) for part in tails.batches()]
    while pending:
        level, branches = pending.pop()
        head = Segments(*(field[level] for field in segments))
        ends = (urns(level).rest[branches.test] == 0) | (branches.drawn == 0)
        if ends.any():
            last, branches = (branches.take(np.flatnonzero(chosen)) for chosen in (ends, ~ends))
            np.add.at(found, last.test, last.weight * scatter_tail(last.after(head, last.drawn)))
        if len(branches.test):
            children = _settle_or_split(branches, urns(level), head, found, is_first=level == 0)
            pending += [(level + 1, part) for part in children]
    p_values: Array = np.minimum(found, 1.0)
    return p_values


def _settle_or_split(
    branches: Branches, urns: Urn, head: Segments, found: Array, *, is_first: bool
) -> list[Branches]:
    """Add to `found` the branches that need no more conditioning, and split the others.

    A branch takes its `smooth_tail` if the estimated error is within the `_tolerance`, or if it
    could move the p-value by less than 0.1%. Returns the new branches, in batches.
    """
    urn = Urn(*(field[branches.test] for field in urns))
    tail, error, deviate = smooth_tail(urn, branches.drawn, branches.sign, branches.least)
    usable = (error == error) & (branches.variance == 0)  # the closed form knows no scatter
    tail, error = np.where(usable, tail, 0.0), np.where(usable, np.minimum(error, 50), 50)
    is_binary = urn.rest_low == urn.rest_high  # which is cheap to sum exactly
    settled = usable & ~is_binary & (error < _tolerance(deviate, urn))
    # Half the error is added, so that what remains of it is mostly conservative.
    leaning = branches.weight * tail * np.exp(np.minimum(error, 1) * (1 - tail) / 2)
    np.add.at(found, branches.test, settled * leaning)
    if settled.all():
        return []

    # A branch matters in proportion to its p-value, of which this is a low estimate.
    test = branches.test - branches.test[0]
    unsettled = np.bincount(test, ~settled * branches.weight * tail * np.exp(-2 * error))
    low = np.maximum(found[branches.test] + unsettled[test], 1e-300)
    matters = _NEGLIGIBLE * low / branches.weight
    doubt = np.where(error < 1, 2 * error * tail, _bound(branches, urn, head))
    minor = ~settled & (doubt < matters) & ~(is_binary & is_first)
    np.add.at(found, branches.test, minor * leaning)

    chosen = np.flatnonzero(~settled & ~minor)
    branches, urn = branches.take(chosen), Urn(*(field[chosen] for field in urn))
    certain, children = _split(branches, urn, head, matters[chosen])
    np.add.at(found, branches.test, branches.weight * certain)
    return children.batches()


def _tolerance(deviate: Array, urn: Urn) -> Array:
    """The error allowed in the logarithm of a tail: 8% at 0.025, 18% at 1e-12, then more."""
    allowed: Array = 0.04 + 0.02 * np.abs(deviate) + 0.05 * np.maximum(deviate - 8, 0) ** 2
    # With values on both sides of the head no count decides the matter, and a split is costly.
    return np.where((urn.rest_low < 0) & (urn.rest_high > 0), allowed + 0.1, allowed)


def _bound(branches: Branches, urn: Urn, head: Segments) -> Array:
    """Bernstein's bound on the tail, which holds without replacement too (Hoeffding 1963).

    It is exp(-e**2 / (2 (k v + b e / 3))) for an excess e over the mean of k draws, each of which
    has the variance v and exceeds its mean by at most b. Any scatter is taken at its largest.
    """
    excess = branches.least - branches.reach - branches.sign * branches.drawn * urn.mean
    excess = np.maximum(excess, 0)
    highest = np.maximum(branches.sign * urn.rest_low, branches.sign * urn.rest_high)
    span = np.maximum(highest, head.half_width()[branches.test])
    span += branches.sign * (head.centre[branches.test] - urn.mean)
    scale = branches.drawn * urn.variance + span * excess / 3
    bound: Array = np.exp(-(excess**2) / (2 * scale))
    return bound


def _split(branches: Branches, urn: Urn, head: Segments, matters: Array) -> tuple[Array, Branches]:
    """Condition on the number drawn from outside the head, leaving out chances below `matters`.

    Returns the chance of the numbers that are sure to reach the sum, and a branch for each
    number that may or may not.
    """
    drawn, sign, inside = branches.drawn, branches.sign, urn.size - urn.rest
    needed = branches.least - ROUNDING - sign * drawn * head.centre[branches.test]
    slack = branches.reach + head.half_width()[branches.test] * np.minimum(drawn, inside)
    # Each value drawn from outside the head adds between `low` and `high` to the sum.
    low = np.where(sign > 0, urn.rest_low, -urn.rest_high)
    high = np.where(sign > 0, urn.rest_high, -urn.rest_low)
    possible, sure = (needed - slack) / high, (needed + slack) / low
    rises, falls = low > 0, high < 0
    first = np.where(falls, np.floor(sure) + 1, np.where(high > 0, np.ceil(possible), 0))
    last = np.where(rises, np.ceil(sure) - 1, np.where(falls, np.floor(possible), drawn))
    certain = hypergeometric_tail(
        urn.size,
        np.where(rises, urn.rest, inside),
        drawn,
        np.where(rises, last + 1, np.where(falls, drawn - first + 1, np.inf)),
    )

    # Bernstein's bound again says how far from its mean the number is worth following.
    depth = np.maximum(-np.log(np.maximum(matters, _NEGLIGIBLE * certain)), 1)
    variance = count_variance(urn.size, urn.rest, drawn)
    spread = depth / 3 + np.sqrt(depth * depth / 9 + 2 * depth * variance)
    mean = drawn * urn.rest / urn.size
    first = np.maximum(np.maximum(first, np.floor(mean - spread)), np.maximum(drawn - inside, 0))
    last = np.minimum(np.minimum(last, np.ceil(mean + spread)), np.minimum(drawn, urn.rest))
    # A wide, smooth range of numbers is sampled. The stride is odd, as with values on both
    # sides of the head even and odd numbers can differ in their chances.
    stride = np.where(rises | falls, 1, 2 * np.floor(np.sqrt(variance) / 6) + 1)
    counts = np.maximum((last - first) // stride + 1, 0).astype(np.intp)

    parent = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    outside = first[parent] + stride[parent] * place
    within = drawn[parent] - outside
    ways = log_choose(urn.rest[parent], outside) + log_choose(inside[parent], within)
    chance = np.exp(ways - log_choose(urn.size, drawn)[parent])
    weight = (branches.weight * stride)[parent] * chance
    children = branches.take(parent).after(head, within)._replace(weight=weight)
    return certain, children if weight.all() else children.take(np.flatnonzero(weight))
