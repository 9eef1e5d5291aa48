"""The verbs that show or test a fitted model."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from polars_roc import _checks as check
from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import Schema
from polars_roc.stats.arrays import Array, any_nan
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.curves.base import Terms
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.facts import Facts, fact
from polars_roc.stats.fits.base import Fits
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.indices.base import AUC
from polars_roc.stats.inference.base import CurveByCurve, IntervalMethod
from polars_roc.stats.inference.resolve import interval_method
from polars_roc.stats.intervals.choice import Interval, SupportedIntervals
from polars_roc.stats.notes import as_texts, join_each
from polars_roc.stats.significance.binormality import CALIBRATIONS, binormality_test
from polars_roc.verbs import arguments
from polars_roc.verbs.summary import curve_columns, estimator_columns

# `fit`: the parameters of each model.

_SUPPORTED = SupportedIntervals(" in fit")


def _as_lists(rows: Array, known: Array) -> Array:
    """Each known row as one object, with None for NaN."""
    found = np.empty(len(rows), object)
    for k in np.flatnonzero(known):
        found[k] = [None if np.isnan(entry) else entry for entry in rows[k].tolist()]
    return found


def _covariance(method: IntervalMethod, fits: Fits, series: int, se: Array) -> Array:
    """The matrix whose diagonal is `se` squared. A term without one has NaN in row and column."""
    matrix, known = np.full((len(se), len(se)), np.nan), ~np.isnan(se)
    if known.any() and isinstance(method, CurveByCurve):
        raw = method.covariance(fits, series, known)
        # A standard error may have been enlarged, as it is for few clusters. The correlations stay.
        spread = np.sqrt(np.diag(raw))
        factor = np.where(spread > 0, se[known] / spread, 0.0)
        matrix[np.ix_(known, known)] = raw * np.outer(factor, factor)
    return matrix


class Fit(Verb):
    def __init__(self, request: Request, method: object, covariance: bool = False) -> None:
        check.flag("covariance", covariance)
        self._methods = [
            (
                each,
                Interval()
                if each.fixed_terms
                else arguments.one_interval(
                    request, each, _SUPPORTED, Terms(each.terms, each.positive_terms)
                ),
            )
            for each in arguments.methods(method, request.plan, with_terms=True)
        ]
        self._covariance = covariance

    def schema(self) -> Schema:
        return results.FIT.schema(["covariance"] if self._covariance else [])

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for estimator, asked in self._methods:
            fits = fit_batch(batch, estimator)
            statistic = Terms(estimator.terms, estimator.positive_terms)
            interval = _SUPPORTED.chosen(asked, batch.plan, estimator, statistic)
            method = interval_method(interval, statistic, batch.plan, estimator)
            estimate, [limits] = fits.estimate(statistic), method.limits(fits)
            notes = fits.notes(any_nan(estimate))[:, None]
            by_row = {
                "term": as_texts([*statistic.names])[None],
                "estimate": estimate,
                "se": limits.se,
                "lower": limits.lower,
                "upper": limits.upper,
                "note": join_each(
                    notes, limits.notes.reshape(estimate.shape), fits.flips()[:, None]
                ),
            }
            labels = limits.names.reshape(estimate.shape)
            how = method.facts(labels, "terms")
            by_row["facts"] = fact("estimator", estimator=estimator) + how
            if self._covariance:
                errors = zip(fits.series, limits.se.reshape(estimate.shape), strict=True)
                matrices = [_covariance(method, fits, k, se) for k, se in errors]
                by_row["covariance"] = _as_lists(np.vstack(matrices), ~np.isnan(limits.se))
            yield ResultRows(fits.series, curve_columns(fits), statistic.width, by_row)


# `transformation`: the rising map that makes both classes normal, at each observed value.


def _table(fit: CurveFit) -> Array:
    """The values, ascending, above their transforms. A failed fit has one column, for its note."""
    if np.isnan(fit.estimate(AUC)[0]):
        return np.full((2, 1), np.nan)
    data = fit.data
    both = np.vstack([data.pooled()[0], fit.estimator.transformation(data)])
    weighed = np.add(*data.tally())[0] > 0
    # The data were negated if lower values point to a case, and that is undone on both scales.
    table: Array = (data.sign * both[:, weighed] + 0.0)[:, :: data.sign]
    return table


class Transformation(Verb):
    def __init__(self, request: Request, method: object) -> None:
        self._methods = arguments.methods(method, request.plan)
        if isinstance(method, str) and method == "all":
            self._methods = [each for each in self._methods if each.transforms]
        for each in self._methods:
            if not each.transforms:
                raise RocError(
                    f"Method {each.label!r} has no transformation to show. Use 'rank_mle', "
                    "'metz', roc.Binormal('box_cox') or roc.Binormal('yeo_johnson')."
                )

    def schema(self) -> Schema:
        return results.TRANSFORMATION.schema()

    def facts(self, request: Request) -> Facts:
        return fact("transformation")

    def check_size(self, curves: int, cells: int) -> None:
        rows = cells * len(self._methods)
        arguments.check_rows(rows, "The transformations", "Ask for fewer markers at a time.")

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for estimator in self._methods:
            fits = fit_batch(batch, estimator)
            notes = fits.notes(any_nan(fits.estimate(AUC)))
            tables = [_table(fits.single(series)) for series in fits.series]
            value, transformed = np.hstack(tables)
            yield ResultRows(
                fits.series,
                estimator_columns(estimator) | {"note": notes},
                np.array([table.shape[1] for table in tables]),
                {"value": value, "transformed": transformed},
            )


# `test_binormal`: whether some monotone transformation makes both classes normal.


class Binormality(Verb):
    def __init__(self, request: Request, calibration: str, draws: int) -> None:
        request.refuse_weights(
            "test_binormal", "Its null distribution is for independent, equal rows."
        )
        request.refuse_design("test_binormal", "Its null distribution is for independent rows.")
        check.one_of("calibration", calibration, CALIBRATIONS)
        check.whole("draws", draws, 19, check.MAX_REPLICATES)
        self._calibration, self._draws = calibration, draws

    def schema(self) -> Schema:
        return results.TEST_BINORMAL.schema()

    def facts(self, request: Request) -> Facts:
        seed = request.plan.seed
        return fact("binormality", calibration=self._calibration, draws=self._draws, seed=seed)

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        fits = fit_batch(batch, EMPIRICAL)
        tests = [
            asdict(
                binormality_test(batch.sample(series), batch.plan, self._calibration, self._draws)
            )
            for series in fits.series
        ]
        columns: dict[str, object] = {name: [test[name] for test in tests] for name in tests[0]}
        columns["note"] = join_each(as_texts([test["note"] for test in tests]), fits.flips())
        yield ResultRows(fits.series, curve_columns(fits) | columns)
