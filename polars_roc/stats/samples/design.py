"""Clusters and strata, and the one function that turns influence values into a variance.

A statistic gives each row's influence on it, and these are summed within each cluster to a total t.
Clusters are taken as sampled with replacement within strata. With k clusters in a stratum,

    variance = the sum over the strata of k / (k - 1) sum((t - mean(t))**2).

This is the linearisation variance of survey sampling (Lumley 2004), with no finite population
correction. `intervals/influence.py` relates it to Obuchowski's (1997) variance of an AUC.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, dot_rows, pick, ranked_codes

Sparse: TypeAlias = Any  # a `scipy.sparse.csr_array`, which loads only when it is needed


class Clusters(NamedTuple):
    """How many clusters an estimate rests on. Independent rows count as infinitely many."""

    controls: Array  # Kish's effective number of clusters, as unequal ones count as fewer
    cases: Array
    survey_df: Array  # the clusters less the strata
    df: Array  # no more than that, and less if the clusters are unequal; NaN for a lone one
    shared: Array  # the part of a mean's variance that lies in clusters of two or more subjects

    @classmethod
    def none(cls, count: int) -> "Clusters":
        infinite = np.full(count, np.inf)
        return cls(infinite, infinite, infinite, infinite, np.zeros(count))

    @property
    def fewest(self) -> Array:
        fewest: Array = np.minimum(self.controls, self.cases)
        return fewest


def satterthwaite(first: Array, second: Array, first_size: Array, second_size: Array) -> Array:
    """Satterthwaite's degrees of freedom for the sum of two independent variances v1 and v2.

    For samples of sizes s1 and s2, they are (v1 + v2)**2 / (v1**2 / (s1 - 1) + v2**2 / (s2 - 1)).
    Where that is undefined, the smaller size less one is taken.
    """
    df = (first + second) ** 2 / (first**2 / (first_size - 1) + second**2 / (second_size - 1))
    return np.where(df > 0, df, np.minimum(first_size, second_size) - 1)


def _kish(totals: Array) -> Array:
    """Kish's (1965) effective number of clusters, sum(t)**2 / sum(t**2), for each row of `totals`.

    Two or more clusters count as at least two however unequal they are, so that they still give an
    interval.
    """
    size = totals.sum(axis=1) ** 2 / dot_rows(totals, totals)
    effective: Array = np.fmax(size, np.minimum(np.count_nonzero(totals, axis=1), 2))
    return effective


def _sums(codes: Array, values: Array, count: int) -> Array:
    """For each row of `values`, its sum over each of the `count` codes."""
    rows = max(len(codes), len(values))
    cells = codes if rows == 1 else codes + count * np.arange(rows)[:, None]
    values = np.broadcast_to(values, cells.shape)
    return np.bincount(cells.ravel(), values.ravel(), rows * count).reshape(rows, count)


@dataclass(frozen=True)
class Design:
    """The cluster of each row of the data, and the stratum of each cluster.

    Arrays have a row for each series, or one for all. A stratum's size counts its clusters in the
    whole frame. A group is thus a domain of the survey, in which a cluster without any of its rows
    has a total of zero.
    """

    cluster: Array  # of each row of the data, numbered from zero
    count: int
    stratum: Array | None = None  # of each cluster, numbered from one; zero for an unused number
    stratum_size: Array | None = None  # of each stratum

    @classmethod
    def of(cls, cluster: Array | None, stratum: Array | None, size: Array | None) -> "Design":
        """Take each row's codes, which may be NaN. Without `cluster`, each row is its own."""
        if cluster is None:
            assert stratum is not None
            codes = np.broadcast_to(np.arange(stratum.shape[1]), stratum.shape)
        else:
            codes = ranked_codes(cluster)
        count = int(codes.max()) + 1
        if stratum is None or size is None:
            return cls(codes, count)
        row, column = np.nonzero(~np.isnan(stratum if cluster is None else cluster))
        strata = ranked_codes(stratum)[row, column] + 1
        of_cluster = np.zeros((len(codes), count), np.intp)
        of_cluster[row, codes[row, column]] = strata
        sizes = np.full((len(codes), strata.max(initial=0) + 1), 2.0)
        # A stratum's only cluster is set against an empty one, which adds its own square.
        sizes[row, strata] = np.maximum(size[row, column], 2)
        return cls(codes, count, of_cluster, sizes)

    def totals(self, values: Array) -> Array:
        """Sum `values` within each cluster, from shape (series, rows) to (series, clusters)."""
        return _sums(self.cluster, values, self.count)

    def deviations(self, totals: Array, present: Array) -> Array:
        """The terms sqrt(k / (k - 1)) (t - mean(t)), whose squares add up to the variance.

        The products of two estimates' terms add up to their covariance. `totals` holds each
        cluster's summed influence t, with shape (series, clusters). Without strata, k counts the
        clusters in which the estimate has rows, as marked by `present`.

        With strata, k and the mean are each stratum's own. A cluster that is absent from these rows
        has t = 0, and adds k / (k - 1) mean(t)**2. One further column for each stratum stands for
        all of those.
        """
        if self.stratum is None or self.stratum_size is None:
            # Influences add up to zero, so their mean needs no subtracting.
            size = np.count_nonzero(present, axis=1, keepdims=True)
            deviations: Array = totals * np.sqrt(size / np.where(size > 1, size - 1, np.nan))
            return deviations
        size, strata = self.stratum_size, self.stratum_size.shape[1]
        mean, scale = _sums(self.stratum, totals, strata) / size, np.sqrt(size / (size - 1))
        absent = np.maximum(size - _sums(self.stratum, np.ones(1), strata), 0)
        listed = (totals - pick(mean, self.stratum)) * pick(scale, self.stratum)
        return np.hstack([listed, mean * scale * np.sqrt(absent)])

    def variance(self, totals: Array, present: Array) -> Array:
        """The design-based variance of each series, from its clusters' `totals` of influence."""
        deviations = self.deviations(totals, present)
        return dot_rows(deviations, deviations)

    def survey_df(self, present: Array) -> Array:
        """The clusters less the strata, over the strata in which each series has rows.

        A stratum with a single cluster counts as having two, and so adds one degree of freedom.
        """
        if self.stratum is None or self.stratum_size is None:
            df: Array = np.count_nonzero(present, axis=1) - 1.0
            return df
        reached = _sums(self.stratum, present, self.stratum_size.shape[1]) > 0
        return dot_rows(1.0 * reached, self.stratum_size - 1)

    def clusters(self, controls: Array, cases: Array, subjects: Array) -> Clusters:
        """The effective numbers of clusters of each series, and its degrees of freedom.

        The arguments hold each cluster's weight of controls, its weight of cases and its number of
        subjects, with shape (series, clusters). By this package's rule, `df` is the least of:

            - Satterthwaite's, for variances 1 / k0 and 1 / k1 from Kish's k0 and k1 clusters;
            - Kish's number of clusters less one, where a cluster weighs its share of the controls
              plus its share of the cases;
            - `survey_df`.
        """
        # The rate of one class alone rests on that class's clusters.
        controls, cases = (
            np.where(totals.any(axis=1, keepdims=True), totals, other)
            for totals, other in ((controls, cases), (cases, controls))
        )
        first, second = _kish(controls), _kish(cases)
        survey = self.survey_df(controls + cases > 0)
        # The classes' own clusters add up, unless they are the same clusters.
        shares = [totals / totals.sum(axis=1, keepdims=True) for totals in (controls, cases)]
        df = np.minimum(
            satterthwaite(1 / first, 1 / second, first, second), _kish(np.add(*shares)) - 1
        )
        df = np.where(np.minimum(first, second) > 1, np.minimum(df, survey), np.nan)
        squares = shares[0] ** 2 + shares[1] ** 2
        shared = dot_rows(squares, subjects > 1) / squares.sum(axis=1)
        return Clusters(first, second, survey, df, shared)


class Domains:
    """Estimates in several groups of rows, whose covariance under one design is wanted.

    A group has rows in few of the clusters, so the totals of its influence are kept in sparse
    matrices, with a row for each group. In stratum h of k clusters, with totals t that add up to T,
    the covariance of groups a and b is k / (k - 1) * (sum(t_a t_b) - T_a T_b / k). That is what the
    products of `Design.deviations` come to. Without strata, k counts the clusters of the groups
    that are compared, and T is zero.
    """

    def __init__(
        self, design: Design, series: Array, group: Array, cluster: Array, influence: Array
    ) -> None:
        """`series` says which series of the `design` each group is in. The other arrays have an
        entry for each row that takes part."""

        def summed(terms: Array, column: Array, width: int) -> Sparse:
            cells = group, series[group] * width + column
            shape = len(series), (series.max(initial=0) + 1) * width
            return scipy.sparse.coo_array((terms, cells), shape).tocsr()

        if design.stratum is None or design.stratum_size is None:
            self._totals, self._means = summed(influence, cluster, design.count), None
            self._present = summed(np.ones(len(group)), cluster, design.count).sign()
            self._df = self._present
            return
        own = series[group] if len(design.stratum) > 1 else 0
        stratum, strata = design.stratum[own, cluster], design.stratum_size.shape[1]
        k = design.stratum_size[own, stratum]
        self._totals = summed(influence * np.sqrt(k / (k - 1)), cluster, design.count)
        self._means = summed(influence / np.sqrt(k - 1), stratum, strata)
        rows = summed(np.ones(len(group)), stratum, strata)
        self._present = rows.sign()
        self._df = summed(k - 1, stratum, strata).multiply(rows.power(-1)).tocsr()

    def covariance(self, groups: Array) -> tuple[Array, float]:
        """The covariance matrix of some groups of one series, and its degrees of freedom."""
        matrix = (self._totals[groups] @ self._totals[groups].T).toarray()
        df = self._df[groups]
        count = round(df.data[np.unique(df.indices, return_index=True)[1]].sum())
        if self._means is not None:
            return matrix - (self._means[groups] @ self._means[groups].T).toarray(), count
        return matrix * (count / (count - 1) if count > 1 else np.nan), count - 1

    def difference(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The variance of each difference between groups a and b, and its degrees of freedom.

        It is var(a) + var(b) - 2 cov(a, b), by the formula of the class's docstring. The degrees of
        freedom are the clusters less the strata that either group reaches.
        """
        first, second, both = _products(self._df, self._present, a, b)
        count = (first + second - both).round()
        first, second, both = _products(self._totals, self._totals, a, b)
        variance, scale = first + second - 2 * both, first + second
        if self._means is not None:
            first, second, both = _products(self._means, self._means, a, b)
            variance -= first + second - 2 * both
        variance = np.where(variance > 1e-12 * scale, variance, 0)  # less is left by rounding
        if self._means is not None:
            return variance, count
        return variance * count / np.where(count > 1, count - 1, np.nan), count - 1


def _products(left: Sparse, right: Sparse, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """For each pair of rows: the inner products of a with a, of b with b, and of a with b."""
    own = left.multiply(right).sum(axis=1)
    distinct, position = np.unique(a, return_inverse=True)
    crossed = left[distinct] @ right.T
    crossed.sort_indices()
    return own[a], own[b], np.asarray(crossed[position, b]).ravel()
