"""Structural components of the empirical AUC (DeLong, DeLong and Clarke-Pearson 1988)."""

import numpy as np

from polars_roc.stats.arrays import Array, dot_rows, search
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.weighted import Reference, Ties, Weighted


def components(data: Weighted, reference: Reference, ties: Ties) -> tuple[Array, Array]:
    """Each control's and each case's contribution to the AUC, centred.

    A case contributes its percentile value, and a control the share of cases above it. With a
    normal reference a control acts through the fitted mean and standard deviation, so its
    contribution is its influence on the AUC by that route.
    """
    placed = data.placements(reference, ties)
    cases = 1 - (placed.low + placed.high) / 2
    if reference == "normal":
        mean, sd = (moment[:, None] for moment in data.normal(0, ddof=1))
        own, z = (data.x - mean) / sd, (data.y - mean) / sd
        density = PROBIT.density(z)
        by_mean, by_sd = data.cases.mean(density), data.cases.mean(np.nan_to_num(density * z))
        controls = -by_mean[:, None] * own - by_sd[:, None] * own**2 / 2
    else:
        controls = data.cases.share_from(search(data.y, data.x, "right"))
        if ties == "half":
            controls = (controls + data.cases.share_from(search(data.y, data.x, "left"))) / 2
    return (
        controls - data.controls.mean(controls)[:, None],
        cases - data.cases.mean(cases)[:, None],
    )


def variance(data: Weighted, parts: tuple[Array, Array]) -> Array:
    """The variance of the statistic whose centred components are `parts`."""
    total = np.zeros(1)
    for part, (_, weights) in zip(parts, data.classes, strict=True):
        size = np.where(weights.total > 1, weights.total, np.nan)
        total = total + dot_rows(weights.each, part**2) / (size * (size - 1))
    return np.where(total < 1e-28, 0.0, total)  # all that is left of zero is rounding
