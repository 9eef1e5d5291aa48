"""The intervals of whatever is read off the curves of a batch."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.curves.base import Heights, Statistic, Terms
from polars_roc.stats.curves.cutpoints import Cutpoint, Rule
from polars_roc.stats.estimators.base import Bayesian, Estimator, Sampler
from polars_roc.stats.facts import NO_FACTS, Facts, fact, facts_of_each
from polars_roc.stats.fits.base import Areas, Fits
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.draws import draw_count, draws_of_fit, shares_draws
from polars_roc.stats.indices.base import Index
from polars_roc.stats.intervals.auc import auc_limits, empirical_likelihood_limits, standard_error
from polars_roc.stats.intervals.choice import (
    BY_LIKELIHOOD,
    CLOSED_FORMS,
    CREDIBLE,
    FOR_CUTPOINTS,
    FROM_MOMENTS,
    Interval,
    is_small,
)
from polars_roc.stats.intervals.cutpoint import inversion_limits, optimism_corrected_limits
from polars_roc.stats.intervals.delta import delta_covariance, delta_limits
from polars_roc.stats.intervals.draws import Draws, limits_from, wilson_limits
from polars_roc.stats.intervals.limits import ONE_UNIT, EffectiveSizes, Limits
from polars_roc.stats.notes import join_each, texts
from polars_roc.stats.work import checkpoint

T = TypeVar("T")
# The draws of about this many numbers are turned into limits together.
_NUMBERS_AT_ONCE = 512
# A band has no note for each point, so it is left open up to two false positives. The threshold
# for that rate lies beyond every control in one sample of seven.
_FEW_IN_A_BAND = 2 + 1e-6
_CONSTRAINED = "every replicate meets the constraint, so the interval of that rate is too short"


def effective_sizes_of(
    fits: Fits, statistic: Statistic, interval: Interval, curves: Array
) -> EffectiveSizes:
    """For each number of these curves."""
    clusters = df = np.full(len(curves), np.inf)
    if interval.design:
        found, series = fits.batch.clusters, fits.series[curves]
        df = found.df[series]
        # A survey's replicates are scaled to the right variance as they are drawn.
        clusters = clusters if interval.design == "survey" else found.fewest[series]
    m, n = (size[curves] for size in fits.effective_sizes)
    each = (np.repeat(size, statistic.width) for size in (m, n, clusters, df))
    return EffectiveSizes(np.tile(statistic.bounds, len(curves)), *each)


def objections(fits: Fits, interval: Interval) -> Array:
    """For each curve, why it cannot be resampled. A class of one never varies, so an interval would
    silently leave out its share."""
    if interval.design:
        lone = np.isnan(fits.batch.clusters.df)[fits.series]
        return texts(len(lone), (lone, ONE_UNIT))
    lone = (np.fmin(*fits.sizes) < 2) & (not isinstance(fits.estimator, Sampler))
    return texts(len(lone), (lone, ONE_UNIT))


def in_parts(task: Callable[[Array], T], count: int, width: int, *, quick: bool) -> list[T]:
    """`task` of some of `count` series at a time, each of which has `width` numbers to draw. Series
    that are not `quick` go one by one."""
    step = max(_NUMBERS_AT_ONCE // width, 1) if quick else 1
    return [task(part) for part in np.split(np.arange(count), range(step, count, step))]


def drawn(
    fits: Fits, series: int, statistic: Statistic, interval: Interval, estimate: Array
) -> Draws:
    """The draws of one series' curves, which are all NaN if it has no estimate."""
    checkpoint()
    if np.isnan(estimate).all():
        count = draw_count(fits.estimator, interval, statistic)
        return Draws(estimate, np.full((count, len(estimate)), np.nan, np.float32))
    return fits.draws(series, statistic.of_series(series), interval, estimate)


def limits_of_areas(areas: Areas, statistic: Statistic, interval: Interval) -> list[Limits]:
    """For an interval that needs only the AUC's moments, or for none at all."""
    if interval.name is None:
        return [Limits.unknown(len(areas.series) * statistic.width, None)]
    return [auc_limits(interval, areas.moments, areas.plan.level, log=areas.estimator.log_interval)]


def limits_of(fits: Fits, statistic: Statistic, interval: Interval) -> list[Limits]:
    """One result for each of the interval's kinds, with the curves one after the other."""
    if interval.name in (None, *FROM_MOMENTS):
        return limits_of_areas(fits, statistic, interval)
    estimate = fits.estimate(statistic)

    def of_part(series: Array) -> list[Limits]:
        curves = fits.curves_of(series)
        return limits_of_some(fits, series, statistic, interval, estimate[curves], refusals[curves])

    refusals = objections(fits, interval)
    quick = shares_draws(fits.plan, fits.estimator, interval) and not isinstance(
        statistic, Cutpoint
    )
    found = in_parts(of_part, len(fits.batch), statistic.width, quick=quick)
    return [Limits.joined(kind) for kind in zip(*found, strict=True)]


def limits_of_some(
    fits: Fits,
    series: Array,
    statistic: Statistic,
    interval: Interval,
    estimate: Array,
    refusals: Array,
) -> list[Limits]:
    """For the curves of some series. `estimate` and the `objections` have an entry for each."""
    curves, level = fits.curves_of(series), fits.plan.level
    sizes = effective_sizes_of(fits, statistic, interval, curves)
    if np.isnan(estimate).all():
        return [Limits.unknown(estimate.size, name) for name in interval.labels]
    if interval.source in CLOSED_FORMS or interval.name == "inversion":
        [only] = series.tolist()
        fit, statistic = fits.single(only), statistic.of_series(only)

        def compute(named: Interval) -> list[Limits]:
            return [closed_form(fit, statistic, named, sizes, level)]

        return or_small_form(fits, compute, interval, estimate.ravel(), sizes)
    refused = refusals.astype(bool) & ~np.isnan(estimate).all(axis=1)
    estimate = np.where(refused[:, None], np.nan, estimate)
    each = np.split(estimate, np.flatnonzero(np.diff(fits.series[curves])) + 1)
    draws = Draws.joined(
        [
            drawn(fits, k, statistic, interval, row.ravel())
            for k, row in zip(series.tolist(), each, strict=True)
        ]
    )

    def from_draws(named: Interval) -> list[Limits]:
        pairs = zip(named.kinds, named.labels, strict=True)
        return [limits_from(draws, str(kind), str(name), level, sizes) for kind, name in pairs]

    if isinstance(statistic, Cutpoint):
        found = _of_cutpoint(fits, int(series[0]), statistic, interval, draws, sizes)
    else:
        found = or_small_form(fits, from_draws, interval, draws.estimate, sizes)
    if interval.name == "jeffreys":
        subjects = _FEW_IN_A_BAND if isinstance(statistic, Heights) else 1.0
        found = [opened(found[0], fits, curves, statistic, subjects)]
    # A curve's ends, and a number without bounds, may well be known exactly.
    exact = np.tile(np.isin(statistic.fixed_rates, (0, 1)).any(axis=0), len(curves))
    exact |= np.isinf(sizes.bounds[1])
    notes = np.repeat(np.where(refused, refusals, np.array(None)), statistic.width)
    return [
        replace(limits, notes=join_each(notes, limits.notes)).noting_no_width(exact)
        for limits in found
    ]


def or_small_form(
    fits: Fits,
    compute: Callable[[Interval], list[Limits]],
    interval: Interval,
    estimate: Array,
    sizes: EffectiveSizes,
) -> list[Limits]:
    """The interval itself, or its form for small samples in the rows that need that."""
    found = compute(interval)
    if interval.if_small and (small := small_rows(fits, estimate, sizes)).any():
        return [found[0].replaced(small, compute(interval.small_form)[0])]
    return found


def small_rows(fits: Fits, estimate: Array, sizes: EffectiveSizes) -> Array:
    low, high = sizes.bounds
    return is_small(fits.estimator, sizes.m, sizes.n, (estimate - low) / (high - low))


def opened(
    limits: Limits, fits: Fits, curves: Array, statistic: Statistic, subjects: float
) -> Limits:
    """A rate that is worth fewer than these many `subjects` lies beyond the most extreme of them.
    Unless that one is tied with others, nothing is known of the curve out there."""
    rates = statistic.fixed_rates[:, None]
    expected = np.array(fits.effective_sizes)[:, curves, None] * np.minimum(rates, 1 - rates)
    unseen = (expected < subjects - 1e-9) & ~np.isnan(limits.lower).reshape(len(curves), -1)
    if not unseen.any():
        return limits
    lower, upper = (limit.reshape(len(curves), -1).copy() for limit in (limits.lower, limits.upper))
    for which, k in np.argwhere(unseen.any(axis=2)):
        top, bottom = fits.untied_extremes(int(fits.series[curves[k]]), which)
        lower[k, unseen[which, k] & (rates[which, 0] < 0.5) & top] = 0
        upper[k, unseen[which, k] & (rates[which, 0] > 0.5) & bottom] = 1
    return replace(limits, lower=lower.ravel(), upper=upper.ravel())


def closed_form(
    fit: CurveFit,
    statistic: Statistic,
    interval: Interval,
    sizes: EffectiveSizes,
    level: float,
    critical: float | None = None,
) -> Limits:
    """For one series. A simultaneous band gives its own `critical` value."""
    checkpoint()
    estimate = fit.estimate(statistic)
    if isinstance(statistic, Cutpoint):
        found = [Limits.unknown(statistic.width, interval.name)] * len(fit.points)
        for point, data in fit.views():
            if not np.isnan((row := estimate.reshape(-1, statistic.width)[point])[1]):
                curve, (m, n) = fit.estimator.fit(data), fit.effective_sizes(point)
                found[point] = inversion_limits(statistic, row, curve, m, n, level)
        return Limits.joined(found)
    if interval.source not in BY_LIKELIHOOD:
        variance = standard_error("delong", fit.moments) ** 2
        return empirical_likelihood_limits(fit.moments.auc, fit.components[1][0], variance, level)
    z, name = critical or critical_z(level), str(interval.name)
    if interval.name in BY_LIKELIHOOD:
        return delta_limits(fit.likelihood, statistic, z, name)
    if isinstance(statistic, Terms):  # a ratio of spreads is skewed in small samples
        return delta_limits(
            fit.likelihood, replace(statistic, positive=("b", *statistic.positive)), z, name
        )
    limits = delta_limits(fit.likelihood, statistic, z, name)
    lower, upper = wilson_limits(estimate, limits.se, sizes, z)
    notes = np.where(np.isnan(limits.se), limits.notes, np.array(None))
    return replace(limits, lower=lower, upper=upper, notes=notes)


def _of_cutpoint(
    fits: Fits,
    series: int,
    statistic: Cutpoint,
    interval: Interval,
    draws: Draws,
    sizes: EffectiveSizes,
) -> list[Limits]:
    fit, statistic, level = fits.single(series), statistic.of_series(series), fits.plan.level
    [kind], [name] = map(str, interval.kinds), map(str, interval.labels)
    found = [Limits.unknown(statistic.width, name)] * len(fit.points)
    for point, data in fit.views():
        part = slice(point * statistic.width, (point + 1) * statistic.width)
        of_point, rests_on = draws[part], sizes.take(part)
        if np.isnan(of_point.estimate).all():
            continue
        if name in FOR_CUTPOINTS:
            curve = fit.estimator.fit(data)
            found[point] = optimism_corrected_limits(statistic, of_point, curve, rests_on, level)
        elif interval.bootstrap is None:
            # A posterior describes the best threshold, and the rates of the one that is reported.
            fixed = Cutpoint(Rule("threshold", float(of_point.estimate[0])), statistic.sign)
            rates = fits.draws(series, fixed, interval, draws.estimate).values[:, part]
            of_point = replace(
                of_point, values=np.column_stack([of_point.values[:, 0], rates[:, 1:]])
            )
            found[point] = limits_from(of_point, kind, name, level, rests_on)
        else:
            limits = limits_from(of_point, kind, name, level, rests_on)
            doubt = (
                _CONSTRAINED
                if statistic.rule.name in ("min_sensitivity", "min_specificity")
                else None
            )
            found[point] = replace(limits, notes=join_each(limits.notes, doubt))
    return [Limits.joined(found)]


# The covariance of a model's terms, from the same source as their standard errors.


def covariance_of(fit: CurveFit, statistic: Terms, interval: Interval, se: Array) -> Array:
    """The matrix whose diagonal is `se` squared. A term without one has NaN in row and column."""
    matrix, known = np.full((len(se), len(se)), np.nan), ~np.isnan(se)
    if not known.any():
        return matrix
    block = np.ix_(known, known)
    if interval.source in BY_LIKELIHOOD:
        raw = delta_covariance(fit.likelihood, statistic)[block]
    else:  # the seed gives the very replicates that `se` came from
        values = draws_of_fit(fit, statistic, interval, fit.estimate(statistic)).values[:, known]
        raw = np.atleast_2d(np.cov(values[np.isfinite(values).all(axis=1)], rowvar=False))
    # A standard error may have been enlarged, as it is for few clusters. The correlations stay.
    spread = np.sqrt(np.diag(raw))
    factor = np.where(spread > 0, se[known] / spread, 0.0)
    matrix[block] = raw * np.outer(factor, factor)
    return matrix


def _variant(label: str, plan: Plan, estimator: Estimator) -> str | None:
    """Some labels cover a family of intervals, whose member depends on the call."""
    if label in FROM_MOMENTS and plan.concordance:
        return "concordance"
    if label == "delong" and (plan.weighted or plan.design or plan.average or plan.model):
        return "linearised"
    return "log" if label == "delong" and estimator.log_interval else None


def interval_facts(
    labels: Array,
    of: str | tuple[Index, ...],
    statistic: Statistic,
    interval: Interval,
    plan: Plan,
    estimator: Estimator,
    *,
    differences: bool = False,
) -> Array:
    """For each of the `labels` that an interval gave its rows, the facts that describe it."""
    if not plan.describes:
        return np.full(labels.shape, NO_FACTS, object)
    count = 0 if interval.name == "inversion" else draw_count(estimator, interval, statistic)

    def of_label(label: str | None) -> Facts:
        if not label:
            return NO_FACTS
        unit = "draws" if label == "jeffreys" or isinstance(estimator, Bayesian) else "replicates"
        found = fact(
            "interval",
            label=label,
            of=of,
            level=plan.level,
            variant=_variant(label, plan, estimator),
            differences=differences,
            small_samples=label == interval.if_small,
            credible=label in CREDIBLE,
            seed=plan.seed,
            **{unit: count},
        )
        return found + fact("design", design=plan.design, resampled=count > 0)

    return facts_of_each(cache(of_label), labels)
