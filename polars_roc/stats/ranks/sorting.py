"""Sorting markers as integer keys, which is several times faster than an argsort."""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from polars_roc.stats.arrays import Array, changes_in, ranges
from polars_roc.stats.work import in_chunks, on_threads, spare_threads

# The one place where integer keys are sorted, by whichever route is faster on this machine.
#
# NumPy's sort is over twice as fast as Polars' on most processors, and several times slower on
# AMD's Zen 4. Equal keys cannot be told apart, so both routes give the same array.


_SHORT_ROW = 4096  # below this, a call to Polars for each row costs more than it saves
_LONG_ROW = 1 << 19  # from here on, a single row is worth sharing among threads
_TRIAL = 1 << 16


def _by_numpy(keys: Array) -> None:
    keys.sort()


def _by_polars(keys: Array) -> None:
    # One thread, as Polars' pool may be blocked by the query that is waiting for this result.
    keys[:] = pl.Series(keys).sort(multithreaded=False).to_numpy()


@cache
def numpy_is_slow() -> bool:
    """Whether Polars sorts clearly faster than NumPy here. It is timed once, in milliseconds."""
    keys = np.random.default_rng(0).integers(2**62, size=_TRIAL)
    best: dict[object, float] = {}
    for route in (_by_numpy, _by_polars) * 2:
        copy, start = keys.copy(), time.perf_counter()
        route(copy)
        best[route] = min(best.get(route, np.inf), time.perf_counter() - start)
    return best[_by_numpy] > 1.3 * best[_by_polars]


def _halves(keys: Array) -> list[Array]:
    """Move the lower keys to the front, so that the two parts can be sorted apart."""
    middle = len(keys) // 2
    if len(keys) < _SHORT_ROW:
        return [keys]
    if numpy_is_slow():  # its partition uses the same slow instruction as its sort
        low = keys < np.sort(keys[:: len(keys) // 512])[256]
        front, back = keys.compress(low), keys.compress(~low)
        middle = len(front)
        keys[:middle], keys[middle:] = front, back
    else:
        keys.partition(middle)
    return [keys[:middle], keys[middle:]]


def sort_rows(keys: Array) -> None:
    """Sort each row of a matrix in place."""
    if keys.shape[1] < _SHORT_ROW or keys.size < _TRIAL:
        keys.sort(axis=1)
        return
    pieces = list(keys)
    while keys.shape[1] >= _LONG_ROW and len(pieces) < min(spare_threads(), 16):
        halved = on_threads(lambda k, whole=pieces: _halves(whole[k]), len(pieces))  # type: ignore[misc]
        pieces = [half for pair in halved for half in pair]
    route = _by_polars if numpy_is_slow() else _by_numpy
    on_threads(lambda k: route(pieces[k]), len(pieces))


# Integers that sort as the marker's values do, and carry each value's class along.
#
# Sorting such keys by value is several times faster than an argsort. A row's missing values get the
# largest keys, and among equal values the controls come first.

UPWARD = np.ones(1, int)  # the `sign` of a block whose rows all ascend
_LARGEST = np.iinfo(np.int64).max
_CROWDED_ROW = 1 << 24  # from here on, the index leaves too few bits to tell most values apart
_MISSING = _LARGEST - 1
_INFINITE = _MISSING - 2
_HUGE = 2.0**512


class TooWideError(Exception):
    """The values span too many exponents to leave a bit free for the class."""


class Keys(NamedTuple):
    """The lowest `index_bits` hold a position in the block, and the next bit holds the class."""

    keys: Array
    size: Array  # how many of each row are not missing
    index_bits: int


# Writes the keys of some columns, and gives which of them are missing, if any are.
_Packer = Callable[[Array, Array, Array, slice], Array | None]


def _packed(pack: _Packer, values: Array, status: Array) -> tuple[Array, Array]:
    keys = np.empty(values.shape, np.int64)

    def task(part: slice) -> Array:
        missing = pack(values[:, part], status[:, part], keys[:, part], part)
        return np.zeros(1, np.intp) if missing is None else np.count_nonzero(missing, axis=1)

    absent = sum(in_chunks(task, values.shape[1], len(values)))
    return keys, np.full(len(values), values.shape[1]) - absent


def _left_out(status: Array, missing: Array | None) -> Array | None:
    if status.min() >= 0:
        return missing
    return status < 0 if missing is None else missing | (status < 0)


def exact_keys(values: Array, status: Array, sign: Array) -> Keys:
    """Keys from which the values can be had again.

    Scaling by 2**-512 clears the top bit of the exponent, which makes room for the class. It is
    exact unless it underflows, and the processor says when it does.
    """
    scale = sign[:, None] / _HUGE

    def pack(values: Array, status: Array, keys: Array, _: slice) -> Array | None:
        try:
            with np.errstate(under="raise"):
                bits = (values * scale).view(np.int64)
        except FloatingPointError:
            raise TooWideError from None
        np.left_shift(bits, 1, out=keys)  # twice the magnitude, so -0.0 equals 0.0
        missing = None
        if keys.view(np.uint64).max() >= _INFINITE:  # NaN, an infinity, or a huge value
            beyond, missing = keys.view(np.uint64) >= _INFINITE, np.isnan(values)
            if np.count_nonzero(beyond) > np.count_nonzero(missing):
                if np.isfinite(values[beyond]).any():
                    raise TooWideError
                np.copyto(keys, _INFINITE, where=beyond)
        bits >>= 63
        keys ^= bits
        keys -= bits
        keys |= (status > 0).astype(np.int64)
        if (missing := _left_out(status, missing)) is not None:
            np.copyto(keys, _MISSING, where=missing)
        return missing

    return Keys(*_packed(pack, values, status), 0)


def values_of(keys: Array) -> Array:
    """The values behind `exact_keys`, times their sign."""
    level = keys >> 1
    magnitude = np.abs(level)
    values: Array = magnitude.view(np.float64) * _HUGE
    if magnitude.max(initial=0) >= _INFINITE >> 1:
        values[magnitude >= _INFINITE >> 1] = np.inf
    values.view(np.int64)[...] |= level & ~_LARGEST
    return values


def _unit(values: Array) -> float | None:
    """A power of two above the values, if nearly all of them lie within 2**29 of it."""
    sample = np.abs(values[:, :: max(values.shape[1] // 4096, 1)])
    sample = sample[(sample > 0) & (sample < np.inf)]
    if not len(sample) or not 1e-200 < (largest := sample.max()) < 1e200:
        return None
    unit = 4 * 2.0 ** np.ceil(np.log2(largest))
    return float(unit) if np.mean(sample < unit / 2**29) < 0.01 else None


def indexed_keys(values: Array, status: Array, sign: Array) -> Keys:
    """Keys that say where each value came from, in place of its last digits.

    Values that differ only in those digits may therefore sort out of order. In a very long
    row most would, so there the values are scaled to need six bits fewer for their exponents.
    """
    bits = (values.size - 1).bit_length()
    kept, starts = np.int64(-1 << bits + 1), np.arange(len(values))[:, None] * values.shape[1]
    unit = _unit(values) if values.shape[1] > _CROWDED_ROW else None

    def pack(values: Array, status: Array, keys: Array, part: slice) -> Array | None:
        scaled = keys.view(np.float64)
        np.multiply(values, sign[:, None] / (unit or 1.0), out=scaled)
        if unit:
            np.clip(scaled, -1, 1, out=scaled)
            scaled *= 2.0 ** (31 - 1023)  # the largest power of two with five bits of exponent
        scaled += 0.0  # turns -0.0 into 0.0
        missing = _left_out(status, np.isnan(scaled) if np.isnan(scaled.max()) else None)
        keys ^= (keys >> 63) & _LARGEST
        if unit:
            keys <<= 6
        keys &= kept
        columns = np.arange(part.start, part.stop)
        keys |= (status > 0).astype(np.int64) << bits
        if missing is not None:
            np.copyto(keys, _LARGEST & kept, where=missing)
        keys += columns
        if len(starts) > 1:
            keys += starts
        return missing

    return Keys(*_packed(pack, values, status), bits)


# Number the distinct values of many series of unequal length, with one sort of integers.


class ValueLevels(NamedTuple):
    """A level is one distinct value of one series. They are numbered by series, then by value."""

    of_value: Array  # the level of each value, in the order given
    edges: Array  # how many values come before each level, and then how many there are in all
    order: Array  # the values' positions, by level and then as they were given


def _as_integers(values: Array) -> Array:
    """Integers of the same size and in the same order as the floats."""
    bits: Array = (values + 0.0).view(f"i{values.itemsize}")  # adding turns -0.0 into 0.0
    bits ^= (bits >> 8 * values.itemsize - 1) & np.iinfo(bits.dtype).max
    return bits


def repair_runs(values: Array, sign: Array, order: Array, tied: Array, is_case: Array) -> None:
    """Put right the few runs whose shortened keys are equal, though their values are not.

    `values` has a row for each `sign`. The other arrays have an entry for each sorted position, and
    are changed in place. `tied` says which positions have the same key as the one before.
    """
    near = np.flatnonzero(tied)
    unequal = values.take(order[near]) != values.take(order[near - 1])
    if not unequal.any():
        return
    opens = np.diff(near, prepend=-2) > 1
    run, first = np.cumsum(opens) - 1, near[opens] - 1
    mixed = np.bincount(run[unequal], minlength=len(first)) > 0
    members = ranges(first[mixed], np.bincount(run)[mixed] + 1)
    source = order[members]
    exact = values.take(source) * sign[source // values.shape[1]]
    turn = np.lexsort([is_case[members], exact, np.cumsum(~tied[members])])
    order[members], is_case[members] = source[turn], is_case[members[turn]]
    tied[members[1:]] &= exact[turn[1:]] == exact[turn[:-1]]


def find_levels(values: Array, row: Array, rows: int) -> ValueLevels:
    """Number the distinct values of each series in ascending order.

    `row` says which of `rows` series each value belongs to. No value may be NaN. A key holds the
    series, as many of the value's leading bits as fit, and the value's position. Sorting such keys
    is several times faster than an argsort.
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
    changes = changes_in(keys)
    if lost_bits:
        tied = ~changes
        repair_runs(values[None], UPWARD, order, tied, np.zeros(len(order), bool))
        changes = ~tied
    level = np.cumsum(changes[:-1], out=keys)
    level -= 1
    of_value = np.empty_like(level)
    of_value[order] = level
    return ValueLevels(of_value, np.flatnonzero(changes), order)
