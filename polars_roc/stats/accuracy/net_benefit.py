"""The net benefit of treating those whose risk reaches a threshold (Vickers and Elkin 2006).

At prevalence p and threshold t it is p TPR - (1 - p) FPR t / (1 - t). Its interval joins the Wilson
limits of those three shares, by the method of Zou and Donner (2008).
"""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.accuracy.table import proportions, two_by_two
from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.batches.row_weights import RowWeights
from polars_roc.stats.intervals.limits import wilson
from polars_roc.stats.work import checkpoint


class NetBenefit(NamedTuple):
    """A row for each series and a column for each threshold."""

    net_benefit: Array
    lower: Array
    upper: Array
    treat_all: Array


def _reach(share: Array, size: Array, level: float) -> Array:
    """The distances from a proportion down and up to its Wilson limits, with shape (2, series)."""
    reach: Array = np.abs(np.array(wilson(share, 1 / size, critical_z(level))) - share)
    return reach


def net_benefits(
    row_weights: RowWeights, at: Array, compared: Array, prevalence: float | None
) -> NetBenefit:
    """The net benefit at each risk threshold t in `at`, its limits, and that of treating everyone.

    With the odds o = t / (1 - t), the net benefit is p TPR - (1 - p) FPR o, and that of treating
    everyone is p - (1 - p) o. On each side, the limit is sqrt(a**2 + b**2 + c**2 + 2 r a b) away.
    Here a, b and c are the distances of the sensitivity, the specificity and p to their Wilson
    limits, times the slopes p, (1 - p) o and TPR + FPR o. The two rates have the correlation r, and
    c is zero at a given `prevalence`.

    `compared` has the shape (thresholds, series), and holds the values that the risks are set
    against.
    """
    level, upward = row_weights.batch.plan.level, np.ones(len(row_weights.batch), int)
    # Where everybody is positive, the positive predictive value is the prevalence.
    everybody = two_by_two(row_weights, -np.inf * upward, upward)
    share = proportions(everybody.weights)[2]
    share_reach = _reach(share, everybody.sizes[2], level)
    if prevalence is not None:
        share, share_reach = np.full(len(share), prevalence), np.zeros(share_reach.shape)
    found = []
    for odds, threshold in zip(at / (1 - at), compared, strict=True):
        checkpoint()
        table = two_by_two(row_weights, threshold, upward)
        sensitivity, specificity = proportions(table.weights)[:2]
        harm = (1 - share) * odds
        benefit = share * sensitivity - harm * (1 - specificity)
        # The benefit rises with each of the three shares.
        first = share * _reach(sensitivity, table.sizes[0], level)
        second = harm * _reach(specificity, table.sizes[1], level)
        third = (sensitivity + odds * (1 - specificity)) * share_reach
        down, up = np.sqrt(first**2 + second**2 + third**2 + 2 * table.correlation * first * second)
        lower, upper = np.maximum(benefit - down, -odds), np.minimum(benefit + up, 1)
        treat_all = np.where(np.isfinite(benefit), share - harm, np.nan)
        found.append([benefit, lower, upper, treat_all])
    return NetBenefit(*np.transpose(found, (1, 2, 0)))
