"""Differences between two curves, b minus a, and DeLong's test that several AUCs are equal."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from polars_roc.stats import delong
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import Array, cached, critical_z
from polars_roc.stats.estimators.base import Bayesian, Sampler
from polars_roc.stats.intervals.auc import DELONG_AUTO
from polars_roc.stats.intervals.choice import label
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.intervals.limits import Limits, texts
from polars_roc.stats.readouts import Readout
from polars_roc.stats.resampling import Bootstrap, Design, Stream
from polars_roc.stats.sample import Sample
from polars_roc.stats.subject import Subject, completed, design_of
from polars_roc.stats.weighted import Weights


class Independent(Subject):
    """Two samples of different subjects.

    Samples of equal sizes get the same draws, so those of b are shuffled before subtracting.
    """

    def __init__(self, a: Analysis, b: Analysis) -> None:
        self.a, self.b = a, b

    @property
    def note(self) -> str | None:
        return None

    @property
    def reweighted(self) -> list[Sample]:
        return self.a.reweighted + self.b.reweighted

    def estimate(self, read: Readout) -> Array:
        difference: Array = self.b.estimate(read) - self.a.estimate(read)
        return difference

    def bounds(self, read: Readout) -> Array:
        reach: Array = np.array([[-1], [1]]) * np.diff(read.bounds, axis=0)
        return reach

    def _shuffle(self, count: int) -> Array:
        return Stream.SHUFFLE.rng(self.a.study.seed).permutation(count)

    def posterior(self, read: Readout) -> Array:
        a, b = self.a.posterior(read), self.b.posterior(read)
        difference: Array = b[self._shuffle(len(b))] - a
        return difference

    def bootstrap(self, read: Readout, options: Bootstrap) -> Draws:
        a, b = self.a.bootstrap(read, options), self.b.bootstrap(read, options)
        order = self._shuffle(options.n)
        draws = Draws(self.estimate(read), b.values[order] - a.values)
        if a.jackknife is not None and b.jackknife is not None:
            draws = replace(draws, jackknife=b.jackknife + a.jackknife * [[1], [-1]])
        if a.errors is not None and b.errors is not None:
            draws = replace(draws, errors=np.hypot(a.errors, b.errors[np.append(0, order + 1)]))
        return draws

    def _error(self, read: Readout, name: str, level: float) -> Array:
        own = "delong" if name == DELONG_AUTO else name
        se: Array = np.hypot(*(side.closed_form(read, own, level).se for side in (self.a, self.b)))
        return se

    def closed_form(self, read: Readout, name: str, level: float) -> Limits:
        se = self._error(read, name, level)
        reach = critical_z(level) * np.array([[-1], [1]]) * se
        lower, upper = (self.estimate(read) + reach).clip(*self.bounds(read))
        notes = texts(len(se), (np.isnan(se), "a standard error needs two subjects in each class"))
        return Limits(se, np.full(len(se), np.nan), lower, upper, label(name) * len(se), notes)


def alignment(source: Sample, target: Sample) -> list[Array]:
    """For each class, where each of the target's subjects stands in the source's order."""
    position = np.empty(sum(source.sizes), np.intp)
    for members in source.controls, source.cases:
        position[members.index] = np.arange(len(members.values))
    return [position[members.index] for members in (target.controls, target.cases)]


class Paired(Independent):
    """Two markers on the same rows, which are resampled together."""

    @cached
    def _alignment(self) -> list[Array]:
        return alignment(self.a.sample, self.b.sample)

    @property
    def note(self) -> str | None:
        separate = isinstance(self.a.estimator, Sampler)
        return "the two posteriors are independent, so the pairing is ignored" if separate else None

    def _statistic(self, read: Readout, controls: Weights, cases: Weights) -> Array:
        moved = (
            weights.take(order)
            for weights, order in zip((controls, cases), self._alignment, strict=True)
        )
        difference: Array = self.b.statistic(read, *moved) - self.a.statistic(read, controls, cases)
        return difference

    def posterior(self, read: Readout) -> Array:
        estimator = self.a.estimator
        if isinstance(estimator, Sampler) or not isinstance(estimator, Bayesian):
            return super().posterior(read)
        statistic, seed = partial(self._statistic, read), self.a.study.seed
        return Design(self.a.sample).replicate(statistic, estimator._draws, seed, Stream.DIRICHLET)

    def bootstrap(self, read: Readout, options: Bootstrap) -> Draws:
        design, seed = design_of(self.a.sample, options), self.a.study.seed
        statistic = partial(self._statistic, read)
        draws = Draws(self.estimate(read), design.replicate(statistic, options.n, seed))
        return completed(draws, design, statistic, options, seed)

    def _error(self, read: Readout, name: str, level: float) -> Array:
        controls, cases = (
            b - a[:, order]
            for a, b, order in zip(
                self.a.components, self.b.components, self._alignment, strict=True
            )
        )
        se: Array = np.sqrt(delong.variance(self.b.data, (controls, cases)))
        return se


def wald_test(difference: Array, se: Array) -> tuple[Array, Array]:
    """z and its two-sided p-value. No difference and no error gives p = 1."""
    z = np.where(se > 0, difference / se, np.where((se == 0) & (difference == 0), 0.0, np.nan))
    return z, 2 * scipy.special.ndtr(-np.abs(z))


def paired_covariance(analyses: list[Analysis]) -> Array:
    """DeLong's covariance matrix of the AUCs of markers on the same rows."""
    first, covariance = analyses[0].sample, np.zeros((len(analyses), len(analyses)))
    orders = [alignment(each.sample, first) for each in analyses]
    for which, size in enumerate(first.sizes):
        parts = np.stack(
            [
                each.components[which][0, order[which]]
                for each, order in zip(analyses, orders, strict=True)
            ]
        )
        covariance += parts @ parts.T / np.float64(size * (size - 1))
    return covariance


def equality_test(aucs: Array, covariance: Array) -> tuple[float, int, float]:
    """Chi-square, its degrees of freedom and p. Curves that repeat others add no freedom.

    The statistic is NaN if AUCs differ along a contrast that has no variance.
    """
    contrasts = covariance[1:, 1:] - covariance[:1, 1:] - covariance[1:, :1] + covariance[0, 0]
    values, vectors = np.linalg.eigh(contrasts)
    kept = values > max(1e-10 * covariance.diagonal().max(), 1e-28)
    along = (aucs[1:] - aucs[0]) @ vectors
    if (np.abs(along[~kept]) > 1e-9).any():
        return np.nan, int(kept.sum()), np.nan
    statistic, df = float((along[kept] ** 2 / values[kept]).sum()), int(kept.sum())
    return statistic, df, float(scipy.special.chdtrc(df, statistic)) if df else 1.0
