"""Upper tails of the two simple sums to which a rank sum with ties is reduced.

Both saddlepoint approximations are in the r* form of Barndorff-Nielsen (1986), which is a normal
deviate and so keeps its relative accuracy however small the tail.
"""

import numpy as np
import scipy

from polars_roc.stats.arrays import Array

# Beyond this variance of a count, the saddlepoint is within a percent of the hypergeometric tail.
_SUMMED_VARIANCE = 25.0


def log_choose(total: Array, chosen: Array) -> Array:
    log_gamma = scipy.special.gammaln
    ways: Array = log_gamma(total + 1) - log_gamma(chosen + 1) - log_gamma(total - chosen + 1)
    return ways


def count_variance(total: Array, marked: Array, drawn: Array) -> Array:
    """Of the number of marked items among those drawn without replacement."""
    share = marked / total
    variance: Array = drawn * share * (1 - share) * (total - drawn) / np.maximum(total - 1, 1)
    return variance


def table_deviate(
    total: Array, marked: Array, drawn: Array, excess: Array, *, whole: bool = False
) -> Array:
    """The normal deviate of drawing `excess` more marked items than expected.

    This is the double saddlepoint of Skovgaard (1987), which for a two by two table has a closed
    form. The count is taken as continuous unless it is `whole`, in which case `excess` must lie
    halfway between two counts. The result is NaN where a cell holds less than a half.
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
    """The chance of at least `least` marked items among those drawn without replacement."""
    tail: Array = 1.0 * (least <= np.maximum(drawn + marked - total, 0))
    is_open = (tail == 0) & (least <= np.minimum(marked, drawn))
    is_wide = count_variance(total, marked, drawn) > _SUMMED_VARIANCE
    if len(own := np.flatnonzero(is_open & is_wide)):
        excess = least[own] - 0.5 - drawn[own] * marked[own] / total[own]
        deviate = table_deviate(total[own], marked[own], drawn[own], excess, whole=True)
        tail[own] = scipy.special.ndtr(-deviate)
    if len(own := np.flatnonzero(is_open & ~is_wide)):
        tail[own] = _summed_tail(total[own], marked[own], drawn[own], least[own])
    return tail


def _summed_tail(total: Array, marked: Array, drawn: Array, least: Array) -> Array:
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
    """The chance that a sum of uniform terms is `z` standard deviations or more above its mean."""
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
