"""Notes and other texts: one for a row, or an array of them with None where there is none."""

from collections.abc import Sequence

import numpy as np

from polars_roc.stats.arrays import Array


def join_notes(*notes: str | None) -> str | None:
    """Put the distinct notes of one row together."""
    return "; ".join(dict.fromkeys(note for note in notes if note)) or None


def join_each(*notes: Array | str | None) -> Array:
    """`join_notes` for each entry. Most arrays hold no note at all, and then cost little."""
    arrays = [np.asarray(note, object) for note in notes]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    joined = np.empty(shape, object)
    used = [np.broadcast_to(array, shape) for array in arrays if np.count_nonzero(array)]
    if len(used) == 1:
        joined[...] = used[0]
    elif used:
        some = np.any([array.astype(bool) for array in used], axis=0)
        joined[some] = list(map(join_notes, *(array[some] for array in used)))
    return joined


def repeated(text: str | None, width: int) -> Array:
    found = np.empty(width, object)
    if text is not None:
        found.fill(text)
    return found


def texts(shape: int | tuple[int, ...], *cases: tuple[Array, str]) -> Array:
    """For each entry, the text of the first case whose condition holds."""
    found = np.empty(shape, object)
    for holds, text in reversed(cases):
        found[holds] = text
    return found


def as_texts(notes: Sequence[str | None]) -> Array:
    return np.array(notes, object)
