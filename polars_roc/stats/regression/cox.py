"""The Lehmann model with covariates, as a Cox regression (Gonen and Heller 2010).

The time is the marker as the controls' model standardises it, within that model's strata if it
has any. The regressors are the covariates, the status, and their products. Only the last two
bear on the curve. Ties follow Efron's rule, with weights as in R's `coxph`.
"""

import numpy as np

from polars_roc.stats.arrays import Array, pick
from polars_roc.stats.covariates.base import AdjustedFit
from polars_roc.stats.curves.linked import LOGLOG
from polars_roc.stats.regression.design import spanning_basis
from polars_roc.stats.regression.likelihood import CurveLikelihood
from polars_roc.stats.regression.newton import maximised
from polars_roc.stats.samples.weighted import Weights


def _sums_before(values: Array) -> Array:
    """Along the second axis, the sum before each position, and then the total."""
    sums = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums


def _at(sums: Array, positions: Array) -> Array:
    flat = positions + sums.shape[1] * np.arange(len(sums))[:, None]
    found: Array = sums.reshape(-1, *sums.shape[2:]).take(flat, axis=0)
    return found


def _runs(differs: Array) -> tuple[Array, Array]:
    """Where each position's run starts and stops, given which differ from the one before."""
    size, edge = differs.shape[1] + 1, np.ones((len(differs), 1), bool)
    starts = np.where(np.hstack([edge, differs]), np.arange(size), 0)
    stops = np.where(np.hstack([differs, edge]), np.arange(1, size + 1), size)
    return (
        np.maximum.accumulate(starts, axis=1),
        np.minimum.accumulate(stops[:, ::-1], axis=1)[:, ::-1],
    )


class PartialLikelihood(CurveLikelihood):
    link = LOGLOG

    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, main: Array, used: Array
    ) -> None:
        """`intercept` has a row for each case. `main`, the design of the main effects, has one for
        each control and then each case, and `used` says which of these take part."""
        super().__init__(among_controls)
        strata, self._used = among_controls.strata, used
        self._strata = np.zeros(len(main), np.intp) if strata is None else strata
        sums = np.column_stack([np.bincount(self._strata, column) for column in main.T])
        # The baseline hazard absorbs whatever is constant within strata.
        within = main - (sums / np.bincount(self._strata)[:, None])[self._strata]
        # A higher curve is a lower hazard among the cases, hence the minus.
        of_cases = np.pad(-intercept, [(len(main) - len(intercept), 0), (0, 0)])
        self._design = np.hstack([of_cases, within @ spanning_basis(within[used])[0]])
        self.cells = self._design.size

    def fit(self, controls: Weights, cases: Weights, start: Array | None) -> Array:
        values = self.among_controls.standardised(controls)
        known = ~np.isnan(values) & self._used
        weights, values = np.hstack([controls.each, cases.each]) * known, np.where(known, values, 0)
        # In falling order within strata, those at risk are those who come before.
        order = np.argsort(-values, axis=1)
        if self._strata.any():
            order = pick(order, np.argsort(self._strata[order], axis=1, kind="stable"))
        order = np.broadcast_to(order, weights.shape)
        values, weights, strata = pick(values, order), pick(weights, order), self._strata[order]
        new_stratum = strata[:, 1:] != strata[:, :-1]
        new_value = new_stratum | (values[:, 1:] != values[:, :-1])
        (opens, closes), (starts, stops) = _runs(new_stratum), _runs(new_value)
        tied, stratified = not new_value.all(), new_stratum.any()

        # Efron: of d tied events, the l-th finds the share l / d of them at risk.
        present, mass = _sums_before(weights > 0), _sums_before(weights)
        count = np.maximum(_at(present, stops) - _at(present, starts), 1)
        shares = (present[:, 1:] - _at(present, starts)) / count
        events = (weights > 0) * (_at(mass, stops) - _at(mass, starts)) / count

        def derivatives(theta: Array, rows: Array) -> tuple[Array, Array]:
            design, share = self._design.take(order[rows], axis=0), shares[rows, :, None]
            first, stop, event = starts[rows], stops[rows], events[rows]

            def at_risk(each: Array) -> Array:
                sums = _sums_before(each)
                found = sums[:, 1:]
                if tied:
                    found = _at(sums, first)
                    found += share * (_at(sums, stop) - found)
                return found - _at(sums, opens[rows]) if stratified else found

            risk = weights[rows] * np.exp((design @ theta[..., None])[..., 0])
            total = np.where(event > 0, at_risk(risk[..., None])[..., 0], 1.0)
            whole, part = _sums_before(event / total), _sums_before(event / total * share[..., 0])
            # The hazard that each subject met: all of it below their value, and a share at it.
            hazard = (
                _at(whole, closes[rows]) - _at(whole, stop) + _at(part, stop) - _at(part, first)
            )
            weighted = risk[..., None] * design
            means = at_risk(weighted) * (np.sqrt(event) / total)[..., None]
            weighted *= hazard[..., None]
            score = ((weights[rows] - risk * hazard)[:, None] @ design)[:, 0]
            return score, weighted.transpose(0, 2, 1) @ design - means.transpose(0, 2, 1) @ means

        start = np.zeros(self._design.shape[1]) if start is None else start
        return maximised(derivatives, start, len(weights))
