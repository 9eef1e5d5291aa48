"""Closed-form intervals for an AUC, vectorised over markers."""

import numpy as np

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments, score_variance, wilson
from polars_roc.stats.notes import repeated, texts

# These need only the AUC, the variances of its components and the class sizes.
FROM_MOMENTS = ("delong", "score", "logit", "hanley_mcneil", "newcombe")
_NEWCOMBE_STEPS = 12


def newcombe_factor(auc: Array, m: Array | float, n: Array | float) -> Array:
    """Newcombe's (2006) variance of an AUC, divided by AUC (1 - AUC)."""
    factor: Array = (1 + ((m + n) / 2 - 1) * ((1 - auc) / (2 - auc) + auc / (1 + auc))) / (m * n)
    return factor


def newcombe(auc: Array, m: Array, n: Array, z: float) -> tuple[Array, Array]:
    """With the slowly varying factor held fixed, his equation is Wilson's quadratic. Each
    repetition gains more than a digit."""
    lower = upper = auc
    for _ in range(_NEWCOMBE_STEPS):
        lower = wilson(auc, newcombe_factor(lower, m, n), z)[0]
        upper = wilson(auc, newcombe_factor(upper, m, n), z)[1]
    return np.minimum(lower, auc), np.maximum(upper, auc)


def _hanley_mcneil_variance(auc: Array, m: Array, n: Array) -> Array:
    """Hanley and McNeil (1982), for m controls and n cases."""
    terms = 1 + (n - 1) * (1 - auc) / (2 - auc) + (m - 1) * auc / (1 + auc)
    variance: Array = auc * (1 - auc) * terms / (m * n)
    return variance


def standard_error(name: str | None, moments: AucMoments) -> Array:
    """The error that goes with an interval. DeLong's is unknown for a class of one."""
    auc, _, _, m, n = moments
    variance = np.where((m > 1) & (n > 1), moments.variance, np.nan)
    if name == "hanley_mcneil":
        variance = _hanley_mcneil_variance(auc, m, n)
    elif name == "newcombe":
        variance = newcombe_factor(auc, m, n) * auc * (1 - auc)
    elif name == "score" and not (variance > 0).all():
        variance = np.where(variance > 0, variance, score_variance(auc, moments.factor))
    se: Array = np.sqrt(variance)
    return se


def auc_limits(
    interval: Interval, moments: AucMoments, level: float, *, log: bool = False
) -> Limits:
    """With `log`, DeLong's interval is symmetric in -log(1 - AUC)."""
    auc, name, z = moments.auc, interval.name, critical_z(level)
    may_score = interval.default and name == "delong"
    se = standard_error("score" if may_score else name, moments)
    if name == "newcombe":
        lower, upper = newcombe(auc, moments.m, moments.n, z)
    elif name == "logit":
        factor = np.exp(z * se / (auc * (1 - auc)))
        lower, upper = auc / (auc + (1 - auc) * factor), auc / (auc + (1 - auc) / factor)
    elif log:
        factor = np.where(se == 0, 1, np.exp(z * se / (1 - auc)))
        lower, upper = 1 - (1 - auc) * factor, 1 - (1 - auc) / factor
    else:
        lower, upper = auc - z * se, auc + z * se

    known, names = ~np.isnan(auc), repeated(name, len(auc))
    if name == "score" or may_score:
        scored = known & ~(moments.delong_holds() & may_score)
        low, high = wilson(auc, moments.factor, z)
        lower = np.where(scored, np.minimum(low, auc), lower)
        upper = np.where(scored, np.maximum(high, auc), upper)
        names[scored] = "score"
    notes = degenerate_notes(known, se, lower, upper)
    return Limits(se, np.full(len(auc), np.nan), lower.clip(0, 1), upper.clip(0, 1), names, notes)


def degenerate_notes(known: Array, se: Array, lower: Array, upper: Array) -> Array:
    fix = "; ci='score' does not"
    return texts(
        len(se),
        (known & np.isnan(se), f"this interval needs two subjects in each class{fix}"),
        (known & ~(lower < upper), f"this interval collapses where its variance is zero{fix}"),
    )
