"""`fit`: the parameters of each model."""

from collections.abc import Iterator, Mapping

import polars as pl

from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNTS, REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.readouts import Terms
from polars_roc.stats.study import Study
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import described, noted


class Fit(Verb):
    def __init__(self, request: Request, method: object) -> None:
        offer = arguments.offer(request, " in fit")
        self._methods = [
            (
                each,
                Interval() if each._fixed_terms else arguments.one_interval(request, each, offer),
            )
            for each in arguments.methods(method, request.study, with_terms=True)
        ]

    def schema(self) -> Mapping[str, pl.DataType]:
        numbers = dict.fromkeys(("estimate", "se", "lower", "upper"), REAL)
        return {"method": TEXT, "term": TEXT, **numbers, **COUNTS}

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        sample = study.sample(unit.rows)
        for estimator, interval in self._methods:
            analysis, read = Analysis(sample, estimator, study), Terms(estimator._terms)
            estimate, [limits] = (
                analysis.estimate(read),
                analysis.limits(read, interval, study.level),
            )
            columns = described(analysis, unit) | {
                "method": estimator._label,
                "term": list(read.names),
                "estimate": estimate,
                "se": limits.se,
                "lower": limits.lower,
                "upper": limits.upper,
                "note": noted(analysis, 0, estimate, limits.notes, study.flip_note(sample)),
            }
            yield Part(unit.position, read.width, columns)
