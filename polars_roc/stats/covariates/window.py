"""The kernel-weighted Mann-Whitney estimator (Yao, Craiu and Reiser 2010, equation 7)."""

from dataclasses import dataclass

import numpy as np

from polars_roc import _checks as check
from polars_roc.options.covariates import Window
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import CovariateFit, CovariateModel, Factors, covariates_of
from polars_roc.stats.covariates.strata import Subsets
from polars_roc.stats.samples.classes import CasesAndControls


@dataclass(frozen=True)
class WindowModel(Window, CovariateModel):
    adjusts = False
    numeric_only = True

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.covariate,)

    def given(self, sample: CasesAndControls, factors: Factors, points: Array) -> CovariateFit:
        def shares(which: int, point: float) -> Array:
            z = covariates_of((sample.controls, sample.cases)[which])[:, 0]
            share: Array = np.maximum(
                1 - ((z - point) / check.as_list(self.bandwidth)[which]) ** 2, 0
            )
            return share

        return Subsets(sample, [(shares(0, point), shares(1, point)) for point in points[:, 0]])
