"""The draws and the intervals of one fitted curve."""

from dataclasses import replace
from functools import partial

import numpy as np

from polars_roc import _checks as check
from polars_roc.options.bootstrap import Bootstrap
from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.covariates.base import NoCovariates
from polars_roc.stats.curves.cutpoints import Cutpoint, Rule
from polars_roc.stats.curves.readouts import Readout, Terms
from polars_roc.stats.estimators.empirical import EmpiricalEstimator
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.intervals import delong
from polars_roc.stats.intervals.auc import auc_limits, standard_error
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, CLOSED_FORMS, Interval
from polars_roc.stats.intervals.cutpoint import at_reported_threshold, cutpoint_limits
from polars_roc.stats.intervals.delta import delta_limits
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.empirical_likelihood import empirical_likelihood_limits
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.safeguards import Basis, safeguarded
from polars_roc.stats.resampling.clusters import RESTS_ON_ONE, cluster_count, rests_on_one
from polars_roc.stats.resampling.extras import completed, design_of
from polars_roc.stats.resampling.points import reads_points, replicate_points
from polars_roc.stats.samples.weighted import Weighted, Weights

# Below this many in a class, a model's large-sample interval is too narrow.
_SMALL_CLASS = 50
# Resampling the rows is as quick as drawing the points below this many rows, in all or per point.
_MANY_ROWS, _ROWS_PER_POINT = 5000, 10


def _draws_points(fit: CurveFit, read: Readout, options: Bootstrap) -> bool:
    """Whether the replicates can be drawn without resampling the rows, and that is quicker."""
    return (
        reads_points(read)
        and bool(fit.live)
        and isinstance(fit.estimator, EmpiricalEstimator)
        and fit.estimator.reference == "empirical"
        and isinstance(fit.covariates, NoCovariates)
        and not fit.sample.weighted
        and options.stratified
        and options.cluster is None
        and "studentized" not in check.as_list(options.kind)
        and sum(fit.sample.sizes) >= max(_MANY_ROWS, _ROWS_PER_POINT * read.width)
    )


def _bootstrap(fit: CurveFit, read: Readout, options: Bootstrap) -> Draws:
    design, seed = design_of(options, fit.sample), fit.plan.seed
    statistic = partial(fit.statistic, read)
    if options.parametric:
        values = fit.simulated(partial(fit.fit, read), read.width, options.n)
    elif _draws_points(fit, read, options):
        x, y, ties = fit.sample.controls.values, fit.sample.cases.values, fit.estimator.placing[1]
        values = replicate_points(
            read,
            x,
            y,
            options.n,
            seed,
            ties=ties,
            control_counts=fit.sample.controls.weights,
            case_counts=fit.sample.cases.weights,
        )
    else:
        values = design.replicate(statistic, options.n, seed)
    draws = Draws(fit.estimate(read), values)
    plain = isinstance(fit.covariates, NoCovariates) and options.cluster is None
    has_delong = plain and not fit.sample.weighted and read.is_auc and fit.estimator.is_mann_whitney
    if has_delong and "studentized" in check.as_list(options.kind):
        own = _delong_variance(fit, *fit.original)
        each = design.replicate(partial(_delong_variance, fit), options.n, seed)
        draws = replace(draws, errors=np.sqrt(np.vstack([own, each])))
    return completed(draws, design, statistic, options, seed)


def _delong_variance(fit: CurveFit, controls: Weights, cases: Weights) -> Array:
    data = fit.data.reweighted(controls, cases)
    parts = delong.components(data, *fit.estimator.placing)
    variance: Array = delong.moments(data, parts).variance[:, None]
    return variance


def draws_of(fit: CurveFit, read: Readout, interval: Interval) -> Draws:
    if interval.bootstrap is not None:
        return _bootstrap(fit, read, interval.bootstrap)
    return Draws(fit.estimate(read), fit.posterior(read))


def limits_of(
    fit: CurveFit, read: Readout, interval: Interval, level: float | None = None
) -> list[Limits]:
    """One result for each of the interval's kinds, by default at the plan's level."""
    level = level or fit.plan.level
    estimate = fit.estimate(read)
    if interval.name is None or np.isnan(estimate).all():
        return [Limits.unknown(len(estimate), name) for name in interval.labels]
    if interval.name in CLOSED_FORMS:
        return [_closed_form(fit, read, interval, level)]
    if fit.reweights and rests_on_one(fit.sample, interval):
        return [Limits.unknown(len(estimate), name, RESTS_ON_ONE) for name in interval.labels]
    draws = draws_of(fit, read, interval)
    return [
        guarded_limits(fit, read, interval, draws, str(kind), str(name), level)
        for kind, name in zip(interval.kinds, interval.labels, strict=True)
    ]


def guarded_limits(
    fit: CurveFit,
    read: Readout,
    interval: Interval,
    draws: Draws,
    kind: str,
    name: str,
    level: float,
) -> Limits:
    """One kind of interval from the draws, with its safeguards."""
    limits = limits_from(draws, kind, name, level, fit.bounds(read))
    parts = [slice(k * read.width, (k + 1) * read.width) for k in range(len(fit.points))]
    found = [limits[part] for part in parts]
    for point, data in fit.views():
        own = draws[parts[point]]
        if np.isnan(own.estimate).all():
            continue
        basis = _basis(fit, data, point, interval, level)
        if isinstance(read, Cutpoint):
            own = replace(own, values=_at_reported_threshold(fit, read, own, data))
            found[point] = cutpoint_limits(found[point], read, own, basis)
        else:
            found[point] = safeguarded(found[point], read, own.estimate, own.values, basis)
    return found[0] if len(found) == 1 else Limits.joined(found)


def _at_reported_threshold(fit: CurveFit, read: Cutpoint, draws: Draws, data: Weighted) -> Array:
    if read.rule.name == "threshold":
        return draws.values
    if fit.reweights:
        return at_reported_threshold(read, draws.estimate, draws.values, fit.estimator.fit(data))
    fixed = fit.posterior(Cutpoint(Rule("threshold", float(draws.estimate[0])), read.sign))
    return np.column_stack([draws.values[:, 0], fixed[:, 1:]])


def _basis(fit: CurveFit, data: Weighted, point: int, interval: Interval, level: float) -> Basis:
    sizes = fit.effective_sizes(point)
    return Basis(
        data,
        sizes,
        level,
        default=interval.default,
        counted=fit.estimator.nonparametric or (interval.default and min(sizes) < _SMALL_CLASS),
        modelled=fit.covariates.modelled,
        clusters=cluster_count(fit.sample) if interval.clustered else np.inf,
    )


def _closed_form(fit: CurveFit, read: Readout, interval: Interval, level: float) -> Limits:
    if interval.name in BY_LIKELIHOOD:
        basis = _basis(fit, fit.data, 0, interval, level)
        if isinstance(read, Terms) and interval.default and min(basis.sizes) < _SMALL_CLASS:
            read = replace(read, positive=("b",))  # a ratio of spreads is skewed in small samples
        limits = delta_limits(fit.likelihood, read, critical_z(level), interval.name)
        return safeguarded(limits, read, fit.estimate(read), None, basis)
    if interval.name == "empirical_likelihood":
        variance = standard_error("delong", fit.moments) ** 2
        return empirical_likelihood_limits(fit.moments.auc, fit.components[1][0], variance, level)
    return auc_limits(interval, fit.moments, level, log=fit.estimator.log_interval)
