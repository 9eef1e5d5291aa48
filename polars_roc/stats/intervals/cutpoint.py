"""Intervals for a cutpoint: for the best threshold, and for the rates of the reported one."""

from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, critical_z
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.cutpoints import AT_PREVALENCE, Cutpoint, Rule
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.rates import exact_limits, observed_range
from polars_roc.stats.intervals.safeguards import Basis, safeguarded, widened
from polars_roc.stats.intervals.score import wilson


def at_reported_threshold(read: Cutpoint, estimate: Array, values: Array, fitted: Curves) -> Array:
    """Replicates whose rates describe the reported threshold.

    A replicate's own rates always meet a constraint, and flatter an optimum. What carries over is
    their error: how far they are from what the same threshold gives on the original data.
    """
    fpr, tpr = fitted.rates(read.sign * values[None, :, 0])
    error = values[:, 1:] - np.column_stack([tpr[0], 1 - fpr[0]])
    return np.column_stack([values[:, 0], (estimate[1:] - error).clip(0, 1)])


def _plausible_thresholds(rule: Rule, points: Points, basis: Basis) -> tuple[float, float]:
    """The range of thresholds that the counts cannot tell from the best, on the oriented scale."""
    (threshold, fpr, tpr), (m, n) = (row[0] for row in points), basis.sizes
    beyond = np.append(threshold, -np.inf)
    if rule.name in ("min_sensitivity", "min_specificity"):
        # The threshold is a quantile of one class, and order statistics bound that exactly.
        on_cases = rule.name == "min_sensitivity"
        rates, rate, size = (tpr, rule.value, n) if on_cases else (fpr, 1 - rule.value, m)
        low, high = observed_range(np.array(rate), size, basis.level)
        first, last = np.searchsorted(rates, [low + SLACK, high + SLACK])
        return beyond[last], beyond[first] if low >= 0 else np.inf
    merit = rule.merit(fpr, tpr)
    best = int(merit.argmax())
    # An optimum at a prevalence may lie in a tail, where even a large sample has few subjects.
    central = rule.name not in AT_PREVALENCE
    if central and basis.moments.delong_holds()[0] and len(threshold) > min(m, n):
        return threshold[best], threshold[best]
    # Only the subjects between two thresholds tell them apart.
    across, up = rule.slopes(fpr[best], tpr[best])
    variance = across**2 * (np.abs(fpr - fpr[best]) + 1 / m) / m
    variance += up**2 * (np.abs(tpr - tpr[best]) + 1 / n) / n
    near = np.flatnonzero(merit[best] - merit <= critical_z(basis.level) * np.sqrt(variance) / 1.5)
    return beyond[min(near[-1] + 1, len(threshold) - 1)], beyond[max(near[0], min(best, 1))]


def cutpoint_limits(limits: Limits, read: Cutpoint, draws: Draws, basis: Basis) -> Limits:
    """`limits` are those of the kind asked for, and `draws` describe the reported threshold."""
    estimate, level, chosen = draws.estimate, basis.level, read.rule.name != "threshold"
    if chosen:
        # A chosen threshold is no smooth function of the data, which every kind of interval but
        # the percentile one takes it to be.
        plain = limits_from(draws, "percentile", str(limits.names[0]), level, read.bounds)
        own = np.array([[limits.lower[0], np.nan, np.nan], [limits.upper[0], np.nan, np.nan]])
        limits = widened(plain, own)
    floor, sizes = np.full((2, 3), np.nan), np.array(basis.sizes[::-1])
    if basis.counted:
        floor[:, 1:] = wilson(estimate[1:], 1 / sizes, critical_z(level))
        limits = widened(limits, floor.clip(0, 1))
    if basis.counted and chosen and (points := basis.empirical.operating_points()):
        floor[:, 0] = np.sort(read.sign * np.array(_plausible_thresholds(read.rule, points, basis)))
        floor[:, 1:] = exact_limits(estimate[1:], sizes, level)
        limits = widened(limits, floor)
    return safeguarded(limits, read, estimate, draws.values, replace(basis, counted=False))
