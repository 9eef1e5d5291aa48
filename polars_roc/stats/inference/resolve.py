"""The one place where the name of an interval decides how it is computed."""

from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.curves.base import Statistic
from polars_roc.stats.curves.cutpoints import Cutpoint
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.inference.base import IntervalMethod
from polars_roc.stats.inference.closed_form import ClosedForm, EmpiricalLikelihood, NoInterval
from polars_roc.stats.inference.cutpoint import Inversion, ResampledCutpoint
from polars_roc.stats.inference.likelihood import ByLikelihood
from polars_roc.stats.inference.resampled import Resampled
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, FROM_MOMENTS, Interval

# By the interval whose standard error is used. Any other is resampled.
_METHODS: dict[str | None, type[IntervalMethod]] = {
    None: NoInterval,
    **dict.fromkeys(FROM_MOMENTS, ClosedForm),
    "empirical_likelihood": EmpiricalLikelihood,
    **dict.fromkeys(BY_LIKELIHOOD, ByLikelihood),
    "inversion": Inversion,
}


def interval_method(
    interval: Interval, statistic: Statistic, plan: Plan, estimator: Estimator
) -> IntervalMethod:
    """The `interval` must not be "auto", which `SupportedIntervals.chosen` spells out."""
    resampled = ResampledCutpoint if isinstance(statistic, Cutpoint) else Resampled
    return _METHODS.get(interval.source, resampled)(interval, statistic, plan, estimator)
