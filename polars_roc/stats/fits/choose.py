"""The one place that decides how a batch is fitted."""

from collections.abc import Iterable

from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.fits.ranked import RankedFits
from polars_roc.stats.fits.separate import Fits
from polars_roc.stats.intervals.auc import FROM_MOMENTS
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.plan import Plan


def _by_ranks(plan: Plan, estimator: Estimator) -> bool:
    return plan.model is None and estimator.is_mann_whitney


def fit_batch(batch: Batch, estimator: Estimator) -> Fits:
    """Nothing is computed until it is asked for."""
    return (RankedFits if _by_ranks(batch.plan, estimator) else Fits)(batch, estimator)


def is_quick(plan: Plan, estimator: Estimator, intervals: Iterable[Interval] = ()) -> bool:
    """Whether a large batch costs little more than a single series."""
    closed = all(interval.name in (None, *FROM_MOMENTS) for interval in intervals)
    return closed and _by_ranks(plan, estimator)
