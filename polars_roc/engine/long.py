"""Long data, with a row for each subject and marker, as subjects and a source of their markers."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import Resolver, nameless
from polars_roc.engine.numbers import as_numbers, is_ordered, marker_error, whole_codes, without_nan
from polars_roc.engine.source import IntoNames, MarkerSource, selection
from polars_roc.engine.text import TextReader, spellings_note
from polars_roc.stats.arrays import Array
from polars_roc.stats.notes import join_notes


class Long:
    """Markers in long data, which have a row for each measurement.

    It stands for `markers` in any verb, with the result of the pivoted frame. The markers' names
    come as text, sorted. `assays[names]` selects markers, and `assays[result]` those of a result,
    with their directions. A selected marker that the data lack gets nulls and a note.

    Parameters
    ----------
    value
        The column of measurements.
    name
        The column that says which marker a row holds.
    subject
        The column or columns that say whose measurement it is. An absent row is then a missing
        value. Whatever sets markers side by side, such as `compare` and `panel`, needs it.

    Examples
    --------
    >>> wide = roc.datasets.pancreas().with_row_index("patient")
    >>> long = wide.unpivot(index=["patient", "status"], variable_name="assay")
    >>> assays = roc.Long("value", "assay", subject="patient")
    >>> best = long.roc.screen("status", assays).head(1)
    >>> long.roc.cutpoints("status", assays[best]).select("marker", "threshold").row(0)
    ('ca199', 39.3)
    """

    def __init__(
        self, value: str, name: str, *, subject: str | Sequence[str] | None = None
    ) -> None:
        subjects = [] if subject is None else check.as_list(subject)
        columns = [value, name, *subjects]
        if not all(isinstance(column, str) for column in columns):
            raise RocError(
                "roc.Long takes column names, as in roc.Long('npx', 'assay', subject='sample'). "
                "To use an expression, add it with with_columns first."
            )
        if len({*columns}) < len(columns):
            raise RocError(f"roc.Long needs different columns, but got {check.listing(columns)}.")
        self._value, self._name, self._subject = value, name, subjects
        self._selected: list[str] | None = None
        self._result: pl.DataFrame | None = None  # which brings the markers' directions

    def __repr__(self) -> str:
        subject = f", subject={self._subject!r}" if self._subject else ""
        selected = "" if self._selected is None else f"[{check.listing(self._selected, 4)}]"
        return f"Long({self._value!r}, {self._name!r}{subject}){selected}"

    def __iter__(self) -> Iterator[str]:
        raise RocError("Give a roc.Long alone as markers. Select from it as in assays[['a', 'b']].")

    def __getitem__(self, markers: IntoNames) -> "Long":
        if isinstance(markers, (slice, pl.Expr)):
            raise RocError("Select from a roc.Long by names or by a result, as in assays[top].")
        items, result = selection(markers)
        if not items:
            raise RocError("The selection from roc.Long is empty. Name at least one marker.")
        chosen = copy(self)
        chosen._selected = list(dict.fromkeys(map(check.as_text, items)))
        chosen._result = result if result is not None and "direction" in result.columns else None
        return chosen


class LongColumns:
    """What the engine knows of a `Long` before it has seen any row."""

    def __init__(self, long: Long) -> None:
        self.value, self.name, self.subject = long._value, long._name, long._subject
        self.selected, self.result = long._selected, long._result

    @property
    def names(self) -> list[str]:
        return [self.value, self.name, *self.subject]

    def check(self, resolver: Resolver) -> None:
        resolver.several("roc.Long", self.names)
        if not is_ordered(dtype := resolver.dtypes[self.value]):
            raise marker_error(self.value, dtype, "status")
        for column in self.name, *self.subject:
            if (dtype := resolver.dtypes[column]).is_nested() or dtype in (pl.Object, pl.Binary):
                raise RocError(f"Column {column!r} of roc.Long has type {dtype}. Cast it to text.")


def _joint_codes(columns: list[pl.Series], height: int) -> Array:
    """Number the distinct combinations of the columns' values from zero, in sorted order."""
    codes: Array = np.zeros(height, np.intp)
    for k, column in enumerate(columns):
        further, levels = whole_codes(column)
        codes = (
            further
            if k == 0
            else whole_codes(pl.Series(codes * np.int64(len(levels)) + further))[0]
        )
    return codes


def _refuse_annotations(data: pl.DataFrame, marker: Array, count: int, by: list[str]) -> None:
    """Groups that each hold their own markers would leave every test alone in its family."""
    for name in by:
        codes, levels = whole_codes(nameless(data, name))
        of_marker = np.zeros(count, codes.dtype)
        of_marker[marker] = codes
        if len(levels) > 1 and (of_marker[marker] == codes).all():
            raise RocError(
                f"Each marker has one value of {name!r}, so that column describes the markers and "
                "not the subjects. Take it out of by, and join it to the result on 'marker'."
            )


class LongMarkers(MarkerSource):
    """The rows of long data, in order of their marker. Only a block at a time is ever made dense.

    `subjects` has a row for each subject, with the `shared` columns. Without `subject=`, rows of
    different markers that agree in those columns share a row, but are not taken to be related.
    """

    def __init__(
        self, columns: LongColumns, data: pl.DataFrame, shared: list[str], by: list[str]
    ) -> None:
        self._columns, self.result = columns, columns.result
        self.has_subjects = bool(columns.subject)
        read = TextReader(data)
        values = read.numbers(columns.value, f"marker column {columns.value!r}")
        # A row without a value, such as a blank line or a subject without assays, needs no names.
        for name in columns.name, *columns.subject:
            column = without_nan(nameless(data, name))
            if column.has_nulls() and (missing := values.filter(column.is_null()).count()):
                raise RocError(
                    f"Column {name!r} of roc.Long is missing in {missing:,} rows with a value. "
                    f"Fill them in, or drop them with frame.drop_nulls({name!r})."
                )
        marker, names = whole_codes(nameless(data, columns.name))
        names = names.cast(pl.String)
        code = {name: k for k, name in enumerate(names) if name is not None}
        found = [*code]
        self.labels = sorted(found) if columns.selected is None else columns.selected
        self.absent = frozenset(self.labels).difference(found)
        _refuse_annotations(data, marker, len(names), by)
        self.subject_of_row = self._subject_codes(data, marker, shared)
        self.subjects = self._subjects(data, shared)
        for name in columns.subject:
            if (key := nameless(self.subjects, name)).dtype == pl.String:
                read.notes.append(spellings_note(key.drop_nulls().unique(), [], name))
        read.notes.append(spellings_note(names.drop_nulls(), [], columns.name))
        self.dtype, self.note = values.dtype, join_notes(*read.notes)
        self._values, self._order = as_numbers(values), np.argsort(marker, kind="stable")
        ends = np.searchsorted(
            marker, np.arange(len(names), dtype=marker.dtype), sorter=self._order
        )
        ends = np.append(ends, len(marker))
        # Where each marker's rows start and stop in `_order`.
        self._spans = np.array(
            [ends[code[name] : code[name] + 2] if name in code else (0, 0) for name in self.labels]
        )

    def _subject_codes(self, data: pl.DataFrame, marker: Array, shared: list[str]) -> Array:
        if self.has_subjects:
            return _joint_codes([nameless(data, n) for n in self._columns.subject], data.height)
        alike = _joint_codes([nameless(data, name) for name in shared], data.height)
        turn = pl.int_range(pl.len()).over("marker", "alike")
        turns = pl.DataFrame({"marker": marker, "alike": alike}).select(turn).to_series()
        return _joint_codes([pl.Series(alike), turns], data.height)

    def _subjects(self, data: pl.DataFrame, shared: list[str]) -> pl.DataFrame:
        """One row of each subject. The `shared` columns must be the same in all its rows."""
        subject, keys = self.subject_of_row, self._columns.subject
        some_row = np.empty(int(subject.max(initial=0)) + 1 if len(subject) else 0, np.uint32)
        some_row[subject] = np.arange(len(subject), dtype=np.uint32)
        subjects = data[list(dict.fromkeys([*keys, *shared]))][some_row]
        index = pl.Series(subject.astype(np.uint32))
        for name in (name for name in shared if keys and name not in keys):
            column, own = without_nan(nameless(data, name)), without_nan(nameless(subjects, name))
            if (differs := column.ne_missing(own.gather(index))).any():
                row = int(differs.arg_true()[0])
                who, other = self._named(subjects, subject[row]), own[int(subject[row])]
                fix = f"take such rows as different subjects, with subject={[*keys, name]!r}"
                if column[row] is None or other is None:
                    filled = f"pl.col({name!r}).drop_nulls().first().over({keys!r})"
                    fix = f"fill it in for each subject: frame.with_columns({filled})"
                raise RocError(
                    f"{name!r} differs within the subject with {who}, where it is both "
                    f"{column[row]!r} and {other!r}. Correct it, or {fix}."
                )
        return subjects

    def _named(self, subjects: pl.DataFrame, subject: int) -> str:
        keys = self._columns.subject
        return " and ".join(f"{key} {subjects[key][int(subject)]!r}" for key in keys)

    def only(self, positions: Array) -> "LongMarkers":
        chosen = copy(self)
        chosen.labels, chosen._spans = [self.labels[k] for k in positions], self._spans[positions]
        if self.result is not None:
            wanted = pl.col("marker").cast(pl.String).is_in(chosen.labels)
            chosen.result = self.result.filter(wanted)
        return chosen

    def cells(self, markers: Array | slice) -> tuple[Array, Array]:
        """The rows of some markers, and their positions in a flat table of markers by subjects."""
        starts, stops = self._spans[markers].T
        rows = np.concatenate([self._order[a:b] for a, b in zip(starts, stops, strict=True)])
        cells = np.repeat(np.arange(len(starts)) * self.subjects.height, stops - starts)
        cells += self.subject_of_row.take(rows)
        return rows, cells

    def _filled(self, cells: Array, markers: int) -> Array:
        filled = np.zeros((markers, self.subjects.height), bool)
        filled.ravel()[cells] = True
        return filled

    def own_rows(self, markers: Array) -> Array:
        return self._filled(self.cells(markers)[1], len(markers))

    def slabs(self, step: int, *, narrow: bool) -> Iterator[Array]:
        for first in range(0, len(self.labels), step):
            count = min(step, len(self.labels) - first)
            rows, cells = self.cells(slice(first, first + count))
            if np.count_nonzero(self._filled(cells, count)) < len(cells):
                marker, subject = divmod(int(np.bincount(cells).argmax()), self.subjects.height)
                raise self._repeated(self.labels[first + marker], subject)
            slab = np.full((count, self.subjects.height), np.nan)
            slab.ravel()[cells] = self._values.take(rows)
            yield slab

    def _repeated(self, label: str, subject: int) -> RocError:
        columns = self._columns
        numbers = f"pl.col({columns.value!r}).cast(pl.Float64, strict=False)"
        keys = [*dict.fromkeys([*self.subjects.columns, columns.name])]
        return RocError(
            f"The subject with {self._named(self.subjects, subject)} has several rows for "
            f"{label!r}. If they are different visits or samples, add that column to subject=. If "
            "they are different assays, give a column of unique names. Or else average them: "
            f"frame.group_by({keys!r}).agg({numbers}.mean())."
        )


class UnseenMarkers(MarkerSource):
    """Stands in for the markers until the rows are read, so that a call can be checked at once."""

    def __init__(self, columns: LongColumns, labels: list[str], dtype: pl.DataType) -> None:
        self.labels, self.result = columns.selected or labels, columns.result
        self.dtype = pl.Float64() if dtype == pl.String else dtype
        self.has_subjects = bool(columns.subject)

    def only(self, positions: Array) -> MarkerSource:
        return self

    def slabs(self, step: int, *, narrow: bool) -> Iterator[Array]:
        return iter([np.empty((len(self.labels), 0))])
