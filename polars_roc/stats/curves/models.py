"""The curves of models, which describe either the curve itself or the two classes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, cached, strictly_rising
from polars_roc.stats.curves.base import Curves, Points
from polars_roc.stats.curves.empirical import empirical_points
from polars_roc.stats.curves.steps import Steps
from polars_roc.stats.samples.weighted import Scale, TwoSamples

# Curves of the form g(a + b g^-1(fpr)), which model the curve and not the marker.


@dataclass(frozen=True)
class Link:
    """A distribution function g with its inverse and its density."""

    cdf: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    density: Callable[[Array], Array]


PROBIT = Link(
    lambda u: scipy.special.ndtr(u),
    lambda p: scipy.special.ndtri(p),
    lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
)
LOGIT = Link(
    lambda u: scipy.special.expit(u),
    lambda p: scipy.special.logit(p),
    lambda u: scipy.special.expit(u) * scipy.special.expit(-u),
)
LOGLOG = Link(
    lambda u: np.exp(-np.exp(-u)),
    lambda p: -np.log(-np.log(p)),
    lambda u: np.exp(-u - np.exp(-u)),
)


def binormal_area(a: Array, b: Array) -> Array:
    """Compute Phi(a / sqrt(1 + b**2)), the AUC of the curve Phi(a + b Phi^-1(f)) (Pepe 2003)."""
    return PROBIT.cdf(a / np.hypot(1, b))


@dataclass(frozen=True)
class LinkedCurves(Curves):
    """The curves ROC(f) = g(a + b g^-1(f)) for a link g, where a and b have the shape (curves,).

    The model says nothing of the marker's scale. So the thresholds are the observed values, and
    `scale` gives their false positive rates. `area` is the AUC, where it has a closed form.
    """

    a: Array
    b: Array
    link: Link
    data: TwoSamples
    scale: Callable[[], Points] | None = None  # the controls' empirical rates by default
    area: Array | None = None
    named: dict[str, Array] = field(default_factory=dict)
    beneath_ties: bool = False  # whether the curve is that of the values before they were tied

    @cached
    def _steps(self) -> Steps:
        points = self.scale() if self.scale else empirical_points(self.data)
        return Steps(points._replace(tpr=self.height(points.fpr)))

    def height(self, fpr: Array) -> Array:
        inside = self.link.cdf(self.a[:, None] + self.b[:, None] * self.link.inverse(fpr))
        at_an_end = ((fpr <= 0) | (fpr >= 1)) & ~np.isnan(self.a[:, None])
        return np.where(at_an_end, fpr, inside)

    def fpr_at(self, tpr: Array) -> Array:
        return self.link.cdf((self.link.inverse(tpr) - self.a[:, None]) / self.b[:, None])

    def auc(self) -> Array:
        return super().auc() if self.area is None else self.area

    def threshold_at(self, fpr: Array) -> Array:
        return self._steps.threshold_at(fpr)

    def rates(self, threshold: Array) -> tuple[Array, Array]:
        return self._steps.rates(threshold)

    def operating_points(self) -> Points:
        return self._steps.points

    def terms(self) -> dict[str, Array]:
        return self.named or {"a": self.a, "b": self.b}

    def draw(
        self, rng: np.random.Generator, m: tuple[int, int], n: tuple[int, int]
    ) -> tuple[Array, Array]:
        """Simulate the order of the classes from the first curve, and assign the observed values.

        For uniform U, a control's latent value is g^-1(U) and a case's is (g^-1(U) - a) / b, where
        lower is more positive. The ranks then take the sorted observed values, which is this
        package's rule. If ties have already biased the fitted curve downwards, they are broken
        first, so as not to do so twice.
        """
        controls = self.link.inverse(rng.random(m))
        cases = (self.link.inverse(rng.random(n)) - self.a[0]) / self.b[0]
        is_case = np.argsort(-np.concatenate([controls, cases], axis=1), axis=1) >= m[1]
        observed = np.sort(np.concatenate([self.data.x[0], self.data.y[0]]))
        if not self.beneath_ties:
            observed = strictly_rising(observed.clip(-1e308, 1e308))
        values = np.broadcast_to(observed, is_case.shape)
        return values[~is_case].reshape(m), values[is_case].reshape(n)


# Curves that come from one distribution for the controls and one for the cases.


class Distribution(ABC):
    """A batch of distributions, one per row."""

    @abstractmethod
    def above(self, value: Array) -> Array:
        """The survival function."""

    @abstractmethod
    def exceeded_by(self, share: Array) -> Array:
        """The inverse of the survival function."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, int], span: Array) -> Array:
        """Simulate from the first distribution, truncated to the two ends in `span`."""
        most, least = self.above(span)[0]
        return self.exceeded_by(rng.uniform(least, most, shape))


@dataclass(frozen=True)
class ParametricCurves(Curves):
    """The curves ROC(f) = S_1(S_0^-1(f)), from the controls' and the cases' survival functions.

    The distributions describe the marker after the map `scale`, in the direction in which it was
    measured. With a negative `sign` a test is positive in their lower tails, and each S is replaced
    by 1 - S. `higher_area` is P(case > control), with shape (curves,).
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
