"""Intervals for the measures of one 2 x 2 table, from replicates or posterior draws."""

from dataclasses import replace

import numpy as np

from polars_roc.stats.accuracy.table import MEASURES, RATIOS, TwoByTwo, measures
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.draws import Resampling, resampled
from polars_roc.stats.indices.base import AUC
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import ONE_UNIT, EffectiveSizes, Limits
from polars_roc.stats.resampling.resampler import PriorSource, Resampler, Stream
from polars_roc.stats.samples.classes import CasesAndControls, SortedClass
from polars_roc.stats.samples.weighted import ReplicateWeights, class_weights, design_effects

# A log that stands for an infinite one. Any share of it still has an infinite or zero exponential.
_ENDLESS = 1e30
_IS_RATIO = np.isin(MEASURES, RATIOS)
_BOUNDS = np.where(_IS_RATIO, [[-np.inf], [np.inf]], [[0.0], [1.0]])
_BOUNDS[0, MEASURES.index("youden")] = -1


def _as_sample(subjects: Array) -> CasesAndControls:
    """The table as rows with counts, so that a replicate costs the same for any sample size."""
    tp, fp, fn, tn = subjects
    controls, cases = (
        SortedClass(np.flatnonzero(counts).astype(np.float64), weights=counts[counts > 0])
        for counts in (np.array([tn, fp]), np.array([fn, tp]))
    )
    return CasesAndControls(controls, cases, counted=True)


def _cells(
    negatives: tuple[int, int], controls: ReplicateWeights, cases: ReplicateWeights
) -> Array:
    """The weights of tp, fp, fn and tn, with shape (4, replicates).

    Each class is sorted, so its `negatives` come first.
    """
    (tn, fp), (fn, tp) = (
        [
            part.sum(axis=1) * np.nan_to_num(weights.mass / weights.total)
            for part in np.split(weights.each, [first], axis=1)
        ]
        for weights, first in zip((controls, cases), negatives, strict=True)
    )
    return np.array([tp, fp, fn, tn])


def _on_drawn_scale(cells: Array, table: TwoByTwo, prevalence: float | None, kind: str) -> Array:
    """The measures of each replicate, with shape (replicates, measures) and the ratios as
    logarithms.

    For the kinds of interval that need a variance, half a subject in an empty cell keeps the ratios
    finite. Haldane (1956) adds it to every cell, and this package only to the empty ones.
    """
    found = measures(cells, prevalence)
    if kind in ("normal", "studentized", "wilson"):
        half = np.tile((cells[:2] + cells[2:]) / table.sizes[:2] / 2, (2, 1))
        found[_IS_RATIO] = measures(np.where(cells > 0, cells, half), None)[_IS_RATIO]
    found[_IS_RATIO] = np.log(found[_IS_RATIO]).clip(-_ENDLESS, _ENDLESS)
    return found.T


def _with_prior(cells: Array, sample: CasesAndControls, seed: int) -> Array:
    """Add the Jeffreys prior to the drawn `cells`, which have the shape (4, draws).

    The drawn cells have a fixed total. Multiplying it by Gamma(N) / N, for N subjects, makes them
    independent gammas. Each then gains c G, where G is Gamma(1/2) and c = sum(w**2) / sum(w) over
    the cell's class. A proportion of k out of n equal subjects is thus Beta(k + 1/2, n - k + 1/2).
    """
    rng, subjects = Stream.PRIOR.rng(seed), sum(sample.subjects)
    cells = cells * rng.standard_gamma(subjects, cells.shape[1]) / subjects
    controls, cases = (
        effect * weights.mass[0] / size
        for effect, weights, size in zip(
            design_effects(sample), class_weights(sample), sample.subjects, strict=True
        )
    )
    typical = np.array([[cases], [controls]] * 2)
    found: Array = cells + typical * rng.standard_gamma(0.5, cells.shape)
    return found


def drawn_limits(
    batch: Batch, threshold: float, table: TwoByTwo, interval: Interval, prevalence: float | None
) -> Limits:
    """The bootstrap or posterior limits of the `MEASURES`, for a batch of one series.

    The threshold stays fixed in every replicate. The limits of a ratio are found on the log scale.
    "jeffreys" draws both classes as one pool, so that the prevalence varies too.
    """
    [kind], [name], plan = map(str, interval.kinds), map(str, interval.labels), batch.plan
    clusters = df = np.inf
    if interval.design:
        [df] = batch.clusters.df
        clusters = np.inf if interval.design == "survey" else batch.clusters.fewest[0]
        if np.isnan(df):
            return Limits.unknown(len(MEASURES), name, ONE_UNIT)
    if interval.design or batch.weighted:
        sample = batch.sample(0, takes_counts=True)
        threshold *= sample.sign
    else:
        sample, threshold = _as_sample(table.subjects[:, 0]), 1.0
    first, second = (
        int(np.searchsorted(members.values, threshold)) for members in sample.classes[:2]
    )

    def cells(drawn: list[ReplicateWeights], _: PriorSource = None) -> Array:
        return _cells((first, second), *class_weights(sample, drawn)).T

    def measured(drawn: list[ReplicateWeights], _: PriorSource) -> Array:
        return _on_drawn_scale(cells(drawn).T, table, prevalence, kind)

    estimate = _on_drawn_scale(table.weights, table, prevalence, kind)[0]
    resampling = Resampling.of(AUC, interval, plan, EMPIRICAL)
    if name == "jeffreys":  # the prevalence is drawn too
        everyone = Resampler.of(sample, stratified=False, design=interval.design)
        drawn = resampled(everyone, cells, resampling, estimate)
        with_prior = _with_prior(drawn.values.T, sample, plan.seed)
        draws = Draws(estimate, _on_drawn_scale(with_prior, table, prevalence, kind))
    else:
        draws = resampled(resampling.resampler(sample), measured, resampling, estimate)
    n, m = table.sizes[:2, 0]
    sizes = EffectiveSizes(
        _BOUNDS, *(np.full(len(MEASURES), size) for size in (m, n, clusters, df))
    )
    found = limits_from(draws, kind, name, plan.level, sizes).noting_no_width()
    limits = np.array([found.lower, found.upper])
    limits[:, _IS_RATIO] = np.exp(limits[:, _IS_RATIO])
    return replace(found, lower=limits[0], upper=limits[1])
