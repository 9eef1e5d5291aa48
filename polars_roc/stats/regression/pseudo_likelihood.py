"""Pepe and Cai (2004): the curve is the distribution of the cases' placements.

Under the probit link their normal deviates follow a normal regression, censored at the extremes.
"""

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import AdjustedFit
from polars_roc.stats.curves.linked import PROBIT
from polars_roc.stats.estimators.censored_normal import censored_normal
from polars_roc.stats.estimators.pepe_cai import censored_deviates
from polars_roc.stats.regression.design import spanning_basis
from polars_roc.stats.regression.likelihood import CurveLikelihood, in_sample_order
from polars_roc.stats.samples.weighted import Weights


def _without_constant(design: Array, placed: Array) -> tuple[Array | None, Array]:
    """The design less its constant, and the map from terms on those columns back to its own."""
    centred = design - design[placed].mean(axis=0)
    varying = centred @ spanning_basis(centred[placed])[0]
    whole = np.column_stack([np.ones(len(design)), varying])
    back = np.linalg.lstsq(design[placed], whole[placed], rcond=None)[0]
    return varying if varying.size else None, back.T


class PseudoLikelihood(CurveLikelihood):
    link = PROBIT

    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, slope: Array, placed: Array
    ) -> None:
        super().__init__(among_controls)
        self._shifts, self._to_intercept = _without_constant(intercept, placed)
        self._slopes, self._to_slope = _without_constant(slope, placed)
        self.cells = intercept.size + slope.size

    def _controls_beside(self, controls: Weights) -> Array:
        """How many controls each case is placed among."""
        if (strata := self.among_controls.strata) is None:
            return controls.total[:, None]
        of_controls, of_cases = np.split(strata, [controls.each.shape[1]])
        totals = [np.bincount(of_controls, row, strata.max() + 1) for row in controls.each]
        return np.array(totals).take(of_cases, axis=1)

    def fit(self, controls: Weights, cases: Weights, start: Array | None) -> Array:
        data, order = self.among_controls.view(controls, cases)
        # A placement of k/m stands for those within half a control's share of it.
        edge = 0.5 / np.maximum(self._controls_beside(controls), 2)
        ends = censored_deviates(data.placements("empirical", "half"), edge)
        low, high, weights = (in_sample_order(own, order) for own in (*ends, data.cases.each))
        a, b = censored_normal(low, high, weights, self._shifts, self._slopes)
        return np.hstack([a @ self._to_intercept, b @ self._to_slope])
