"""`fit`: the parameters of each model."""

from collections.abc import Iterator, Mapping

import polars as pl

from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNTS, REAL, TEXT, ResultRows, Verb
from polars_roc.stats.arrays import any_nan
from polars_roc.stats.curves.readouts import Terms
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.notes import as_texts, join_each
from polars_roc.stats.samples.batch import Batch
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import described


class Fit(Verb):
    def __init__(self, request: Request, method: object) -> None:
        offer = arguments.offer(request, " in fit")
        self._methods = [
            (each, Interval() if each.fixed_terms else arguments.one_interval(request, each, offer))
            for each in arguments.methods(method, request.plan, with_terms=True)
        ]

    def schema(self) -> Mapping[str, pl.DataType]:
        numbers = dict.fromkeys(("estimate", "se", "lower", "upper"), REAL)
        return {"method": TEXT, "term": TEXT, **numbers, **COUNTS}

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for estimator, interval in self._methods:
            fits, read = fit_batch(batch, estimator), Terms(estimator.terms)
            estimate, [limits] = fits.estimate(read), fits.limits(read, interval)
            notes = fits.notes(any_nan(estimate))[:, None]
            by_row = {
                "term": as_texts([*read.names])[None],
                "estimate": estimate,
                "se": limits.se,
                "lower": limits.lower,
                "upper": limits.upper,
                "note": join_each(
                    notes, limits.notes.reshape(estimate.shape), fits.flips()[:, None]
                ),
            }
            yield ResultRows(fits.series, described(fits), read.width, by_row)
