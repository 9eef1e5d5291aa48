"""From a status column and its labels to cases and controls."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.batch import LEFT_OUT, MISSING
from polars_roc.engine.numbers import is_text
from polars_roc.stats.arrays import Array


def check_labels(case: object, control: object) -> None:
    if case is None and control is not None:
        raise RocError(f"control={control!r} needs case= too. Name the label of the cases.")
    for name, label in ("case", case), ("control", control):
        if isinstance(label, (list, tuple, set, dict, pl.Expr, pl.Series, np.ndarray)):
            raise RocError(
                f"{name}={label!r} must be one label. For several, pass an expression as the "
                "status, such as pl.col('stage').is_in([3, 4])."
            )
    if case is not None and case == control:
        raise RocError(f"case and control are both {case!r}. Give two different labels.")


@dataclass(frozen=True)
class Coding:
    name: str
    case: object
    control: object

    def check(self, dtype: pl.DataType, known: Callable[[], pl.Series | None]) -> None:
        """Reject what the schema alone shows to be wrong; `known` values improve the message."""
        check_labels(self.case, self.control)
        numeric = dtype.is_numeric() or dtype == pl.Boolean
        if not (numeric or is_text(dtype) or dtype == pl.Null):
            raise RocError(
                f"Status column {self.name!r} has type {dtype}. Use a Boolean, number or text "
                "column, or an expression that gives one."
            )
        wanted = (Real, Decimal, np.bool_) if numeric else (str,)
        for name, label in ("case", self.case), ("control", self.control):
            if label is not None and dtype != pl.Null and not isinstance(label, wanted):
                column = known()
                found = "" if column is None else f" with the labels {listing(_labels(column))}"
                raise RocError(
                    f"{name}={label!r} cannot match status column {self.name!r}, which has type "
                    f"{dtype}{found}. Give the label as {'a number' if numeric else 'text'}."
                )

    def encode(self, column: pl.Series) -> Array:
        """1 for a case, 0 for a control, `MISSING`, or `LEFT_OUT`."""
        if column.dtype.is_float():
            column = column.fill_nan(None)
        elif is_text(column.dtype):
            column = column.cast(pl.String)
        if column.null_count() == len(column):
            return np.full(len(column), MISSING, np.int8)
        if column.dtype == pl.Boolean and self.case is None:
            is_case, is_control = column, None
        else:
            is_case, is_control = self._match(column)
        missing = column.has_nulls()
        codes = (is_case.fill_null(False) if missing else is_case).to_numpy().view(np.int8)
        if is_control is not None:
            other = ~(is_case | is_control).fill_null(True).to_numpy()
            codes = np.where(other, np.int8(LEFT_OUT), codes)
        return np.where(column.is_null().to_numpy(), np.int8(MISSING), codes) if missing else codes

    def _match(self, column: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """Which rows are cases; and which are controls, unless all the others are."""
        case, control = self.case, self.control
        if case is None:
            case, control = ("1", "0") if column.dtype == pl.String else (1, 0)
        is_case = _equal(column, case)
        if control is None:
            first = (~is_case).fill_null(False).arg_max()
            control = column[first or 0]
        is_control = _equal(column, control)
        if (is_case | is_control).all():
            return is_case, None
        if self.control is not None and is_case.any() and is_control.any():
            return is_case, is_control
        raise RocError(self._complaint(_labels(column)))

    def _complaint(self, labels: list[object]) -> str:
        found = f"Status column {self.name!r} holds the labels {listing(labels)}"
        if self.case is None:
            return f"{found}, not 0 and 1. Say which one is a case, such as case={labels[-1]!r}" + (
                ", and which is a control with control=." if len(labels) > 2 else "."
            )
        for name, label in ("case", self.case), ("control", self.control):
            if label is not None and label not in labels:
                return f"{found}, but not {name}={label!r}. Use one of those."
        return (
            f"{found}, but there can be only two. Clean the column, or pass control= beside "
            f"case={self.case!r} to leave the other rows out."
        )


def _equal(column: pl.Series, label: object) -> pl.Series:
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if isinstance(label, np.generic):
        label = label.item()
    return column == (int(label) if isinstance(label, bool) else label)


def _labels(column: pl.Series) -> list[object]:
    return column.drop_nulls().unique().sort().to_list()
