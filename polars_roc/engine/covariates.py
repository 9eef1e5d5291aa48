"""The covariate arguments: which model, on which columns, at which values."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import Resolver, nameless
from polars_roc.engine.numbers import as_codes
from polars_roc.engine.text import Reading, TextReader
from polars_roc.options.covariates import (
    CovariateOptions,
    Linear,
    Regression,
    Smooth,
    Strata,
    Window,
)
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import CovariateModel, Factors
from polars_roc.stats.covariates.regression import RegressionModel
from polars_roc.stats.covariates.table import model_of

IntoModel = str | Sequence[str] | CovariateOptions

_MANY_LEVELS, _MOST_CELLS = 1000, 50_000_000  # of a factor, and of its design matrix
_MOST_LEVELS = 10  # more numbers than this are measurements, and fewer may be codes


@dataclass(frozen=True)
class Covariates:
    model: CovariateModel
    factors: Factors
    dtypes: dict[str, pl.DataType]  # as they appear in a result
    given: bool
    at: pl.DataFrame | None
    asked: object  # the argument itself
    role: str  # its name: "given", "adjust", or "base" for further terms of a panel's model

    @property
    def curve_model(self) -> CovariateModel | None:
        """The model that the curves depend on. A panel's base is only coded as it would be."""
        return None if self.role == "base" else self.model

    def settled(self, frame: pl.DataFrame) -> "Covariates":
        """Only the rows of a lazy query show that a column of text holds measurements."""
        if (
            self.given
            or isinstance(self.asked, Regression)
            or pl.String not in self.dtypes.values()
        ):
            return self
        return resolve(Resolver(frame), self.asked, self.role)

    def without_controls(self, codes: Array, status: Array) -> tuple["Covariates", Array]:
        """Find a regression's covariates that only cases have, such as the time before diagnosis.

        They cannot be in the controls' model, so they are taken out of one that is given by names.
        Also gives a Boolean for each covariate: whether a control may lack it.
        """
        model, lacking = self.model, np.isnan(codes[status == 0]).all(axis=0) & (status == 0).any()
        if not (isinstance(model, RegressionModel) and lacking.any()):
            return self, np.zeros(len(lacking), bool)
        names = [*self.dtypes]
        absent = {name for name in model.covariates if lacking[names.index(name)]}
        if isinstance(model.adjust, tuple):
            kept = tuple(name for name in model.adjust if name not in absent)
            numeric = tuple(not self.factors[names.index(name)] for name in kept)
            first = model_of(_shorthand(kept, numeric)) if kept else None
            model = model.placing_by(first, first.factors(numeric) if first else ())
        else:
            absent -= {*model_of(model.adjust).columns}
        return replace(self, model=model), np.array([name in absent for name in names])

    def check_levels(self, codes: Array, groups: Callable[[], Array]) -> None:
        """A regression has a column for each level that a factor has in a group of rows."""
        if self.model.takes_subsets:
            return
        for name, factor, column in zip(self.dtypes, self.factors, codes.T, strict=True):
            if factor and np.nanmax(column, initial=0) >= _MANY_LEVELS:
                group = groups()
                pairs = np.unique(group * (len(column) + 1) + np.nan_to_num(column)) // (
                    len(column) + 1
                )
                levels = np.bincount(pairs.astype(np.intp))
                if ((levels > _MANY_LEVELS) & (levels * np.bincount(group) > _MOST_CELLS)).any():
                    raise RocError(
                        f"Covariate {name!r} has {levels.max():,} different values, too many for a "
                        f"regression. If it names the subjects, use cluster={name!r}. If it names "
                        f"matched sets, use roc.Strata({name!r})."
                    )

    def cluster_notes(self, units: Collection[str]) -> list[str | None]:
        """A note for each covariate that names the clusters or strata, but is taken as a number."""
        return [
            f"{name!r} also names clusters or strata, but as a covariate it was taken as a number: "
            f"for a category of each, use roc.Strata({name!r}) or cast it to pl.String"
            for name, factor in zip(self.dtypes, self.factors, strict=True)
            if name in units and not factor
        ]

    def _doubt(self, name: str, factor: pl.Series) -> str | None:
        """The type of a lazy result's covariate is settled before its rows are seen, so
        measurements may have been taken for a factor."""
        if not _holds_measurements(factor):
            return None
        fix = f"pl.col({name!r}).str.strip_chars().cast(pl.Float64, strict=False)"
        reading = Reading.of(factor.unique())
        is_long_list = reading.words and reading.numbers.count() > _MOST_LEVELS
        if is_long_list and not isinstance(self.asked, Regression):
            raise RocError(
                f"Covariate {name!r} holds numbers, but is text because of words for a missing "
                f"value. Give numbers as at=, or convert it first: frame.with_columns({fix})."
            )
        return (
            f"each value of {name!r} is a category, as it is text: for a number, use "
            f"frame.with_columns({fix})"
        )

    def encode(self, read: TextReader) -> tuple[Array, Array | None, dict[str, pl.Series]]:
        """The rows' and the wanted values as numbers, and the levels behind each factor's codes."""
        columns, levels = [], {}
        for name, factor in zip(self.dtypes, self.factors, strict=True):
            role = f"covariate {name!r}"
            named = self.at[name] if self.at is not None and name in self.at.columns else ()
            column = read.labels(name, role, [*named]) if factor else read.numbers(name, role)
            is_text = read.column(name).dtype == pl.String
            told = isinstance(self.asked, (Smooth, Window)) or self.at is not None
            if is_text and not (factor or told):
                read.notes.append(_few_numbers_note(name, column))
            column, height = column.cast(self.dtypes[name]), len(column)
            if column.dtype == pl.String and not isinstance(self.asked, Strata):
                read.notes.append(self._doubt(name, read.column(name)))
            if self.at is not None:
                if name in self.at.columns:
                    column = pl.concat([column, nameless(self.at, name)])
                else:  # no curve depends on it
                    column = column.extend_constant(None, self.at.height)
            if factor:
                codes, levels[name] = as_codes(column)
                columns.append(codes)
            else:
                columns.append(
                    np.nan_to_num(column.to_numpy(), nan=np.nan, posinf=np.nan, neginf=np.nan)
                )
        table = np.column_stack(columns)
        return table[:height], None if self.at is None else table[height:], levels


def _few_numbers_note(name: str, numbers: pl.Series) -> str | None:
    """A few different decimals that were held as text may be codes all the same."""
    if numbers.drop_nulls().n_unique() > _MOST_LEVELS:
        return None
    return f"the text of {name!r} was read as numbers: for categories, cast it to pl.Categorical"


def _holds_measurements(column: pl.Series | None) -> bool:
    """Whether text holds decimals, or many whole numbers that a few "NA" have turned into text."""
    if column is None:
        return False
    reading = Reading.of(column.unique())
    if not (reading.clean and reading.measured) or reading.has_leading_zeros:
        return False
    return reading.numbers.count() > (1 if reading.has_decimals else _MOST_LEVELS)


def _is_number(resolver: Resolver, name: str, model: CovariateModel | None, at: object) -> bool:
    if (dtype := resolver.dtypes[name]) != pl.String:
        return dtype.is_numeric() or dtype == pl.Null
    if isinstance(at, (pl.DataFrame, Mapping)):
        at = (at.to_dict() if isinstance(at, pl.DataFrame) else at).get(name)
    if any(isinstance(value, str) for value in check.as_list(at)):
        return False
    needed = model is not None and model.numeric_only
    needed = needed or all(map(check.is_number, check.as_list(at) or [None]))
    if (column := resolver.known(name)) is None:
        return needed
    return Reading.of(column.unique()).clean if needed else _holds_measurements(column)


def resolve(resolver: Resolver, wanted: object, role: str, at: object = None) -> Covariates:
    """Check the argument that is called `role`, and settle its model and its columns' types."""
    given = role == "given"
    if isinstance(wanted, Regression) and not given:
        names = tuple(wanted.covariates)
        raise RocError(
            "roc.Regression models the curve at each covariate value, so it cannot adjust one. "
            f"Use frame.roc.given(roc.Regression(...)), or adjust={list(names)!r}."
        )
    named = model_of(wanted) if isinstance(wanted, CovariateOptions) else None
    names = named.columns if named else tuple(check.as_list(wanted))
    if not names or not all(isinstance(name, str) for name in names):
        raise RocError(
            f"{role} takes column names or a model such as roc.Linear('age', 'sex'), not "
            f"{wanted!r}. To use an expression, add it with with_columns first."
        )
    found = [resolver.dtypes[name] for name in resolver.several(role, names).names]
    numeric = tuple(_is_number(resolver, name, named, at) for name in names)
    model = named or model_of(_shorthand(names, numeric))
    if not given and not model.adjusts:
        raise RocError(
            f"{model.name} serves given(...).auc only. Adjust with Smooth, Linear or Strata."
        )
    for name, dtype, is_number in zip(names, found, numeric, strict=True):
        continuous = dtype in (pl.Datetime, pl.Duration, pl.Date, pl.Time)
        if not is_number and (
            model.numeric_only or (continuous and not isinstance(wanted, Strata))
        ):
            raise RocError(
                f"Covariate {name!r} has type {dtype}, not a number. Convert it to one, or "
                f"use roc.Strata({name!r}) to take each value as a category."
            )
    factors = model.factors(numeric)
    dtypes = {n: d if f else pl.Float64() for n, d, f in zip(names, found, factors, strict=True)}
    points = None if at is None else _points(at, dtypes)
    if isinstance(model, RegressionModel) and model.adjust:
        controls = resolve(resolver, model.adjust, "adjust")
        model = model.placing_by(controls.model, controls.factors)
        for (name, dtype), factor in zip(controls.dtypes.items(), controls.factors, strict=True):
            if name not in dtypes:
                dtypes[name], factors = dtype, (*factors, factor)
    return Covariates(model, factors, dtypes, given, points, wanted, role)


def _shorthand(names: tuple[str, ...], numeric: tuple[bool, ...]) -> CovariateOptions:
    if numeric == (True,):
        return Smooth(names[0])
    return Linear(*names) if any(numeric) else Strata(*names)


def _points(at: object, dtypes: dict[str, pl.DataType]) -> pl.DataFrame:
    names = check.listing(dtypes)
    if not isinstance(at, (pl.DataFrame, Mapping)) and len(dtypes) > 1:
        raise RocError(f"With several covariates, at must be a DataFrame with the columns {names}.")
    given = at if isinstance(at, (pl.DataFrame, Mapping)) else {next(iter(dtypes)): at}
    columns = []
    for name, dtype in dtypes.items():
        if name not in given:
            raise RocError(f"at has no column {name!r}. It needs {names}.")
        columns.append(_values_of(name, dtype, check.as_list(given[name])))
    if len({len(column) for column in columns}) > 1:
        raise RocError("The columns of at differ in length. Give one row for each combination.")
    return pl.DataFrame(dict(zip(dtypes, columns, strict=True)))


def _values_of(name: str, dtype: pl.DataType, values: list[object]) -> pl.Series:
    """Values in the covariate's type. None may change on the way, as 7 to True would."""
    column = pl.Series(dtype=dtype)
    kinds = (Real, Decimal) if dtype.is_numeric() else (str, bool, np.bool_, date, time, timedelta)
    if all(isinstance(value, kinds) for value in values):
        with suppress(TypeError, pl.exceptions.PolarsError):
            column = pl.Series(values, strict=False).cast(dtype)
    if dtype.is_numeric():
        wanted = pl.Series(values[: len(column)], dtype=pl.Float64, strict=False)
        same = wanted.is_finite().all() and (
            dtype.is_float() or (column.cast(pl.Float64) == wanted).all()
        )
    else:
        same = column.to_list() == values
    if not (len(column) and same):
        raise RocError(f"at must hold values of {name!r} ({dtype}), not [{check.listing(values)}].")
    return column
