"""Curves that come from one distribution for the controls and one for the cases."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves


class Distribution(ABC):
    """A batch of distributions, one per row."""

    @abstractmethod
    def above(self, value: Array) -> Array:
        """The survival function."""

    @abstractmethod
    def exceeded_by(self, share: Array) -> Array:
        """The inverse of the survival function."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, int], span: Array) -> Array:
        """Simulate from the first distribution, cut to the two ends in `span`."""
        most, least = self.above(span)[0]
        return self.exceeded_by(rng.uniform(least, most, shape))


@dataclass(frozen=True)
class Scale:
    """A rising map from the marker to the scale that the distributions live on, and back."""

    forward: Callable[[Array], Array]
    back: Callable[[Array], Array]

    def oriented(self, sign: int) -> "Scale":
        """The same map between values that are multiplied by `sign` on both scales."""
        return Scale(
            lambda value: sign * self.forward(sign * value),
            lambda value: sign * self.back(sign * value),
        )


UNCHANGED = Scale(lambda value: value, lambda value: value)


@dataclass(frozen=True)
class ParametricCurves(Curves):
    """The distributions describe the marker as it was measured, whatever its direction.

    With a negative `sign` a test is positive in their lower tails. `higher_area` is the chance
    that a case is the higher of a pair.
    """

    controls: Distribution
    cases: Distribution
    scale: Scale
    sign: int
    higher_area: Array
    named: dict[str, Array]

    def _oriented(self, share: Array) -> Array:
        return share if self.sign > 0 else 1 - share

    def _across(self, source: Distribution, target: Distribution, rate: Array) -> Array:
        return self._oriented(target.above(source.exceeded_by(self._oriented(rate))))

    def _threshold(self, source: Distribution, rate: Array) -> Array:
        return self.sign * self.scale.back(source.exceeded_by(self._oriented(rate)))

    def height(self, fpr: Array) -> Array:
        return self._across(self.controls, self.cases, fpr)

    def fpr_at(self, tpr: Array) -> Array:
        return self._across(self.cases, self.controls, tpr)

    def threshold_at(self, fpr: Array) -> Array:
        return self._threshold(self.controls, fpr)

    def threshold_reaching(self, tpr: Array) -> Array:
        return self._threshold(self.cases, tpr)

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        value = self.scale.forward(self.sign * threshold)
        # A transformed model has some mass beyond the marker's range, where no threshold can be.
        ends = self.scale.forward(np.array([[-np.inf, np.inf]]))
        value = np.where(
            value <= ends[:, :1], -np.inf, np.where(value >= ends[:, 1:], np.inf, value)
        )
        return self._oriented(self.controls.above(value)), self._oriented(self.cases.above(value))

    def auc(self) -> Array:
        return self._oriented(self.higher_area)

    def terms(self) -> dict[str, Array]:
        return self.named

    def draw(
        self, rng: np.random.Generator, m: tuple[int, int], n: tuple[int, int]
    ) -> tuple[Array, Array]:
        span = self.scale.forward(np.array([[-np.inf, np.inf]]))
        x, y = self.controls.draw(rng, m, span), self.cases.draw(rng, n, span)
        return np.sort(self.sign * self.scale.back(x)), np.sort(self.sign * self.scale.back(y))
