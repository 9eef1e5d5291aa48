"""The one place where integer keys are sorted, by whichever route is faster on this machine.

NumPy's sort is over twice as fast as Polars' on most processors, and several times slower on AMD's
Zen 4. Equal keys cannot be told apart, so both routes give the same array.
"""

import time
from functools import cache

import numpy as np
import polars as pl

from polars_roc.stats.arrays import Array
from polars_roc.stats.work import spare_threads, spread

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
    """Found once, by a race of a few milliseconds."""
    keys = np.random.default_rng(0).integers(2**62, size=_TRIAL)
    best: dict[object, float] = {}
    for route in (_by_numpy, _by_polars) * 2:
        own, start = keys.copy(), time.perf_counter()
        route(own)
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
        halved = spread(lambda k, whole=pieces: _halves(whole[k]), len(pieces))  # type: ignore[misc]
        pieces = [half for pair in halved for half in pair]
    route = _by_polars if numpy_is_slow() else _by_numpy
    spread(lambda k: route(pieces[k]), len(pieces))
