"""`replicates`: the bootstrap replicates or posterior draws behind an interval."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import Schema
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch, Plan
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.facts import Facts, fact
from polars_roc.stats.fits.base import WholeCurves
from polars_roc.stats.fits.choose import fit_curves
from polars_roc.stats.fits.draws import draw_count
from polars_roc.stats.indices.base import Index, Indices
from polars_roc.stats.inference.resampled import Resampled
from polars_roc.stats.intervals.choice import Interval, SupportedIntervals
from polars_roc.stats.notes import as_texts
from polars_roc.verbs import arguments
from polars_roc.verbs.summary import directions

_SUPPORTED = SupportedIntervals(" in replicates", ())


def _source(asked: Interval, plan: Plan, estimator: Estimator, index: Index) -> Interval:
    """Kinds of interval share their replicates, so the kind makes no difference."""
    interval = _SUPPORTED.chosen(asked, plan, estimator, Indices((index,)))
    if interval.bootstrap is None:
        return interval
    return replace(interval, bootstrap=replace(interval.bootstrap, kind="percentile"))


class Replicates(Verb):
    averages = True

    def __init__(self, request: Request, method: object, **indices: object) -> None:
        wanted = arguments.indices(**indices)
        if len(request.intervals) > 1 or request.intervals[0] in (None, "all"):
            raise RocError("replicates needs one source of draws, such as ci=roc.Bootstrap(1000).")
        self._statistic, self._auto = Indices(wanted), request.plan.direction == "auto"
        self._methods = [
            (
                estimator,
                _SUPPORTED.resolve(request.intervals, request.plan, estimator, self._statistic)[0],
            )
            for estimator in arguments.methods(method, request.plan)
        ]

        for estimator, _ in self._methods:
            arguments.check_indices(wanted, estimator, request.plan)

    def schema(self) -> Schema:
        return results.REPLICATES.schema(["direction"] if self._auto else [])

    def check_size(self, curves: int, cells: int) -> None:
        rows = curves * self._statistic.width * sum(draw_count(*each) for each in self._methods)
        arguments.check_rows(
            rows, "The replicates", "Ask for fewer, or use summary for the intervals."
        )

    def _draws(self, fits: WholeCurves, asked: Interval, count: int) -> Array:
        """By series, then by index, then by replicate."""
        items = self._statistic.items
        sources = [_source(asked, fits.plan, fits.estimator, index) for index in items]
        found = np.empty((len(fits.batch), len(items), count))
        for source in dict.fromkeys(sources):
            sharing = [k for k, other in enumerate(sources) if other == source]
            statistic = Indices(tuple(items[k] for k in sharing))
            method = Resampled(source, statistic, fits.plan, fits.estimator)
            for series, estimate in enumerate(fits.estimate(statistic)):
                values = method.draws(fits, series, estimate).values
                found[series, sharing] = values.clip(*statistic.bounds).T
        return found

    def _row_facts(self, fits: WholeCurves, asked: Interval, index: Index) -> Facts:
        plan, estimator = fits.plan, fits.estimator
        label = _source(asked, plan, estimator, index).labels[0]
        count = draw_count(estimator, asked)
        return (
            fact("estimator", estimator=estimator)
            + fact("index", index=index)
            + fact("replicates", index=index, label=label, count=count, seed=plan.seed)
            + fact("design", design=plan.design, resampled=True)
        )

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        items = self._statistic.items
        for estimator, interval in self._methods:
            fits, count = fit_curves(batch, estimator), draw_count(estimator, interval)
            columns = {
                "method": estimator.label,
                "facts": [self._row_facts(fits, interval, index) for index in items]
                * batch.results,
                "index": as_texts([index.label for index in items] * batch.results),
                "at": [index.rate for index in items] * batch.results,
                "direction": np.repeat(directions(fits.sign), len(items)),
            }
            by_row = {
                "replicate": np.arange(1, count + 1)[None],
                "estimate": self._draws(fits, interval, count).ravel(),
            }
            yield ResultRows(np.repeat(fits.series, len(items)), columns, count, by_row)
