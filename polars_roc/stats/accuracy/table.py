"""The 2 x 2 tables of a batch, and their measures."""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, beyond_rounding, critical_t, critical_z, dot_rows
from polars_roc.stats.batches.row_weights import RowWeights
from polars_roc.stats.samples.design import Clusters

# The measures of a 2 x 2 table. Arrays have a column for each table.

CELLS = ("tp", "fp", "fn", "tn")
RATIOS = ("lr_positive", "lr_negative", "odds_ratio")
MEASURES = ("sensitivity", "specificity", "ppv", "npv", *RATIOS, "accuracy", "youden", "f1")

# The measures that rest on one proportion: the cells that it counts, and the other cells that it
# is out of. For F1 that is Jaccard's index.
PROPORTIONS = {
    "sensitivity": ([0], [2]),
    "specificity": ([3], [1]),
    "ppv": ([0], [1]),
    "npv": ([3], [2]),
    "accuracy": ([0, 3], [1, 2]),
    "f1": ([0], [1, 2]),
}


class TwoByTwo(NamedTuple):
    """The 2 x 2 tables of a batch. Each array has a column for each table."""

    subjects: Array  # a row for each of the cells
    weights: Array  # the same, weighted
    sizes: Array  # a row for each of the proportions: the effective sample size
    correlation: Array  # one row: between sensitivity and specificity, if they share clusters

    def take(self, position: int) -> "TwoByTwo":
        return TwoByTwo(*(column[:, position : position + 1] for column in self))


def totals(cells: Array) -> Array:
    """The denominators of the six `PROPORTIONS`, with shape (6, tables)."""
    return np.array([cells[hits + misses].sum(axis=0) for hits, misses in PROPORTIONS.values()])


def proportions(cells: Array) -> Array:
    """The six `PROPORTIONS`, with shape (6, tables), from `cells` of shape (4, tables)."""
    parts = np.array([cells[hits].sum(axis=0) for hits, _ in PROPORTIONS.values()])
    shares: Array = parts / totals(cells)
    return shares


def f1_of(jaccard: Array) -> Array:
    f1: Array = 2 * jaccard / (1 + jaccard)
    return f1


def measures(cells: Array, prevalence: float | None) -> Array:
    """The ten `MEASURES`, with shape (10, tables), from the `cells` tp, fp, fn and tn.

    With a `prevalence`, each class is first rescaled to its share, which gives the predictive
    values of Bayes' theorem. A ratio may be infinite, and 0 / 0 is NaN.
    """
    tp, fp, fn, tn = cells
    tpr, fpr, fnr, tnr = tp / (tp + fn), fp / (fp + tn), fn / (tp + fn), tn / (fp + tn)
    if prevalence is not None:
        tp, fn = prevalence * tpr, prevalence * fnr
        fp, tn = (1 - prevalence) * fpr, (1 - prevalence) * tnr
    found = {
        "sensitivity": tpr,
        "specificity": 1 - fpr,  # as a cutpoint's is, to the last digit
        "ppv": tp / (tp + fp),
        "npv": tn / (tn + fn),
        "lr_positive": tpr / fpr,
        "lr_negative": fnr / tnr,
        "odds_ratio": tpr * tnr / (fpr * fnr),
        "accuracy": (tp + tn) / ((tp + tn) + (fp + fn)),
        "youden": tpr + (1 - fpr) - 1,
        "f1": 2 * tp / (2 * tp + fp + fn),
    }
    return np.array([found[name] for name in MEASURES])


# The 2 x 2 tables of a batch, counted without a sort.

_LONG_ROW = 2000  # from here on, counting a whole row is several times quicker than by axis


def _count(chosen: Array, counts: Array | None) -> Array:
    if counts is not None:
        return _sums(chosen, counts)
    if chosen.shape[1] > _LONG_ROW:
        return np.array([np.count_nonzero(row) for row in chosen], np.float64)
    found: Array = chosen.sum(axis=1, dtype=np.uint16).astype(np.float64)
    return found


def _left_in_cohort(row_weights: RowWeights) -> Array:
    """For each class, the share of a cohort that was not sampled, over the number that was.

    Weights that differ only between the classes describe a case-control sample from a cohort,
    whose lighter class was taken whole. Any other weights say nothing of a cohort, and give 0.
    """
    batch = row_weights.batch
    if batch.extras.weights is None or batch.extras.time is not None or batch.plan.design:
        return np.zeros((2, 1))
    rows, effective = row_weights.heavy_sizes
    each = np.array(row_weights.by_class(row_weights.weights)) / rows
    by_class = (effective > rows * (1 - 1e-9)).all(axis=0)
    return np.where(by_class, (1 - each.min(axis=0) / each) / rows, 0)


def _effective_sizes(
    row_weights: RowWeights, cells: list[Array], weights: Array
) -> tuple[Array, Array]:
    """The effective sample size of each proportion, and the correlation of the first two.

    A proportion p with the linearised variance v has the effective sample size p (1 - p) / v (Korn
    and Graubard 1998). Under a design, that is multiplied by (z / t)**2, for the normal critical
    value z and Student's t on the clusters' degrees of freedom. The size where v is zero, the cap
    at Kish's size within one class, and the allowance for a case-control sample are specific to
    this package.

    The shapes are (6, tables) and (1, tables). The correlation, which is between sensitivity and
    specificity, is zero without a design.
    """
    batch, left_in_cohort = row_weights.batch, _left_in_cohort(row_weights)
    design = batch.plan.design
    shares, wholes = proportions(weights), totals(weights)
    squares = np.array([_sums(cell, row_weights.squares) for cell in cells])
    of_class = (squares[:2] + squares[2:]) / (weights[:2] + weights[2:])
    sizes, deviations = [], []
    for (hits, misses), share, whole in zip(PROPORTIONS.values(), shares, wholes, strict=True):
        hit, missed = (np.any([cells[k] for k in side], axis=0) for side in (hits, misses))
        terms = row_weights.weights * (hit - share[:, None] * (hit | missed)) / whole[:, None]
        influence = row_weights.influence(np.nan_to_num(terms))
        scaled = batch.deviations(influence) if design else row_weights.of_subjects(influence)
        # In a case-control sample, the prevalence is as precise as the cohort's.
        fixed = (np.square(row_weights.by_class(terms)) * left_in_cohort).sum(axis=0)
        variance = dot_rows(scaled, scaled) - np.nan_to_num(fixed)
        # A share of 0 or 1 shows no variance. The subject who is missing from it would have
        # had the typical weight of their class, or under a design would be a whole cluster.
        unseen = (np.max(of_class[np.array(side) % 2], axis=0) for side in (misses, hits))
        least = whole / np.where(share > 0.5, *unseen)
        if design:
            least = np.minimum(least, _clusters_behind(hits + misses, batch.clusters))
        sizes.append(np.where(beyond_rounding(variance) > 0, share * (1 - share) / variance, least))
        deviations.append(scaled / np.sqrt(variance)[:, None])
    found = np.array(sizes)
    # Within one class, Kish's size guards against a variance that is low by chance.
    found[:2] = np.minimum(found[:2], wholes[:2] / of_class)
    if not design:
        return found, np.zeros((1, len(batch)))
    level, clusters = batch.plan.level, batch.clusters
    df = np.tile(clusters.df, (len(found), 1))
    # Sensitivity and specificity each rest on the clusters of one class.
    df[:2] = np.minimum(df[:2], np.array([clusters.cases, clusters.controls]) - 1)
    found *= (critical_z(level) / critical_t(level, df)) ** 2
    return found, np.nan_to_num(dot_rows(deviations[0], deviations[1])).clip(-1, 1)[None]


def positives(values: Array, threshold: Array, sign: Array) -> Array:
    """A subject is positive at the series' threshold, and beyond it on the side of `sign`."""
    if not (sign > 0).all():
        values, threshold = values * sign[:, None], threshold * sign
    positive: Array = values >= threshold[:, None]
    return positive


def two_by_two(row_weights: RowWeights, threshold: Array, sign: Array) -> TwoByTwo:
    """Count each series' 2 x 2 table at its `threshold`, with the effective sample sizes."""
    batch = row_weights.batch
    values, present = batch.values, batch.values == batch.values
    controls, cases = present & (batch.status == 0), present & (batch.status > 0)
    positive = positives(values, threshold, sign)
    cells = [positive & cases, positive & controls]
    tp, fp, n, m = (_count(chosen, batch.extras.counts) for chosen in (*cells, cases, controls))
    subjects = np.array([tp, fp, n - tp, m - fp])
    if not (batch.weighted or batch.plan.design):
        return TwoByTwo(subjects, subjects, totals(subjects), np.zeros((1, len(tp))))
    cells += [cases ^ cells[0], controls ^ cells[1]]
    weights = np.array([_sums(cell, row_weights.weights) for cell in cells])
    return TwoByTwo(subjects, weights, *_effective_sizes(row_weights, cells, weights))


def _clusters_behind(cells: list[int], clusters: Clusters) -> Array:
    """The larger effective number of clusters among the classes that these cells belong to.

    The cells of cases have even numbers, and those of controls odd ones.
    """
    found: Array = np.max([clusters.controls if k % 2 else clusters.cases for k in cells], axis=0)
    return found


def _sums(chosen: Array, weights: Array) -> Array:
    sums: Array = np.einsum("ij,ij->i", chosen, np.broadcast_to(weights, chosen.shape))
    return sums
