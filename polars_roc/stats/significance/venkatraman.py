"""Permutation tests that two ROC curves are the same curve.

Venkatraman and Begg (1996) treat two markers on the same subjects, and Venkatraman (2000) two
independent samples. Both measure the area between the two curves of the error rate against the
share of subjects below the threshold, and both exchange those shares in place of the values, so
that the markers' scales do not matter.

The papers assume no ties. Here a curve runs straight across a block of ties, as the empirical ROC
curve does. A permutation spreads tied subjects at random over their block, exchanges them, and then
ties the same ranks again, so that a permuted curve is as coarse as the observed one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.resampling.resampler import Stream, chunks
from polars_roc.stats.work import on_threads

# Equal statistics may differ by rounding, and must still count as equal.
_ROUNDING = 1e-9


class CurveTest(NamedTuple):
    statistic: float
    p_value: float


class _Blocks:
    """The blocks of equal values of one marker, from the lowest value to the highest."""

    def __init__(self, values: Array, is_case: Array) -> None:
        _, self._block, sizes = np.unique(values, return_inverse=True, return_counts=True)
        self.ends = np.append(0, np.cumsum(sizes))
        # The cases at or below each of the ends, as one row like those of the permutations.
        self.cases = np.append(0, np.cumsum(np.bincount(self._block, is_case)))[None]
        self.n_cases, self.size = int(is_case.sum()), len(values)

    def shares(self, cases: Array, prevalence: float) -> Array:
        """The share at or below each end, in a population with this prevalence."""
        controls = (self.ends - cases) / (self.size - self.n_cases)
        found: Array = prevalence * cases / self.n_cases + (1 - prevalence) * controls
        return found

    def scattered(self, edges: Array, count: int, rng: np.random.Generator) -> Array:
        """For each permutation, a random place for each subject between its block's edges."""
        places: Array = edges[self._block] + np.diff(edges)[self._block] * rng.random(
            (count, self.size)
        )
        return places

    def cases_below(self, is_case: Array) -> Array:
        """Count the cases at or below each end, for rows of subjects in rising order."""
        running = np.zeros((len(is_case), self.size + 1))
        np.cumsum(is_case, axis=1, out=running[:, 1:])
        return running if len(self.ends) > self.size else running[:, self.ends]

    def at_every_rank(self, cases: Array) -> Array:
        """Interpolate the counts of cases linearly, from the blocks' ends to the ranks 1 to N."""
        if len(self.ends) > self.size:
            return cases[:, 1:]
        sizes = np.diff(self.ends)
        steps = np.repeat(np.diff(cases, axis=1) / sizes, sizes, axis=1)
        return np.cumsum(steps, axis=1)


def _test(
    observed: Array,
    permuted: Callable[[int, np.random.Generator], Array],
    cells: int,
    permutations: int,
    seed: int,
) -> CurveTest:
    """The permutation p-value (1 + b) / (1 + permutations), where b statistics are as large."""
    statistic, counts = float(observed[0]), chunks(permutations, cells)
    least = statistic - _ROUNDING * max(statistic, 1)

    def as_large(chunk: int) -> int:
        return int(np.sum(permuted(counts[chunk], Stream.SHUFFLE.rng(seed, chunk)) >= least))

    return CurveTest(statistic, (1 + sum(on_threads(as_large, len(counts)))) / (1 + permutations))


def paired_test(a: Array, b: Array, is_case: Array, permutations: int, seed: int) -> CurveTest:
    """Venkatraman and Begg's (1996) test that two markers on the same subjects have one curve.

    The statistic is E = sum(|e_a(k) - e_b(k)|) over the ranks k, where e(k) counts the cases at or
    below rank k and the controls above it. A permutation swaps each subject's two ranks with
    probability 1/2, and ranks each marker again. All arrays have the shape (subjects,). Higher
    values point to a case, and both classes must be present.
    """
    order = np.lexsort((b, a, is_case))  # so that the order of the rows does not matter
    is_case = is_case[order]
    sides = _Blocks(a[order], is_case), _Blocks(b[order], is_case)

    def statistic(cases: list[Array]) -> Array:
        # One more case below a rank is one more control above it, and so two more errors.
        gap = sides[0].at_every_rank(cases[0]) - sides[1].at_every_rank(cases[1])
        total: Array = 2 * np.abs(gap).sum(axis=1)
        return total

    def permuted(count: int, rng: np.random.Generator) -> Array:
        first, second = (side.scattered(side.ends, count, rng) for side in sides)
        swap = rng.integers(2, size=first.shape, dtype=bool)
        mixed = np.where(swap, second, first), np.where(swap, first, second)
        return statistic(
            [
                side.cases_below(is_case[places.argsort(axis=1)])
                for side, places in zip(sides, mixed, strict=True)
            ]
        )

    observed = statistic([side.cases for side in sides])
    return _test(observed, permuted, 2 * len(is_case), permutations, seed)


def _area_between(shares: list[Array], heights: list[Array]) -> Array:
    """The area between two curves for each row, by trapezoids over the vertices of both."""
    # Rows are laid end to end, so that one interpolation serves them all.
    offset = 2 * np.arange(len(shares[0]))[:, None]
    grid = np.sort(np.hstack(shares), axis=1, kind="stable")
    a, b = (
        np.interp(grid + offset, (x + offset).ravel(), y.ravel())
        for x, y in zip(shares, heights, strict=True)
    )
    area: Array = np.asarray(np.trapezoid(np.abs(a - b), grid, axis=1))
    return area


def unpaired_test(
    a: tuple[Array, Array], b: tuple[Array, Array], permutations: int, seed: int
) -> CurveTest:
    """Venkatraman's (2000) test that two independent samples have the same curve.

    Let p be the pooled prevalence, and F0 and F1 a sample's distribution functions of controls and
    cases. At the share x = p F1 + (1 - p) F0, its error rate is e(x) = p F1 + (1 - p) (1 - F0). The
    statistic is the integral of |e_a(x) - e_b(x)| over x. A permutation exchanges the subjects' x
    between the samples, within each class.

    Each sample is its sorted controls and its sorted cases, and none of them may be empty.
    """
    labels = [np.repeat([False, True], [len(values) for values in sample]) for sample in (a, b)]
    sides = [
        _Blocks(np.concatenate(s), labelled) for s, labelled in zip((a, b), labels, strict=True)
    ]
    is_case = np.concatenate(labels)
    in_first, prevalence = np.arange(len(is_case)) < sides[0].size, float(is_case.mean())
    # Plain ranks depend on a sample's own prevalence, so they could not be exchanged.
    edges = [side.shares(side.cases, prevalence)[0] for side in sides]

    def statistic(cases: list[Array]) -> Array:
        both = list(zip(sides, cases, strict=True))
        # At equal shares, the error rates differ by twice the share that is missed cases.
        return _area_between(
            [side.shares(found, prevalence) for side, found in both],
            [2 * prevalence * found / side.n_cases for side, found in both],
        )

    def permuted(count: int, rng: np.random.Generator) -> Array:
        places = [side.scattered(edge, count, rng) for side, edge in zip(sides, edges, strict=True)]
        order = np.hstack(places).argsort(axis=1)
        first = np.empty(order.shape, bool)
        for members in is_case, ~is_case:
            first[:, members] = rng.permuted(np.tile(in_first[members], (count, 1)), axis=1)
        first, rising = np.take_along_axis(first, order, axis=1), is_case[order]
        return statistic(
            [
                side.cases_below(rising[chosen].reshape(count, -1))
                for side, chosen in zip(sides, (first, ~first), strict=True)
            ]
        )

    observed = statistic([side.cases for side in sides])
    return _test(observed, permuted, 2 * len(is_case), permutations, seed)
