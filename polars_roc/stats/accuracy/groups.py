"""One test in groups of different subjects: the differences in its rates and predictive values."""

from functools import partial

import numpy as np

from polars_roc.stats.accuracy.paired import PAIRED_MEASURES, PairedShares
from polars_roc.stats.accuracy.table import PROPORTIONS, proportions, two_by_two
from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.fits.base import Areas
from polars_roc.stats.fits.pairs import Levels
from polars_roc.stats.intervals.difference import Question, inverted, restricted_share

_ROWS = [[*PROPORTIONS].index(measure) for measure in PAIRED_MEASURES]


def _shares_and_sizes(areas: Areas) -> Array:
    """Each series' four proportions and their effective sample sizes, with shape (series, 2, 4)."""
    ones = np.ones(len(areas.batch))
    table = two_by_two(areas.row_weights, ones, ones)
    return np.array([proportions(table.weights)[_ROWS], table.sizes[_ROWS]]).transpose(2, 0, 1)


def _influence(measure: str, areas: Areas) -> Array:
    """Each row's influence w (hit - p) / sum(w) on a proportion p, with shape (series, rows)."""
    batch, weights = areas.batch, areas.row_weights.weights
    cell = np.where(batch.values > 0, 0, 2) + (batch.status <= 0)  # tp, fp, fn, tn
    hit, missed = (np.isin(cell, side) * weights for side in PROPORTIONS[measure])
    whole = (hit + missed).sum(axis=1, keepdims=True)
    share = hit.sum(axis=1, keepdims=True) / whole
    return areas.row_weights.influence(np.nan_to_num((hit - share * (hit + missed)) / whole))


def _correlations(levels: Levels, a: Array, b: Array) -> Array:
    """The correlation of two groups' proportions through shared clusters, with shape (pairs, 4)."""
    found = np.zeros((len(a), len(_ROWS)))
    for column, measure in enumerate(PAIRED_MEASURES if levels.design else ()):
        domains = levels.domains_of(partial(_influence, measure))
        for pair, groups in enumerate(np.column_stack([a, b])):
            matrix = domains.covariance(groups)[0]
            found[pair, column] = matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1])
    return np.nan_to_num(found, posinf=0, neginf=0).clip(-1, 1)


def group_differences(levels: Levels, a: Array, b: Array, asked: Question) -> PairedShares:
    """Compare the `PAIRED_MEASURES` of the groups at the positions `a` and `b` of the `levels`.

    Their markers must be 1 for a positive test and 0 for a negative one. The results have the shape
    (pairs, 4). The statistic of Miettinen and Nurminen (1985) for a difference d is

        (p_b - p_a - d) / sqrt((s_a**2 + s_b**2 - 2 r s_a s_b) N / (N - 1)),

    where s**2 = q (1 - q) / n at the most likely proportions q that differ by d, N = n_a + n_b, and
    r = 0. The interval holds the d that it does not reject. Under weights or clusters, n is the
    effective sample size of `table.py`, and r is the correlation that shared clusters give. That
    extension is specific to this package.
    """
    each = levels.curves.each(_shares_and_sizes)
    (first, n_a), (second, n_b) = (each[side].transpose(1, 0, 2).reshape(2, -1) for side in (a, b))
    r, difference, total = _correlations(levels, a, b).ravel(), second - first, n_a + n_b

    def statistic(null: Array) -> Array:
        q = restricted_share(first, second, n_b / n_a, null)
        s_a = np.sqrt(np.maximum(q * (1 - q), 0) / n_a)
        s_b = np.sqrt(np.maximum((q + null) * (1 - q - null), 0) / n_b)
        variance = ((s_a - s_b) ** 2 + 2 * (1 - r) * s_a * s_b) * total / np.maximum(total - 1, 1)
        away = difference - null
        return np.where(np.abs(away) < 1e-14, 0.0, away / np.sqrt(variance))

    lower, upper = inverted(statistic, difference, np.array(critical_z(asked.level)))
    z = statistic(np.full(len(r), asked.null))
    tested = np.where(np.isnan(difference + total), np.nan, [lower, upper, z])
    return PairedShares(*(column.reshape(len(a), -1) for column in (first, second, *tested)))
