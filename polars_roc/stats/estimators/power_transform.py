"""The Box-Cox and Yeo-Johnson families, with one power for both classes.

The marker is first freed of its units: divided by its geometric mean for Box-Cox, and
standardised for Yeo-Johnson, whose result would otherwise depend on them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, dot_rows
from polars_roc.stats.samples.weighted import ReplicateWeights, Scale, TwoSamples
from polars_roc.stats.work import checkpoint

_WIDEST = 5.0  # powers are searched from minus this to plus this
_GOLDEN = (np.sqrt(5) - 1) / 2

# A value as (side, log): the transform is side * (exp(p * log) - 1) / p, where p is the power
# on the positive side and 2 - power on the negative one.
_Parts = tuple[Array, Array]


def _sided(side: Array, power: Array) -> Array:
    sided = np.where(side > 0, power[:, None], 2 - power[:, None])
    return np.where(np.abs(sided) < 1e-12, 1e-12, sided)


def _apply(parts: _Parts, power: Array) -> Array:
    """Transform the values by each replicate's power, giving the shape (replicates, values)."""
    side, log = parts
    sided = _sided(side, power)
    transformed: Array = side * np.expm1(sided * log) / sided
    return transformed


def likeliest_power(profile: Callable[[Array], Array], rows: int) -> Array:
    """Maximise a profile log likelihood over the powers from -5 to 5, with shape (rows,).

    The search is by golden section, ended by one parabolic step. It assumes a single maximum.
    """
    low, high = np.full(rows, -_WIDEST), np.full(rows, _WIDEST)
    best = low + _GOLDEN * (high - low)
    value = profile(best)
    for _ in range(20):
        checkpoint()
        trial = low + high - best
        trial_value = profile(trial)
        better = trial_value > value
        loser = np.where(better, best, trial)
        best, value = np.where(better, trial, best), np.maximum(value, trial_value)
        low, high = np.where(loser < best, loser, low), np.where(loser > best, loser, high)
    step = 1e-3
    before, after = profile(best - step), profile(best + step)
    move = step * (after - before) / (2 * (2 * value - before - after))
    power: Array = np.where(np.abs(move) < step, best + move, best)
    return power


@dataclass(frozen=True)
class PowerFamily:
    """A family of power transformations of two samples, under which both are taken as normal.

    `split` takes the marker to its (side, log), and `join` is the inverse.
    """

    data: TwoSamples
    split: Callable[[Array], _Parts]
    join: Callable[[Array, Array], Array]
    tail_chance: bool

    def _parts(self) -> list[tuple[_Parts, ReplicateWeights]]:
        return [
            (self.split(self.data.sign * values), weights) for values, weights in self.data.classes
        ]

    def moments(self, power: Array) -> Array:
        """Estimate the transformed marker's (mean0, sd0, mean1, sd1), a row per replicate."""
        pairs = [weights.moments(_apply(parts, power)) for parts, weights in self._parts()]
        return np.column_stack([*pairs[0], *pairs[1]])

    def _profile(self) -> Callable[[Array], Array]:
        """Build the profile log likelihood of the power (Box and Cox 1964; Zou and Hall 2000).

        Up to a constant it is (power - 1) sum(w side log) - m log(v_0) / 2 - n log(v_1) / 2. The
        first term is the log Jacobian, and v_0 and v_1 are the transformed classes' maximum
        likelihood variances.
        """
        classes = self._parts()
        jacobian = sum(dot_rows(weights.each, side * log) for (side, log), weights in classes)

        def log_likelihood(power: Array) -> Array:
            total: Array = (power - 1) * jacobian
            for parts, weights in classes:
                values = _apply(parts, power)
                variance = weights.mean((values - weights.mean(values)[:, None]) ** 2)
                total = total - weights.total / 2 * np.log(variance)
            return np.where(np.isfinite(total), total, -np.inf)

        return log_likelihood

    def best_power(self) -> Array:
        return likeliest_power(self._profile(), len(self.data.controls.each))

    def drift(self, power: float) -> Array:
        """Find how the four moments and the power move with one standard error of the power.

        The result, with shape (5,), is (d moments / d power, 1) / sqrt(I), where I is minus the
        second derivative of the profile log likelihood. Both derivatives are central differences.
        """
        step, profile = 1e-3, self._profile()
        before, at, after = (np.array([power + k * step]) for k in (-1, 0, 1))
        information = (2 * profile(at) - profile(before) - profile(after))[0] / step**2
        if abs(power) > _WIDEST - 0.01 or not information > 0:
            return np.zeros(5)  # held at the end of the search range, so treated as fixed
        slope = (self.moments(at + 1e-5) - self.moments(at - 1e-5))[0] / 2e-5
        drift: Array = np.append(slope, 1.0) / np.sqrt(information)
        return drift

    def scale(self, power: Array) -> Scale:
        def back(value: Array) -> Array:
            side = np.where(value < 0, -1.0, 1.0) if self.tail_chance else np.ones((1, 1))
            sided = _sided(side, power)
            return self.join(side, np.log1p(np.maximum(sided * side * value, -1)) / sided)

        return Scale(lambda value: _apply(self.split(value), power), back)


def box_cox(data: TwoSamples) -> PowerFamily:
    """Build Box and Cox's (1964) family (x**p - 1) / p, for the marker over its geometric mean."""
    *_, centre = data.positive_logs("the Box-Cox transformation")
    return PowerFamily(
        data,
        lambda value: (np.ones((1, 1)), np.log(np.maximum(value, 0)) - centre),
        lambda _, log: np.exp(log + centre),
        tail_chance=False,
    )


def yeo_johnson(data: TwoSamples) -> PowerFamily:
    """Build Yeo and Johnson's (2000) family, for the marker x standardised over both classes.

    It is ((1 + x)**p - 1) / p for x >= 0, and -((1 - x)**(2 - p) - 1) / (2 - p) for x < 0.
    Standardising first is specific to this package.
    """
    data.require_finite("the Yeo-Johnson transformation")
    pooled = data.sign * np.concatenate([data.x, data.y], axis=1)
    everyone = ReplicateWeights(np.concatenate([data.controls.each, data.cases.each], axis=1))
    mean, sd = (moment[:, None] for moment in everyone.moments(pooled))

    def split(value: Array) -> _Parts:
        standard = (value - mean) / sd
        return np.where(standard < 0, -1.0, 1.0), np.log1p(np.abs(standard))

    return PowerFamily(data, split, lambda side, log: mean + sd * side * np.expm1(log), True)
