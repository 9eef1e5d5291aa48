"""Number the distinct values of many series of unequal length, with one sort of integers."""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.ranks.sorting import sort_rows


class Levels(NamedTuple):
    """A level is one distinct value of one series. They are numbered by series, then by value."""

    of_value: Array  # the level of each value, in the order given
    edges: Array  # how many values come before each level, and then how many there are in all


def run_edges(ordered: Array) -> Array:
    """Where each run of equal neighbours starts, and where the last one ends."""
    return np.flatnonzero(_changes(ordered))


def _changes(ordered: Array) -> Array:
    """Which entries differ from the one before. One more marks the end."""
    changes = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=changes[1:-1])
    return changes


def _as_integers(values: Array) -> Array:
    """Integers of the same size and in the same order as the floats."""
    bits: Array = (values + 0.0).view(f"i{values.itemsize}")  # adding turns -0.0 into 0.0
    bits ^= (bits >> 8 * values.itemsize - 1) & np.iinfo(bits.dtype).max
    return bits


def _settle(exact: Array, order: Array, changes: Array) -> None:
    """Put right the few runs whose shortened keys are equal, though their values are not."""
    ordered = exact.take(order)
    falls = np.flatnonzero((ordered[1:] < ordered[:-1]) & ~changes[1:-1])
    if len(falls):
        run = np.cumsum(changes[:-1])
        members = np.flatnonzero(np.isin(run, run[falls], kind="table"))
        turn = members[np.lexsort([ordered[members], run[members]])]
        order[members], ordered[members] = order[turn], ordered[turn]
    changes |= _changes(ordered)


def find_levels(values: Array, row: Array, rows: int) -> Levels:
    """`row` says which of `rows` series each value belongs to. No value may be NaN.

    A key holds the series, as many of the value's leading bits as fit, and the value's position.
    Sorting such keys is several times faster than an argsort.
    """
    exact, index_bits = _as_integers(values), len(values).bit_length()
    value_bits = min(8 * values.itemsize, 63 - index_bits - (rows - 1).bit_length())
    lost_bits = 8 * values.itemsize - value_bits
    keys = (exact >> lost_bits if lost_bits else exact).astype(np.int64, copy=False)
    if rows > 1:
        keys += row << value_bits
    keys <<= index_bits
    keys |= np.arange(len(keys))
    sort_rows(keys[None])

    order = keys & (1 << index_bits) - 1
    keys >>= index_bits
    changes = _changes(keys)
    if lost_bits:
        _settle(exact, order, changes)
    level = np.cumsum(changes[:-1], out=keys)
    level -= 1
    of_value = np.empty_like(level)
    of_value[order] = level
    return Levels(of_value, np.flatnonzero(changes))
