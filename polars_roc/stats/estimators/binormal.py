"""The binormal model, plain or after a power transformation (Zou and Hall 2000)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_roc.options.methods import Binormal
from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import PROBIT, Distribution, ParametricCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Likelihood, Support
from polars_roc.stats.estimators.power_transform import PowerFamily, box_cox, yeo_johnson
from polars_roc.stats.samples.weighted import UNCHANGED, TwoSamples

_MOMENTS = ("mean_controls", "sd_controls", "mean_cases", "sd_cases")
_FAMILIES: dict[str, Callable[[TwoSamples], PowerFamily]] = {
    "box_cox": box_cox,
    "yeo_johnson": yeo_johnson,
}


@dataclass(frozen=True)
class _Normal(Distribution):
    mean: Array
    sd: Array

    def above(self, value: Array) -> Array:
        return PROBIT.cdf((self.mean[:, None] - value) / self.sd[:, None])

    def exceeded_by(self, share: Array) -> Array:
        value: Array = self.mean[:, None] - self.sd[:, None] * PROBIT.inverse(share)
        return value


def _curves(theta: Array, data: TwoSamples, family: PowerFamily | None) -> Curves:
    """Build a curve from each row of `theta`: mean0, sd0, mean1, sd1, and then any power."""
    (mean0, sd0, mean1, sd1), sign = theta.T[:4], data.sign
    a, b = (mean1 - mean0) / sd1, sd0 / sd1
    if family is None:
        scale = data.scale or UNCHANGED
        fitted = dict(zip(_MOMENTS, theta.T, strict=True))
    else:
        scale, fitted = family.scale(theta[:, 4]), {"lambda": theta[:, 4]}
    controls, cases = _Normal(mean0, sd0), _Normal(mean1, sd1)
    return ParametricCurves(
        controls, cases, scale, sign, binormal_area(a, b), {"a": sign * a, "b": b, **fitted}
    )


@dataclass(frozen=True)
class BinormalEstimator(Binormal, Estimator):
    """The binormal curve Phi(a + b Phi^-1(f)), by maximum likelihood (Pepe 2003).

    Here a = (mean1 - mean0) / sd1 and b = sd0 / sd1, with 0 for the controls and 1 for the cases.
    The variances have the divisors m and n. With a `transform` the moments are those of the
    transformed marker, and the power maximises the profile likelihood (Zou and Hall 2000).
    """

    name = "binormal"
    positive_terms = ("sd_controls", "sd_cases")
    intervals = ("mle", "bootstrap")
    failure = "the binormal model needs at least two different values in each class"
    simulates = True

    def _estimate(self, data: TwoSamples) -> tuple[Array, PowerFamily | None]:
        if self.transform is not None:
            family = _FAMILIES[self.transform](data)
            power = family.best_power()
            return np.column_stack([family.moments(power), power]), family
        data.require_finite("the binormal model")
        (mean0, sd0), (mean1, sd1) = data.normal(0, ddof=0), data.normal(1, ddof=0)
        return np.column_stack([data.sign * mean0, sd0, data.sign * mean1, sd1]), None

    def fit(self, data: TwoSamples) -> Curves:
        theta, family = self._estimate(data)
        return _curves(theta, data, family)

    def likelihood(self, data: TwoSamples) -> Likelihood:
        """Give the estimates and their large-sample covariance.

        At a fixed power the four moments are independent. In a class of n, the mean has the
        variance sd**2 / n and the sd has sd**2 / (2 n). An estimated power adds d d', with d from
        `PowerFamily.drift`, which is the partitioned inverse of the information.
        """
        theta, family = self._estimate(data)
        m, n = data.controls.total[0], data.cases.total[0]
        root = np.diag(theta[0, [1, 1, 3, 3]] / np.sqrt([m, 2 * m, n, 2 * n]))
        if family is not None:
            # The power's uncertainty moves all five parameters along the profile likelihood.
            root = np.column_stack([np.vstack([root, np.zeros(4)]), family.drift(theta[0, 4])])
        return Likelihood(theta[0], root, lambda rows: _curves(rows, data, family), PROBIT, 2)

    def transformation(self, data: TwoSamples) -> Array:
        theta, family = self._estimate(data)
        assert family is not None
        powered = family.scale(theta[:, 4]).forward(data.sign * data.pooled()[0])
        standard: Array = data.sign * (powered[0] - theta[0, 0]) / theta[0, 1]
        return standard

    @property
    def transforms(self) -> bool:
        return self.transform is not None

    @property
    def terms(self) -> tuple[str, ...]:
        return ("a", "b", *(("lambda",) if self.transform else _MOMENTS))

    @property
    def support(self) -> Support:
        return None if self.transform else "values"
