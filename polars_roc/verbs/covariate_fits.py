"""`working_samples` and `moments`: what a covariate model makes of each class."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNT, FLAG, REAL, TEXT, ResultRows, Verb
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.location_scale import LocationScale
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.samples.weighted import Weighted
from polars_roc.verbs import arguments


class _PerClass(Verb):
    """The status is a Boolean column under its own name."""

    columns: Mapping[str, pl.DataType]

    def __init__(self, request: Request) -> None:
        self._status = request.outcome.label
        if self._status in ("marker", *request.outcome.keys, *self.columns):
            raise RocError(
                f"Status column {self._status!r} clashes with a column of the result. Give it "
                f"another name: pl.col({self._status!r}).alias('status')."
            )

    def schema(self) -> Mapping[str, pl.DataType]:
        return {self._status: FLAG, **self.columns}


class WorkingSamples(_PerClass):
    columns = {"value": REAL}  # noqa: RUF012

    def __init__(self, request: Request) -> None:
        request.refuse_weights("working_samples", "Call auc or curve on given(...) directly.")
        super().__init__(request)

    def check_size(self, curves: int, cells: int) -> None:
        way_out = "Ask for fewer covariate values, or call auc or curve on given(...) directly."
        arguments.check_rows(cells, "The working samples", way_out)

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        for series in range(len(batch)):
            fit = CurveFit(batch.sample(series), EMPIRICAL, batch.plan)
            views, own = dict(fit.views()), np.array([series])
            for point, covariates in enumerate(fit.points[:, None]):
                data = views.get(point)
                if data is None or not data.controls.total[0] * data.cases.total[0] > 0:
                    yield ResultRows(own, {}, points=covariates)
                    continue
                for which, (values, weights) in enumerate(data.classes):
                    kept = data.sign * values[weights.each > 0]
                    yield ResultRows(
                        own, {self._status: which}, len(kept), {"value": kept}, covariates
                    )


def _moments(data: Weighted) -> Array:
    """Each class's mean and standard deviation, on the marker's own scale.

    The fitted moments of a transformed marker do not map back to moments. Those of its working
    samples stand in, which for the mean is Duan's (1983) smearing estimate.
    """
    if data.scale is None:
        return np.array([data.normal(which, ddof=1) for which in (0, 1)])[..., 0]
    return np.array([weights.moments(own, ddof=1) for own, weights in data.classes])[..., 0]


class Moments(_PerClass):
    def __init__(self, request: Request) -> None:
        numbers, model = ["mean", "sd", "bandwidth", "variance_bandwidth"], request.plan.model
        if isinstance(model, LocationScale) and model.transform:
            numbers.append("power")
        self.columns = {**dict.fromkeys(numbers, REAL), "n": COUNT, "note": TEXT}
        super().__init__(request)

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
