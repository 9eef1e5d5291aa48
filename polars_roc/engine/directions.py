"""The `direction` argument: one for all markers, or one for each."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.plan import SIGNS


def from_result(result: pl.DataFrame, role: str) -> dict[str, str | None]:
    """Each marker of a result, in order, with its direction. One without an estimate has none."""
    if not {"marker", "direction"} <= {*result.columns}:
        raise RocError(
            f"A frame as {role} must be a result with the columns 'marker' and 'direction', as "
            f"from screen or cutpoints, but this one has {listing(result.columns)}."
        )
    found: dict[str, str | None] = {}
    for marker, direction in (
        result.select(pl.col("marker", "direction").cast(pl.String))
        .unique(maintain_order=True)
        .rows()
    ):
        if direction is not None and found.get(marker) not in (None, direction):
            raise RocError(
                f"The result given as {role} has {marker!r} in both directions. Filter it to one "
                "group or class first."
            )
        found[marker] = direction or found.get(marker)
    return found


def markers_and_direction(markers: object, direction: object) -> tuple[object, object]:
    """A result as `markers` brings its own directions."""
    if not isinstance(markers, pl.DataFrame):
        return markers, direction
    found = from_result(markers, "markers")
    if isinstance(direction, Mapping) or (isinstance(direction, str) and direction == "lower"):
        raise RocError(
            "A result as markers brings its own directions. Leave direction= out, or pass only "
            "its names: result['marker']."
        )
    return list(found), {marker: own or "higher" for marker, own in found.items()}


def signs_of(direction: Mapping[object, object], labels: list[str]) -> Array:
    if missing := [label for label in labels if label not in direction]:
        raise RocError(
            f"direction has no entry for {listing(missing)}. Give each marker 'higher' or 'lower'."
        )
    for label in labels:
        check.one_of(f"direction[{label!r}]", direction[label], SIGNS)
    return np.array([SIGNS[str(direction[label])] for label in labels])
