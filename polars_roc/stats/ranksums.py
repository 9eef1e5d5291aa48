"""The empirical AUC, DeLong's variance and the Mann-Whitney test for a block of markers at once.

Each value becomes an integer that keeps its order and carries the class in its lowest bit. One
value sort then gives every statistic from the positions of the cases. An argsort would cost
several times as much.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, midranks, running_sum
from polars_roc.stats.significance import mann_whitney
from polars_roc.stats.significance.ties import describe_ties

_MISSING = np.iinfo(np.int64).max - 1
_INFINITE = _MISSING - 2
_CELLS = 1 << 16  # how many values are packed at a time, so that the passes stay in cache
_HUGE = 2.0**512


@dataclass(frozen=True)
class RankSums:
    """One entry per row of the block. `variances` are NaN unless they were asked for."""

    n_controls: Array
    n_cases: Array
    wins: Array  # pairs in which the case is higher, a tie counting half
    variances: Array  # of DeLong's components, a row for each class
    tie_term: Array  # the sum of t**3 - t over blocks of t equal values
    blocks: tuple[Array, Array, Array]  # each such block's row, start within the row, and length

    def auc(self, sign: Array) -> Array:
        pairs = self.n_controls * self.n_cases
        area: Array = np.where(sign > 0, self.wins, pairs - self.wins) / pairs
        return area

    def tie_factor(self) -> Array:
        """By how much ties shrink the variance of the pair count, if the classes are alike."""
        return mann_whitney.tie_factor(self.n_controls + self.n_cases, self.tie_term)

    def p_value(self) -> Array:
        """Of the two-sided Mann-Whitney test."""
        ties = describe_ties(*self.blocks, self.n_controls + self.n_cases)
        return mann_whitney.p_values(self.n_controls, self.n_cases, self.wins, ties)


def _pack(values: Array, status: Array, keys: Array) -> bool:
    """Write the sort keys, or return False if the values span too many exponents.

    Scaling by 2**-512 clears the top bit of the exponent, which makes room for the class. It is
    exact unless it underflows, and the processor says when it does.
    """
    try:
        with np.errstate(under="raise"):
            bits = (values * (1 / _HUGE)).view(np.int64)
    except FloatingPointError:
        return False
    np.left_shift(bits, 1, out=keys)  # twice the magnitude, so -0.0 equals 0.0
    missing = None
    if keys.view(np.uint64).max() >= _INFINITE:  # NaN, an infinity, or a huge value
        beyond, missing = keys.view(np.uint64) >= _INFINITE, np.isnan(values)
        if np.count_nonzero(beyond) > np.count_nonzero(missing):
            if np.isfinite(values[beyond]).any():
                return False
            np.copyto(keys, _INFINITE, where=beyond)
    bits >>= 63
    keys ^= bits
    keys -= bits
    keys |= (status > 0).astype(np.int64)
    if status.min() < 0:
        missing = status < 0 if missing is None else missing | (status < 0)
    if missing is not None:
        np.copyto(keys, _MISSING, where=missing)
    return True


def _sorted_keys(values: Array, status: Array) -> Array:
    keys = np.empty(values.shape, np.int64)
    step = max(_CELLS // len(values), 1024)
    for start in range(0, values.shape[1], step):
        part = np.s_[:, start : start + step]
        if not _pack(values[part], status[part], keys[part]):
            return _sorted_keys(midranks(values), status)
    keys.sort(axis=1)
    return keys


def _flags(keys: Array) -> tuple[Array, Array]:
    """For the flattened keys: which are cases, and which tie with the key before."""
    flat = keys.ravel()
    is_case, tied = np.empty(flat.size, bool), np.zeros(flat.size + 1, bool)
    for start in range(0, flat.size, _CELLS):
        stop = min(start + _CELLS, flat.size)
        np.bitwise_and(flat[start:stop], 1, out=is_case[start:stop], casting="unsafe")
        levels = flat[start : stop + 1] >> 1
        np.equal(levels[1:], levels[:-1], out=tied[start + 1 : start + len(levels)])
    tied[:: keys.shape[1]] = False
    return is_case, tied


def _row_sums(values: Array, bounds: Array) -> Array:
    """Sum `values[bounds[i]:bounds[i + 1]]` for each i."""
    sums, filled = np.zeros(len(bounds) - 1), bounds[1:] > bounds[:-1]
    if len(values):
        sums[filled] = np.add.reduceat(values, bounds[:-1][filled])
    return sums


def rank_sums(values: Array, status: Array, *, variance: bool) -> RankSums:
    """Rank statistics of each row. NaN values and negative statuses are left out."""
    if values.shape[1] == 0:
        values, status = np.full((len(values), 1), np.nan), np.zeros((1, 1), np.int8)
    keys = _sorted_keys(values, status)
    rows, width = keys.shape
    is_case, tied = _flags(keys)
    row_starts = np.arange(rows + 1) * width

    # Blocks of equal values. Each row's missing values are one such block, at its end.
    edges = np.flatnonzero(tied[1:] != tied[:-1])
    starts, stops = edges[::2], edges[1::2] + 1
    real = keys.ravel()[starts] != _MISSING
    size = width - (keys[:, -1] == _MISSING).astype(np.float64)
    size[starts[~real] // width] = starts[~real] % width
    starts, stops = starts[real], stops[real]
    del keys, tied

    cases = np.flatnonzero(is_case)
    first = np.searchsorted(cases, row_starts)
    n = np.diff(first).astype(np.float64)
    m = size - n
    row, blocks = starts // width, np.searchsorted(starts, row_starts)
    if len(starts) > len(is_case) // 16:
        before = running_sum(is_case)
        lower, upper = before[starts], before[stops]
    else:
        lower, upper = np.searchsorted(cases, starts), np.searchsorted(cases, stops)
    length, tied_cases = (stops - starts).astype(np.float64), (upper - lower).astype(np.float64)
    tied_pairs = (length - tied_cases) * tied_cases

    # Within a block controls sort first, so the count of controls below a case includes those
    # tied with it. The sums are taken that way and then corrected block by block.
    order = np.arange(len(cases), dtype=np.float64)
    below = cases - order
    if rows > 1:
        below -= np.repeat(1.0 * (row_starts - first)[:-1], np.diff(first))
    full = _row_sums(below, first)
    wins = full - _row_sums(tied_pairs, blocks) / 2
    tie_term = _row_sums(length**3 - length, blocks)
    tie_blocks = row, starts - row_starts[row], length
    if not variance:
        return RankSums(m, n, wins, np.full((2, rows), np.nan), tie_term, tie_blocks)

    cases_below = lower - first[row]
    controls_below = tie_blocks[1] - cases_below
    squares_cases = _row_sums(below * below, first) - _row_sums(
        tied_pairs * (controls_below + 0.75 * (length - tied_cases)), blocks
    )
    # Summed over controls, (cases below)**2 is a sum over pairs of cases of the controls above
    # both, and case j is the higher one in 2j + 1 ordered pairs.
    order *= below
    weighted = _row_sums(order, first) - first[:-1] * full
    squares_controls = (m * n * n - 2 * weighted - full) + _row_sums(
        tied_pairs * (cases_below + 0.25 * tied_cases), blocks
    )
    losses = m * n - wins
    of_controls = np.maximum(m * squares_controls - losses**2, 0) / (m * (m - 1) * n * n)
    of_cases = np.maximum(n * squares_cases - wins**2, 0) / (n * (n - 1) * m * m)
    variances = np.array([of_controls, of_cases])
    # These are differences of large sums, so all that is left of zero is rounding.
    variances[~(variances > 1e-14) | ~np.isfinite(variances)] = 0
    variances[:, (wins == 0) | (losses == 0) | (tie_term == size**3 - size)] = 0
    return RankSums(m, n, wins, variances, tie_term, tie_blocks)
