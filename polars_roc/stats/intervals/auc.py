"""The variance of an AUC, and the intervals that need no resampling."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from polars_roc.options.methods import Reference, Ties
from polars_roc.stats.arrays import Array, beyond_rounding, critical_t, critical_z, dot_rows, search
from polars_roc.stats.curves.models import PROBIT
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.limits import (
    FEW_CLUSTERS,
    LEAST_OVERLAP,
    ONE_UNIT,
    Limits,
    larger,
    wilson,
)
from polars_roc.stats.notes import repeated, texts
from polars_roc.stats.samples.design import Clusters
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples

# The score interval for an AUC, and the rule that says where DeLong's will do.
#
# DeLong's variance shrinks as the estimate nears 0 or 1, so his interval is narrowest just where
# the estimate is furthest off. Here the variance is written as q A (1 - A), and A is taken at the
# limit and not at the estimate. That is Wilson's (1927) interval for a share of 1 / q subjects.
#
# Only arithmetic is used, so that arrays and Polars expressions both pass.

# DeLong's interval is given up where the score variance is this many times his.
_MOST_EXCESS = 1.2
# In simulation, the overlap that a test needs grows as this power of its degrees of freedom.
_GROWTH_WITH_CURVES = 0.7


def score_variance(auc: Any, factor: Any) -> Any:
    """For where DeLong's is zero. The estimate is drawn in from 0 and 1, as by Agresti and Coull
    (1998), or it would have no variance there either."""
    centre = (auc + 2 * factor) / (1 + 4 * factor)
    return centre * (1 - centre) / (1 / factor + 4)


class AucMoments(NamedTuple):
    """An AUC, the variances of DeLong's components in each class, and the class sizes.

    A class of one has no variance to show, and gets zero. Under weights or clusters, the sizes
    are those of independent, equal subjects that would say as much.
    """

    auc: Any
    controls: Any  # the variance among the controls, whose number is m
    cases: Any
    m: Any
    n: Any
    # The degrees of freedom of the variance, as in `Clusters`.
    survey_df: Any = math.inf
    df: Any = math.inf

    def take(self, rows: Any) -> "AucMoments":
        """Of arrays. The degrees of freedom may be one number for all."""
        return AucMoments(
            *(column if isinstance(column, float) else column[rows] for column in self)
        )

    @property
    def variance(self) -> Any:
        """DeLong's, if each class has two subjects."""
        return self.controls / self.m + self.cases / self.n

    @property
    def shows_variance(self) -> Any:
        """Whether each class has two subjects, or two clusters."""
        clustered = self.df < math.inf
        return clustered | ((self.m > 1) & (self.n > 1) & (self.df == math.inf))

    @property
    def factor(self) -> Any:
        """The q of the variance q A (1 - A)."""
        return self._share(self.controls, self.m) + self._share(self.cases, self.n)

    def _share(self, variance: Any, size: Any) -> Any:
        # The ratio of the components' variance to A (1 - A) is known from only the subjects on
        # the wrong side, so one more is added, with a ratio of one half.
        high = 0.5 + abs(self.auc - 0.5)
        ratio = (size * variance / high + 0.5) / (size * (1 - high) + 1)
        # A class whose values are all tied may hide a share of about 4 / (size + 4) that differ.
        return larger(ratio / size, 4 / (size + 4) ** 2)

    def delong_holds(self, curves: Any = 2) -> Any:
        """Whether the normal approximation with DeLong's variance holds its level.

        A test of many `curves` adds up each one's small error, and so asks for more.
        """
        least = LEAST_OVERLAP * (curves - 1) ** _GROWTH_WITH_CURVES
        wrong = 0.5 - abs(self.auc - 0.5)
        return (
            (self.m * wrong >= least)
            & (self.n * wrong >= least)
            & (self.controls > 0)
            & (self.cases > 0)
            & (self.factor * self.auc * (1 - self.auc) <= _MOST_EXCESS * self.variance)
        )


# The intervals that need only an AUC's moments, for many markers at once.

_NEWCOMBE_STEPS = 12
# With fewer degrees of freedom than this, only the score interval holds its level.
FEW_FOR_DELONG = 10


def newcombe_factor(auc: Array, m: Array | float, n: Array | float) -> Array:
    """Newcombe's (2006) variance of an AUC, divided by AUC (1 - AUC)."""
    factor: Array = (1 + ((m + n) / 2 - 1) * ((1 - auc) / (2 - auc) + auc / (1 + auc))) / (m * n)
    return factor


def newcombe(auc: Array, m: Array, n: Array, z: float) -> tuple[Array, Array]:
    """With the slowly varying factor held fixed, his equation is Wilson's quadratic. Each
    repetition gains more than a digit."""
    lower = upper = auc
    for _ in range(_NEWCOMBE_STEPS):
        lower = wilson(auc, newcombe_factor(lower, m, n), z)[0]
        upper = wilson(auc, newcombe_factor(upper, m, n), z)[1]
    return np.minimum(lower, auc), np.maximum(upper, auc)


def _hanley_mcneil_variance(auc: Array, m: Array, n: Array) -> Array:
    """Hanley and McNeil (1982), for m controls and n cases."""
    terms = 1 + (n - 1) * (1 - auc) / (2 - auc) + (m - 1) * auc / (1 + auc)
    variance: Array = auc * (1 - auc) * terms / (m * n)
    return variance


def under_design(independent: AucMoments, variance: Array, clusters: Clusters) -> AucMoments:
    """The moments of as many independent subjects as would leave the AUC with this `variance`.

    Where it is zero the data cannot show how alike a cluster's rows are, and each counts as one.
    """
    effect = variance / independent.variance
    shown = (independent.variance > 0) & (beyond_rounding(variance) > 0)
    return AucMoments(
        independent.auc,
        independent.controls * shown,
        independent.cases * shown,
        np.where(shown, independent.m / effect, clusters.controls),
        np.where(shown, independent.n / effect, clusters.cases),
        clusters.survey_df,
        clusters.df,
    )


def standard_error(name: str | None, moments: AucMoments) -> Array:
    """The error that goes with an interval. DeLong's is unknown for a class of one."""
    auc, m, n = moments.auc, moments.m, moments.n
    variance = np.where(moments.shows_variance, moments.variance, np.nan)
    if name == "hanley_mcneil":
        variance = _hanley_mcneil_variance(auc, m, n)
    elif name == "newcombe":
        variance = newcombe_factor(auc, m, n) * auc * (1 - auc)
    elif name == "score" and not (variance > 0).all():
        stand_in = np.where(np.isnan(moments.df), np.nan, score_variance(auc, moments.factor))
        variance = np.where(variance > 0, variance, stand_in)
    se: Array = np.sqrt(variance)
    return se


def auc_limits(
    interval: Interval, moments: AucMoments, level: float, *, log: bool = False
) -> Limits:
    """With `log`, DeLong's interval is symmetric in -log(1 - AUC)."""
    found = _named_limits(interval.name, moments, level, log)
    if interval.if_small and (small := ~moments.delong_holds() & ~np.isnan(moments.auc)).any():
        return found.replaced(small, _named_limits(interval.if_small, moments, level, log))
    return found


def _named_limits(name: str | None, moments: AucMoments, level: float, log: bool) -> Limits:
    auc, se = moments.auc, standard_error(name, moments)
    z = critical_t(level, moments.df if name == "score" else moments.survey_df)
    if name == "score":
        lower, upper = wilson(auc, moments.factor, z)
        lower, upper = np.minimum(lower, auc), np.maximum(upper, auc)
    elif name == "newcombe":
        lower, upper = newcombe(auc, moments.m, moments.n, critical_z(level))
    elif name == "logit":
        stretch = np.exp(z * se / (auc * (1 - auc)))
        lower, upper = auc / (auc + (1 - auc) * stretch), auc / (auc + (1 - auc) / stretch)
    elif log:
        stretch = np.where(se == 0, 1, np.exp(z * se / (1 - auc)))
        lower, upper = 1 - (1 - auc) * stretch, 1 - (1 - auc) / stretch
    else:
        lower, upper = auc - z * se, auc + z * se
    notes = degenerate_notes(~np.isnan(auc), se, lower, upper)
    if name != "score":
        notes[(moments.df < FEW_FOR_DELONG) & ~np.isnan(auc)] = FEW_CLUSTERS
    notes[np.isnan(moments.df) & ~np.isnan(auc)] = ONE_UNIT
    bias, names = np.full(len(auc), np.nan), repeated(name, len(auc))
    return Limits(se, bias, lower.clip(0, 1), upper.clip(0, 1), names, notes)


def degenerate_notes(known: Array, se: Array, lower: Array, upper: Array) -> Array:
    fix = "; ci='score' does not"
    return texts(
        len(se),
        (known & np.isnan(se), f"this interval needs two subjects in each class{fix}"),
        (known & ~(lower < upper), f"this interval collapses where its variance is zero{fix}"),
    )


# Structural components of the empirical AUC (DeLong, DeLong and Clarke-Pearson 1988).


def delong_components(data: TwoSamples, reference: Reference, ties: Ties) -> tuple[Array, Array]:
    """Each control's and each case's contribution to the AUC, centred.

    A case contributes its percentile value, and a control the share of cases above it. With a
    normal reference a control acts through the fitted mean and standard deviation, so its
    contribution is its influence on the AUC by that route.
    """
    placed = data.placements(reference, ties)
    cases = 1 - (placed.low + placed.high) / 2
    if reference == "normal":
        mean, sd = (moment[:, None] for moment in data.normal(0, ddof=1))
        standard, z = (data.x - mean) / sd, (data.y - mean) / sd
        density = PROBIT.density(z)
        by_mean, by_sd = data.cases.mean(density), data.cases.mean(np.nan_to_num(density * z))
        controls = -by_mean[:, None] * standard - by_sd[:, None] * standard**2 / 2
    else:
        controls = data.cases.share_from(search(data.y, data.x, "right"))
        if ties == "half":
            controls = (controls + data.cases.share_from(search(data.y, data.x, "left"))) / 2
    return (
        controls - data.controls.mean(controls)[:, None],
        cases - data.cases.mean(cases)[:, None],
    )


def _class_variance(part: Array, weights: ReplicateWeights) -> Array:
    """The sample variance of one class's centred components."""
    variance = dot_rows(weights.each, part**2) / (weights.total - 1)
    # A class of one has no variance to show.
    return np.where(weights.total <= 1, 0.0, beyond_rounding(variance))


def delong_moments(
    data: TwoSamples, parts: tuple[Array, Array], auc: Array | None = None
) -> AucMoments:
    """Of the statistic whose centred components are `parts`; by default the empirical AUC."""
    return AucMoments(
        data.area("empirical", "half") if auc is None else auc,
        _class_variance(parts[0], data.controls),
        _class_variance(parts[1], data.cases),
        data.controls.total,
        data.cases.total,
    )


# The empirical likelihood interval for an AUC (Qin and Zhou 2006).
#
# The AUC is the mean of the cases' percentile values. Their empirical log-likelihood ratio, scaled
# to allow for the controls being a sample too, is chi-square with one degree of freedom.


def _reach(centred: Array, target: float) -> float:
    """How far above zero the mean of `centred` can be tilted before the ratio hits `target`."""

    def weights(stretch: float) -> Array:
        # Every weight vector of the solution path has the form 1 / (pole - value).
        raw = 1 / (np.exp(-stretch) + 1 - centred / centred.max())
        shares: Array = raw / raw.mean()
        return shares

    def excess(stretch: float) -> float:
        return float(-2 * np.log(weights(stretch)).sum() - target)

    if excess(30) < 0:
        return float(centred.max())
    return float((weights(scipy.optimize.brentq(excess, -30, 30)) * centred).mean())


def empirical_likelihood_limits(
    auc: Array, centred: Array, variance: Array, level: float
) -> Limits:
    """`centred` holds the cases' percentile values less the AUC, and `variance` is DeLong's."""
    lower, upper, se = np.full(1, np.nan), np.full(1, np.nan), np.sqrt(variance)
    if variance[0] > 0 and np.ptp(centred) > 1e-14:
        scale = (centred**2).sum() / (len(centred) ** 2 * variance[0])
        target = critical_z(level) ** 2 / scale
        lower, upper = auc - _reach(-centred, target), auc + _reach(centred, target)
    notes = degenerate_notes(np.ones(1, bool), se, lower, upper)
    return Limits(se, np.full(1, np.nan), lower, upper, repeated("empirical_likelihood", 1), notes)
