"""What every estimator is fitted to: two sorted classes under a batch of weights.

The original data are one row of ones. A bootstrap replicate is a row of counts, a jackknife
sample a row with zeros, and a Bayesian bootstrap draw a row of Dirichlet weights. So each
estimator is written once, vectorised over rows, and no replicate is ever sorted again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from polars_roc._errors import UnestimableError
from polars_roc.options.methods import Reference, Ties
from polars_roc.stats.arrays import Array, cached, dot_rows, pick, running_sum, search
from polars_roc.stats.samples.censoring import Censoring
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.placements import Placements


class ReplicateWeights:
    """One class's weights, a row per replicate, with sums that markers can share."""

    def __init__(self, given: Array, mass: Array | None = None) -> None:
        """Give counts as integers, whose running sums are several times faster."""
        self.given, self._mass = given, mass

    @property
    def mass(self) -> Array:
        """The class's total on a scale that both classes share, which `total` need not be."""
        return self.total if self._mass is None else self._mass

    @classmethod
    def ones(cls, size: int) -> "ReplicateWeights":
        return cls(np.ones((1, size), np.int64))

    @cached
    def each(self) -> Array:
        return self.given.astype(np.float64, copy=False)

    @cached
    def running(self) -> Array:
        return running_sum(self.given).astype(np.float64, copy=False)

    @cached
    def remaining(self) -> Array:
        """The weight at or after each sorted position, with a last column of zeros."""
        remaining: Array = self.running[:, -1:] - self.running
        return remaining

    def take(self, index: Array) -> "ReplicateWeights":
        """The weights of other positions, such as the same subjects in another order."""
        return ReplicateWeights(self.given.take(index, axis=1, mode="clip"), self._mass)

    @cached
    def total(self) -> Array:
        total: Array = self.given.sum(axis=1).astype(np.float64)
        return total

    def mean(self, values: Array) -> Array:
        mean: Array = dot_rows(self.each, values) / self.total
        return mean

    def moments(self, values: Array, ddof: int = 0) -> tuple[Array, Array]:
        """The weighted mean and standard deviation of `values`, each with shape (replicates,).

        The variance is sum(w (x - mean)**2) / (sum(w) - ddof). It is NaN if all values are equal.
        """
        unit = np.abs(values).max(axis=1, keepdims=True)  # keeps the squares from overflowing
        scaled = values / unit
        mean = self.mean(scaled)
        squares = dot_rows(self.each, (scaled - mean[:, None]) ** 2)
        low, high = self.extremes(values)
        sd = np.where(low < high, np.sqrt(squares / (self.total - ddof)), np.nan)
        return mean * unit[:, 0], sd * unit[:, 0]

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The least and greatest value that has weight."""
        absent = self.each <= 0
        return (
            np.where(absent, np.inf, values).min(axis=1),
            np.where(absent, -np.inf, values).max(axis=1),
        )

    def share_from(self, position: Array) -> Array:
        """The share of the weight at or after each sorted position."""
        share: Array = pick(self.remaining, position) / self.running[:, -1:]
        return share


def subject_weights(
    sample: CasesAndControls, drawn: Sequence[ReplicateWeights] | None = None
) -> list[Array]:
    """The weights of the controls and of the cases, on a common scale.

    `drawn` says, for each of the sample's classes, how often each row is in each replicate. The
    censoring is estimated afresh in every one.
    """
    each = []
    for k, members in enumerate(sample.classes):
        given = (
            np.ones((1, len(members.values))) if members.weights is None else members.weights[None]
        )
        each.append(given if drawn is None else drawn[k].each * (1 if sample.counted else given))
    if sample.censored is None:
        return each
    time = np.concatenate([np.asarray(members.time) for members in sample.classes])
    ends = np.cumsum(sample.sizes)
    censoring = Censoring(time[None], np.arange(len(time))[None] >= ends[1], np.hstack(each))
    return np.split(censoring.weights, ends, axis=1)[:2]


def class_weights(
    sample: CasesAndControls, drawn: Sequence[ReplicateWeights] | None = None
) -> tuple[ReplicateWeights, ReplicateWeights]:
    """The weights of `subject_weights`, rescaled so that each class's add up to its subjects.

    Estimators expect that scale. Each class has the shape (replicates, its rows).
    """
    if not sample.weighted and drawn is not None:
        return drawn[0], drawn[1]
    if not (sample.weighted or sample.counted):
        return ReplicateWeights.ones(sample.sizes[0]), ReplicateWeights.ones(sample.sizes[1])
    found = []
    for weights, size in zip(subject_weights(sample, drawn), sample.subjects, strict=True):
        mass = weights.sum(axis=1)
        found.append(ReplicateWeights(weights * np.where(mass > 0, size / mass, 0)[:, None], mass))
    return found[0], found[1]


def design_effects(sample: CasesAndControls) -> tuple[float, float]:
    """Kish's (1965) design effect of unequal weights, for the controls and for the cases.

    For a class of s subjects it is s sum(w**2) / sum(w)**2. The effective sample size is s divided
    by it.
    """
    if not (sample.weighted and all(sample.sizes)):
        return 1.0, 1.0
    effects = []
    members = zip(class_weights(sample), sample.classes, sample.subjects, strict=False)
    for weights, group, own_size in members:
        each = weights.each / (group.weights if sample.counted else 1)
        effects.append(float((weights.each * each).sum() * own_size / weights.each.sum() ** 2))
    return effects[0], effects[1]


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
class TwoSamples:
    """Controls `x` and cases `y`, ascending along each row, and their weights.

    `normals` holds a covariate model's own (mean, sd) for each class, where it has one. If the
    model is of a transformed marker, they are on the far side of `scale`, and `x` and `y` are not.
    `adjusted` data are pooled over covariate values, so no one threshold applies to them.
    """

    x: Array
    y: Array
    controls: ReplicateWeights
    cases: ReplicateWeights
    sign: int = 1
    normals: tuple[tuple[Array, Array] | None, tuple[Array, Array] | None] = (None, None)
    adjusted: bool = False
    scale: Scale | None = None
    _memo: dict[str, tuple[Array, ...]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, sample: CasesAndControls) -> "TwoSamples":
        x, y = sample.controls.values, sample.cases.values
        return cls(x[None], y[None], *class_weights(sample), sample.sign)

    def reweighted(self, controls: ReplicateWeights, cases: ReplicateWeights) -> "TwoSamples":
        return replace(self, controls=controls, cases=cases)

    @property
    def classes(self) -> tuple[tuple[Array, ReplicateWeights], tuple[Array, ReplicateWeights]]:
        return (self.x, self.controls), (self.y, self.cases)

    def require_finite(self, model: str) -> None:
        if any(np.isinf(values).any() for values in (self.x, self.y)):
            raise UnestimableError(f"{model} cannot take infinite values")

    def positive_logs(self, model: str) -> tuple[Array, Array, float]:
        """Each class's logs on the marker's own scale, less a common centre; and that centre."""
        self.require_finite(model)
        logs = np.log(self.sign * self.x), np.log(self.sign * self.y)
        finite = [np.isfinite(part) for part in logs]
        if not (finite[0].all(axis=1) & finite[1].all(axis=1)).any():
            raise UnestimableError(f"{model} needs values above zero")
        centre = float(np.concatenate([logs[0][finite[0]], logs[1][finite[1]]]).mean())
        return logs[0] - centre, logs[1] - centre, centre

    def normal(self, which: int, ddof: int) -> tuple[Array, Array]:
        """Mean and standard deviation of the controls (0) or the cases (1)."""
        values, weights = self.classes[which]
        return self.normals[which] or weights.moments(values, ddof)

    def modelled(self, values: Array) -> Array:
        """Values or thresholds, moved to the scale of `normal`."""
        return values if self.scale is None else self.scale.oriented(self.sign).forward(values)

    def measured(self, values: Array) -> Array:
        """The inverse of `modelled`."""
        return values if self.scale is None else self.scale.oriented(self.sign).back(values)

    def _positions(self) -> tuple[Array, ...]:
        """How many controls lie below each case. If any ties with one, a second array follows with
        the controls at or below it."""
        if "positions" not in self._memo:
            below = search(self.x, self.y, "left")
            tied = (pick(self.x, np.minimum(below, self.x.shape[1] - 1)) == self.y).any()
            self._memo["positions"] = (below, search(self.x, self.y, "right")) if tied else (below,)
        return self._memo["positions"]

    def placements(self, reference: Reference, ties: Ties) -> Placements:
        """Place the cases among the controls, or in a normal distribution that is fitted to them.

        With `ties="strict"`, a control that ties with a case counts as above it.
        """
        if reference == "normal":
            mean, sd = self.normal(0, ddof=1)
            high = scipy.special.ndtr((mean[:, None] - self.modelled(self.y)) / sd[:, None])
            return Placements.of_shares(None, high, self.cases.each, "falling")
        positions, remaining = self._positions(), self.controls.remaining
        has_ties = ties == "half" and len(positions) > 1
        at_or_above = pick(remaining, positions[0])
        above = pick(remaining, positions[1]) if has_ties else at_or_above
        return Placements(
            above, at_or_above, remaining[:, :1], self.cases.each, has_ties, "falling"
        )

    def area(self, reference: Reference, ties: Ties) -> Array:
        """The empirical AUC under each row of weights."""
        return self.placements(reference, ties).auc()

    def pooled(self) -> tuple[Array, ...]:
        """Every value, ascending, and how many controls and how many cases lie below each.

        Repeats are merged where all replicates share the values.
        """
        if "pooled" not in self._memo:
            values = np.sort(np.concatenate([self.x, self.y], axis=1), axis=1)
            if len(values) == 1:
                values = values[:, np.append(True, values[0, 1:] != values[0, :-1])]
            self._memo["pooled"] = (
                values,
                *(search(side, values, "left") for side in (self.x, self.y)),
            )
        return self._memo["pooled"]

    def tally(self) -> tuple[Array, Array]:
        """The weight of the controls and of the cases at each pooled value."""
        controls, cases = (
            np.diff(pick(weights.running, below), axis=1, append=weights.running[:, -1:])
            for below, weights in zip(self.pooled()[1:], (self.controls, self.cases), strict=True)
        )
        return controls, cases

    def rates(self, thresholds: Array) -> tuple[Array, Array]:
        """The shares of controls and of cases at or above each threshold."""
        fpr, tpr = (w.share_from(search(values, thresholds, "left")) for values, w in self.classes)
        return fpr, tpr
