"""The bootstrap replicates and posterior draws of one fitted curve, or of two."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.covariates.base import NoCovariates
from polars_roc.stats.curves.base import Heights, Statistic
from polars_roc.stats.curves.cutpoints import Cutpoint
from polars_roc.stats.estimators.base import Bayesian, Estimator
from polars_roc.stats.estimators.empirical import EmpiricalEstimator
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.indices.base import AUC, Indices
from polars_roc.stats.intervals.auc import delong_components, delong_moments
from polars_roc.stats.intervals.choice import CREDIBLE, Interval
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.resampling import jeffreys
from polars_roc.stats.resampling.points import reads_points, replicate_points
from polars_roc.stats.resampling.prior import WithPrior
from polars_roc.stats.resampling.resampler import (
    OfWeightsAndPrior,
    PriorSource,
    Resampler,
    Stream,
)
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import ReplicateWeights, design_effects

# The bootstrap replicates and posterior draws of one fitted curve.

# Resampling the rows is as quick as drawing the points below this many rows, in all or per point.
_MANY_ROWS, _ROWS_PER_POINT = 5000, 10
# A limit's Monte Carlo error is 6% of a standard error with the first, and 12% with the second.
_DRAWS, _DRAWS_OF_A_BAND = 2000, 500
# A band of more points than this is for drawing, and not for reading numbers off.
_FEW_POINTS = 25


def draw_count(estimator: Estimator, interval: Interval, statistic: Statistic = AUC) -> int:
    if isinstance(estimator, Bayesian):
        return estimator.draws
    if interval.name in ("auto", "jeffreys", "optimism_corrected"):
        return (
            _DRAWS_OF_A_BAND
            if isinstance(statistic, Heights) and statistic.width > _FEW_POINTS
            else _DRAWS
        )
    return interval.bootstrap.n if interval.bootstrap else 0


def draws_from_table(plan: Plan, estimator: Estimator, interval: Interval) -> bool:
    """Whether `jeffreys.py` gives the draws, so that nothing needs fitting again for each."""
    refits = plan.model or plan.average or interval.design == "survey"
    return interval.name == "jeffreys" and estimator.is_mann_whitney and not refits


def shares_draws(plan: Plan, estimator: Estimator, interval: Interval) -> bool:
    """Whether many series' draws cost little more than one's. Counts are first spelled out."""
    return draws_from_table(plan, estimator, interval) and not plan.counted


def resampled(
    with_prior: OfWeightsAndPrior,
    estimate: Array,
    estimator: Estimator,
    interval: Interval,
    seed: int,
    *samples: CasesAndControls,
    pooled: bool = False,
    statistic: Statistic = AUC,
) -> Draws:
    """The statistic under the interval's random weights, and what its kinds need besides."""
    options, count = interval.bootstrap, draw_count(estimator, interval, statistic)
    stratified = not pooled and (options is None or options.stratified)
    resampler = Resampler(*samples, stratified=stratified, design=interval.design)
    if interval.name == "jeffreys":
        return Draws(estimate, resampler.replicate_with_prior(with_prior, count, seed))

    def under_weights(controls: ReplicateWeights, cases: ReplicateWeights) -> Array:
        return with_prior(controls, cases, None)

    stream = Stream.DIRICHLET if isinstance(estimator, Bayesian) else Stream.COUNTS
    draws = Draws(estimate, resampler.replicate(under_weights, count, seed, stream))
    if "bca" in interval.kinds:
        moments = resampler.jackknife_moments(under_weights, len(estimate), seed)
        draws = replace(draws, jackknife=moments)
    if "studentized" in interval.kinds:
        inner = resampler.inner_errors(under_weights, count, seed)
        draws = replace(draws, errors=np.vstack([draws.moments[1], inner]))
    return draws


def statistic_of(fit: CurveFit, statistic: Statistic) -> OfWeightsAndPrior:
    """What is read under each row of weights, with a Jeffreys prior if there is a source for it."""
    ends = cache(lambda: (design_effects(fit.sample), fit.sample.tied_ends()))

    def under_weights(
        controls: ReplicateWeights, cases: ReplicateWeights, prior: PriorSource
    ) -> Array:
        if prior is None or not fit.live:
            return fit.under_weights(statistic, controls, cases)
        effects, (top, bottom) = ends()
        halves = prior.standard_gamma(0.5, (2, 2, len(controls.given)))
        return fit.under_weights(
            WithPrior(statistic, halves, effects, (not top, not bottom)), controls, cases
        )

    return under_weights


def _draws_points(fit: CurveFit, statistic: Statistic, interval: Interval) -> bool:
    """Whether the replicates can be drawn without resampling the rows, and that is quicker."""
    points = 1 if isinstance(statistic, Indices) else statistic.width
    return (
        interval.bootstrap is not None
        and interval.bootstrap.stratified
        and not (interval.design or fit.sample.weighted or "studentized" in interval.kinds)
        and isinstance(fit.estimator, EmpiricalEstimator)
        and fit.estimator.counts_subjects
        and isinstance(fit.covariates, NoCovariates)
        and sum(fit.sample.sizes) >= max(_MANY_ROWS, _ROWS_PER_POINT * points)
    )


def _of_points(fit: CurveFit, statistic: Statistic, interval: Interval, estimate: Array) -> Draws:
    sample, seed = fit.sample, fit.plan.seed
    values = replicate_points(
        statistic,
        sample.controls.values,
        sample.cases.values,
        draw_count(fit.estimator, interval),
        seed,
        ties=fit.estimator.placing[1],
        control_counts=sample.controls.weights,
        case_counts=sample.cases.weights,
    )
    return Draws(estimate, values, _jackknife(fit, statistic, interval))


def _jackknife(fit: CurveFit, statistic: Statistic, interval: Interval) -> Array | None:
    """For replicates that do not come from resampling the rows."""
    if "bca" not in interval.kinds:
        return None
    under_weights = partial(fit.under_weights, statistic)
    return Resampler(fit.sample).jackknife_moments(under_weights, statistic.width, fit.plan.seed)


def _studentized_by_delong(fit: CurveFit, statistic: Statistic, interval: Interval) -> Draws:
    """Each replicate of a plain AUC has DeLong's error, which spares an inner bootstrap."""

    def with_error(controls: ReplicateWeights, cases: ReplicateWeights) -> Array:
        data = fit.data.reweighted(controls, cases)
        variance = delong_moments(data, delong_components(data, *fit.estimator.placing)).variance
        return np.column_stack([fit.under_weights(statistic, controls, cases), np.sqrt(variance)])

    options = interval.bootstrap
    assert options is not None
    resampler, seed = Resampler(fit.sample, stratified=options.stratified), fit.plan.seed
    both = np.vstack([with_error(*fit.original), resampler.replicate(with_error, options.n, seed)])
    under_weights = partial(fit.under_weights, statistic)
    jackknife = (
        resampler.jackknife_moments(under_weights, 1, seed) if "bca" in interval.kinds else None
    )
    return Draws(both[0, :1], both[1:, :1], jackknife, both[:, 1:])


def draws_of_fit(fit: CurveFit, statistic: Statistic, interval: Interval, estimate: Array) -> Draws:
    """Of a fit that has an `estimate`."""
    sample, seed, estimator = fit.sample, fit.plan.seed, fit.estimator
    count = draw_count(estimator, interval, statistic)
    if draws_from_table(fit.plan, estimator, interval) and has_table(statistic, sample):
        spec, clustered = jeffreys.DrawSpec(seed, count), bool(interval.design)
        return Draws(estimate, jeffreys.of_sample(statistic, sample, spec, clustered=clustered))
    if interval.source in CREDIBLE and not interval.design:
        return Draws(estimate, fit.posterior(statistic))
    if interval.bootstrap is not None and interval.bootstrap.parametric:
        values = fit.simulated(partial(fit.fit, statistic), statistic.width, interval.bootstrap.n)
        return Draws(estimate, values, _jackknife(fit, statistic, interval))
    if _draws_points(fit, statistic, interval):
        if isinstance(statistic, Indices) and statistic.width > 1:
            # Each index is drawn alone, so that it is the same whatever others are asked for.
            alone = zip(statistic.items, estimate[:, None], strict=True)
            return Draws.joined([draws_of_fit(fit, Indices((i,)), interval, e) for i, e in alone])
        if reads_points(statistic):
            return _of_points(fit, statistic, interval, estimate)
    plain = isinstance(fit.covariates, NoCovariates) and not (interval.design or sample.weighted)
    if "studentized" in interval.kinds and plain and statistic.is_auc and estimator.is_mann_whitney:
        return _studentized_by_delong(fit, statistic, interval)
    return resampled(
        statistic_of(fit, statistic),
        estimate,
        estimator,
        interval,
        seed,
        sample,
        statistic=statistic,
    )


def has_table(statistic: Statistic, sample: CasesAndControls) -> bool:
    """The table knows nothing of thresholds, nor of rows that have both a count and a weight."""
    return not isinstance(statistic, Cutpoint) and not (sample.counted and sample.weighted)


# The draws of two fitted curves and of their difference, b minus a.


def beside(a: Array, b: Array) -> Array:
    """The numbers of a, of b and of their difference, one after the other along the last axis."""
    return np.concatenate([a.T, b.T, (b - a).T]).T


def _independent(
    a: CurveFit, b: CurveFit, statistic: Statistic, interval: Interval, estimate: Array
) -> Draws:
    first, second = (
        draws_of_fit(fit, statistic, interval, of_side)
        for fit, of_side in zip((a, b), np.split(estimate, 3), strict=False)
    )
    # Samples of equal sizes get the same draws, so those of b are shuffled.
    order = Stream.SHUFFLE.rng(a.plan.seed).permutation(len(second.values))
    draws = Draws(estimate, beside(first.values, second.values[order]))
    if first.jackknife is not None and second.jackknife is not None:
        both = second.jackknife + first.jackknife * [[1], [-1]]
        draws = replace(draws, jackknife=np.hstack([first.jackknife, second.jackknife, both]))
    if first.errors is not None and second.errors is not None:
        moved = second.errors[np.append(0, order + 1)]
        errors = np.hstack([first.errors, moved, np.hypot(first.errors, moved)])
        draws = replace(draws, errors=errors)
    return draws


def _share_units(a: CasesAndControls, b: CasesAndControls, design: str) -> bool:
    """Whether two groups have a cluster in common. Those of a survey share its strata."""
    if design != "cluster":
        return bool(design)
    first, second = (
        np.concatenate([np.asarray(members.cluster) for members in s.classes]) for s in (a, b)
    )
    return bool(np.isin(first, second).any())


def draws_of_groups(
    a: CurveFit, b: CurveFit, statistic: Statistic, interval: Interval, estimate: Array
) -> Draws:
    """For two samples of different subjects. `estimate` is laid out as by `beside`."""
    samples, seed = (a.sample, b.sample), a.plan.seed
    spec = jeffreys.DrawSpec(seed, draw_count(a.estimator, interval))
    if not _share_units(*samples, interval.design):
        return _independent(a, b, statistic, interval, estimate)
    if draws_from_table(a.plan, a.estimator, interval) and all(
        has_table(statistic, s) for s in samples
    ):
        return Draws(estimate, beside(*jeffreys.of_groups(statistic, *samples, spec)))
    (m, n), first, second = a.sample.sizes, *(statistic_of(fit, statistic) for fit in (a, b))

    def under_weights(
        controls: ReplicateWeights, cases: ReplicateWeights, prior: PriorSource
    ) -> Array:
        of_a = ReplicateWeights(controls.given[:, :m]), ReplicateWeights(cases.given[:, :n])
        of_b = ReplicateWeights(controls.given[:, m:]), ReplicateWeights(cases.given[:, n:])
        return beside(first(*of_a, prior), second(*of_b, prior))

    return resampled(under_weights, estimate, a.estimator, interval, seed, *samples)


def alignment(source: CasesAndControls, target: CasesAndControls) -> list[Array]:
    """For each class, where each of the target's subjects stands in the source's order."""
    position = np.empty(sum(len(members.values) for members in source.classes), np.intp)
    for members in source.controls, source.cases:
        position[members.index] = np.arange(len(members.values))
    return [position[members.index] for members in (target.controls, target.cases)]


def draws_of_markers(
    a: CurveFit, b: CurveFit, statistic: Statistic, interval: Interval, estimate: Array
) -> Draws:
    """For two markers on the same rows, which are resampled together."""
    if not a.reweights:
        return _independent(a, b, statistic, interval, estimate)
    orders, seed = alignment(a.sample, b.sample), a.plan.seed
    if draws_from_table(a.plan, a.estimator, interval) and not a.sample.counted:
        spec = jeffreys.DrawSpec(seed, draw_count(a.estimator, interval))
        clustered = bool(interval.design)
        both = jeffreys.of_markers(statistic, a.sample, b.sample, orders, spec, clustered=clustered)
        return Draws(estimate, beside(*both))
    first, second = (statistic_of(fit, statistic) for fit in (a, b))

    def under_weights(
        controls: ReplicateWeights, cases: ReplicateWeights, prior: PriorSource
    ) -> Array:
        of_b = controls.take(orders[0]), cases.take(orders[1])
        return beside(first(controls, cases, prior), second(*of_b, prior))

    return resampled(under_weights, estimate, a.estimator, interval, seed, a.sample)
