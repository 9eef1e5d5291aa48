"""ROC-GLM (Alonzo and Pepe 2002): at each of some false positive rates, was the case detected?

A case's records differ only in the rate, so they are summed before they meet the covariates.
"""

import numpy as np

from polars_roc.options.methods import RocGlm
from polars_roc.stats.arrays import SLACK, Array
from polars_roc.stats.covariates.base import AdjustedFit
from polars_roc.stats.curves.linked import LOGIT, PROBIT
from polars_roc.stats.estimators.roc_glm import caveats
from polars_roc.stats.regression.likelihood import CurveLikelihood, in_sample_order
from polars_roc.stats.regression.newton import maximised
from polars_roc.stats.samples.weighted import Weighted, Weights


class BinaryRegression(CurveLikelihood):
    def __init__(
        self, among_controls: AdjustedFit, intercept: Array, slope: Array, options: RocGlm
    ) -> None:
        super().__init__(among_controls)
        self._intercept, self._slope, self._options = intercept, slope, options
        self.link = PROBIT if options.link == "probit" else LOGIT
        low, high = options.interval
        self._fpr = low + (high - low) * np.arange(1, options.points + 1) / (options.points + 1)
        self.cells = max(intercept.size, len(intercept) * options.points)

    def _of_log_link(self, t: Array) -> tuple[Array, Array]:
        """The first derivative of log g(t), and minus the second."""
        if self.link is LOGIT:
            rest = LOGIT.cdf(-t)
            return rest, rest * (1 - rest)
        t = t.clip(-30, 30)
        ratio = PROBIT.density(t) / PROBIT.cdf(t)
        return ratio, ratio * (ratio + t)

    def fit(self, controls: Weights, cases: Weights, start: Array | None) -> Array:
        data, order = self.among_controls.view(controls, cases)
        placed = in_sample_order(data.placements(self._options.reference, "strict").high, order)
        weights = in_sample_order(data.cases.each, order)
        signs = 2.0 * (placed <= self._fpr[:, None, None] + SLACK) - 1
        x, s, deviates = self._intercept, self._slope, self.link.inverse(self._fpr)
        powers = deviates ** np.arange(3)[:, None]

        def derivatives(theta: Array, rows: Array) -> tuple[Array, Array]:
            a, b = theta[:, : x.shape[1]] @ x.T, theta[:, x.shape[1] :] @ s.T
            sign = signs[:, rows]
            first, second = self._of_log_link(sign * (a + b * deviates[:, None, None]))
            for_a, for_b = weights[rows] * np.tensordot(powers[:2], sign * first, 1)
            parts = weights[rows] * np.tensordot(powers, second, 1)
            aa, ab, bb = (
                (part[:, None] * left.T) @ right
                for part, left, right in zip(parts, (x, x, s), (x, s, s), strict=True)
            )
            information = np.block([[aa, ab], [ab.transpose(0, 2, 1), bb]])
            return np.hstack([for_a @ x, for_b @ s]), information

        start = np.zeros(x.shape[1] + s.shape[1]) if start is None else start
        return maximised(derivatives, start, len(weights))

    def note(self, data: Weighted) -> str | None:
        return caveats(self._options, data)
