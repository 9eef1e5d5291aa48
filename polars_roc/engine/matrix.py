"""Markers that are held in a matrix beside the frame, and are read a band of columns at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import compress
from types import NoneType
from typing import Any

import numpy as np
import polars as pl
import scipy

from polars_roc import _checks as check
from polars_roc._checks import as_text
from polars_roc._errors import RocError
from polars_roc.engine.numbers import as_numbers
from polars_roc.engine.source import IntoNames, MarkerSource, selection
from polars_roc.stats.arrays import Array, stretches

# Cutting a band from a matrix that is stored by rows takes a pass over all of it, so bands are few.
_BAND_VALUES = 1 << 24
# A dense matrix is read this many columns at a time at least, which fills the processor's lines.
_LEAST_COLUMNS = 16
_SAMPLE_STEP = 101

_Columns = IntoNames | slice


def _checked(values: Any) -> Any:
    is_dense = isinstance(values, np.ndarray)
    if not (is_dense or scipy.sparse.issparse(values)):
        raise RocError(
            f"roc.Matrix takes a NumPy or SciPy sparse array, not {type(values).__name__}. "
            "For AnnData write roc.Matrix(adata.X, adata.var_names), after adata.to_memory() if it "
            "is on disk. Convert a table with .to_numpy()."
        )
    if values.ndim != 2 or not values.shape[1]:
        fix = " For one marker, use .reshape(-1, 1)." if values.ndim == 1 else ""
        raise RocError(
            "roc.Matrix needs a row for each subject and a column for each marker, but got the "
            f"shape {values.shape}.{fix}"
        )
    if values.dtype.kind not in "biuf":
        raise RocError(f"roc.Matrix needs real numbers, not {values.dtype}. Use .astype(float).")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    if is_dense:
        return np.asarray(values)
    # The new array shares the user's numbers, and nothing here writes to them.
    return (scipy.sparse.csr_array if values.format == "csr" else scipy.sparse.csc_array)(values)


def _row_positions(rows: Any, height: int) -> Array | slice:
    """Read a Boolean for each row, a list of positions, or a slice."""
    if isinstance(rows, slice):
        return rows
    if isinstance(rows, pl.Series) and rows.dtype == pl.Boolean:
        rows = rows.fill_null(False)  # as in `filter`
    chosen = np.empty((0, 0)) if isinstance(rows, pl.Expr) else np.asarray(rows)
    if chosen.dtype == bool and chosen.shape == (height,):
        return np.flatnonzero(chosen)
    is_positions = chosen.ndim == 1 and (chosen.dtype.kind in "iu" or not chosen.size)
    if is_positions and ((-height <= chosen) & (chosen < height)).all():
        return chosen.astype(np.intp)
    raise RocError(
        f"The matrix has {height:,} rows. Select them by a Boolean for each, by their positions or "
        "by a slice, as in matrix[frame['age'] > 50, :]."
    )


class Matrix:
    """Markers as the columns of a matrix, which has a row for each row of the frame.

    It stands for `markers` in any verb. `matrix[names]` selects columns, and `matrix[result]` those
    of a result, with their directions. `matrix[rows, columns]` selects rows too, by a Boolean for
    each, by their positions or by a slice, as in `matrix[frame["age"] > 50, :]`.

    Parameters
    ----------
    values
        A NumPy array, or any SciPy sparse matrix or array. An absent entry is a zero, and NaN is
        a missing value.
    names
        A different name for each column. By default they are `column_0`, `column_1` and so on.

    Examples
    --------
    >>> df = roc.datasets.pancreas()
    >>> matrix = roc.Matrix(df.select("ca199", "ca125").to_numpy(), ["ca199", "ca125"])
    >>> best = df.roc.screen("status", matrix).head(1)
    >>> df.roc.cutpoints("status", matrix[best]).select("marker", "threshold").row(0)
    ('ca199', 39.3)
    """

    def __init__(self, values: Any, names: Iterable[object] | None = None) -> None:
        self._values = _checked(values)
        self._result: pl.DataFrame | None = None  # which brings the columns' directions
        self._absent: frozenset[str] = frozenset()  # that result's markers that were not there
        count = self._values.shape[1]
        given = (f"column_{k}" for k in range(count)) if names is None else check.as_list(names)
        self._names = [as_text(name) for name in given]
        if len(self._names) != count:
            fix = "Give one for each column, such as adata.var_names."
            if len(self._names) == self._values.shape[0]:
                fix = "If the markers are its rows, pass values.T."
            raise RocError(
                f"The matrix has {count:,} columns, but {len(self._names):,} names. {fix}"
            )
        if repeated := [name for name, times in Counter(self._names).items() if times > 1]:
            raise RocError(
                f"The names {check.listing(repeated, 4)} each stand for several columns. Make them "
                "differ, as with adata.var_names_make_unique(), or leave names out."
            )

    def __repr__(self) -> str:
        rows, kind = self._values.shape[0], "sparse" if MatrixMarkers(self).is_sparse else "dense"
        return f"Matrix({kind}, {rows:,} rows, {len(self._names):,} markers)"

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, key: _Columns | tuple[Any, _Columns]) -> "Matrix":
        # A pair of names, as in matrix["a", "b"], selects two columns.
        if isinstance(key, tuple) and len(key) == 2 and not np.isscalar(key[0]):
            chosen = self._columns(key[1])
            chosen._values = chosen._values[_row_positions(key[0], self._values.shape[0])]
            return chosen
        return self._columns(key)

    def _columns(self, markers: _Columns) -> "Matrix":
        if isinstance(markers, slice):
            if markers == slice(None):
                return copy(self)
            if not all(
                isinstance(end, (int, np.integer, NoneType))
                for end in (markers.start, markers.stop)
            ):
                raise RocError("A slice of a matrix's columns takes positions. List their names.")
            markers = self._names[markers]
        items, result = selection(markers)
        if len(items) == len(self._names) and all(isinstance(k, (bool, np.bool_)) for k in items):
            items = list(compress(self._names, items))
        names = list(dict.fromkeys(map(as_text, items)))
        position = {name: k for k, name in enumerate(self._names)}
        unknown = [name for name in names if name not in position]
        if unknown and result is None:
            raise RocError(
                f"The matrix has no marker {check.listing(unknown, 4)}."
                f"{check.suggestion(unknown[0], self._names)} Select by names, or by a "
                "Boolean for each column."
            )
        if not names:
            raise RocError("The selection from the matrix is empty. Name at least one marker.")
        known = [name for name in names if name in position]
        values = self._values[:, [position[name] for name in known]]
        if unknown:  # a second cohort may lack some of a result's markers
            missing = np.full((values.shape[0], len(unknown)), np.nan, np.float32)
            is_dense, place = (
                isinstance(values, np.ndarray),
                {name: k for k, name in enumerate(known + unknown)},
            )
            values = (
                np.hstack([values, missing])
                if is_dense
                else scipy.sparse.hstack([values, scipy.sparse.csc_array(missing)], format="csc")
            )[:, [place[name] for name in names]]
        chosen = Matrix(values, names)
        chosen._absent = self._absent.union(unknown)
        if result is not None and "direction" in result.columns:
            chosen._result = result
        return chosen


class MatrixMarkers(MarkerSource):
    """What the engine reads of a `Matrix`."""

    def __init__(self, matrix: Matrix) -> None:
        self._values, self.labels, self.result = matrix._values, matrix._names, matrix._result
        self.is_sparse, self.absent = not isinstance(self._values, np.ndarray), matrix._absent
        kind = self._values.dtype
        # A threshold is rounded as a Float32 column's would be, and may be True for a Boolean.
        self.dtype = pl.Series(np.empty(0, kind if kind.itemsize <= 8 else np.float64)).dtype

    def check_height(self, height: int) -> None:
        rows, columns = self._values.shape
        if rows != height:
            fix = "Filter the two alike, or use by= or control= to pick rows."
            if columns == height:
                fix = "If the markers are its rows, pass values.T."
            raise RocError(f"The matrix has {rows:,} rows, but the frame has {height:,}. {fix}")

    def _as_floats(self, values: Array, narrow: bool) -> Array:
        if values.dtype.kind in "iu" and values.itemsize == 8:  # some may round to the same double
            return as_numbers(pl.Series(values.ravel())).reshape(values.shape)
        single = narrow and np.can_cast(values.dtype, np.float32)
        return np.ascontiguousarray(values, np.float32 if single else np.float64)

    def bands(self) -> Iterator[tuple[int, Any]]:
        """Neighbouring columns of a sparse matrix, with the position of the first. Turning a band
        into columns makes a copy, so only a band that is in columns already needs one here."""
        values = self._values
        if values.format == "csc":
            sizes = np.diff(values.indptr)
        else:  # a sample of the entries says well enough how many each column has
            sample = values.indices[::_SAMPLE_STEP]
            sizes = _SAMPLE_STEP * np.bincount(sample, minlength=values.shape[1])
        for part in stretches(sizes, _BAND_VALUES):
            whole = part == slice(0, len(sizes)) and values.format == "csr"
            yield part.start, values if whole else values[:, part]

    def as_series(self, band: Any) -> Any:
        """A band with a row for each marker, and at most one entry for each subject."""
        series = band.tocsc().T
        series.sum_duplicates()
        series.data = self._as_floats(series.data, narrow=True)
        return series

    def only(self, positions: Array) -> "MatrixMarkers":
        return MatrixMarkers(Matrix(self._values[:, positions]))

    def slabs(self, step: int, *, narrow: bool) -> Iterator[Array]:
        count = len(self.labels)
        bands: Iterable[Any]
        if not self.is_sparse:
            width = step * -(-_LEAST_COLUMNS // step)
            bands = (self._values[:, k : k + width].T.copy() for k in range(0, count, width))
        elif step >= count:
            bands = [self._values.T]
        else:
            bands = (band.tocsc().T for _, band in self.bands())
        for band in bands:
            for start in range(0, band.shape[0], step):
                slab = band[start : start + step]
                yield self._as_floats(slab.toarray() if self.is_sparse else slab, narrow)
