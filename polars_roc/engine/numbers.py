"""From Polars columns to Float64 arrays, keeping the order of the values exactly."""

from collections.abc import Iterator, Set

import numpy as np
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.stats.arrays import Array, strictly_rising

_STRIDE = 2048
_NATIVE = {
    *(pl.Float32, pl.Float64, pl.Int8, pl.Int16, pl.Int32, pl.Int64),
    *(pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64),
}


def is_text(dtype: pl.DataType) -> bool:
    return dtype in (pl.String, pl.Categorical, pl.Enum)


def is_ordered(dtype: pl.DataType) -> bool:
    """Whether a column of this type can be a marker."""
    return dtype.is_numeric() or dtype in (pl.Boolean, pl.Duration, pl.Enum, pl.Null)


def marker_error(name: str, dtype: pl.DataType, column: pl.Series | None) -> RocError:
    start = f"Marker column {name!r} has type {dtype}, not a number."
    if not is_text(dtype):
        return RocError(f"{start} Use a numeric, Boolean, Duration or Enum column.")
    unreadable = ""
    if column is not None:
        text = column.cast(pl.String).drop_nulls()
        bad = text.filter(text.cast(pl.Float64, strict=False).is_null()).unique(maintain_order=True)
        unreadable = f" These values are not numbers: {listing(bad, 6)}." if len(bad) else ""
    return RocError(
        f"{start}{unreadable} Replace censored values such as '<0.3' by a number, read decimal "
        "commas with decimal_comma=True, and cast to pl.Float64. Cast ordered grades to a pl.Enum."
    )


def as_numbers(column: pl.Series) -> Array:
    """Nulls become NaN."""
    if column.dtype == pl.Float64:
        return column.to_numpy()
    column = column.alias("")
    physical = column if column.dtype == pl.Decimal else column.to_physical()
    values = physical.cast(pl.Float64).to_numpy()
    exact = column.to_physical()
    if exact.dtype.is_integer() and _may_be_rounded(exact.cast(pl.Float64).to_numpy()):
        return _kept_apart(values, exact)
    return values


def _kept_apart(values: Array, exact: pl.Series) -> Array:
    """Move values that rounded to the same double onto neighbouring ones, in their true order."""
    present = exact.is_not_null().to_numpy()
    rank = exact.drop_nulls().rank("dense").to_numpy().astype(np.intp) - 1
    distinct = np.empty(rank.max() + 1)
    distinct[rank] = values[present]
    values = values.copy()
    values[present] = strictly_rising(distinct)[rank]
    return values


def as_matrices(
    frame: pl.DataFrame, names: list[str], step: int, types: Set[type]
) -> Iterator[Array]:
    """The named columns as rows, `step` at a time. Their data types are among `types`."""
    # Picking columns costs in proportion to the frame's width, so it is narrowed in two stages.
    stride = step * max(_STRIDE // step, 1)
    for first in range(0, len(names), stride):
        near = names[first : first + stride]
        part = frame[list(dict.fromkeys(near))] if len(names) > stride else frame
        for start in range(0, len(near), step):
            yield _as_matrix(part, near[start : start + step], types)


def _as_matrix(frame: pl.DataFrame, names: list[str], types: Set[type]) -> Array:
    if len(names) == 1:
        return as_numbers(frame.get_column(names[0]))[None]
    # One conversion for all: a call for each column would keep taking the GIL from the workers.
    if types <= _NATIVE and len({*names}) == len(names):
        matrix = np.ascontiguousarray(frame[names].to_numpy().T, np.float64)
        if not (types & {pl.Int64, pl.UInt64} and _may_be_rounded(matrix)):
            return matrix
    return np.stack([as_numbers(frame.get_column(name)) for name in names])


def _may_be_rounded(integers: Array) -> bool:
    return bool(np.fmax.reduce(np.abs(integers), axis=None, initial=0) >= 2**52)


def as_codes(column: pl.Series, *, null_is_level: bool = False) -> tuple[Array, pl.Series]:
    """Each row's position among the sorted distinct values, NaN if missing; and those values."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
    levels = column.drop_nulls().unique().sort()
    if not len(levels):
        codes = np.full(len(column), np.nan)
    else:
        codes = column.rank("dense").cast(pl.Float64).to_numpy() - 1
    if null_is_level and column.has_nulls():
        return np.nan_to_num(codes + 1), pl.concat([levels.clear(1), levels])
    return codes, levels
