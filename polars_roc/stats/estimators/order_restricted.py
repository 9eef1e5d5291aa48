"""The order-restricted estimator (Jokiel-Rokita and Topolnicki 2020)."""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.empirical import empirical_points
from polars_roc.stats.curves.steps import Steps
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.samples.weighted import TwoSamples


@dataclass(frozen=True)
class OrderRestricted(Estimator):
    """The empirical curve under the constraint that the cases are stochastically larger.

    At each threshold where tpr < fpr, both rates become the pooled rate (m fpr + n tpr) / (m + n)
    of the m controls and n cases. So the curve never falls below the diagonal.
    """

    name = "order_restricted"
    intervals = ("bootstrap", "delong", "hanley_mcneil", "score")
    nonparametric = True
    counts_subjects = True

    def fit(self, data: TwoSamples) -> Curves:
        threshold, fpr, tpr = empirical_points(data)
        m, n = data.controls.total[:, None], data.cases.total[:, None]
        pooled = (m * fpr + n * tpr) / (m + n)
        below = tpr < fpr
        return Steps(Points(threshold, np.where(below, pooled, fpr), np.where(below, pooled, tpr)))

    @property
    def support(self) -> Support:
        return "values"
