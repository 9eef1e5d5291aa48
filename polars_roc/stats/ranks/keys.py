"""Integers that sort as the marker's values do, and carry each value's class along.

Sorting such keys by value is several times faster than an argsort. A row's missing values get the
largest keys, and among equal values the controls come first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.work import in_chunks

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
        own = keys.view(np.float64)
        np.multiply(values, sign[:, None] / (unit or 1.0), out=own)
        if unit:
            np.clip(own, -1, 1, out=own)
            own *= 2.0 ** (31 - 1023)  # the largest power of two with five bits of exponent
        own += 0.0  # turns -0.0 into 0.0
        missing = _left_out(status, np.isnan(own) if np.isnan(own.max()) else None)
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
