"""Closed-form intervals for an AUC, vectorised over markers."""

from typing import Any, TypeVar

import numpy as np

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.limits import Limits, texts

# DeLong's interval, or Newcombe's where DeLong's variance is zero or undefined.
DELONG_AUTO = "delong_auto"
# These need only the AUC, its variance and the class sizes.
FROM_MOMENTS = (DELONG_AUTO, "delong", "logit", "hanley_mcneil", "newcombe")
NEWCOMBE_STEPS = 12

Number = TypeVar("Number", bound=Any)


def newcombe_factor(auc: Number, m: Any, n: Any) -> Number:
    """Newcombe's (2006) variance of an AUC, divided by AUC (1 - AUC)."""
    factor: Number = (1 + ((m + n) / 2 - 1) * ((1 - auc) / (2 - auc) + auc / (1 + auc))) / (m * n)
    return factor


def newcombe_step(limit: Number, auc: Any, m: Any, n: Any, z: float) -> Number:
    """One step towards the root of (auc - limit)**2 = z**2 V(limit) on the side of `z`.

    With the slowly varying factor held fixed the equation is Wilson's quadratic. Each step gains
    more than a digit. Only arithmetic is used, so arrays and Polars expressions both pass.
    """
    k = newcombe_factor(limit, m, n) * z * z
    side = 1 if z > 0 else -1
    root: Number = (auc + k / 2 + side * (k * auc * (1 - auc) + k * k / 4) ** 0.5) / (1 + k)
    return root


def _newcombe(auc: Array, m: Array, n: Array, z: float) -> tuple[Array, Array, Array]:
    lower = upper = auc
    for _ in range(NEWCOMBE_STEPS):
        lower, upper = newcombe_step(lower, auc, m, n, -z), newcombe_step(upper, auc, m, n, z)
    se = np.sqrt(newcombe_factor(auc, m, n) * auc * (1 - auc))
    return se, np.minimum(lower, auc), np.maximum(upper, auc)


def hanley_mcneil_variance(auc: Array, m: Array, n: Array) -> Array:
    """Hanley and McNeil (1982), for m controls and n cases."""
    terms = 1 + (n - 1) * (1 - auc) / (2 - auc) + (m - 1) * auc / (1 + auc)
    variance: Array = auc * (1 - auc) * terms / (m * n)
    return variance


def auc_limits(
    name: str, auc: Array, variance: Array, m: Array, n: Array, level: float, *, log: bool = False
) -> Limits:
    """`variance` is DeLong's. With `log` his interval is symmetric in -log(1 - AUC)."""
    z, width = critical_z(level), len(auc)
    se = np.sqrt(hanley_mcneil_variance(auc, m, n) if name == "hanley_mcneil" else variance)
    if name == "newcombe":
        se, lower, upper = _newcombe(auc, m, n, z)
    elif name == "logit":
        factor = np.exp(z * se / (auc * (1 - auc)))
        lower, upper = auc / (auc + (1 - auc) * factor), auc / (auc + (1 - auc) / factor)
    elif log:
        factor = np.where(se == 0, 1, np.exp(z * se / (1 - auc)))
        lower, upper = 1 - (1 - auc) * factor, 1 - (1 - auc) / factor
    else:
        lower, upper = auc - z * se, auc + z * se

    known = ~np.isnan(auc)
    names: list[str | None] = ["delong" if name == DELONG_AUTO else name] * width
    if name == DELONG_AUTO and (flat := np.flatnonzero(known & ~(variance > 0))).size:
        se[flat], lower[flat], upper[flat] = _newcombe(auc[flat], m[flat], n[flat], z)
        for position in flat:
            names[position] = "newcombe"
    notes = degenerate_notes(known, se, lower, upper)
    return Limits(se, np.full(width, np.nan), lower.clip(0, 1), upper.clip(0, 1), names, notes)


def degenerate_notes(known: Array, se: Array, lower: Array, upper: Array) -> list[str | None]:
    fix = "; ci='newcombe' does not"
    return texts(
        len(se),
        (known & np.isnan(se), f"this interval needs two subjects in each class{fix}"),
        (known & ~(lower < upper), f"this interval collapses where its variance is zero{fix}"),
    )
