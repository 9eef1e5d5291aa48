"""`working_samples` and `moments`: what a covariate model makes of each class."""

from collections.abc import Iterator

import numpy as np
import scipy

from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.table import Table
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import FLAG, Schema
from polars_roc.stats.arrays import Array, as_normal
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.covariates.location_scale import LocationScaleModel
from polars_roc.stats.covariates.regression import Coefficients, RegressionModel
from polars_roc.stats.covariates.regression_likelihoods import Term
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.facts import NO_FACTS, Facts, fact
from polars_roc.stats.fits.base import Fits
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.inference.resolve import interval_method
from polars_roc.stats.intervals.choice import SupportedIntervals
from polars_roc.stats.notes import as_texts, join_each, texts
from polars_roc.stats.samples.weighted import TwoSamples
from polars_roc.verbs import arguments
from polars_roc.verbs.summary import curve_columns


class _PerClass(Verb):
    """The status is a Boolean column under its own name."""

    def __init__(self, request: Request, columns: Schema) -> None:
        self._status, self._columns = request.outcome.label, columns
        if self._status in ("marker", *request.outcome.keys, *columns):
            raise RocError(
                f"Status column {self._status!r} clashes with a column of the result. Give it "
                f"another name: pl.col({self._status!r}).alias('status')."
            )

    def schema(self) -> Schema:
        return {self._status: FLAG, **self._columns}

    def facts(self, request: Request) -> Facts:
        return fact("class_distributions")


class WorkingSamples(_PerClass):
    def __init__(self, request: Request) -> None:
        request.refuse_weights("working_samples", "Call auc or curve on given(...) directly.")
        super().__init__(request, results.WORKING_SAMPLES.schema())

    def check_size(self, curves: int, cells: int) -> None:
        way_out = "Ask for fewer covariate values, or call auc or curve on given(...) directly."
        arguments.check_rows(cells, "The working samples", way_out)

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for series in range(len(batch)):
            fit = CurveFit(batch.sample(series), EMPIRICAL, batch.plan)
            views, entry = dict(fit.views()), np.array([series])
            for point, covariates in enumerate(fit.points[:, None]):
                data = views.get(point)
                if data is None or not data.controls.total[0] * data.cases.total[0] > 0:
                    yield ResultRows(entry, {}, points=covariates)
                    continue
                for which, (values, weights) in enumerate(data.classes):
                    kept = data.sign * values[weights.each > 0]
                    yield ResultRows(
                        entry, {self._status: which}, len(kept), {"value": kept}, covariates
                    )


def _moments(data: TwoSamples) -> Array:
    """Each class's mean and standard deviation, on the marker's own scale.

    The fitted moments of a transformed marker do not map back to moments. Those of its working
    samples stand in, which for the mean is Duan's (1983) smearing estimate.
    """
    if data.scale is None:
        return np.array([data.normal(which, ddof=1) for which in (0, 1)])[..., 0]
    return np.array([weights.moments(values, ddof=1) for values, weights in data.classes])[..., 0]


class Moments(_PerClass):
    def __init__(self, request: Request) -> None:
        model = request.plan.model
        transformed = isinstance(model, LocationScaleModel) and model.transform
        super().__init__(request, results.MOMENTS.schema(["power"] if transformed else []))

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for series in range(len(batch)):
            fit = CurveFit(batch.sample(series), EMPIRICAL, batch.plan)
            fitted = {point: _moments(data) for point, data in fit.views()}
            bandwidths = np.array([fit.covariates.bandwidths(which) for which in (0, 1)])
            for point, covariates in enumerate(fit.points):
                mean, sd = fitted.get(point, np.full((2, 2), np.nan)).T
                unknown = "too few subjects at this covariate value" if np.isnan(sd).any() else None
                columns = {
                    "mean": fit.sample.sign * mean,
                    "sd": sd,
                    "bandwidth": bandwidths[:, 0],
                    "variance_bandwidth": bandwidths[:, 1],
                    "power": fit.covariates.power,
                    "n": fit.sizes(point),
                    "note": fit.note(point) or unknown,
                    self._status: [0, 1],
                }
                yield ResultRows(np.full(2, series), columns, points=np.tile(covariates, (2, 1)))


# `given(...).fit`: the coefficients of a ROC regression, with intervals and tests.

_UNDETERMINED = (
    "the cases do not determine this term: a level that it rests on has none, or it is collinear "
    "with others"
)


class RegressionTerms(Verb):
    def __init__(self, request: Request, method: object) -> None:
        assert isinstance(request.plan.model, RegressionModel)
        self._model = request.plan.model
        for name in {"a", "b"} & {*self._model.covariates}:
            raise RocError(
                f"Covariate {name!r} clashes with the regression's own term {name}. Rename it "
                f"first: frame.rename({{{name!r}: {name + '_value'!r}}})."
            )
        [self._estimator] = arguments.methods(method, request.plan)
        supported, statistic = SupportedIntervals(), Coefficients(())
        asked = arguments.one_interval(request, self._estimator, supported, statistic)
        self._interval = supported.chosen(asked, request.plan, self._estimator, statistic)
        self._terms: dict[str, Term] = {}

    def schema(self) -> Schema:
        return results.FIT.schema(["z", "p_value"])

    def facts(self, request: Request) -> Facts:
        return NO_FACTS if self._interval.name is None else fact("regression_test")

    def check_table(self, table: Table) -> None:
        """The whole frame settles a factor's levels, so that every group has the same terms."""
        terms = {"a": Term(False), "b": Term(True)}
        every = range(len(self._model.covariates))
        for prefix, columns in ("", every), ("b:", self._model.slope_columns):
            for column in columns:
                name = self._model.covariates[column]
                if name not in table.levels:
                    terms[prefix + name] = Term(bool(prefix), column)
                    continue
                for code, level in enumerate(table.levels[name].drop_nulls()[1:], 1):
                    terms[f"{prefix}{name}[{level}]"] = Term(bool(prefix), column, code)
        arguments.check_drawn(self._estimator, self._interval, len(terms))
        self._terms = terms

    def _p_values(self, fits: Fits, z: Array) -> Array:
        """Few clusters call for Student's t, as they do in the interval."""
        if self._interval.design:
            z = as_normal(z, fits.batch.clusters.df[:, None])
        p_values: Array = 2 * scipy.special.ndtr(-np.abs(z))
        return p_values

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        fits = fit_batch(batch, self._estimator)
        statistic = Coefficients(tuple(self._terms.values()))
        method = interval_method(self._interval, statistic, batch.plan, self._estimator)
        estimate, [limits] = fits.estimate(statistic), method.limits(fits)
        se, lower, upper = (
            column.reshape(estimate.shape).copy()
            for column in (limits.se, limits.lower, limits.upper)
        )
        if self._model.model == "lehmann":  # its b is 1 by definition
            se[:, 1] = lower[:, 1] = upper[:, 1] = np.nan
        z, missing = estimate / se, np.isnan(estimate)
        fitted = np.array([bool(fits.single(series).live) for series in range(len(batch))])
        by_row = {
            "term": as_texts([*self._terms])[None],
            "estimate": estimate,
            "se": se,
            "lower": lower,
            "upper": upper,
            "z": z,
            "p_value": self._p_values(fits, z),
            "note": join_each(
                texts(estimate.shape, (missing & fitted[:, None], _UNDETERMINED)),
                fits.notes(~fitted)[:, None],
                limits.notes.reshape(estimate.shape),
                fits.flips()[:, None],
            ),
        }
        labels = limits.names.reshape(estimate.shape)
        by_row["facts"] = method.facts(labels, "coefficients")
        yield ResultRows(fits.series, curve_columns(fits), statistic.width, by_row)
