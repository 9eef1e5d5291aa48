"""A marker's ties, in as much detail as the null distribution of its rank sum needs."""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array

# A block of ties is dominant if it holds at least this share of the values. Below a half the
# normal approximation is at most 1.4 times too small with ten in a class, and mostly too large.
# At 70% it can be 30 times too small, and at 80% thousands of times.
DOMINANT = 0.5
# A further block is described if it holds this share of the values that larger blocks leave.
_NOTABLE = 0.2
_BLOCKS = 4


class Ties(NamedTuple):
    """One row per marker. Nothing here depends on the classes.

    `start` and `length` have a column for each of the largest blocks, from the largest down. A
    length of zero means no block, and a marker without a dominant block has none at all.
    """

    size: Array
    tie_term: Array  # the sum of t**3 - t over all blocks of t equal values
    start: Array  # how many values lie below the block
    length: Array

    def take(self, markers: Array) -> "Ties":
        return Ties(*(field.take(markers, axis=0) for field in self))


def describe_ties(row: Array, start: Array, length: Array, size: Array) -> Ties:
    """From every block of two or more equal values, in any order, and the size of each row."""
    size, length = np.asarray(size, np.float64), np.asarray(length, np.float64)
    tie_term = np.bincount(row, (length * length - 1) * length, len(size)).astype(np.float64)
    starts, lengths = np.zeros((2, _BLOCKS, len(size)))
    dominated = np.zeros(len(size), bool)
    dominated[row[length >= (DOMINANT * size)[row]]] = True
    if dominated.any():
        kept = dominated[row]
        row, start, length, left = row[kept], 1.0 * start[kept], length[kept], size.copy()
        for its_start, its_length in zip(starts, lengths, strict=True):
            np.maximum.at(its_length, row, length)
            longest = np.flatnonzero(length == its_length[row])
            np.maximum.at(its_start, row[longest], start[longest])
            length[longest[start[longest] == its_start[row[longest]]]] = 0
            its_length[its_length < _NOTABLE * left] = 0
            its_start[its_length == 0] = 0
            left -= its_length
    return Ties(size, tie_term, starts.T, lengths.T)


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


def segments(ties: Ties) -> Segments:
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
    untied = ((loose * loose - 1) * loose).sum(axis=0)
    spread = untied - (ties.tie_term - ((length * length - 1) * length).sum(axis=0))
    factor = np.where(spread > 1e-15 * ties.tie_term, spread / np.maximum(untied, 1), 0.0)
    size = np.vstack([length, loose])
    centre = np.vstack([start, lower]) + (size - ties.size) / 2
    variance = np.vstack([0 * length, np.minimum(factor, 1) * (loose * loose - 1) / 12])

    source, marker = np.nonzero(size)
    place = (np.cumsum(size > 0, axis=0) - 1)[source, marker]
    packed = np.zeros((3, place.max() + 1, len(ties.size)))
    for target, field in zip(packed, (size, centre, variance), strict=True):
        target[place, marker] = field[source, marker]
    return Segments(*packed)
