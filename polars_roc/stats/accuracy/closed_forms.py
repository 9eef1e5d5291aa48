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
    """Wilson's (1927) or Clopper and Pearson's (1934) limits, as (proportions, 2, tables)."""
    if name == "exact":
        lower, upper = exact_limits(share, size, level)
    else:
        lower, upper = wilson(share, 1 / size, critical_z(level))
    return np.stack([np.where(share == 0, 0, lower), np.where(share == 1, 1, upper)], axis=1)


def _of_ratio(
    least: Callable[..., Array], rates: Array, sizes: Array, z: Array, correction: float
) -> Array:
    """Miettinen and Nurminen's (1985) score limits for a ratio of the cases to the controls.

    `rates` and `sizes` have the shape (2, tables), with the cases first. `least` gives the lower
    limit at the critical value z**2 N / (N - 1), for N subjects in all. The upper limit is one over
    the lower limit of the inverse ratio. A `correction` for continuity first moves each count
    towards the limit.
    """
    counts, total = rates * sizes, sizes.sum(axis=0)
    top, bottom = np.maximum(counts - correction, 0), np.minimum(counts + correction, sizes)
    lower, inverse = least(
        top, sizes, bottom[::-1], sizes[::-1], z * z * total / np.maximum(total - 1, total / 2)
    )
    return np.array([lower, 1 / inverse])


def has_empty_cell(table: TwoByTwo) -> Array:
    """Whether each table has an empty cell, in which case score limits replace Mercaldo's."""
    return np.asarray((table.subjects == 0).any(axis=0))


def _mercaldo(rates: Array, sizes: Array, z: Array) -> Array:
    """The likelihood ratio's limits behind Mercaldo, Lau and Zhou's (2007) logit interval.

    They are (p1 / p0) exp(+-z se), with se**2 = (1 - p1) / (n p1) + (1 - p0) / (m p0), for the rate
    p1 of n cases and p0 of m controls. At a fixed prevalence, the logit of a predictive value
    differs only by a constant from the log of this ratio, or of its inverse.
    """
    error = np.sqrt(((1 - rates) / (rates * sizes)).sum(axis=0))
    limits: Array = rates[0] / rates[1] * np.exp(_SIDES * z * error)
    return limits


def _with_correlation(first: Array, second: Array, correlation: Array) -> Array:
    """The factor by which a correlation r multiplies the standard error of a sum of two terms.

    For terms with the errors a and b, it is sqrt(1 + 2 r a b / (a**2 + b**2)).
    """
    factor: Array = np.sqrt(
        1 + np.nan_to_num(2 * correlation * first * second / (first**2 + second**2))
    )
    return factor


def _of_sum(rates: Array, limits: Array, first: float, second: float, correlation: Array) -> Array:
    """The limits of first * sensitivity + second * specificity, by MOVER (Newcombe 1998).

    MOVER is the method of variance estimates recovery. If a and b are the distances from the two
    terms to their own limits on one side, the sum's limit is sqrt(a**2 + b**2 + 2 r a b) away on
    that side, where r is their `correlation`.
    """
    a, b = first * np.abs(limits[0] - rates[0]), second * np.abs(limits[1] - rates[1])
    reach = np.hypot(a, b) * _with_correlation(a, b, correlation)
    found: Array = first * rates[0] + second * rates[1] + _SIDES * reach
    return found


def _of_jaccard(rates: Array, limits: Array, odds: float) -> Array:
    """The limits of Jaccard's index at given `odds` of being a case, by `least_quotient`.

    The index is sensitivity / (1 + (1 - specificity) / odds). The two rates are taken as
    independent.
    """
    bottom, (most, least) = 1 + (1 - rates[1]) / odds, 1 + (1 - limits[1]) / odds
    lower = least_quotient(rates[0], limits[0, 0], bottom, most)
    upper = 1 / least_quotient(bottom, least, rates[0], limits[0, 1])
    return np.array([lower, np.minimum(upper, 1)])


def closed_limits(
    table: TwoByTwo, estimates: Array, name: str, level: float, prevalence: float | None
) -> Array:
    """The lower and upper limits of the `MEASURES`, with shape (2, measures, tables).

    `name` is "wilson" or "exact", and the sizes are effective sample sizes.

        proportions                        `_of_proportions`
        F1                                 2 J / (1 + J) at the limits of Jaccard's index J
        likelihood ratios, odds ratio      `_of_ratio`, with a continuity correction for "exact"
        Youden's index                     `_of_sum`
        predictive values at a prevalence  Bayes' theorem at the limits of a likelihood ratio
        accuracy and F1 at a prevalence    `_of_sum` and `_of_jaccard`

    Where clusters correlate the two rates, a ratio's z is multiplied by `_with_correlation`. That
    rule is specific to this package.
    """
    shares, z = proportions(table.weights), critical_z(level)
    used = len(PROPORTIONS) if prevalence is None else 2
    limits = _of_proportions(shares[:used], table.sizes[:used], name, level)
    found = dict(zip(PROPORTIONS, limits, strict=False))

    sizes = table.sizes[:2]
    correction = 0.5 if name == "exact" else 0.0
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
    """The lower score limit of (a / n) / (b / m) (Koopman 1984; Miettinen and Nurminen 1985).

    Under a given ratio, the maximum likelihood rates are p1 = (a - s) / (n - s) and p0 = (b + s) /
    (m + s) for some shift s. Pearson's chi-square at those rates simplifies to

        s**2 ((1 - a / n) / (a - s) + (1 - b / m) / (b + s)).

    The limit is p1 / p0 where that equals the critical value k.
    """
    rest = 1 - b / m
    shift = 1 / _inverse_shift([(1 - a / n, a)], [(rest, b)], k)
    # The plain (a - shift) / (n - shift) is 0 / 0 when all n are counted in a.
    above = 1 / (1 + n * np.maximum(k / shift**2 - rest / (b + shift), 0))
    return np.where(a > 0, above * (m + shift) / (b + shift), 0.0)


def least_odds_ratio(a: Array, n: Array, b: Array, m: Array, k: Array) -> Array:
    """The lower score limit of the odds ratio a d / (b c), for c = n - a and d = m - b.

    It is (a - s) (d - s) / ((b + s) (c + s)) at the shift s for which s**2 times the sum of the
    reciprocals of those four cells equals the critical value k of chi-square (Cornfield 1956).
    """
    c, d = n - a, m - b
    shift = 1 / _inverse_shift([(1.0, a), (1.0, d)], [(1.0, b), (1.0, c)], k)
    return np.where(a * d > 0, (a - shift) * (d - shift) / ((b + shift) * (c + shift)), 0.0)


def least_quotient(top: Array, least_top: Array, bottom: Array, most_bottom: Array) -> Array:
    """The lower limit of top / bottom from a limit of each, by MOVER (Donner and Zou 2012).

    For independent estimates x and y, with the lower limit l of x and the upper limit u of y, it is

        (x y - sqrt((x y)**2 - A B)) / B,   A = l (2 x - l),   B = u (2 y - u).

    The code takes the equal form A / (x y + sqrt((x y)**2 - A B)), which also holds at B = 0.
    """
    above, below = least_top * (2 * top - least_top), most_bottom * (2 * bottom - most_bottom)
    product = top * bottom
    root = np.sqrt(np.maximum(product**2 - above * below, 0))
    return np.where(above > 0, above / (product + root), 0.0)
