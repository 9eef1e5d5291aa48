"""From marker columns to rows of numbers."""

from collections.abc import Callable, Iterator, Mapping, Set

import numpy as np
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.numbers import NATIVE, as_numbers, may_be_rounded
from polars_roc.engine.request import Request
from polars_roc.engine.text import Reading, folded, missing_note, missing_words
from polars_roc.stats.arrays import Array
from polars_roc.stats.notes import join_notes


class TextMarkers:
    """Turns markers of type String into numbers, and remembers what it found, by position."""

    def __init__(self, request: Request, positive: Mapping[int, str]) -> None:
        self._request, self._positive = request, positive
        self.notes: dict[int, str | None] = {}
        for position, label in enumerate(request.markers.labels if request.absent else ()):
            if label in request.absent:
                self.notes[position] = "these data have no such marker"
        self.refused: dict[int, str] = {}  # in a screen, where one bad marker is no error
        self.skipped: set[int] = set()  # labels and identifiers that nobody asked for

    def _as_test(self, column: pl.Series, position: int) -> Array:
        """A test whose results are words is 1 where it has the word for positive."""
        word, label = self._positive[position], self._request.markers.labels[position]
        found = column.drop_nulls().unique().sort()
        missing = missing_words(found, [word])
        positive = [text for text in found if folded(text) == folded(word)]
        negative = [text for text in found if text not in (*missing, *positive)]
        if not positive and len({*map(folded, negative)}) > 1:
            raise RocError(
                f"Marker column {label!r} holds {listing(negative)}, but not threshold={word!r}. "
                "Give the word for a positive test."
            )
        meaning = f"{listing(positive or [word], 4)} is positive"
        meaning += f", and {listing(negative, 4)} negative" if negative else ""
        self.notes[position] = join_notes(meaning, missing_note(missing, "marker values"))
        values = dict.fromkeys(positive, 1.0) | dict.fromkeys(negative, 0.0)
        return column.replace_strict(values, default=None, return_dtype=pl.Float64).to_numpy()

    def as_numbers(self, column: pl.Series, position: int) -> Array:
        if position in self._positive:
            return self._as_test(column.alias(""), position)
        request, reading = self._request, Reading.of(column)
        label = request.markers.labels[position]
        if request.all_numeric and not reading.measured:
            self.skipped.add(position)
        elif reading.clean or column.null_count() == len(column):
            self.notes[position] = missing_note(reading.words, "marker values")
            return reading.numbers.to_numpy()
        elif request.screening:
            self.refused[position] = f"{reading.fault()}; {reading.fix(label)}"
        else:
            fault, fix = reading.fault(), reading.fix(label)
            raise RocError(
                f"Marker column {label!r} has type String, and {fault}. {fix[0].upper()}{fix[1:]}. "
                "Read a file that has decimal commas with decimal_comma=True."
            )
        return np.full(len(column), np.nan)


ReadText = Callable[[pl.Series, int], Array]  # from a String column and its position


_STRIDE = 2048


def as_matrices(
    frame: pl.DataFrame,
    names: list[str],
    step: int,
    types: Set[type],
    read_text: ReadText,
    narrow: bool,
) -> Iterator[Array]:
    """The named columns as rows, `step` at a time. Their data types are among `types`.

    If `narrow` allows it, Float32 columns stay as they are.
    """
    # Picking columns costs in proportion to the frame's width, so it is narrowed in two stages.
    stride = step * max(_STRIDE // step, 1)
    for first in range(0, len(names), stride):
        near = names[first : first + stride]
        part = frame[list(dict.fromkeys(near))] if len(names) > stride else frame
        for start in range(0, len(near), step):
            wanted = near[start : start + step]
            matrix = _at_once(part, wanted, types, narrow)
            if matrix is None:
                rows = [
                    read_text(column, k) if column.dtype == pl.String else as_numbers(column)
                    for k, column in enumerate(map(part.get_column, wanted), first + start)
                ]
                matrix = rows[0][None] if len(rows) == 1 else np.stack(rows)
            yield matrix


def _at_once(frame: pl.DataFrame, names: list[str], types: Set[type], narrow: bool) -> Array | None:
    """One conversion for all: a call for each column would keep taking the GIL from the workers."""
    if len(names) == 1 or len({*names}) < len(names):
        return None
    frame = frame[names]
    if not types <= NATIVE:
        types = {*map(type, frame.dtypes)}
    # No integer type of NumPy's holds both UInt64 and signed values.
    if not types <= NATIVE or (pl.UInt64 in types and len(types) > 1):
        return None
    matrix = np.ascontiguousarray(
        frame.to_numpy().T, np.float32 if narrow and types == {pl.Float32} else np.float64
    )
    return None if types & {pl.Int64, pl.UInt64} and may_be_rounded(matrix) else matrix
