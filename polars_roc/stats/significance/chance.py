"""A screen's test that a marker does no better than chance.

Without covariates it is the linear rank test of `ranks/linear_rank.py`, which this module allows
for clusters. An AUC that is adjusted for covariates is no rank statistic, and gets a t test.
"""

from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, as_normal
from polars_roc.stats.fits.base import Fits, RankedAreas
from polars_roc.stats.fits.block import BlockFits
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.notes import repeated, texts
from polars_roc.stats.ranks import exact
from polars_roc.stats.ranks.mann_whitney import RankTest, null_variance

_TOO_LARGE = "the sample is so small that this p-value is over twice the exact one: use exact=True"
_TOO_SMALL = "the weights follow this marker closely, so its p-value may be too small"
_TOO_MANY = "there are too many subjects for an exact p-value, so this one is approximate"


class ChanceTest(NamedTuple):
    """Each array has the shape (series,)."""

    p_value: Array
    method: Array  # "mann_whitney", "exact", "linear_rank" or "adjusted"
    clustered: Array  # whether the test allows for clusters
    notes: Array


def rank_test(areas: RankedAreas, *, clustered: bool) -> ChanceTest:
    """The linear rank test. It allows for clusters if it is asked to, and one has two subjects."""
    test, count = areas.rank_test(), len(areas.series)
    p_value, shared = test.p_value, np.zeros(count, bool)
    if clustered:
        shared = areas.clusters.shared > 0
        p_value = np.where(shared, _between_clusters(test, areas), p_value)
    method = texts(count, (test.two_valued, "mann_whitney"), (~test.two_valued, "linear_rank"))
    notes = texts(count, (areas.has_related_weights() & (p_value < 0.05), _TOO_SMALL))
    if not clustered:
        notes[areas.overstates_p_value(p_value)] = _TOO_LARGE
    return ChanceTest(np.where(areas.has_both, p_value, np.nan), method, shared, notes)


def _between_clusters(test: RankTest, areas: RankedAreas) -> Array:
    """The p-value of a rank test whose variance is multiplied by the design effect of the clusters.

    That effect is the one on the AUC's variance (Rao and Scott 1981), and the reference is
    Student's t on the clusters' degrees of freedom. Subjects who are alone in their cluster add
    nothing uncertain to the effect. Where they make up most of the variance, the degrees of freedom
    grow as in Satterthwaite's formula, and the result approaches that of independent subjects.
    """
    moments, shared = areas.clustered_moments, areas.clusters.shared
    effect = null_variance(moments.m, moments.n) / null_variance(*areas.effective_sizes)
    df = moments.df / np.minimum(2 * shared, 1)
    z = as_normal(areas.survey_deviate(test) / np.sqrt(effect), df)
    # A skewed statistic's own tail can be heavier than Student's, most of all with many clusters.
    z = np.where(test.tail_factor < 1, np.minimum(z, test.z * test.tail_factor / effect**0.5), z)
    p_value = 2 * scipy.special.ndtr(-z)
    return np.where(shared < 0.5, np.maximum(p_value, test.p_value), p_value)


def exact_test(fits: BlockFits) -> ChanceTest:
    """The exact Mann-Whitney test, for each series that has few enough subjects."""
    found, (m, n) = rank_test(fits, clustered=False), fits.sizes
    counted = fits.has_both & exact.can_be_counted(m, n)
    for k in np.flatnonzero(counted).tolist():
        found.p_value[k] = exact.exact_p_value(fits.tie_lengths(k), m[k], n[k], fits.wins[k])
    found.method[counted] = "exact"
    return found._replace(notes=texts(len(m), (fits.has_both & ~counted, _TOO_MANY)))


def adjusted_test(fits: Fits, interval: Interval, se: Array) -> ChanceTest:
    """The t test of a covariate-adjusted AUC, where `se` is the error that the `interval` gave."""
    count = len(se)
    clustered = np.full(count, bool(interval.design))
    p_value = fits.adjusted_p_values(interval, se)
    return ChanceTest(p_value, repeated("adjusted", count), clustered, repeated(None, count))
