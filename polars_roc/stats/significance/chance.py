"""The p-value with which a screen tests each marker against chance.

Without covariates, the null hypothesis is that the marker is independent of the status. That is
stronger than AUC = 1/2. The test depends on the data:

    two classes of equal subjects       Mann-Whitney test     `ranks/mann_whitney.py`
      with one value in half or more    its permutation tail  `ranks/permutation.py`
      with `exact=True`                 its exact tail        `ranks/exact.py`
    weights, censoring, a concordance   linear rank test      `ranks/linear_rank.py`
    clusters                            a design effect       `_between_clusters`, below
    an AUC adjusted for covariates      t test of AUC = 1/2   `mann_whitney.resampled_p_values`

A one-sided test asks whether the AUC is above 1/2 in the direction that the marker was given.
All arrays have the shape (series,). No p-value here is adjusted for multiple testing.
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
from polars_roc.stats.ranks.mann_whitney import RankTest, doubled_tail, null_variance

_TOO_LARGE = "the sample is so small that this p-value is over twice the exact one: use exact=True"
_TOO_SMALL = "the weights follow this marker closely, so its p-value may be too small"
_TOO_MANY = "there are too many subjects for an exact p-value, so this one is approximate"


class ChanceTest(NamedTuple):
    """The result of testing each series against chance. Each array has the shape (series,)."""

    p_value: Array
    method: Array  # "mann_whitney", "exact", "linear_rank" or "adjusted"
    clustered: Array  # whether the test allows for clusters
    notes: Array


def rank_test(areas: RankedAreas, *, clustered: bool, one_sided: bool) -> ChanceTest:
    """Test each series by the linear rank test, of which the Mann-Whitney test is a special case.

    With `clustered`, a series in which some cluster holds two or more subjects gets the p-value of
    `_between_clusters`. A series that lacks a class gets NaN. The notes mark the p-values that may
    be anti-conservative because the weights follow the marker, and those over twice the exact one.
    """
    test, count = areas.rank_test(areas.sign if one_sided else None), len(areas.series)
    p_value, shared = test.p_value, np.zeros(count, bool)
    if clustered:
        shared = areas.clusters.shared > 0
        p_value = np.where(shared, _between_clusters(test, areas, one_sided), p_value)
    overstated = not clustered and areas.overstates_p_value(p_value)
    p_value = p_value / 2 if one_sided else p_value
    method = texts(count, (test.two_valued, "mann_whitney"), (~test.two_valued, "linear_rank"))
    notes = texts(count, (areas.has_related_weights() & (p_value < 0.05), _TOO_SMALL))
    notes[overstated] = _TOO_LARGE
    return ChanceTest(np.where(areas.has_both, p_value, np.nan), method, shared, notes)


def _between_clusters(test: RankTest, areas: RankedAreas, one_sided: bool) -> Array:
    """The p-value of a rank test whose null variance is multiplied by the clusters' design effect.

    This is a first-order correction in the manner of Rao and Scott (1981). With the null variance
    V0(m, n) = (m + n + 1) / (12 m n) of an AUC,

        effect = V0(the effective sample sizes with clusters) / V0(those without),
        t = z / sqrt(effect),   p = 2 P(T > t),

    where z is the deviate for independent subjects (`areas.survey_deviate`), and T has Student's
    distribution on the clusters' degrees of freedom. Three rules are specific to this package.

    If clusters of two or more subjects hold a share s < 1/2 of the squared weights, the degrees of
    freedom are divided by 2 s, since subjects who are alone in a cluster add no uncertainty to the
    effect. For such an s, the p-value is also at least that of independent subjects. And where the
    permutation tail is heavier than the normal one, the normal deviate of p is at most that of the
    permutation p-value divided by sqrt(effect).
    """
    moments, shared = areas.clustered_moments, areas.clusters.shared
    effect = null_variance(moments.m, moments.n) / null_variance(*areas.effective_sizes)
    df = moments.df / np.minimum(2 * shared, 1)
    z = as_normal(areas.survey_deviate(test) / np.sqrt(effect), df)
    # A skewed statistic's own tail can be heavier than Student's, most of all with many clusters.
    z = np.where(test.tail_factor < 1, np.minimum(z, test.z * test.tail_factor / effect**0.5), z)
    p_value = 2 * scipy.special.ndtr(-z)
    if one_sided:  # doubled, as in `RankTest`
        p_value = doubled_tail(p_value, areas.auc - 0.5)
    return np.where(shared < 0.5, np.maximum(p_value, test.p_value), p_value)


def exact_test(fits: BlockFits, *, one_sided: bool) -> ChanceTest:
    """Test each series by the exact Mann-Whitney test, conditional on its ties.

    A series with too many subjects for the count keeps the p-value of `rank_test`, with a note.
    """
    found, (m, n) = rank_test(fits, clustered=False, one_sided=one_sided), fits.sizes
    counted = fits.has_both & exact.can_be_counted(m, n)
    for k in np.flatnonzero(counted).tolist():
        side = int(fits.sign[k]) if one_sided else None
        found.p_value[k] = exact.exact_p_value(fits.tie_lengths(k), m[k], n[k], fits.wins[k], side)
    found.method[counted] = "exact"
    return found._replace(notes=texts(len(m), (fits.has_both & ~counted, _TOO_MANY)))


def adjusted_test(fits: Fits, interval: Interval, se: Array, *, one_sided: bool) -> ChanceTest:
    """Test that each covariate-adjusted AUC is 1/2, given the error `se` from the `interval`.

    Such an AUC is no rank statistic, so it gets the t test of `mann_whitney.resampled_p_values`.
    """
    count = len(se)
    clustered = np.full(count, bool(interval.design))
    p_value = fits.adjusted_p_values(interval, se)
    if one_sided:
        p_value = doubled_tail(p_value, fits.auc - 0.5) / 2
    return ChanceTest(p_value, repeated("adjusted", count), clustered, repeated(None, count))
