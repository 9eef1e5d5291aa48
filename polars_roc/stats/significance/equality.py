"""Tests that several AUCs are equal.

Large samples get the chi-square test of DeLong, DeLong and Clarke-Pearson (1988). It rejects far
too often in small ones, which get tests on the variances of the score interval.
"""

from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, beyond_rounding
from polars_roc.stats.intervals.auc import AucMoments
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.difference import doubly_centred, paired_delong_holds

_BY_WALD = ("delong", "jackknife")


class ChiSquare(NamedTuple):
    statistic: float
    df: int
    p_value: float

    @classmethod
    def of(cls, statistic: float, df: int) -> "ChiSquare":
        return cls(statistic, df, float(scipy.special.chdtrc(df, statistic)) if df else 1.0)


def groups_are_large(moments: AucMoments, test: Array, count: int, interval: Interval) -> Array:
    """Whether each test of independent samples takes the large-sample form."""
    if not interval.if_small:
        return np.full(count, interval.name in _BY_WALD)
    groups = np.maximum(np.bincount(test, minlength=count), 2)
    large: Array = np.bincount(test, ~moments.delong_holds(groups[test]), count) == 0
    return large


def correlated_are_large(moments: AucMoments, interval: Interval) -> bool:
    """Whether a test of correlated AUCs takes the large-sample form."""
    if not interval.if_small:
        return interval.name in _BY_WALD
    return bool(paired_delong_holds(moments, len(moments.auc)).all())


def equal_groups(
    moments: AucMoments, test: Array, count: int, interval: Interval
) -> tuple[Array, Array, Array]:
    """Test that the AUCs A of K independent samples are equal, by chi-square on K - 1 df.

        large samples:  Q = sum((A - mean)**2 / var(A))
        small samples:  Q = sum((A - mean)**2 / q) / (mean (1 - mean))

    The mean is weighted by 1 / var(A), or by 1 / q. The first is Cochran's (1954) Q. The second is
    Pearson's test of equal proportions, with 1 / q as each AUC's effective sample size, where q is
    the score interval's `factor`. That use of it is specific to this package.

    `test` says which of `count` tests each AUC belongs to. Returns the statistics, degrees of
    freedom and p-values, each with shape (count,), and NaN for a test of fewer than two groups.
    """

    def total(values: Array) -> Array:
        return np.bincount(test, values, count)

    auc, groups = moments.auc, np.bincount(test, minlength=count)
    large = groups_are_large(moments, test, count, interval)
    weights = 1 / np.where(large[test], moments.variance, moments.factor)
    common = total(weights * auc) / total(weights)
    squares = total(weights * (auc - common[test]) ** 2)
    statistic = np.where(
        beyond_rounding(squares) == 0, 0, squares / np.where(large, 1, common * (1 - common))
    )
    df = np.where(groups > 1, groups - 1, np.nan)
    return np.where(groups > 1, statistic, np.nan), df, scipy.special.chdtrc(df, statistic)


def _wald(auc: Array, covariance: Array) -> ChiSquare:
    """The chi-square (L A)' (L S L')^-1 (L A) of DeLong et al. (1988), for K AUCs with covariance
    S.

    L contrasts each AUC with the first. The inverse is a generalised one and the degrees of freedom
    are the rank of L S L', so a curve that repeats another adds none. The statistic is NaN if the
    AUCs differ in a direction that has no variance.
    """
    contrasts = covariance[1:, 1:] - covariance[:1, 1:] - covariance[1:, :1] + covariance[0, 0]
    values, vectors = np.linalg.eigh(contrasts)
    kept = values > max(1e-10 * covariance.diagonal().max(), 1e-28)
    along = (auc[1:] - auc[0]) @ vectors
    if (np.abs(along[~kept]) > 1e-9).any():
        return ChiSquare(np.nan, int(kept.sum()), np.nan)
    return ChiSquare.of(float((along[kept] ** 2 / values[kept]).sum()), int(kept.sum()))


def equal_correlated(
    moments: AucMoments, covariance: Array, denominator_df: float, interval: Interval
) -> ChiSquare:
    """Test that K AUCs A are equal, where they share subjects or clusters.

    `covariance` has the shape (K, K), and d = `denominator_df` degrees of freedom. Large samples
    get the chi-square W of `_wald`, on r degrees of freedom. Under a design, W (d - r + 1) / (d r)
    is referred to F(r, d - r + 1) (Korn and Graubard 1990).

    Small samples get the ANOVA-type statistic of Brunner, Dette and Munk (1997), which inverts no
    matrix. With the centring matrix P = I - 1 / K,

        F = A' P A / tr(P V),   on tr(P V)**2 / tr(P V P V) and d degrees of freedom.

    The choice of V is specific to this package. It has the correlations of `covariance`, and the
    score interval's variances q a (1 - a) at the mean a of the AUCs, weighted by 1 / q. The result
    is reported as the chi-square that has the same p-value.
    """
    auc = moments.auc
    if correlated_are_large(moments, interval) or np.ptp(auc) < 1e-14:
        test = _wald(auc, covariance)
        if not (interval.design and test.df):
            return test
        # Between clusters the chi-square is referred to F, as by Korn and Graubard (1990).
        left = denominator_df - test.df + 1
        ratio = test.statistic * left / (denominator_df * test.df)
        return test._replace(p_value=float(scipy.special.fdtrc(test.df, left, ratio)))
    if beyond_rounding(np.trace(doubly_centred(covariance))) == 0:
        return ChiSquare(np.nan, 0, np.nan)
    sd = np.sqrt(beyond_rounding(covariance.diagonal()))
    correlation = np.nan_to_num(covariance / np.outer(sd, sd), posinf=0, neginf=0)
    np.fill_diagonal(correlation, 1)
    common = np.average(auc, weights=1 / moments.factor)
    null_sd = np.sqrt(moments.factor * common * (1 - common))
    null = correlation * np.outer(null_sd, null_sd)
    df, null = _wald(auc, null).df, doubly_centred(null)
    ratio, effective = len(auc) * auc.var() / np.trace(null), np.trace(null) ** 2 / (null**2).sum()
    p_value = float(scipy.special.fdtrc(effective, denominator_df, ratio))
    return ChiSquare(float(scipy.special.chdtri(df, max(p_value, 1e-300))), df, p_value)
