"""`placements`: every row's marker value, standardised against the controls."""

from typing import NamedTuple

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError, UnestimableError
from polars_roc.engine.batch import Batch, Cut, Unit
from polars_roc.engine.columns import Frame
from polars_roc.engine.execute import extend
from polars_roc.engine.request import Request
from polars_roc.engine.table import Table
from polars_roc.engine.verb import REAL, TEXT
from polars_roc.stats.arrays import Array
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.stats.sample import Rows, Sample
from polars_roc.stats.study import SIGNS, Study
from polars_roc.stats.weighted import Weighted, Weights


class _Placed(NamedTuple):
    rows: Array
    placement: Array
    sign: int


def _place(unit: Unit, study: Study, method: Empirical) -> _Placed:
    """Controls are placed too, so every row goes in as a case beside the true controls."""
    sign = SIGNS.get(study.direction) or study.sample(unit.rows).sign
    size, controls = len(unit.rows.values), np.flatnonzero(~unit.rows.is_case)
    both = unit.rows.take(np.concatenate([np.arange(size), controls]))
    rows = Rows(both.values, np.arange(len(both.values)) < size, None, both.covariates)
    sample, placement = Sample.of(rows, sign, indexed=True), np.full(size, np.nan)
    assert sample.cases.index is not None
    try:
        sample.require_both_classes()
        data, order = Weighted.of(sample), np.arange(size)[None]
        if study.model is not None:
            lens = study.model._adjusted(sample, study.factors, method.reference)
            data, order = lens.view(*map(Weights.ones, sample.sizes))
        found = data.placements(method.reference, method.ties)
        middle = np.where(data.cases.each > 0, (found.low + found.high) / 2, np.nan)
        placement[sample.cases.index[order[0]]] = middle[0]
    except UnestimableError:
        pass  # this result has no note, so the nulls say it
    return _Placed(unit.extras["row"], placement, sign)


class Placements:
    def __init__(self, request: Request, kind: str, method: Empirical) -> None:
        check.one_of("kind", kind, ("placement", "percentile"))
        self._kind, self._method = kind, method
        self._schema: dict[str, pl.DataType] = {}
        for label in request.markers.labels:
            self._schema[f"{label}_{kind}"] = REAL
            if request.study.direction == "auto":
                self._schema[f"{label}_direction"] = TEXT
        if taken := [name for name in self._schema if name in request.dtypes]:
            raise RocError(
                f"The frame already has {check.listing(taken)}. Drop or rename that first."
            )

    def added_to(self, request: Request) -> Frame:
        return extend(request, self._schema, self._columns)

    def _fill(self, batch: Batch) -> list[_Placed]:
        return [_place(unit, batch.study, self._method) for unit in batch.units()]

    def _columns(self, table: Table) -> list[pl.Series]:
        labels = table.request.markers.labels
        table.extras["row"] = np.arange(table.height)
        values = np.full((len(labels), table.height), np.nan)
        signs = np.zeros(values.shape, np.int8)
        for done in table.run(self._fill, Cut()):
            for marker, (rows, placement, sign) in zip(done.markers, done.result, strict=True):
                values[marker, rows] = placement if self._kind == "placement" else 1 - placement
                signs[marker, rows] = sign
        columns, directions = {}, pl.Series(["lower", None, "higher"])
        for label, own, own_signs in zip(labels, values, signs, strict=True):
            columns[f"{label}_{self._kind}"] = pl.Series(own, nan_to_null=True)
            if table.study.direction == "auto":
                columns[f"{label}_direction"] = directions.gather(own_signs + 1)
        return [columns[name].alias(name) for name in self._schema]
