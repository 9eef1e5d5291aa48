"""The difference between two fitted curves, b minus a."""

from dataclasses import replace
from functools import partial

import numpy as np

from polars_roc.stats.arrays import Array, cached, critical_z
from polars_roc.stats.curves.readouts import Readout
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.uncertainty import draws_of, guarded_limits, limits_of
from polars_roc.stats.intervals import delong
from polars_roc.stats.intervals.auc import FROM_MOMENTS
from polars_roc.stats.intervals.choice import CLOSED_FORMS, Interval
from polars_roc.stats.intervals.difference import Difference, Question, auc_difference, from_sides
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.score import AucMoments
from polars_roc.stats.notes import repeated
from polars_roc.stats.resampling.clusters import RESTS_ON_ONE, rests_on_one
from polars_roc.stats.resampling.design import Design, Statistic, Stream
from polars_roc.stats.resampling.extras import completed, design_of
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import Weights


def _beside(a: Array, b: Array) -> Array:
    """Draws of a difference keep those of its sides, whose own intervals it is built from."""
    return np.hstack([a, b, b - a])


class Independent:
    """Two samples of different subjects."""

    def __init__(self, a: CurveFit, b: CurveFit) -> None:
        self.a, self.b = a, b

    def estimate(self, read: Readout) -> Array:
        difference: Array = self.b.estimate(read) - self.a.estimate(read)
        return difference

    def differences(self, read: Readout, interval: Interval, asked: Question) -> list[Difference]:
        """One result for each row that the interval gives."""
        estimate, sides = self.estimate(read), (self.a, self.b)
        if interval.name is None or np.isnan(estimate).all():
            return [Difference.unknown(len(estimate), name) for name in interval.labels]
        if interval.name in FROM_MOMENTS:
            a, b = (side.moments for side in sides)
            return [auc_difference(interval, a, b, self._paired_moments, asked)]
        if interval.name in CLOSED_FORMS:
            return [self._by_likelihood(read, interval, asked)]
        if any(side.reweights and rests_on_one(side.sample, interval) for side in sides):
            return [Difference.unknown(len(estimate), n, RESTS_ON_ONE) for n in interval.labels]
        draws = self._draws(read, interval)
        return [
            self._from_draws(read, interval, draws, str(kind), str(name), asked)
            for kind, name in zip(interval.kinds, interval.labels, strict=True)
        ]

    @property
    def _paired_moments(self) -> AucMoments | None:
        return None

    def _by_likelihood(self, read: Readout, interval: Interval, asked: Question) -> Difference:
        def sides(level: float) -> list[Limits]:
            return [limits_of(side, read, interval, level)[0] for side in (self.a, self.b)]

        a, b = sides(asked.level)
        se, span = np.hypot(a.se, b.se), np.ptp(read.bounds, axis=0)
        reach = critical_z(asked.level) * np.array([[-1], [1]]) * se
        lower, upper = (self.estimate(read) + reach).clip(-span, span)
        limits = replace(a, se=se, lower=lower, upper=upper, notes=repeated(None, len(se)))
        if not interval.default:
            return Difference.by_error(limits, self.estimate(read), asked.null)
        return from_sides(
            limits, (self.a.estimate(read), self.b.estimate(read)), sides, 0 * se, asked
        )

    def _from_draws(
        self, read: Readout, interval: Interval, draws: Draws, kind: str, name: str, asked: Question
    ) -> Difference:
        parts = [draws[k * read.width : (k + 1) * read.width] for k in range(3)]
        span = np.ptp(read.bounds, axis=0)
        limits = limits_from(parts[2], kind, name, asked.level, np.array([-span, span]))
        if not (interval.default or interval.clustered or (limits.lower == limits.upper).any()):
            return Difference.by_error(limits, parts[2].estimate, asked.null)

        def sides(level: float) -> list[Limits]:
            pairs = zip((self.a, self.b), parts, strict=False)
            return [
                guarded_limits(side, read, interval, own, kind, name, level) for side, own in pairs
            ]

        sd_a, sd_b, sd = (part.moments[1] for part in parts)
        correlation = np.nan_to_num(
            (sd_a**2 + sd_b**2 - sd**2) / (2 * sd_a * sd_b), posinf=0, neginf=0
        )
        estimates = parts[0].estimate, parts[1].estimate
        return from_sides(limits, estimates, sides, correlation.clip(-1, 1), asked)

    def _together(
        self, read: Readout, interval: Interval, statistic: Statistic, *samples: CasesAndControls
    ) -> Draws:
        """Draws from one set of weights for both sides."""
        estimate = _beside(self.a.estimate(read), self.b.estimate(read))
        seed, options = self.a.plan.seed, interval.bootstrap
        if options is None:
            values = Design(*samples).replicate(
                statistic, self.a.posterior_size, seed, Stream.DIRICHLET
            )
            return Draws(estimate, values)
        design = design_of(options, *samples)
        draws = Draws(estimate, design.replicate(statistic, options.n, seed))
        return completed(draws, design, statistic, options, seed)

    def _shared_statistic(self, read: Readout, controls: Weights, cases: Weights) -> Array:
        m, n = self.a.sample.sizes
        a = Weights(controls.given[:, :m]), Weights(cases.given[:, :n])
        b = Weights(controls.given[:, m:]), Weights(cases.given[:, n:])
        return _beside(self.a.statistic(read, *a), self.b.statistic(read, *b))

    def _draws(self, read: Readout, interval: Interval) -> Draws:
        samples = self.a.sample, self.b.sample
        if interval.clustered and np.isin(samples[0].clusters, samples[1].clusters).any():
            return self._together(read, interval, partial(self._shared_statistic, read), *samples)
        a, b = draws_of(self.a, read, interval), draws_of(self.b, read, interval)
        # Samples of equal sizes get the same draws, so those of b are shuffled.
        order = Stream.SHUFFLE.rng(self.a.plan.seed).permutation(len(b.values))
        draws = Draws(_beside(a.estimate, b.estimate), _beside(a.values, b.values[order]))
        if a.jackknife is not None and b.jackknife is not None:
            both = b.jackknife + a.jackknife * [[1], [-1]]
            draws = replace(draws, jackknife=np.hstack([a.jackknife, b.jackknife, both]))
        if a.errors is not None and b.errors is not None:
            moved = b.errors[np.append(0, order + 1)]
            draws = replace(draws, errors=np.hstack([a.errors, moved, np.hypot(a.errors, moved)]))
        return draws


def alignment(source: CasesAndControls, target: CasesAndControls) -> list[Array]:
    """For each class, where each of the target's subjects stands in the source's order."""
    position = np.empty(sum(len(own.values) for own in source.classes), np.intp)
    for members in source.controls, source.cases:
        position[members.index] = np.arange(len(members.values))
    return [position[members.index] for members in (target.controls, target.cases)]


class Paired(Independent):
    """Two markers on the same rows, which are resampled together."""

    @cached
    def _alignment(self) -> list[Array]:
        return alignment(self.a.sample, self.b.sample)

    def _statistic(self, read: Readout, controls: Weights, cases: Weights) -> Array:
        pairs = zip((controls, cases), self._alignment, strict=True)
        moved = (weights.take(order) for weights, order in pairs)
        return _beside(self.a.statistic(read, controls, cases), self.b.statistic(read, *moved))

    def _draws(self, read: Readout, interval: Interval) -> Draws:
        if not self.a.reweights:
            return super()._draws(read, interval)
        return self._together(read, interval, partial(self._statistic, read), self.a.sample)

    @property
    def _paired_moments(self) -> AucMoments:
        parts = zip(self.a.components, self.b.components, self._alignment, strict=True)
        controls, cases = (b - a[:, order] for a, b, order in parts)
        return delong.moments(self.b.data, (controls, cases))
