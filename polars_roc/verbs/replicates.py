"""`replicates`: the bootstrap replicates or posterior draws behind an interval."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNT, REAL, TEXT, ResultRows, Verb
from polars_roc.stats.curves.readouts import Indices
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.notes import as_texts
from polars_roc.stats.samples.batch import Batch
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import directions


def _draws_only(interval: Interval) -> Interval:
    """Kinds of interval share their replicates, so the kind asked for makes no difference."""
    return (
        Interval.of(replace(interval.bootstrap, kind="percentile"))
        if interval.bootstrap
        else interval
    )


class Replicates(Verb):
    def __init__(self, request: Request, method: object, **indices: object) -> None:
        wanted = arguments.indices(**indices)
        if len(request.intervals) > 1 or request.intervals[0] in (None, "all"):
            raise RocError("replicates needs one source of draws, such as ci=roc.Bootstrap(1000).")
        offer = arguments.offer(request, " in replicates", ())
        self._read, self._auto = Indices(wanted), request.plan.direction == "auto"
        self._methods = [
            (estimator, _draws_only(offer.resolve(request.intervals, estimator, is_auc=False)[0]))
            for estimator in arguments.methods(method, request.plan)
        ]

        for estimator, _ in self._methods:
            arguments.check_indices(wanted, estimator, request.plan)

    def schema(self) -> Mapping[str, pl.DataType]:
        columns = {"method": TEXT, "index": TEXT, "at": REAL, "replicate": COUNT, "estimate": REAL}
        return {**columns, "direction": TEXT} if self._auto else columns

    def check_size(self, curves: int, cells: int) -> None:
        rows = curves * self._read.width * sum(arguments.draws_of(*each) for each in self._methods)
        arguments.check_rows(
            rows, "The replicates", "Ask for fewer, or use summary for the intervals."
        )

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        items = self._read.items
        for estimator, interval in self._methods:
            fits, count = fit_batch(batch, estimator), arguments.draws_of(estimator, interval)
            columns = {
                "method": estimator.label,
                "index": as_texts([index.label for index in items] * len(batch)),
                "at": [index.rate for index in items] * len(batch),
                "direction": np.repeat(directions(fits.sign), len(items)),
            }
            by_row = {
                "replicate": np.arange(1, count + 1)[None],
                "estimate": fits.draws(self._read, interval, count).ravel(),
            }
            yield ResultRows(np.repeat(fits.series, len(items)), columns, count, by_row)
