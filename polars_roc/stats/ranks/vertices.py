"""Every vertex of every row's empirical curve."""

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Points, Vertices
from polars_roc.stats.ranks.block import SortedBlock
from polars_roc.stats.work import in_chunks


def _count_rates(block: SortedBlock, fpr: Array, tpr: Array) -> None:
    """Write the share of each class up to each position. One running count serves both."""
    (m, n), smallest = block.sizes, np.min_scalar_type(-block.width - 1)
    found = np.cumsum(block.is_case.reshape(tpr.shape), axis=1, dtype=smallest)

    def task(part: slice) -> None:
        np.divide(found[:, part], n[:, None], out=tpr[:, part])
        np.subtract(np.arange(part.start + 1.0, part.stop + 1), found[:, part], out=fpr[:, part])
        fpr[:, part] /= m[:, None]

    in_chunks(task, block.width, block.rows)


def padded_vertices(
    values: Array, status: Array, sign: Array, weights: Array | None
) -> tuple[Points, Array]:
    """The origin and then a point for each subject, from the most positive down; and which of
    them are vertices. The others lie inside a block of ties, or stand for missing values."""
    block = SortedBlock(values, status, -sign, weights=weights)
    (m, n), shape = block.sizes, (block.rows, block.width)
    threshold, fpr, tpr = points = Points(*np.empty((3, block.rows, block.width + 1)))
    if weights is None:
        _count_rates(block, fpr[:, 1:], tpr[:, 1:])
    else:
        for which, rate in enumerate((fpr, tpr)):
            running = np.cumsum(block.weights_of(which).reshape(shape), axis=1)
            np.divide(running, running[:, -1:], out=rate[:, 1:])
    if block.rows == 1:
        in_chunks(
            lambda part: threshold[0, 1:].__setitem__(part, 0.0 - sign * block.values_at(part)),
            block.width,
        )
    else:
        threshold[:, 1:] = 0.0 - sign[:, None] * block.values_at(slice(None)).reshape(shape)
    # The origin's threshold is infinite, unless the marker holds that infinity itself.
    threshold[:, 0] = np.where(threshold[:, 1] == sign * np.inf, np.nan, sign * np.inf)
    fpr[:, 0] = tpr[:, 0] = 0

    last = ~block.tied[1:]
    last[block.missing] = False
    is_vertex = np.hstack([np.ones((block.rows, 1), bool), last.reshape(shape)])
    is_vertex[m * n == 0] = False
    return points, is_vertex


def vertices(values: Array, status: Array, sign: Array, weights: Array | None) -> Vertices:
    """A row that lacks a class has none."""
    points, is_vertex = padded_vertices(values, status, sign, weights)
    counts, kept = np.count_nonzero(is_vertex, axis=1), is_vertex.ravel()
    flat = (own.ravel() if counts.sum() == kept.size else own.ravel()[kept] for own in points)
    return Vertices(counts, Points(*flat))
