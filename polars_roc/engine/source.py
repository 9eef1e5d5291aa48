"""Markers that are no columns of the frame: what the engine reads, and how users select them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.stats.arrays import Array

IntoNames = str | Iterable[Any] | pl.DataFrame | pl.LazyFrame


class MarkerSource(ABC):
    """A value of each marker for each row of the frame, read a block of markers at a time."""

    labels: list[str]
    dtype: pl.DataType
    result: pl.DataFrame | None  # the one that selected the markers, and brings their directions
    absent: frozenset[str] = frozenset()  # selected markers that the data lack
    note: str | None = None  # on how the values were read
    has_subjects = True  # whether a row is the same subject for every marker

    @abstractmethod
    def only(self, positions: Array) -> "MarkerSource":
        """The markers at these positions."""

    @abstractmethod
    def slabs(self, step: int, *, narrow: bool) -> Iterator[Array]:
        """The markers as dense rows, `step` at a time. If `narrow`, Float32 may stay as it is."""

    def check_height(self, height: int) -> None:
        """Refuse a frame whose rows are not those of the markers."""
        return

    def own_rows(self, markers: Array) -> Array:
        """Without subjects, which rows each of these markers has, with shape (markers, rows)."""
        raise NotImplementedError


def selection(markers: IntoNames) -> tuple[list[Any], pl.DataFrame | None]:
    """What is written in brackets after a source: its items, and the result if it is one."""
    found = markers.collect() if isinstance(markers, pl.LazyFrame) else markers
    if not isinstance(found, pl.DataFrame):
        return check.as_list(found), None
    if "marker" not in found.columns:
        raise RocError("A frame selects by its column 'marker', as a screen's result has one.")
    return found["marker"].cast(pl.String).to_list(), found
