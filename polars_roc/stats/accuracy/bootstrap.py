"""Bootstrap intervals for the measures of one 2 x 2 table.

A cell that is empty in the data is empty in every replicate, and a small one varies too little.
So, as for a point on a curve, the interval also holds the binomial limits.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from polars_roc.options.bootstrap import Bootstrap
from polars_roc.stats.accuracy.closed_forms import closed_limits
from polars_roc.stats.accuracy.measures import MEASURES, RATIOS, TwoByTwo, measures, proportions
from polars_roc.stats.arrays import Array
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.safeguards import cluster_quantile
from polars_roc.stats.notes import repeated
from polars_roc.stats.resampling.clusters import RESTS_ON_ONE, cluster_count
from polars_roc.stats.resampling.extras import completed, design_of
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.classes import CasesAndControls, SortedClass
from polars_roc.stats.samples.weighted import Weights

_IS_RATIO = np.isin(MEASURES, RATIOS)
_BOUNDS = np.where(_IS_RATIO, [[-np.inf], [np.inf]], [[0.0], [1.0]])
_BOUNDS[0, MEASURES.index("youden")] = -1


def _as_sample(subjects: Array) -> CasesAndControls:
    """The table as rows with counts, so that a replicate costs the same for any sample size."""
    tp, fp, fn, tn = subjects
    controls, cases = (
        SortedClass(np.flatnonzero(own).astype(np.float64), weights=own[own > 0])
        for own in (np.array([tn, fp]), np.array([fn, tp]))
    )
    return CasesAndControls(controls, cases, counted=True)


def _cells(negatives: tuple[int, int], controls: Weights, cases: Weights) -> Array:
    """Each class is sorted, so its `negatives` come first."""
    (tn, fp), (fn, tp) = (
        [part.sum(axis=1) * (own.mass / own.total) for part in np.split(own.each, [first], axis=1)]
        for own, first in zip((controls, cases), negatives, strict=True)
    )
    return np.array([tp, fp, fn, tn])


def _on_drawn_scale(cells: Array, table: TwoByTwo, prevalence: float | None) -> Array:
    """Ratios are drawn as logarithms, which half a subject in an empty cell keeps finite."""
    half = np.tile((cells[:2] + cells[2:]) / table.sizes[:2] / 2, (2, 1))
    found = measures(cells, prevalence)
    found[_IS_RATIO] = np.log(measures(np.where(cells > 0, cells, half), None)[_IS_RATIO])
    return found.T


def _clustered_sizes(table: TwoByTwo, replicates: Array, clusters: float) -> Array:
    """How many independent subjects would leave each proportion as unsure as its replicates do
    (Korn and Graubard 1998). Where it is 0 or 1 they cannot tell, and a cluster counts as one."""
    share, drawn = proportions(table.weights)[:, 0], np.ma.masked_invalid(replicates)
    sizes = share * (1 - share) / drawn.var(axis=0).filled(np.nan)
    sizes = np.where((share > 0) & (share < 1), np.maximum(sizes, 1), clusters)
    return np.fmin(table.sizes, sizes[:, None])


def bootstrap_limits(
    batch: Batch, threshold: float, table: TwoByTwo, options: Bootstrap, prevalence: float | None
) -> tuple[Array, Array]:
    """For a batch of one series: the two rows of limits, and a note for each measure."""
    level, seed = batch.plan.level, batch.plan.seed
    if options.cluster is None and not batch.plan.weighted:
        sample, threshold = _as_sample(table.subjects[:, 0]), 1.0
    else:
        sample = batch.sample(0, takes_counts=True)
        threshold *= sample.sign
    first, second = (int(np.searchsorted(own.values, threshold)) for own in sample.classes[:2])
    cells = partial(_cells, (first, second))

    def statistic(controls: Weights, cases: Weights) -> Array:
        return _on_drawn_scale(cells(controls, cases), table, prevalence)

    basis, basis_level, clusters = table, level, np.inf
    if options.cluster is not None:
        if (clusters := cluster_count(sample)) < 2:
            return np.full((2, len(MEASURES)), np.nan), repeated(RESTS_ON_ONE, len(MEASURES))
        # The sample's prevalence is unsure too, which only a pooled draw shows.
        pooled = design_of(replace(options, stratified=False), sample)
        drawn = pooled.replicate(lambda *own: proportions(cells(*own)).T, options.n, seed)
        basis = table._replace(sizes=_clustered_sizes(table, drawn, clusters))
        reach = min(cluster_quantile(clusters, level), 8)  # beyond 8 the level rounds to one
        basis_level = max(level, 1 - 2 * scipy.special.ndtr(-reach))
    estimates = measures(table.weights, prevalence)
    lower, upper = closed_limits(basis, estimates, "wilson", basis_level, prevalence)[..., 0]

    design = design_of(options, sample)
    estimate = _on_drawn_scale(table.weights, table, prevalence)[0]
    draws = Draws(estimate, design.replicate(statistic, options.n, seed))
    draws = completed(draws, design, statistic, options, seed)
    found = limits_from(draws, str(Interval.of(options).kinds[0]), "", level, _BOUNDS)
    own = np.array([found.lower, found.upper])
    own[:, _IS_RATIO] = np.exp(own[:, _IS_RATIO])
    return np.array([np.fmin(lower, own[0]), np.fmax(upper, own[1])]), found.notes
