"""What a call asks of each marker, whatever the verb and the method."""

from dataclasses import dataclass

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import CovariateModel, Factors
from polars_roc.stats.sample import Rows, Sample
from polars_roc.stats.weighted import Weighted, Weights

SIGNS = {"higher": 1, "lower": -1}
DIRECTIONS = {1: "higher", -1: "lower"}


@dataclass(frozen=True, eq=False)
class Study:
    """With a `model`, the curves are covariate-specific if `given`, and otherwise adjusted."""

    direction: str = "higher"
    level: float = 0.95
    seed: int = 0
    model: CovariateModel | None = None
    factors: Factors = ()
    given: bool = False
    at: Array | None = None  # a row per covariate value; None for each sample's own grid

    def sample(self, rows: Rows, *, indexed: bool = False) -> Sample:
        """Sort and orient. "auto" follows the empirical AUC, adjusted if there is a model."""
        sample = Sample.of(rows, SIGNS.get(self.direction, 1), indexed=indexed)
        if self.direction == "auto" and all(sample.sizes) and self._area(sample) < 0.5:
            return Sample.of(rows, -1, indexed=indexed)
        return sample

    def _area(self, sample: Sample) -> float:
        data = Weighted.of(sample)
        if self.model is not None and self.model._adjusts:
            try:
                lens = self.model._adjusted(sample, self.factors, "empirical")
                data = lens.view(*map(Weights.ones, sample.sizes))[0]
            except UnestimableError:
                pass  # the analysis itself will say why
        return float(np.nan_to_num(data.area("empirical", "half")[0], nan=0.5))

    def flip_note(self, sample: Sample, marker: str = "") -> str | None:
        """For results without a `direction` column."""
        flipped = self.direction == "auto" and sample.sign < 0
        return f"direction{marker} is lower" if flipped else None
