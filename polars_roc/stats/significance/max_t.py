"""Step-down max-T adjustment of Mann-Whitney tests (Westfall and Young 1993).

A marker's p-value counts the permutations in which some marker no stronger than it scores at least
as high. So each pair of a marker and a permutation vouches for the range of observed scores from
the marker's own to its permuted one. Blocks of markers need only hand over those ranges, merged,
and no matrix of all markers by all permutations is ever held.

`test_max_t_in_blocks_equals_the_plain_step_down` in `tests/verbs/test_screen.py` holds this equal
to the usual algorithm.
"""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, midranks
from polars_roc.stats.resampling.resampler import Stream, chunks
from polars_roc.stats.work import checkpoint

_SLACK = 1e-9


class Ranges(NamedTuple):
    """Ranges of observed scores, from `low` to `high`, against which a `permutation` counts."""

    permutation: Array
    low: Array
    high: Array


def block_ranges(values: Array, is_case: Array, count: int, seed: int) -> tuple[Array, Ranges]:
    """Each marker's score |z|, and the block's ranges in `count` permutations of the status.

    For N subjects with centred midranks g, of whom n are cases,

        z = the sum of g over the cases / sqrt(n (N - n) sum(g**2) / (N (N - 1))).

    This is the Mann-Whitney deviate with the correction for ties, and none for continuity. `values`
    has the shape (markers, subjects). The subjects must be in a canonical order, so that all blocks
    see the same permutations.
    """
    present = ~np.isnan(values)
    size = present.sum(axis=1, keepdims=True)
    ranks = np.where(present, midranks(values) - (size + 1) / 2, 0.0)
    spread = (ranks**2).sum(axis=1, keepdims=True) / (size * (size - 1.0))
    measured = None if present.all() else present.astype(np.float64)

    def scores(labels: Array) -> Array:
        n = labels[0].sum() if measured is None else measured @ labels.T
        z: Array = np.nan_to_num(
            np.abs(ranks @ labels.T) / np.sqrt(spread * n * (size - n)), posinf=0
        )
        return z

    labels = is_case[None].astype(np.float64)
    observed = scores(labels)[:, 0]
    n = (present & is_case).sum(axis=1)
    tested = np.flatnonzero((n > 0) & (n < size[:, 0]))
    order = tested[np.argsort(observed[tested])]
    found, first = [], 0
    for chunk, rows in enumerate(chunks(count, len(is_case))):
        checkpoint(first / count)
        shuffled = Stream.SHUFFLE.rng(seed, chunk).permuted(np.repeat(labels, rows, axis=0), axis=1)
        null = scores(shuffled)[order] + _SLACK
        record = (null == np.maximum.accumulate(null, axis=0)) & (null >= observed[order, None])
        marker, permutation = np.nonzero(record)
        found.append(Ranges(first + permutation, observed[order][marker], null[record]))
        first += rows
    return observed, _joined(found)


def _joined(parts: list[Ranges]) -> Ranges:
    return Ranges(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def adjusted_p_values(observed: Array, parts: list[Ranges], count: int) -> Array:
    """The step-down p-values, from all of a group's `observed` scores and its blocks' ranges.

    A marker's p-value is (1 + b) / (1 + count), where b permutations have a range that covers its
    score. It is then raised to the largest p-value of any marker with a higher score. The result
    has the shape (markers,).
    """
    permutation, low, high = _joined(parts)
    levels, level = np.unique(observed, return_inverse=True)
    # As half-open ranges of levels, each permutation on a stretch of its own, to merge overlaps.
    stretch = len(levels) + 1
    start = permutation * stretch + np.searchsorted(levels, low, "left")
    stop = permutation * stretch + np.searchsorted(levels, high, "right")
    order = np.argsort(start)
    stop = np.maximum.accumulate(stop[order])
    start = np.maximum(start[order], np.append(0, stop)[:-1])
    opened, closed = (
        np.bincount(edge[start < stop] % stretch, minlength=stretch) for edge in (start, stop)
    )
    p_values = (1 + np.cumsum(opened - closed)[:-1]) / (1 + count)
    adjusted: Array = np.maximum.accumulate(p_values[::-1])[::-1][level]
    return adjusted
