"""The covariate values at which both classes have data."""

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import Factors, covariates_of
from polars_roc.stats.samples.classes import CasesAndControls

GRID_ALONE, GRID_CROSSED = 25, 5


def _overlap(sample: CasesAndControls) -> tuple[Array, Array]:
    controls, cases = covariates_of(sample.controls), covariates_of(sample.cases)
    return (
        np.maximum(controls.min(axis=0), cases.min(axis=0)),
        np.minimum(controls.max(axis=0), cases.max(axis=0)),
    )


def default_points(sample: CasesAndControls, factors: Factors) -> Array:
    """Every observed combination of the factors, crossed with an even grid on each number.

    `factors` may cover only the first covariates, and the points are then NaN in the others.
    """
    everyone = np.vstack([covariates_of(sample.controls), covariates_of(sample.cases)])
    everyone, others = np.hsplit(everyone, [len(factors)])
    points = np.zeros((1, len(factors)))
    if any(factors):
        points = np.unique(np.where(factors, everyone, 0), axis=0)
    numeric = [column for column, factor in enumerate(factors) if not factor]
    low, high = _overlap(sample)
    for column in numeric:
        count = GRID_ALONE if len(numeric) == 1 else GRID_CROSSED
        grid = np.unique(np.linspace(low[column], high[column], count))
        if len(few := np.unique(everyone[:, column])) == 2:
            grid = few  # a 0/1 code has nothing in between
        if low[column] > high[column]:
            grid = np.array([np.nan])
        points = np.repeat(points, len(grid), axis=0)
        points[:, column] = np.resize(grid, len(points))
    return np.hstack([points, np.full((len(points), others.shape[1]), np.nan)])


def out_of_reach(sample: CasesAndControls, factors: Factors, points: Array) -> list[str | None]:
    """For each point, why it would be an extrapolation; None if it would not."""
    notes: list[str | None] = [None] * len(points)
    low, high = _overlap(sample)
    for column, factor in enumerate(factors):
        wanted = points[:, column]
        if factor:
            inside = np.isin(wanted, covariates_of(sample.controls)[:, column])
            inside &= np.isin(wanted, covariates_of(sample.cases)[:, column])
            note = "this level of the covariate lacks cases or controls"
        else:
            inside = (low[column] <= wanted) & (wanted <= high[column])
            span = f"{low[column]:.10g} to {high[column]:.10g}"
            note = f"outside the range where both classes have data, {span}"
            if low[column] > high[column]:
                note = "the covariate's ranges in cases and controls do not overlap"
        for position in np.flatnonzero(~inside):
            notes[position] = note
    return notes
