"""Thresholds as users write them, in the type of each marker."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError


def as_number(value: object, dtype: pl.DataType, marker: str) -> float:
    """The threshold on the scale of the marker's numbers, as the result reports it."""
    if isinstance(dtype, pl.Enum) and isinstance(value, str):
        grades = dtype.categories.to_list()
        if value not in grades:
            raise RocError(
                f"threshold={value!r} is no grade of {marker!r}. "
                f"Use one of {check.listing(grades)}."
            )
        return float(grades.index(value))
    if isinstance(dtype, pl.Duration) and isinstance(value, timedelta):
        return float(pl.Series([value]).cast(dtype).to_physical().item())
    if isinstance(value, Decimal) or (dtype == pl.Boolean and isinstance(value, bool)):
        value = float(value)
    if not check.is_number(value):
        raise RocError(
            f"threshold={value!r} must be a number on the scale of {marker!r} ({dtype})."
        )
    return float(value)


def as_compared(threshold: float, dtype: pl.DataType) -> float:
    """A Float32 marker's 0.7 is just under the Float64 0.7, so the threshold is rounded alike."""
    if dtype.is_float() and dtype != pl.Float64:
        rounded = float(pl.Series([threshold]).cast(dtype).item())
        return rounded if np.isfinite(rounded) else threshold
    return threshold


def grade_note(threshold: float, dtype: pl.DataType, sign: int) -> str | None:
    """An Enum's threshold is a position, so the note names the first positive grade."""
    if not isinstance(dtype, pl.Enum) or not np.isfinite(threshold):
        return None
    position = int(sign * np.ceil(sign * threshold))
    if not 0 <= position < len(dtype.categories):
        return None
    return f"positive from {dtype.categories[position]!r} {'up' if sign > 0 else 'down'}"
