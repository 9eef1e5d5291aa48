"""The default intervals of a cutpoint: for the best threshold, and for the reported one's rates.

The rates of a threshold that was chosen on the data are optimistic, and the threshold is no smooth
function of the data. So the usual intervals are biased upwards for the rates, and too narrow for
the threshold in a small sample. The intervals here are specific to this package.

There are m controls and n cases. Each `_range` function returns two positions among the curve's
operating points, which run from the highest threshold down.
"""

from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, critical_z
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.cutpoints import OPTIMA, PREDICTIVE, Cutpoint, Rule
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits, observed_range, wilson
from polars_roc.stats.notes import repeated

# The interval spans every threshold that is not rejected, and many are tried. Rejecting at this
# share of the usual critical value gives that span its level in simulation.
_SPAN_SHARE = 0.5**0.5
# The optimism of an optimum's rate, in subjects, is about this times the root of the number within
# the threshold's interval. The constant is from simulation.
_OPTIMISM = 0.5
# Weighted rates that differ by less than this are the same count.
_ROUNDING = 1e-9


def _quantile_range(rule: Rule, points: Points, m: float, n: float, level: float) -> Array:
    """Under a constraint the threshold is a quantile of one class, which order statistics bound."""
    on_cases = rule.name == "min_sensitivity"
    rates, rate, size = (points.tpr, rule.value, n) if on_cases else (points.fpr, 1 - rule.value, m)
    low, high = observed_range(np.array(rate), size, level)
    first, last = np.searchsorted(rates, [low + _ROUNDING, high + _ROUNDING])
    return np.array([first if low >= 0 else 0, last])


def _optimum_range(rule: Rule, points: Points, m: float, n: float, level: float) -> Array:
    """The thresholds whose criterion is within z / sqrt(2) standard errors of the best.

    Let a and b be the criterion's slopes in the false and the true positive rate. Its difference
    from the best threshold's is given the variance

        a**2 (|fpr - best fpr| + 1 / m) / m + b**2 (|tpr - best tpr| + 1 / n) / n.
    """
    _, fpr, tpr = points
    criterion = rule.merit(fpr, tpr)
    best = int((criterion >= criterion.max() - SLACK).argmax())
    # Only the subjects between two thresholds tell them apart. One more of each class is added.
    across, up = rule.slopes(fpr[best], tpr[best])
    variance = across**2 * (np.abs(fpr - fpr[best]) + 1 / m) / m
    variance += up**2 * (np.abs(tpr - tpr[best]) + 1 / n) / n
    near = np.flatnonzero(
        criterion[best] - criterion <= _SPAN_SHARE * critical_z(level) * variance**0.5
    )
    return np.array([near[0], near[-1] + 1])


def _boundary_range(rule: Rule, points: Points, m: float, n: float, level: float) -> Array:
    """The thresholds from the last that surely reaches a predictive value to the last that may.

    The constraint is a bound c on a likelihood ratio, or right / c - wrong >= 0 for two rates. The
    limits of that difference are recovered from the rates' Wilson limits (Zou and Donner 2008).
    """
    right, wrong = rule.sides(points.fpr, points.tpr)
    of_right, of_wrong = (n, m) if rule.name == "min_ppv" else (m, n)
    (low, high), (least, most) = (
        wilson(rate, 1 / size, critical_z(level))
        for rate, size in ((right, of_right), (wrong, of_wrong))
    )
    excess, scale = right / rule.value - wrong, 1 / rule.value
    sure = excess >= np.hypot(scale * (right - low), most - wrong)
    possible = -excess <= np.hypot(scale * (high - right), wrong - least) + SLACK
    if rule.name == "min_ppv":
        return np.array([np.flatnonzero(sure).max(initial=0), np.flatnonzero(possible).max() + 1])
    return np.array([max(possible.argmax() - 1, 0), np.flatnonzero(sure).min(initial=len(sure))])


def inversion_limits(
    statistic: Cutpoint, estimate: Array, curve: Curves, m: float, n: float, level: float
) -> Limits:
    """The intervals of the threshold, the sensitivity and the specificity, without resampling.

    `estimate` holds those three, for the empirical curve of m controls and n cases. The threshold's
    interval inverts a test. Each rate gets Wilson's (1927) interval after its optimism is taken
    off. For an optimum that is 0.5 sqrt(k v) subjects, where the class has k subjects within the
    threshold's interval and the share v of the criterion's variance there. Under a constraint it is
    half a subject. Both are multiplied by `_untied_share`.
    """
    rule, sizes = statistic.rule, np.array([n, m])
    limits, rates = np.full((2, 3), np.nan), estimate[1:]
    if rule.name != "threshold" and (found := curve.operating_points()) is not None:
        points = Points(*(row[0] for row in found))
        of_rule = _optimum_range if rule.name in OPTIMA else _quantile_range
        of_rule = _boundary_range if rule.name in PREDICTIVE else of_rule
        ends = of_rule(rule, points, m, n, level)
        # At an end of the curve, any threshold beyond the data is as good.
        thresholds = np.concatenate([[np.inf], points.threshold[1:], [-np.inf]])
        limits[:, 0] = np.sort(statistic.sign * thresholds[ends])
        optimism = np.full(2, 0.5)  # the threshold sits on a case, and just clears a control
        if rule.name in OPTIMA:
            passed = np.array([rate.take(ends, mode="clip") for rate in (points.tpr, points.fpr)])
            between = sizes * (passed[:, 1] - passed[:, 0])
            noise = between * (np.array(rule.slopes(1 - rates[1], rates[0]))[::-1] / sizes) ** 2
            optimism = _OPTIMISM * np.sqrt(between * noise / (noise.sum() or 1))
        rates = (rates - _untied_share(points, m, n, ends) * optimism / sizes).clip(0, 1)
    limits[:, 1:] = np.clip(wilson(rates, 1 / sizes, critical_z(level)), 0, 1)
    lower, upper = np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)
    nothing = np.full(3, np.nan)
    return Limits(nothing, nothing, lower, upper, repeated("inversion", 3), repeated(None, 3))


def _untied_share(points: Points, m: float, n: float, ends: Array) -> float:
    """The factor by which ties reduce the optimism: sqrt(thresholds / subjects), at most one.

    Both are counted between the `ends` of the threshold's interval.
    """
    fpr, tpr = (rate.take(ends, mode="clip") for rate in points[1:])
    subjects = m * (fpr[1] - fpr[0]) + n * (tpr[1] - tpr[0])
    return float(min((ends[1] - ends[0]) / max(subjects, 1), 1) ** 0.5)


def optimism_corrected_limits(
    statistic: Cutpoint, draws: Draws, fitted: Curves, sizes: EffectiveSizes, level: float
) -> Limits:
    """A cutpoint's intervals for any method, from replicates that each choose their own threshold.

    A replicate's optimism is its own rates less those that its threshold has in the `fitted` curve
    (Efron 1983). Each rate gets `wilson_limits` around the estimate less the mean optimism, with
    the optimism's standard deviation as its error. The threshold gets a percentile interval. The
    columns of `draws` are the threshold, the sensitivity and the specificity.
    """
    estimate, name = draws.estimate, "optimism_corrected"
    fpr, tpr = fitted.rates(statistic.sign * draws.values[None, :, 0])
    errors = Draws(estimate[1:], draws.values[:, 1:] - np.column_stack([tpr[0], 1 - fpr[0]]))
    corrected = (estimate[1:] - np.nan_to_num(errors.moments[0])).clip(0, 1)
    # Each rate rests on its own class alone.
    own = np.array([sizes.n[0], sizes.m[0]])
    of_rates = sizes.take(slice(1, 3))._replace(m=own, n=own)
    rates = limits_from(Draws(corrected, errors.values), "wilson", name, level, of_rates)
    threshold = limits_from(draws[:1], "quantiles", name, level, sizes.take(slice(1)))
    found = Limits.joined([threshold, rates])
    lower, upper = np.minimum(found.lower, estimate), np.maximum(found.upper, estimate)
    return replace(found, lower=lower, upper=upper)
