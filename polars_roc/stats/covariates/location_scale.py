"""Models in which a covariate shifts and stretches each class (Yao, Craiu and Reiser 2010).

Their standardised residuals give the working samples at any covariate value, and those of the
control model give the adjusted curve (Janes and Pepe 2009).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array, join_notes, pick
from polars_roc.stats.covariates.base import Adjusted, CovariateModel, Factors, Lens, covariates_of
from polars_roc.stats.sample import Sample
from polars_roc.stats.weighted import Reference, Weighted, Weights

CLASS_NAMES = ("controls", "cases")


class Regression(ABC):
    """One class's mean and standard deviation, at its own rows and then at further points."""

    note: str | None = None
    bandwidths: tuple[float, float] = (np.nan, np.nan)

    @abstractmethod
    def fit(self, weights: Array) -> tuple[Array, Array]:
        """A row per row of weights; NaN where the data say nothing."""


@dataclass(frozen=True)
class LocationScale(CovariateModel):
    @abstractmethod
    def _regression(
        self, which: int, values: Array, own: Array, further: Array, factors: Factors
    ) -> Regression: ...

    def _given(self, sample: Sample, factors: Factors, points: Array) -> Lens:
        return _WorkingSamples(self, sample, factors, points)

    def _adjusted(self, sample: Sample, factors: Factors, reference: Reference) -> Adjusted:
        return _Residuals(self, sample, factors)


def _snapped(values: Array, unit: float) -> Array:
    """Round to eleven digits of `unit`, so that rounding in the fit does not break ties."""
    grid = 2.0 ** (np.floor(np.log2(unit)) - 36)
    snapped: Array = np.rint(values / grid) * grid
    return snapped


def _ascending(residuals: Array, weights: Weights) -> tuple[Array, Weights, Array]:
    """Sort each row. A residual that could not be computed loses its weight."""
    known = np.isfinite(residuals)
    residuals = np.where(known, residuals, 0.0)
    order = np.argsort(residuals, axis=1)
    return pick(residuals, order), Weights(pick(weights.given * known, order)), order


class _Class:
    """A regression on values less a centre, which keeps large offsets out of the arithmetic."""

    def __init__(
        self, model: LocationScale, sample: Sample, which: int, further: Array, factors: Factors
    ) -> None:
        members, name = (sample.controls, sample.cases)[which], CLASS_NAMES[which]
        if np.isinf(members.values).any():
            raise UnestimableError("a regression on covariates cannot take infinite marker values")
        self.centre = float(sample.controls.values[sample.sizes[0] // 2])
        self.values = members.values - self.centre
        self.regression = model._regression(
            which, self.values, covariates_of(members), further, factors
        )
        mean, sd = self.regression.fit(np.ones((1, len(self.values))))
        self.unit = float(np.median(sd[0, : len(self.values)]))
        if not self.unit > 0:
            raise UnestimableError(f"the covariate model leaves no variation among the {name}")
        self.unreached = int(np.isnan(mean + sd)[0, len(self.values) :].sum())

    def fit(self, weights: Weights) -> tuple[Array, Array, Array]:
        """Standardised residuals, and the mean and standard deviation at the further points."""
        (mean, sd), size = self.regression.fit(weights.each), len(self.values)
        return (self.values - mean[:, :size]) / sd[:, :size], mean[:, size:], sd[:, size:]


def _tie_note(sample: Sample) -> str | None:
    """The slightest slope moves one class's whole block of ties past the other's."""
    data = Weighted.of(sample)
    tied = float(data.area("empirical", "half")[0] - data.area("empirical", "strict")[0]) * 2
    note = f"{tied:.0%} of the pairs are tied, which this model misreads: use Window or Strata"
    return note if tied > 0.1 else None


class _WorkingSamples(Lens):
    def __init__(
        self, model: LocationScale, sample: Sample, factors: Factors, points: Array
    ) -> None:
        self._classes = [_Class(model, sample, which, points, factors) for which in (0, 1)]
        self._count, self._sign = len(points), sample.sign
        self._ties = _tie_note(sample)

    def views(self, controls: Weights, cases: Weights) -> Iterator[Weighted]:
        fits = []
        for own, weights in zip(self._classes, (controls, cases), strict=True):
            residuals, mean, sd = own.fit(weights)
            fits.append((*_ascending(residuals, weights)[:2], mean, sd))
        centre, unit = self._classes[0].centre, min(own.unit for own in self._classes)
        for point in range(self._count):
            values, kept, normals = [], [], []
            for residuals, weights, means, sds in fits:
                mean, sd = means[:, point, None], sds[:, point, None]
                failed = np.isnan(mean + sd)
                moved = np.where(failed, 0, mean) + np.where(failed, 0, sd) * residuals
                values.append(_snapped(moved, unit) + centre)
                kept.append(Weights(weights.each * ~failed) if failed.any() else weights)
                normals.append((mean[:, 0] + centre, sd[:, 0]))
            yield Weighted(
                values[0], values[1], kept[0], kept[1], self._sign, (normals[0], normals[1])
            )

    @property
    def note(self) -> str | None:
        return join_notes(self._ties, *(own.regression.note for own in self._classes))

    def bandwidths(self, which: int) -> tuple[float, float]:
        return self._classes[which].regression.bandwidths


class _Residuals(Adjusted):
    def __init__(self, model: LocationScale, sample: Sample, factors: Factors) -> None:
        self._controls = _Class(model, sample, 0, covariates_of(sample.cases), factors)
        self._cases, self._sign = sample.cases.values - self._controls.centre, sample.sign
        self.unplaced = self._controls.unreached

    def view(self, controls: Weights, cases: Weights) -> tuple[Weighted, Array]:
        residuals, mean, sd = self._controls.fit(controls)
        x, controls, _ = _ascending(_snapped(residuals, 1), controls)
        placed = _snapped((self._cases - mean) / sd, 1).clip(-1e150, 1e150)
        y, cases, order = _ascending(placed, cases)
        standard = np.zeros(len(x)), np.ones(len(x))
        return Weighted(x, y, controls, cases, self._sign, (standard, None), adjusted=True), order

    @property
    def note(self) -> str | None:
        return self._controls.regression.note
