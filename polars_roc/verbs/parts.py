"""What `pool` and the mean curve have in common: one result from several sites or folds."""

import numpy as np

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.stats.arrays import Array
from polars_roc.stats.fits.pairs import Levels
from polars_roc.stats.notes import join_notes
from polars_roc.stats.samples.batch import Batch


def parts_column(request: Request, argument: str) -> str:
    """The name of the column that holds the sites or folds."""
    if (label := request.between_label) is None:
        raise RocError(f"{argument} must name the column that holds the sites or folds.")
    if request.between in request.by.names:
        raise RocError(f"{label!r} is in both by and {argument}. Take it out of by.")
    return label


def parts_notes(batch: Batch, levels: Levels, label: str, used: Array, notes: Array) -> Array:
    """For each series: which of its parts were left out and why, and the other parts' `notes`."""
    found = np.empty(len(batch), object)
    named: dict[tuple[int, str], list[object]] = {}
    for k in np.flatnonzero(~used | notes.astype(bool)):
        text = notes[k] if used[k] else f"left out, {notes[k] or 'no estimate'}"
        named.setdefault((levels.series[k], text), []).append(batch.levels[levels.level[k]])
    for (series, text), names in named.items():
        found[series] = join_notes(found[series], f"{label} {listing(names, 5)}: {text}")
    if batch.levels[0] is None:
        for series in levels.series[used & (levels.level == 0)]:
            found[series] = join_notes(found[series], f"rows with a null {label} count as one more")
    return found
