"""`replicates`: the bootstrap replicates or posterior draws behind an interval."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNT, REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.readouts import Index, Indices
from polars_roc.stats.study import DIRECTIONS, Study
from polars_roc.verbs import arguments


def _draws_only(interval: Interval) -> Interval:
    """Kinds of interval share their replicates, so the kind asked for makes no difference."""
    return (
        Interval.of(replace(interval.bootstrap, kind="percentile"))
        if interval.bootstrap
        else interval
    )


class Replicates(Verb):
    def __init__(self, request: Request, method: object, wanted: tuple[Index, ...]) -> None:
        if len(request.intervals) > 1 or request.intervals[0] in (None, "all"):
            raise RocError("replicates needs one source of draws, such as ci=roc.Bootstrap(1000).")
        offer = arguments.offer(request, " in replicates", ())
        self._read, self._auto = Indices(wanted), request.study.direction == "auto"
        self._methods = [
            (estimator, _draws_only(offer.resolve(request.intervals, estimator, is_auc=False)[0]))
            for estimator in arguments.methods(method, request.study)
        ]

    def schema(self) -> Mapping[str, pl.DataType]:
        columns = {"method": TEXT, "index": TEXT, "at": REAL, "replicate": COUNT, "estimate": REAL}
        return {**columns, "direction": TEXT} if self._auto else columns

    def check_size(self, curves: int, cells: int) -> None:
        rows = curves * self._read.width * sum(arguments.draws_of(*each) for each in self._methods)
        arguments.check_rows(
            rows, "The replicates", "Ask for fewer, or use summary for the intervals."
        )

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        sample = study.sample(unit.rows)
        for estimator, interval in self._methods:
            analysis, count = (
                Analysis(sample, estimator, study),
                arguments.draws_of(estimator, interval),
            )
            values = np.full((count, self._read.width), np.nan)
            if not np.isnan(analysis.estimate(self._read)).all():
                values = analysis.draws(self._read, interval).values
            for index, estimates in zip(self._read.items, values.T, strict=True):
                columns = {
                    "method": estimator._label,
                    "index": index.name,
                    "at": index.at,
                    "replicate": np.arange(1, count + 1),
                    "estimate": estimates,
                    "direction": DIRECTIONS[sample.sign],
                }
                yield Part(unit.position, count, columns)
