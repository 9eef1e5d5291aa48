"""Markers of type String, which only their values can show to be usable."""

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.text import Reading, missing_note
from polars_roc.stats.arrays import Array


class TextMarkers:
    """Turns them into numbers as they are read, and remembers what it found, by position."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.notes: dict[int, str | None] = {}
        self.refused: dict[int, str] = {}  # in a screen, where one bad marker is no error
        self.skipped: set[int] = set()  # labels and identifiers that nobody asked for

    def as_numbers(self, column: pl.Series, position: int) -> Array:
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
