"""The kernel-weighted Mann-Whitney estimator (Yao, Craiu and Reiser 2010, equation 7)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_roc import _checks as check
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import (
    CovariateModel,
    Factors,
    Lens,
    check_names,
    covariates_of,
)
from polars_roc.stats.covariates.strata import Subsets
from polars_roc.stats.sample import Sample


@dataclass(frozen=True)
class Window(CovariateModel):
    """Compares only subjects near the covariate value, with Epanechnikov weights.

    `bandwidth` is the window's half-width, or a (controls, cases) pair. No cross-validation
    exists for it. This model serves `given(...).auc` only.

    >>> given = roc.datasets.onions().roc.given(roc.Window("density", bandwidth=15), at=60)
    >>> given.auc("locality", "yield", case="Purnong Landing")["auc"][0] > 0.8
    True
    """

    covariate: str
    bandwidth: float | Sequence[float]

    _adjusts = False
    _numeric_only = True

    def __post_init__(self) -> None:
        check_names("Window", (self.covariate,))
        object.__setattr__(self, "bandwidth", check.bandwidths("bandwidth", self.bandwidth, []))

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.covariate,)

    def _given(self, sample: Sample, factors: Factors, points: Array) -> Lens:
        def shares(which: int, point: float) -> Array:
            z = covariates_of((sample.controls, sample.cases)[which])[:, 0]
            share: Array = np.maximum(
                1 - ((z - point) / check.as_list(self.bandwidth)[which]) ** 2, 0
            )
            return share

        return Subsets(sample, [(shares(0, point), shares(1, point)) for point in points[:, 0]])
