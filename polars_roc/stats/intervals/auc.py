"""The variance of an AUC, and the intervals that need no resampling.

There are m controls and n cases, and A is the estimated AUC. In DeLong, DeLong and Clarke-Pearson
(1988), a case's component V10 is the share of the controls below it, and a control's component V01
is the share of the cases above it. A tie counts half. With sample variances S10 and S01,

    var(A) = S01 / m + S10 / n.

`delong_components` and `delong_moments` follow that definition, and `AucMoments` holds the result.

DeLong's variance shrinks as A nears 0 or 1, so his interval is anti-conservative there. The score
interval, which is specific to this package, writes the variance as q a (1 - a) and evaluates it at
the hypothesised AUC a. Its limits are the two roots of

    (A - a)**2 = z**2 q a (1 - a),

which is Wilson's (1927) interval for a proportion of 1 / q subjects. `AucMoments.factor` defines q.

Arrays have the shape (series,), unless a docstring says otherwise.
"""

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

# DeLong's interval is given up where the score variance is this many times his.
_MOST_EXCESS = 1.2
# In simulation, the overlap that a test needs grows as this power of its degrees of freedom.
_GROWTH_WITH_CURVES = 0.7


def score_variance(auc: Any, factor: Any) -> Any:
    """The variance of Agresti and Coull (1998) for a proportion `auc` of N = 1 / `factor` subjects.

    It is p (1 - p) / (N + 4), where p = (N A + 2) / (N + 4). It stays positive at an AUC of 0 or 1,
    and so gives the score interval a standard error where DeLong's variance is zero.
    """
    centre = (auc + 2 * factor) / (1 + 4 * factor)
    return centre * (1 - centre) / (1 / factor + 4)


class AucMoments(NamedTuple):
    """An AUC, the sample variances of DeLong's components in each class, and the class sizes.

    A class of one has no sample variance, and gets zero. Under weights or clusters, m and n are
    effective sample sizes. The formulas use only arithmetic, so that the fields may be arrays or
    Polars expressions.
    """

    auc: Any
    controls: Any  # S01, the variance of V01 among the m controls
    cases: Any  # S10, the variance of V10 among the n cases
    m: Any
    n: Any
    # The degrees of freedom of the variance, as in `Clusters`.
    survey_df: Any = math.inf
    df: Any = math.inf

    def take(self, rows: Any) -> "AucMoments":
        """Select some series from moments that are arrays. A scalar field is kept as it is."""
        return AucMoments(
            *(column if isinstance(column, float) else column[rows] for column in self)
        )

    @property
    def variance(self) -> Any:
        """DeLong's variance S01 / m + S10 / n, which is valid where `shows_variance` is true."""
        return self.controls / self.m + self.cases / self.n

    @property
    def shows_variance(self) -> Any:
        """Whether each class has two subjects, or two clusters."""
        clustered = self.df < math.inf
        return clustered | ((self.m > 1) & (self.n > 1) & (self.df == math.inf))

    @property
    def factor(self) -> Any:
        """The q of the score interval's variance q a (1 - a). It is the sum of a term per class.

        Let h = max(A, 1 - A). A class of size s, whose components have the variance S, adds

            max(r / s, 4 / (s + 4)**2),  where r = (s S / h + 1/2) / (s (1 - h) + 1).

        Without the 1/2 and the 1, r would be S / (A (1 - A)), and q A (1 - A) would be DeLong's
        variance. That ratio rests on only about s (1 - h) misranked subjects, so it is shrunk by
        adding one more whose ratio is 1/2. The shrinkage and the floor are specific to this
        package.
        """
        return self._share(self.controls, self.m) + self._share(self.cases, self.n)

    def _share(self, variance: Any, size: Any) -> Any:
        high = 0.5 + abs(self.auc - 0.5)
        ratio = (size * variance / high + 0.5) / (size * (1 - high) + 1)
        # A class whose values are all tied may hide a share of about 4 / (size + 4) that differ.
        return larger(ratio / size, 4 / (size + 4) ** 2)

    def delong_holds(self, curves: Any = 2) -> Any:
        """Whether the normal approximation with DeLong's variance should hold its level.

        The rule is specific to this package. For K `curves` it asks that min(m, n) min(A, 1 - A) be
        at least 7 (K - 1)**0.7, that the components vary in both classes, and that the score
        variance q A (1 - A) be at most 1.2 times DeLong's.
        """
        least = LEAST_OVERLAP * (curves - 1) ** _GROWTH_WITH_CURVES
        misranked = 0.5 - abs(self.auc - 0.5)
        return (
            (self.m * misranked >= least)
            & (self.n * misranked >= least)
            & (self.controls > 0)
            & (self.cases > 0)
            & (self.factor * self.auc * (1 - self.auc) <= _MOST_EXCESS * self.variance)
        )


# The intervals that need only an AUC's moments, for many markers at once.

_NEWCOMBE_STEPS = 12
# With fewer degrees of freedom than this, only the score interval holds its level.
FEW_FOR_DELONG = 10


def newcombe_factor(auc: Array, m: Array | float, n: Array | float) -> Array:
    """Newcombe's (2006) variance of an AUC, divided by A (1 - A).

    It is (1 + (N - 1) ((1 - A) / (2 - A) + A / (1 + A))) / (m n), with N = (m + n) / 2. That is
    Hanley and McNeil's (1982) formula with N for both class sizes in the numerator.
    """
    factor: Array = (1 + ((m + n) / 2 - 1) * ((1 - auc) / (2 - auc) + auc / (1 + auc))) / (m * n)
    return factor


def newcombe(auc: Array, m: Array, n: Array, z: float) -> tuple[Array, Array]:
    """Newcombe's (2006) limits: the roots a of (A - a)**2 = z**2 f(a) a (1 - a).

    Here f is `newcombe_factor`. With f held fixed the equation is Wilson's quadratic, so each limit
    is found by fixed-point iteration. As f varies slowly, each step gains more than a digit.
    """
    lower = upper = auc
    for _ in range(_NEWCOMBE_STEPS):
        lower = wilson(auc, newcombe_factor(lower, m, n), z)[0]
        upper = wilson(auc, newcombe_factor(upper, m, n), z)[1]
    return np.minimum(lower, auc), np.maximum(upper, auc)


def _hanley_mcneil_variance(auc: Array, m: Array, n: Array) -> Array:
    """Hanley and McNeil's (1982) variance of an AUC, for m controls and n cases.

        var(A) = (A (1 - A) + (n - 1) (Q1 - A**2) + (m - 1) (Q2 - A**2)) / (m n),

    with Q1 = A / (2 - A) and Q2 = 2 A**2 / (1 + A). The code takes out the factor A (1 - A), since
    Q1 - A**2 = A (1 - A)**2 / (2 - A) and Q2 - A**2 = A**2 (1 - A) / (1 + A).
    """
    terms = 1 + (n - 1) * (1 - auc) / (2 - auc) + (m - 1) * auc / (1 + auc)
    variance: Array = auc * (1 - auc) * terms / (m * n)
    return variance


def under_design(independent: AucMoments, variance: Array, clusters: Clusters) -> AucMoments:
    """Rescale the moments of independent subjects, so that they give the design-based `variance`.

    Both class sizes are divided by the design effect, `variance` / `independent.variance` (Kish
    1965). The result's S01 / m + S10 / n is then `variance` itself. If either variance is zero, the
    design effect is unknown: S01 and S10 are then zero, and each class's effective number of
    clusters is taken for its size.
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
    """The standard error that is reported with the interval of this `name`.

    "hanley_mcneil" and "newcombe" have their own variances, evaluated at the estimate. The others
    have DeLong's, which is NaN for a class of one. Where that is zero or NaN, "score" takes
    `score_variance` instead, unless a class has a single cluster.
    """
    auc, m, n = moments.auc, moments.m, moments.n
    variance = np.where(moments.shows_variance, moments.variance, np.nan)
    if name == "hanley_mcneil":
        variance = _hanley_mcneil_variance(auc, m, n)
    elif name == "newcombe":
        variance = newcombe_factor(auc, m, n) * auc * (1 - auc)
    elif name == "score" and not (variance > 0).all():
        fallback = np.where(np.isnan(moments.df), np.nan, score_variance(auc, moments.factor))
        variance = np.where(variance > 0, variance, fallback)
    se: Array = np.sqrt(variance)
    return se


def auc_limits(
    interval: Interval, moments: AucMoments, level: float, *, log: bool = False
) -> Limits:
    """The confidence interval of each AUC, by one of the formulas of `_named_limits`.

    The interval `if_small`, if there is one, takes over where `AucMoments.delong_holds` is false.
    """
    found = _named_limits(interval.name, moments, level, log)
    if interval.if_small and (small := ~moments.delong_holds() & ~np.isnan(moments.auc)).any():
        return found.replaced(small, _named_limits(interval.if_small, moments, level, log))
    return found


def _named_limits(name: str | None, moments: AucMoments, level: float, log: bool) -> Limits:
    """The limits of one closed-form interval, clipped to [0, 1].

        score       the roots a of (A - a)**2 = z**2 q a (1 - a)
        newcombe    the same, with `newcombe_factor` at a in place of q
        logit       logit(A) +/- z se / (A (1 - A)), transformed back
        with `log`  log(1 - A) +/- z se / (1 - A), transformed back
        otherwise   A +/- z se

    With clusters z is Student's quantile, on `df` for the score interval and on `survey_df` for the
    Wald intervals.
    """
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
    """A note for each `known` estimate whose interval has no standard error or no width."""
    fix = "; ci='score' does not"
    return texts(
        len(se),
        (known & np.isnan(se), f"this interval needs two subjects in each class{fix}"),
        (known & ~(lower < upper), f"this interval collapses where its variance is zero{fix}"),
    )


# Structural components of the empirical AUC (DeLong, DeLong and Clarke-Pearson 1988).


def delong_components(data: TwoSamples, reference: Reference, ties: Ties) -> tuple[Array, Array]:
    """The components V01 - A and V10 - A, with shapes (replicates, m) and (replicates, n).

    A case's V10 is the share of the controls below it, and a control's V01 the share of the cases
    above it (DeLong et al. 1988). A tie counts half, or nothing if `ties` is "strict".

    With a normal reference, V10 is Phi(z) for z = (y - mean) / sd, where the mean and sd are the
    controls'. A control with the standardised value u has the influence u sd on the mean, and
    (u**2 - 1) sd / 2 on the sd. By the delta method its component is then, before centring,

        -mean(phi(z)) u - mean(z phi(z)) u**2 / 2.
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
    """The sample variance sum(w part**2) / (sum(w) - 1) of one class's centred components."""
    variance = dot_rows(weights.each, part**2) / (weights.total - 1)
    # A class of one has no variance to show.
    return np.where(weights.total <= 1, 0.0, beyond_rounding(variance))


def delong_moments(
    data: TwoSamples, parts: tuple[Array, Array], auc: Array | None = None
) -> AucMoments:
    """DeLong's S01 and S10 for each replicate, from the `parts` that `delong_components` gives.

    `auc` is the estimate that they belong to, which by default is the empirical AUC.
    """
    return AucMoments(
        data.area("empirical", "half") if auc is None else auc,
        _class_variance(parts[0], data.controls),
        _class_variance(parts[1], data.cases),
        data.controls.total,
        data.cases.total,
    )


# The empirical likelihood interval for an AUC (Qin and Zhou 2006).


def _reach(centred: Array, target: float) -> float:
    """The largest mean of `centred` whose empirical log-likelihood ratio is at most `target`.

    The ratio is -2 sum(log(n p)), for probabilities p on the n values. At the optimum p is
    proportional to 1 / (1 - t value), so the search is over one number, with
    t = 1 / (max(value) (1 + exp(-stretch))).
    """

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
    """Qin and Zhou's (2006) empirical likelihood interval for the AUC of one series.

    It holds the a with r l(a) <= z**2, where l(a) is the empirical log-likelihood ratio for a as
    the mean of the cases' V10. The scale r = sum((V10 - A)**2) / (n**2 var(A)) allows for the
    controls being a sample too. `centred` holds V10 - A, with shape (n,). `auc` and DeLong's
    `variance` have the shape (1,).
    """
    lower, upper, se = np.full(1, np.nan), np.full(1, np.nan), np.sqrt(variance)
    if variance[0] > 0 and np.ptp(centred) > 1e-14:
        scale = (centred**2).sum() / (len(centred) ** 2 * variance[0])
        target = critical_z(level) ** 2 / scale
        lower, upper = auc - _reach(-centred, target), auc + _reach(centred, target)
    notes = degenerate_notes(np.ones(1, bool), se, lower, upper)
    return Limits(se, np.full(1, np.nan), lower, upper, repeated("empirical_likelihood", 1), notes)
