"""Two tests on the same subjects: the differences in their rates and predictive values, b minus a.

Each difference has a score statistic, which falls as the difference under test rises. The interval
holds the differences that it does not reject.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, as_normal, beyond_rounding, critical_t, dot_rows
from polars_roc.stats.batches.row_weights import RowWeights
from polars_roc.stats.intervals.difference import Question, inverted, restricted_share

# The `ci_method` of each measure.
PAIRED_MEASURES = {
    "sensitivity": "tango",
    "specificity": "tango",
    "ppv": "kosinski",
    "npv": "kosinski",
}


class PairedShares(NamedTuple):
    """An entry for each pair of tests. `z` is the normal deviate that has the p-value."""

    estimate_a: Array
    estimate_b: Array
    lower: Array
    upper: Array
    z: Array


def _tango(only_a: Array, only_b: Array, n: Array) -> Callable[[Array], Array]:
    """Tango's (1998) variance of a difference in paired proportions, as a function of its value d.

    Of n subjects, `only_a` are classified rightly by test a alone, and `only_b` by test b alone.
    The variance is (2 q + d (1 - d)) / n, where q is the maximum likelihood estimate, given d, of
    the probability that only a is right:

        q = (sqrt(B**2 + 8 n only_a d (1 - d)) - B) / (4 n),
        B = (2 n - only_b + only_a) d - only_a - only_b.

    At d = 0 the score test is McNemar's.
    """

    def variance(null: Array) -> Array:
        linear = (2 * n - only_b + only_a) * null - only_a - only_b
        root = np.sqrt(np.maximum(linear**2 + 8 * n * only_a * null * (1 - null), 0))
        found: Array = ((root - linear) / (2 * n) + null * (1 - null)) / n
        return found

    return variance


def _kosinski(shares: Array, sizes: Array, right: Array, wrong: Array) -> Callable[[Array], Array]:
    """The variance of a difference in paired predictive values, as a function of its value d.

    The tests make the call in n_a and n_b subjects (`sizes`). Both make it in R subjects rightly
    (`right`), and in W wrongly. With the restricted estimates p_a and p_b = p_a + d, the variance
    is

        p_a (1 - p_a) / n_a + p_b (1 - p_b) / n_b
            - 2 (R (1 - p_a) (1 - p_b) + W p_a p_b) / (n_a n_b).

    At d = 0 this gives Kosinski's (2013) weighted generalised score statistic. The extension to
    other d, and the floor under the variance, are specific to this package.
    """
    (a, b), (size_a, size_b) = shares, sizes

    def variance(null: Array) -> Array:
        first = restricted_share(a, b, size_b / size_a, null)
        second = first + null
        shared = right * (1 - first) * (1 - second) + wrong * first * second
        found = first * (1 - first) / size_a + second * (1 - second) / size_b
        found -= 2 * shared / (size_a * size_b)
        # Tests that always agree show no variance. But they could differ by `null` only through
        # subjects on whom they disagree, each of whom would move the difference by up to `step`.
        step = (0.5 + np.abs(first + null / 2 - 0.5)) * (1 / size_a + 1 / size_b) / 2
        least: Array = np.maximum(found, np.minimum(np.abs(null), np.abs(b - a - null)) * step)
        return least

    return variance


def _design_effect(
    row_weights: RowWeights, terms: Array, among: Array, of_one_class: bool
) -> Array:
    """The linearised variance of the difference, over that if the weights were counts of subjects.

    `terms` has the shape (series, rows), and holds each row's influence u per unit of its weight w,
    so the denominator is sum(w u**2). The numerator is the larger of the variances between subjects
    and between clusters. Within one class, the effect is at least sum(w**2) / sum(w). Both floors
    are specific to this package.
    """
    batch, weights = row_weights.batch, row_weights.weights
    influence = row_weights.influence(weights * terms)
    independent = row_weights.of_subjects(influence)
    variance = dot_rows(independent, independent)
    # Few subjects are discordant, so their weights and clusters may look harmless by chance.
    typical = (row_weights.squares * among).sum(axis=1) / (weights * among).sum(axis=1)
    if batch.plan.design:
        variance = np.fmax(variance, batch.variance(influence))
    as_counts = dot_rows(weights * terms, terms)
    effect = np.where(beyond_rounding(as_counts) > 0, variance / as_counts, typical)
    return np.maximum(effect, typical) if of_one_class else effect


def _measure(
    row_weights: RowWeights, right: Array, among: Array, df: Array, asked: Question
) -> PairedShares:
    """Estimate one proportion for both tests, with the score interval and test of b - a.

    The proportion is the weighted share of subjects who are `right`, out of those it is `among`.
    One of those has the shape (2, series, rows), for the two tests, and the other (series, rows).
    The statistic at a difference d is (b - a - d) / sqrt(design effect * variance(d)), and is
    referred to Student's t on `df` degrees of freedom.
    """
    weights, of_one_class = row_weights.weights, among.ndim == 2

    def total(chosen: Array) -> Array:
        sums: Array = (weights * chosen).sum(axis=-1)
        return sums

    sizes = np.broadcast_to(total(among), (2, len(row_weights.batch)))
    shares = total(right & among) / sizes
    if of_one_class:
        only_a, only_b = (total(among & right[k] & ~right[1 - k]) for k in (0, 1))
        variance = _tango(only_a, only_b, sizes[0])
    else:
        both = among[0] & among[1]
        variance = _kosinski(shares, sizes, total(both & right), total(both & ~right))
    effect: Array | float = 1.0
    if row_weights.batch.weighted or row_weights.batch.plan.design:
        a, b = np.nan_to_num(among * (right - shares[..., None]) / sizes[..., None])
        effect = _design_effect(
            row_weights, b - a, among if of_one_class else among[0] | among[1], of_one_class
        )
    difference = shares[1] - shares[0]

    def statistic(null: Array) -> Array:
        away = difference - null
        error = np.sqrt(np.maximum(effect * variance(null), 0))
        return np.where(np.abs(away) < 1e-14, 0.0, away / error)

    lower, upper = inverted(statistic, difference, critical_t(asked.level, df))
    z = as_normal(statistic(np.full(len(difference), asked.null)), df)
    unknown = np.isnan(difference + df)
    return PairedShares(*shares, *np.where(unknown, np.nan, [lower, upper, z]))


def paired_shares(row_weights: RowWeights, positive: Array, asked: Question) -> list[PairedShares]:
    """Compare two tests in each of the `PAIRED_MEASURES`.

    `positive` has the shape (2, series, rows), with a first axis for the two tests.
    """
    batch = row_weights.batch
    is_case = np.broadcast_to(batch.status > 0, batch.values.shape)
    of_cases = of_controls = of_all = np.full(len(batch), np.inf)
    if batch.plan.design:
        of_all = batch.clusters.df
        of_cases, of_controls = (
            np.minimum(of_all, count - 1)
            for count in (batch.clusters.cases, batch.clusters.controls)
        )
    return [
        _measure(row_weights, positive, is_case, of_cases, asked),
        _measure(row_weights, ~positive, ~is_case, of_controls, asked),
        _measure(row_weights, is_case, positive, of_all, asked),
        _measure(row_weights, ~is_case, ~positive, of_all, asked),
    ]
