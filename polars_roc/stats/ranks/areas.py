"""The empirical AUC of a sorted block, and its variance.

For equal, independent subjects that is the variance of DeLong, DeLong and Clarke-Pearson (1988),
which `variances` finds from sums over the cases. Under weights or clusters it follows from each
row's `Influence`, which gives the same number where the weights are equal.
"""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, beyond_rounding, dot_rows, row_sums
from polars_roc.stats.batches.row_weights import RowWeights
from polars_roc.stats.ranks.block import SortedBlock
from polars_roc.stats.ranks.mann_whitney import TiePattern, describe_ties


def _over_ties(block: SortedBlock, values: Array) -> Array:
    return row_sums(values, np.searchsorted(block.ties.start, block.starts))


def _pairs_in_each_tie(block: SortedBlock) -> Array:
    pairs: Array = 1.0 * block.ties.cases * (block.ties.length - block.ties.cases)
    return pairs


def tied_pairs(block: SortedBlock) -> Array:
    """The pairs of a case and a control that have the same value."""
    return _over_ties(block, _pairs_in_each_tie(block))


def wins(block: SortedBlock) -> Array:
    """The pairs in which the case is higher, a tie counting half. A pair weighs the product of its
    weights. They are summed in sorted order, so that the rows' order cannot change the rounding.
    """
    if block.weights is not None:
        beaten = (block.controls_at_or_below + block.controls_below) / 2
        return row_sums(beaten * block.weights[block.cases], block.first_case)
    reached = row_sums(block.controls_at_or_below, block.first_case)
    count: Array = reached - tied_pairs(block) / 2
    return count


def better_sign(won: Array, pairs: Array) -> Array:
    """The direction in which the AUC is at least a half."""
    return np.where(won < (0.5 - SLACK) * pairs, -1, 1)


def directed_auc(won: Array, pairs: Array, sign: Array) -> Array:
    """The pairs are counted in the marker's own direction, so equal counts give equal AUCs."""
    auc: Array = (np.where(sign > 0, won, pairs - won) / pairs).clip(0, 1)
    return auc


def tie_pattern(block: SortedBlock, counts: Array | None) -> TiePattern:
    """Describe each series' ties. `counts` holds the subjects at each sorted position, if not 1."""
    if counts is None:
        row, start, length, *_ = block.ties
        return describe_ties(row, start - block.starts[row], length, block.size)
    start = np.flatnonzero(~block.tied[:-1])
    length = np.add.reduceat(counts, start)
    start, length = start[length > 1], length[length > 1]
    size = counts.reshape(block.rows, block.width).sum(axis=1)
    return describe_ties(start // block.width, block.weight_below(counts, 0.0)[start], length, size)


def component_variance(squares: Array, total: Array, size: Array, other: Array) -> Array:
    """Of a class's components, from their sum and sum of squares as counts of the other class."""
    variance = (size * squares - total**2) / (size * (size - 1) * other**2)
    return np.where(size * other > other, beyond_rounding(variance, subtracted=True), 0.0)


def variances(block: SortedBlock, won: Array) -> tuple[Array, Array]:
    """Of DeLong's components among the controls and among the cases, without forming them."""
    (m, n), first, ties, reached = (
        block.sizes,
        block.first_case,
        block.ties,
        block.controls_at_or_below,
    )
    # The sums are taken as if a case beat the controls that tie with it, and then corrected.
    pairs, cases_below = _pairs_in_each_tie(block), ties.first_case - first[ties.row]
    controls_below = ties.start - block.starts[ties.row] - cases_below
    of_cases = row_sums(reached * reached, first)
    of_cases -= _over_ties(block, pairs * (controls_below + 0.75 * (ties.length - ties.cases)))
    # Summed over controls, (cases below)**2 is a sum over pairs of cases of the controls above
    # both, and case j is the higher one in 2j + 1 ordered pairs.
    turn, full = np.arange(len(reached), dtype=np.float64), won + _over_ties(block, pairs) / 2
    turn *= reached
    of_controls = m * n * n - 2 * (row_sums(turn, first) - first[:-1] * full) - full
    of_controls += _over_ties(block, pairs * (cases_below + 0.25 * ties.cases))
    return component_variance(of_controls, m * n - won, m, n), component_variance(
        of_cases, won, n, m
    )


def components(block: SortedBlock) -> Array:
    """In the rows' own order: how much of the other class lies below each subject, ties as half."""
    cases_below = block.weight_below(block.weights_of(1))
    controls_below = block.weight_below(block.weights_of(0))
    cases_below[block.cases] = controls_below[block.cases]
    return block.unsorted(cases_below, 0.0)


class Influence(NamedTuple):
    """Each has an entry for each row of a batch."""

    shares: Array  # DeLong's component: the share of the other class that the row is in order with
    centred: Array  # that less the AUC, over its class's total weight
    whole: Array  # what the row adds to the AUC


def influence_on_auc(
    block: SortedBlock, row_weights: RowWeights, won: Array, sign: Array
) -> Influence:
    controls, cases = (total[:, None] for total in block.totals)
    is_case, below = row_weights.batch.status > 0, components(block)
    shares = np.where(is_case, below / controls, 1 - below / cases)
    centred = np.where(is_case, sign[:, None] / cases, sign[:, None] / controls)
    centred *= shares - np.minimum(won[:, None] / (controls * cases), 1)
    return Influence(shares, centred, row_weights.influence(row_weights.weights * centred))


def null_variance_factor(
    block: SortedBlock, row_weights: RowWeights, influence: Influence, variance: Array
) -> Array:
    """The factor by which ties and weights change the null variance of classes of Kish's sizes.

    Those sizes hold the whole design effect (Rao and Scott 1981), unless the weights go with the
    marker. What is left of it shows in the AUC's `variance` among independent subjects.
    """
    within = row_weights.by_class(row_weights.weights * influence.centred**2) * np.array(
        block.totals
    )
    if_unrelated = (within * row_weights.bessel / np.array(row_weights.effective_sizes)).sum(axis=0)
    effect = np.where(beyond_rounding(if_unrelated) > 0, variance / if_unrelated, 1)
    # Ties take away the cubes of the values' weights, less those of the subjects' own.
    assert block.weights is not None
    start = np.flatnonzero(~block.tied[:-1])
    of_values = np.bincount(start // block.width, np.add.reduceat(block.weights, start) ** 3)
    of_subjects = dot_rows(
        row_weights.squares, row_weights.weights / np.maximum(row_weights.subjects, 1)
    )
    untied = 1 - (of_values - of_subjects) / np.add(*block.totals) ** 3
    factor: Array = effect * np.maximum(untied, 0)
    return factor
