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
from polars_roc.stats.samples.classes import CasesAndControls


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
        """Mean and standard deviation; the latter is NaN if all values are equal."""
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
        total = self.running[:, -1:]
        share: Array = (total - pick(self.running, position)) / total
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
    """The same for estimators, which take a class's weights to add up to its subjects."""
    if not sample.weighted and (drawn is not None or not sample.counted):
        return (
            (drawn[0], drawn[1])
            if drawn
            else (ReplicateWeights.ones(sample.sizes[0]), ReplicateWeights.ones(sample.sizes[1]))
        )
    controls, cases = (
        ReplicateWeights(
            np.nan_to_num(weights * (size / weights.sum(axis=1, keepdims=True))),
            weights.sum(axis=1),
        )
        for weights, size in zip(subject_weights(sample, drawn), sample.subjects, strict=True)
    )
    return controls, cases


def design_effects(sample: CasesAndControls) -> tuple[float, float]:
    """By how much unequal weights shrink each class's effective size (Kish 1965)."""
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
class Placements:
    """Where each case falls among the controls, as a range of false positive rates.

    `low` is the share of controls above the case, `high` the share above or tied with it.
    """

    low: Array
    high: Array
    descending: bool = True  # whether both fall along each row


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

    def positions(self) -> tuple[Array, ...]:
        """How many controls lie below each case, and at or below it. One object if no tie."""
        if "positions" not in self._memo:
            left = search(self.x, self.y, "left")
            tied = (pick(self.x, np.minimum(left, self.x.shape[1] - 1)) == self.y).any()
            self._memo["positions"] = left, search(self.x, self.y, "right") if tied else left
        return self._memo["positions"]

    def placements(self, reference: Reference, ties: Ties) -> Placements:
        if reference == "normal":
            mean, sd = self.normal(0, ddof=1)
            high = scipy.special.ndtr((mean[:, None] - self.modelled(self.y)) / sd[:, None])
            return Placements(high, high)
        left, right = self.positions()
        high = self.controls.share_from(left)
        shared = ties == "half" and right is not left
        return Placements(self.controls.share_from(right) if shared else high, high)

    def area(self, reference: Reference, ties: Ties) -> Array:
        """The mean percentile value of the cases."""
        if reference == "normal":
            return self.cases.mean(1 - self.placements(reference, ties).high)
        left, right = self.positions()
        wins = dot_rows(self.cases.each, pick(self.controls.running, left))
        if ties == "half" and right is not left:
            wins = (wins + dot_rows(self.cases.each, pick(self.controls.running, right))) / 2
        area: Array = np.minimum(wins / (self.controls.running[:, -1] * self.cases.total), 1.0)
        return area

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


# Inverse probability of censoring weights (Blanche, Dartigues and Jacqmin-Gadda 2013).
#
# Each subject whose status is known stands in for those like it who were censored. It is weighted
# by one over the Kaplan-Meier estimate of having stayed under follow-up until its status was
# settled.


def _from_here_on(values: Array) -> Array:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


class Censoring:
    """`time` is infinite for those who outlast the time of interest. Arrays have a row for each
    series or replicate, or one for all, and `present` is zero for rows that take no part."""

    def __init__(self, time: Array, censored: Array, present: Array) -> None:
        # At tied times events come first, so that they are not at risk of being censored.
        self._order = np.lexsort(np.broadcast_arrays(censored, time), axis=1)
        self._back = np.argsort(self._order, axis=1)
        self._present = pick(present, self._order)
        self._censored = pick(censored, self._order) & (self._present > 0)
        self._at_risk = _from_here_on(self._present)

    @cached
    def weights(self) -> Array:
        """What `present` becomes. It is zero for the censored."""
        hazard = np.where(self._censored, self._present / self._at_risk, 0)
        followed = np.cumprod(1 - hazard, axis=1)
        return pick(
            np.where(self._censored | (self._present == 0), 0, self._present / followed), self._back
        )

    def influence(self, terms: Array) -> Array:
        """What each subject adds, per unit of its weight, to a sum of weighted `terms` by its part
        in estimating the weights."""
        after = np.where(self._censored, _from_here_on(pick(terms, self._order)), 0)
        remaining = self._at_risk - self._present
        leaves = np.where(self._censored, after / self._at_risk, 0)
        stays = np.where(self._censored & (remaining > 0), after / remaining, 0)
        return pick(np.cumsum(leaves - stays, axis=1) + stays, self._back)
