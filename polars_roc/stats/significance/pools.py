"""The values from which a class is drawn, and a closed form for the tail of its rank sum."""

from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array
from polars_roc.stats.significance.tails import table_deviate
from polars_roc.stats.significance.ties import Segments


class Pool(NamedTuple):
    """The midranks in a marker's segments from some segment on, one entry per marker.

    The first of those segments is the head, and the others are the rest.
    """

    size: Array
    mean: Array
    variance: Array
    # The two-valued marker with the same first three moments stands in for the pool.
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


def pool_from(whole: Segments, first: int) -> Pool:
    own = Segments(*(field[first:] for field in whole))
    size = own.size.sum(axis=0)
    weight = own.size / size
    mean = (weight * own.centre).sum(axis=0)
    offset, within = own.centre - mean, own.variance
    square = offset * offset
    variance = (weight * (square + within)).sum(axis=0)
    skew = (weight * offset * (square + 3 * within)).sum(axis=0) / (variance * np.sqrt(variance))
    # A stretch counts as uniform, and a uniform distribution has a kurtosis of 1.8.
    fourth = (weight * (square * (square + 6 * within) + 1.8 * within * within)).sum(axis=0)

    rest, distance = size - own.size[0], own.centre[1:] - own.centre[0]
    moment = own.size[1:] * np.abs(distance)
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
        rate: Array = (own.size[1:] * (1 - kept)).sum(axis=0)
        return rate

    width, filled = own.half_width()[1:], own.size[1:] > 0
    return Pool(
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


def smooth_tail(pool: Pool, drawn: Array, sign: Array, least: Array) -> tuple[Array, Array, Array]:
    """The chance that `sign` times the sum of the drawn midranks is at least `least`.

    Also returns the likely error in its logarithm, and its normal deviate. All three are NaN
    where the stand-in cannot reach so far.
    """
    share = 0.5 + sign * (pool.upper_share - 0.5)
    excess = least - 0.5 - sign * drawn * pool.mean
    scale = np.sqrt(share * (1 - share) / pool.variance)
    deviate = table_deviate(pool.size, share * pool.size, drawn, excess * scale)

    balance = drawn / pool.size * (1 - drawn / pool.size)
    effective = balance * pool.size
    variance = effective * pool.variance
    square = np.maximum(excess * excess / variance, deviate * deviate)

    # The first error is the term of the Edgeworth series in which the pool and its stand-in
    # differ. It is corrected for where the next terms are smaller, and they are then the error.
    # Where it happens to vanish the next ones do not, hence the floor.
    gap = pool.kurtosis_gap / effective
    cumulant = (1 - 6 * balance) * gap
    skew = (1 - 2 * share) ** 2 / (share * (1 - share) * effective)  # squared
    following = 3 * np.sqrt((square + 3) * skew) + (square + 3) * (gap + skew + 2 / effective) / 2
    deviate -= (following < 1) * cumulant * deviate * (deviate * deviate - 3) / 24
    shape = np.maximum(np.abs(cumulant), 0.4 * gap) * np.minimum(following, 1)
    # The second is that the sum comes in lumps. Only part of the blur is counted on, since the
    # steps are rough guesses and a tail favours some values over others.
    lumps = pool.coarse * np.exp(-np.minimum(0.6 * balance * pool.coarse_blur, 30))
    lumps += pool.fine * np.exp(-np.minimum(0.6 * balance * pool.fine_blur, 30)) / 2
    error = shape * (square * square + 2) / 24 + lumps * np.sqrt((square + 0.6) / variance) / 2
    return scipy.special.ndtr(-deviate), error, deviate
