"""Limits for the ratio of two independent estimates, which an empty cell does not break."""

import numpy as np

from polars_roc.stats.arrays import Array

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
