"""The one place that decides how a batch is fitted."""

from collections.abc import Iterable, Sequence

from polars_roc.stats.covariates.linear import LinearModel
from polars_roc.stats.covariates.strata import StrataModel
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.adjusted import AdjustedFits, LinearFits, StrataFits
from polars_roc.stats.fits.average import AverageFits
from polars_roc.stats.fits.classes import ClassFits
from polars_roc.stats.fits.ranked import RankedFits
from polars_roc.stats.fits.separate import Fits
from polars_roc.stats.fits.weighted import WeightedFits
from polars_roc.stats.intervals.auc import FROM_MOMENTS
from polars_roc.stats.intervals.choice import BRIEF, Interval
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.contrast import Contrast
from polars_roc.stats.samples.plan import Plan


def _by_ranks(plan: Plan, estimator: Estimator) -> bool:
    return plan.model is None and estimator.is_mann_whitney


def fit_batch(batch: Batch, estimator: Estimator) -> Fits:
    """Nothing is computed until it is asked for."""
    if batch.contrasts:
        return (
            AverageFits(batch, estimator, fit_batch)
            if batch.plan.average
            else ClassFits(batch, estimator)
        )
    if not _by_ranks(batch.plan, estimator):
        return Fits(batch, estimator)
    return (WeightedFits if batch.plan.weighted or batch.plan.counted else RankedFits)(
        batch, estimator
    )


def takes_all_classes(plan: Plan, contrasts: Sequence[Contrast]) -> bool:
    """Whether one sort gives the empirical AUCs of all the contrasts."""
    plain = not (plan.model or plan.weighted or plan.counted or plan.average)
    return plain and len(contrasts) > 1 and all(own == Contrast(own.case) for own in contrasts)


def is_quick(plan: Plan, estimator: Estimator, intervals: Iterable[Interval] = ()) -> bool:
    """Whether a large batch costs little more than a single series."""
    closed = all(interval.name in (None, *FROM_MOMENTS) for interval in intervals)
    return closed and not plan.average and _by_ranks(plan, estimator)


def _adjusted_block(plan: Plan, interval: Interval) -> type[AdjustedFits] | None:
    """A bootstrap, and a model that tunes itself to each marker, take one series at a time."""
    if plan.given or plan.weighted or plan.counted or interval.bootstrap is not None:
        return None
    if isinstance(plan.model, LinearModel) and plan.model.transform != "box_cox":
        return LinearFits
    return StrataFits if isinstance(plan.model, StrataModel) else None


def adjusted_screen_interval(plan: Plan) -> Interval:
    """The default: a closed form where a block gives one, and otherwise a short bootstrap."""
    score = Interval("score")
    return score if _adjusted_block(plan, score) else BRIEF


def fit_screen(batch: Batch, interval: Interval) -> Fits:
    """As `fit_batch`, except that an adjusted AUC comes from a block where it can."""
    block = _adjusted_block(batch.plan, interval)
    return block(batch, EMPIRICAL) if block else fit_batch(batch, EMPIRICAL)


def screen_is_quick(plan: Plan, interval: Interval) -> bool:
    """`is_quick` for `fit_screen`."""
    return _adjusted_block(plan, interval) is not None or is_quick(plan, EMPIRICAL, [interval])
