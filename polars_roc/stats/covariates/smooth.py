"""Local polynomials for the mean and the variance (Yao, Craiu and Reiser 2010, section 2.4)."""

from dataclasses import dataclass, replace

import numpy as np

from polars_roc import _checks as check
from polars_roc._errors import UnestimableError
from polars_roc.options.covariates import Bandwidth, Smooth
from polars_roc.stats.arrays import Array, dot_rows
from polars_roc.stats.covariates.base import Factors
from polars_roc.stats.covariates.cross_validation import choose_bandwidth
from polars_roc.stats.covariates.local_polynomial import Smoother
from polars_roc.stats.covariates.location_scale import CLASS_NAMES, LocationScale, Regression
from polars_roc.stats.covariates.misfit import look_like_codes
from polars_roc.stats.covariates.prevalence import local_logistic_fit


class _LocalFits(Regression):
    def __init__(
        self, model: "Smooth", which: int, values: Array, z: Array, further: Array
    ) -> None:
        name = CLASS_NAMES[which]
        self._order = np.argsort(z, kind="stable")
        z, values = z[self._order], values[self._order]
        if z[0] == z[-1] or len(z) < model.degree + 3:
            raise UnestimableError(f"too few {name}, or covariate values among them, to smooth")
        self._level, self._unit = values.mean(), np.ptp(values) or 1.0
        self._response = ((values - self._level) / self._unit)[None]
        points = np.concatenate([z, further])
        self._back = np.concatenate([np.argsort(self._order), np.arange(len(z), len(points))])

        def settle(bandwidth: Bandwidth, response: Array, degree: int, share: float) -> float:
            if bandwidth != "cv":
                return float(check.as_list(bandwidth)[which])
            low, high = np.quantile(z, [0.05, 0.95])
            h, isolated = choose_bandwidth(z, response[0], degree, share * (high - low))
            if isolated:
                self.note = f"isolated covariate values among the {name} force a wide bandwidth"
            return h

        h = settle(model.bandwidth, self._response, model.degree, _floor(len(z)))
        self._mean = Smoother(z, points, h, model.degree)
        squares = self._squares(self._mean.fit(np.ones((1, len(z))), self._response))
        b, degrees = np.nan, []
        if model.variance_bandwidth is not None:
            b = settle(model.variance_bandwidth, squares, model.variance_degree, 2 * _floor(len(z)))
            degrees = sorted({0, model.variance_degree})
        self._variance = [Smoother(z, points, b, degree) for degree in degrees]
        self.bandwidths = h, b

    def _squares(self, mean: Array) -> Array:
        squares: Array = np.nan_to_num((self._response - mean[:, : len(self._order)]) ** 2)
        return squares

    def fit(self, weights: Array) -> tuple[Array, Array]:
        weights = weights.take(self._order, axis=1)
        mean = self._mean.fit(weights, self._response)
        squares = self._squares(mean)
        overall = (dot_rows(weights, squares) / weights.sum(axis=1))[:, None]
        local = [smoother.fit(weights, squares) for smoother in self._variance]
        variance, *sloped = local or [np.broadcast_to(overall, mean.shape)]
        if sloped:  # a local line can go negative; the local constant cannot
            variance = np.fmax(sloped[0], variance / 10)
        sd = np.sqrt(np.where(overall > 1e-20, np.maximum(variance, 1e-10 * overall), np.nan))
        return (
            self._level + self._unit * mean.take(self._back, axis=1),
            self._unit * sd.take(self._back, axis=1),
        )


def _floor(size: int) -> float:
    """The least cross-validated bandwidth, as a share of the covariate's central 90% range.

    A window then holds about 4 sqrt(n) subjects or more. Narrower ones win cross-validation
    mostly by luck or through repeated measurements, and give a ragged curve.
    """
    return float(min(2 / np.sqrt(size), 0.3))


@dataclass(frozen=True)
class SmoothModel(Smooth, LocationScale):
    numeric_only = True

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.covariate,)

    def regression(
        self, which: int, values: Array, own: Array, further: Array, factors: Factors
    ) -> Regression:
        return _LocalFits(self, which, values, own[:, 0], further[:, 0])

    def held(self, regression: Regression) -> "SmoothModel":
        mean, variance = regression.bandwidths
        return replace(
            self, bandwidth=mean, variance_bandwidth=None if np.isnan(variance) else variance
        )

    def prevalences(self, is_case: Array, own: Array, points: Array, factors: Factors) -> Array:
        return local_logistic_fit(own[:, 0], is_case, points[:, 0])

    def covariate_note(self, own: Array) -> str | None:
        if not look_like_codes(own[:, 0]):
            return None
        return (
            f"{self.covariate!r} has only a few whole values, which are smoothed as a measurement: "
            f"if they are codes, use roc.Strata({self.covariate!r})"
        )
