"""Anything that has an estimate and intervals: one marker's curve, or a difference of two."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.intervals.choice import CREDIBLE, Interval, label
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.readouts import Readout
from polars_roc.stats.resampling import Bootstrap, Design, Statistic
from polars_roc.stats.sample import Sample


class Subject(ABC):
    """Arrays have one entry for each number of the readout, at each covariate value in turn."""

    @property
    @abstractmethod
    def reweighted(self) -> list[Sample]:
        """The samples whose rows the draws reweight."""

    @abstractmethod
    def estimate(self, read: Readout) -> Array: ...

    @abstractmethod
    def bounds(self, read: Readout) -> Array: ...

    @abstractmethod
    def bootstrap(self, read: Readout, options: Bootstrap) -> Draws: ...

    @abstractmethod
    def posterior(self, read: Readout) -> Array: ...

    @abstractmethod
    def closed_form(self, read: Readout, name: str, level: float) -> Limits: ...

    def draws(self, read: Readout, interval: Interval) -> Draws:
        if isinstance(interval, Bootstrap):
            return self.bootstrap(read, interval)
        return Draws(self.estimate(read), self.posterior(read))

    def limits(self, read: Readout, interval: Interval, level: float) -> list[Limits]:
        """One result for each row that the interval gives."""
        estimate, names = self.estimate(read), label(interval)
        if interval is None or np.isnan(estimate).all():
            return [Limits.unknown(len(estimate), name) for name in names]
        if isinstance(interval, str) and interval not in CREDIBLE:
            return [self.closed_form(read, interval, level)]
        if any(_rests_on_one(sample, interval) for sample in self.reweighted):
            note = "resampling needs at least two subjects or clusters in each class"
            return [Limits.unknown(len(estimate), name, note) for name in names]
        draws, bounds = self.draws(read, interval), self.bounds(read)
        kinds = interval._kinds if isinstance(interval, Bootstrap) else [interval]
        return [
            limits_from(draws, kind, str(name), level, bounds)
            for kind, name in zip(kinds, names, strict=True)
        ]


def _rests_on_one(sample: Sample, interval: Interval) -> bool:
    """A class of one never varies, so the interval would silently leave out its share."""
    if isinstance(interval, Bootstrap) and interval.cluster is not None:
        return any(np.ptp(np.asarray(own.cluster)) == 0 for own in (sample.controls, sample.cases))
    return min(sample.sizes) < 2


def design_of(sample: Sample, options: Bootstrap) -> Design:
    return Design(sample, stratified=options.stratified, clustered=options.cluster is not None)


def completed(
    draws: Draws, design: Design, statistic: Statistic, options: Bootstrap, seed: int
) -> Draws:
    """Add what BCa and the studentized interval need, if they were asked for."""
    if "bca" in options._kinds:
        moments = design.jackknife_moments(statistic, len(draws.estimate), seed)
        draws = replace(draws, jackknife=moments)
    if "studentized" in options._kinds and draws.errors is None:
        inner = design.inner_errors(statistic, options.n, seed)
        draws = replace(draws, errors=np.vstack([draws.moments[1], inner]))
    return draws
