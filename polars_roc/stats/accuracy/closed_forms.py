"""An interval for each measure of a 2 x 2 table, without resampling.

Limits are held as an array of two rows, the lower and the upper.
"""

from collections.abc import Callable

import numpy as np

from polars_roc.stats.accuracy.table import (
    MEASURES,
    PROPORTIONS,
    RATIOS,
    TwoByTwo,
    f1_of,
    proportions,
)
from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.limits import exact_limits, wilson

# Each `ci_method`, and the `ci` that gives it.
NAMES = {
    **dict.fromkeys(("wilson", "score", "mover_wilson", "mercaldo"), "wilson"),
    **dict.fromkeys(("exact", "score_corrected", "mover_exact"), "exact"),
}
_SIDES = np.array([[-1.0], [1.0]])


def labels(name: str, prevalence: float | None) -> list[str]:
    """The `ci_method` of each measure."""
    score = "score" if name == "wilson" else "score_corrected"
    found = dict.fromkeys(PROPORTIONS, name) | dict.fromkeys(RATIOS, score)
    found["youden"] = f"mover_{name}"
    if prevalence is not None:
        found |= dict.fromkeys(("ppv", "npv"), "mercaldo" if name == "wilson" else score)
        found |= dict.fromkeys(("accuracy", "f1"), f"mover_{name}")
    return [found[measure] for measure in MEASURES]


def _of_proportions(share: Array, size: Array, name: str, level: float) -> Array:
    if name == "exact":
        lower, upper = exact_limits(share, size, level)
    else:
        lower, upper = wilson(share, 1 / size, critical_z(level))
    return np.stack([np.where(share == 0, 0, lower), np.where(share == 1, 1, upper)], axis=1)


def _of_ratio(
    least: Callable[..., Array], rates: Array, sizes: Array, z: Array, correction: float
) -> Array:
    """Of the cases' rate to the controls'. The upper limit is one over the lower limit of the
    inverse ratio. A `correction` for continuity first moves each count towards the limit."""
    counts, total = rates * sizes, sizes.sum(axis=0)
    top, bottom = np.maximum(counts - correction, 0), np.minimum(counts + correction, sizes)
    lower, inverse = least(
        top, sizes, bottom[::-1], sizes[::-1], z * z * total / np.maximum(total - 1, total / 2)
    )
    return np.array([lower, 1 / inverse])


def has_empty_cell(table: TwoByTwo) -> Array:
    """Mercaldo's interval does not cover then, so the likelihood ratio's score limits stand in."""
    return np.asarray((table.subjects == 0).any(axis=0))


def _mercaldo(rates: Array, sizes: Array, z: Array) -> Array:
    """The likelihood ratio's limits behind Mercaldo, Lau and Zhou's (2007) logit interval."""
    error = np.sqrt(((1 - rates) / (rates * sizes)).sum(axis=0))
    limits: Array = rates[0] / rates[1] * np.exp(_SIDES * z * error)
    return limits


def _with_correlation(first: Array, second: Array, correlation: Array) -> Array:
    """By how much their `correlation` stretches the error of a sum of two terms, from their own."""
    factor: Array = np.sqrt(
        1 + np.nan_to_num(2 * correlation * first * second / (first**2 + second**2))
    )
    return factor


def _of_sum(rates: Array, limits: Array, first: float, second: float, correlation: Array) -> Array:
    """Of a weighted sum of sensitivity and specificity, by MOVER (Newcombe 1998)."""
    a, b = first * np.abs(limits[0] - rates[0]), second * np.abs(limits[1] - rates[1])
    reach = np.hypot(a, b) * _with_correlation(a, b, correlation)
    found: Array = first * rates[0] + second * rates[1] + _SIDES * reach
    return found


def _of_jaccard(rates: Array, limits: Array, odds: float) -> Array:
    """At given odds of being a case, the index is sensitivity / (1 + (1 - specificity) / odds)."""
    bottom, (most, least) = 1 + (1 - rates[1]) / odds, 1 + (1 - limits[1]) / odds
    lower = least_quotient(rates[0], limits[0, 0], bottom, most)
    upper = 1 / least_quotient(bottom, least, rates[0], limits[0, 1])
    return np.array([lower, np.minimum(upper, 1)])


def closed_limits(
    table: TwoByTwo, estimates: Array, name: str, level: float, prevalence: float | None
) -> Array:
    """The lower and the upper limits, each shaped as `estimates`."""
    shares, z = proportions(table.weights), critical_z(level)
    used = len(PROPORTIONS) if prevalence is None else 2
    limits = _of_proportions(shares[:used], table.sizes[:used], name, level)
    found = dict(zip(PROPORTIONS, limits, strict=False))

    sizes, correction = table.sizes[:2], 0.5 * (name == "exact")
    positive, negative = np.array([shares[0], 1 - shares[1]]), np.array([1 - shares[0], shares[1]])
    [correlation] = table.correlation
    # Each ratio's log moves with sensitivity and specificity in the same direction.
    odds_scale = (positive * negative * sizes) ** -0.5
    z_positive, z_negative, z_odds = (
        z * _with_correlation(slopes[0], slopes[1], correlation)
        for slopes in (negative * odds_scale, positive * odds_scale, odds_scale)
    )
    found["lr_positive"] = _of_ratio(least_rate_ratio, positive, sizes, z_positive, correction)
    found["lr_negative"] = _of_ratio(least_rate_ratio, negative, sizes, z_negative, correction)
    found["odds_ratio"] = _of_ratio(least_odds_ratio, positive, sizes, z_odds, correction)
    found["youden"] = _of_sum(shares, limits, 1, 1, correlation) - 1
    if prevalence is not None:
        odds, ratios = prevalence / (1 - prevalence), (found["lr_positive"], found["lr_negative"])
        if name == "wilson":
            empty = has_empty_cell(table)
            ratios = (
                np.where(empty, ratios[0], _mercaldo(positive, sizes, z_positive)),
                np.where(empty, ratios[1], _mercaldo(negative, sizes, z_negative)),
            )
        found["ppv"] = 1 / (1 + 1 / (odds * ratios[0]))
        found["npv"] = 1 / (1 + odds * ratios[1][::-1])
        found["accuracy"] = _of_sum(shares, limits, prevalence, 1 - prevalence, correlation).clip(
            0, 1
        )
        found["f1"] = _of_jaccard(shares, limits, odds)
    found["f1"] = f1_of(found["f1"])
    lower, upper = np.stack([found[measure] for measure in MEASURES], axis=1)
    # Rounding must not leave an estimate outside its interval, and a NaN one has no interval.
    return np.array([np.minimum(lower, estimates), np.maximum(upper, estimates)])


# Limits for the ratio of two independent estimates, which an empty cell does not break.

_MOST_STEPS = 100


def _inverse_shift(
    shrinking: list[tuple[Array | float, Array]],
    growing: list[tuple[Array | float, Array]],
    k: Array,
) -> Array:
    """One over the shift s of a table's cells at which the score statistic reaches k.

    With a weight w and a count c for each cell, the statistic is s**2 times the sum of w / (c - s)
    over the shrinking cells and of w / (c + s) over the growing ones. In terms of 1 / s the
    equation is convex, so Newton's steps climb to its root from that of any single cell.
    """
    starts = [(1 + np.sqrt(1 + 4 * c * w / k)) / (2 * c) for w, c in shrinking]
    starts += [2 * w / k / (1 + np.sqrt(1 + 4 * c * w / k)) for w, c in growing]
    root: Array = np.max(starts, axis=0)
    for _ in range(_MOST_STEPS):
        excess, slope = -k * root, k
        for side, cells in (-1, shrinking), (1, growing):
            for w, c in cells:
                gap = np.maximum(c * root + side, 1e-100)
                term = w / gap
                excess, slope = excess + term, slope + term * c / gap
        step = np.fmax(excess / slope, 0)
        root = root + step
        if not (step > 1e-7 * root).any():  # the next step would be about the square of this one
            break
    return root


def least_rate_ratio(a: Array, n: Array, b: Array, m: Array, k: Array) -> Array:
    """The lower score limit of (a / n) / (b / m), where k is the critical value of chi-square
    (Koopman 1984; Miettinen and Nurminen 1985)."""
    rest = 1 - b / m
    shift = 1 / _inverse_shift([(1 - a / n, a)], [(rest, b)], k)
    # The plain (a - shift) / (n - shift) is 0 / 0 when all n are counted in a.
    above = 1 / (1 + n * np.maximum(k / shift**2 - rest / (b + shift), 0))
    return np.where(a > 0, above * (m + shift) / (b + shift), 0.0)


def least_odds_ratio(a: Array, n: Array, b: Array, m: Array, k: Array) -> Array:
    """The same for the ratio of the odds (Cornfield 1956)."""
    c, d = n - a, m - b
    shift = 1 / _inverse_shift([(1.0, a), (1.0, d)], [(1.0, b), (1.0, c)], k)
    return np.where(a * d > 0, (a - shift) * (d - shift) / ((b + shift) * (c + shift)), 0.0)


def least_quotient(top: Array, least_top: Array, bottom: Array, most_bottom: Array) -> Array:
    """The lower limit of top / bottom from a limit of each, by MOVER (Donner and Zou 2012)."""
    above, below = least_top * (2 * top - least_top), most_bottom * (2 * bottom - most_bottom)
    product = top * bottom
    root = np.sqrt(np.maximum(product**2 - above * below, 0))
    return np.where(above > 0, above / (product + root), 0.0)
