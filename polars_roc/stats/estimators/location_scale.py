"""The semiparametric location-scale model (Pepe 2003), which Gu, Ghosal and Roy (2008) call SP.

Each class is its mean plus its standard deviation times an error. The classes share the error's
distribution, which is estimated by the pooled standardised residuals. So every subject stands
once in each class, and the curve is the empirical one of those two enlarged classes.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, pick
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples

_TERMS = ("a", "b", "mean_controls", "sd_controls", "mean_cases", "sd_cases")


class _ResidualCurves(SampleCurves):
    def __init__(self, enlarged: TwoSamples, named: dict[str, Array]) -> None:
        super().__init__(enlarged, "empirical", "half")
        self._named = named

    def terms(self) -> dict[str, Array]:
        return self._named


def _rounded(values: Array, sd: Array) -> Array:
    """Keep ten decimals of a standard deviation, so that rounding error does not break ties."""
    factor = 10.0 ** (10 - np.floor(np.log10(sd)))
    rounded = np.rint(values * factor) / factor
    return np.where(np.isfinite(rounded), rounded, values)


@dataclass(frozen=True)
class LocationScale(Estimator):
    name = "location_scale"
    positive_terms = ("sd_controls", "sd_cases")
    failure = "the location-scale model needs at least two different values in each class"
    nonparametric = True

    def fit(self, data: TwoSamples) -> Curves:
        """Fit the empirical curve of mean0 + sd0 e against mean1 + sd1 e.

        Here e runs over the m + n standardised residuals of both classes, so both enlarged classes
        have the shape (replicates, m + n). The variances have the divisors m - 1 and n - 1.
        """
        data.require_finite("the location-scale model")
        (mean0, sd0), (mean1, sd1) = (
            (part[:, None] for part in weights.moments(values, ddof=1))
            for values, weights in data.classes
        )
        least = np.minimum(sd0, sd1)
        # Adding this gives each replicate a row of its own, which is NaN if its fit failed.
        failed = np.where(np.isfinite(sd0 + sd1), 0.0, np.nan)
        controls = np.hstack([data.x + failed, mean0 + sd0 * ((data.y - mean1) / sd1)])
        cases = np.hstack([mean1 + sd1 * ((data.x - mean0) / sd0), data.y + failed])
        each = np.hstack([data.controls.each + failed, data.cases.each + failed])
        values, weights = [], []
        for placed, given in (controls, data.controls), (cases, data.cases):
            order = np.argsort(placed, axis=1, kind="stable")  # quick, as it merges two sorted runs
            values.append(_rounded(pick(placed, order), least))
            weights.append(ReplicateWeights(pick(each, order), given.mass))
        enlarged = TwoSamples(values[0], values[1], weights[0], weights[1], data.sign)
        terms = (mean1 - mean0) / sd1, sd0 / sd1, data.sign * mean0, sd0, data.sign * mean1, sd1
        named = {name: term[:, 0] for name, term in zip(_TERMS, terms, strict=True)}
        return _ResidualCurves(enlarged, named)

    @property
    def terms(self) -> tuple[str, ...]:
        return _TERMS

    @property
    def support(self) -> Support:
        return "values"
