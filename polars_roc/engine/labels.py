"""Status labels as people type them: with stray capitals and spaces, and words for missing."""

from typing import NamedTuple

import polars as pl

from polars_roc._checks import listing
from polars_roc.engine.text import MISSING_WORDS, folded, missing_note
from polars_roc.stats.notes import join_notes

_TRUTHS = {"true": 1.0, "false": 0.0}


class Labels(NamedTuple):
    """A status column, and the labels of the cases and the controls as it spells them."""

    column: pl.Series
    case: object = None
    control: object = None
    note: str | None = None


def _number(label: str) -> float | str:
    """The number that a text stands for, or the text as it is."""
    try:
        return float(_TRUTHS.get(folded(label), label))
    except ValueError:
        return label


def tidied(column: pl.Series, case: object, control: object) -> Labels:
    """For a String column. Two labels are always taken as they are."""
    found: list[str] = sorted(column.drop_nulls().unique())
    if len(found) == 2:
        return Labels(column, case, control)
    named = [label for label in (case, control) if isinstance(label, str)]
    words = [label for label in found if folded(label) in {*MISSING_WORDS} - {*map(folded, named)}]
    if control is None and len({*map(folded, found)}) == 2 and len({*map(folded, words)}) == 1:
        words = []  # it is one of only two labels
    kept, note = [label for label in found if label not in words], missing_note(words, "status")

    numbers = {label: _number(label) for label in kept}
    if words and not any(isinstance(each, str) for each in numbers.values()):
        column = column.replace_strict(numbers, default=None, return_dtype=pl.Float64)
        case, control = (_number(own) if isinstance(own, str) else own for own in (case, control))
        return Labels(column, case, control, note)

    spelling = dict(zip(kept, kept, strict=True))
    merges_classes = len({*map(folded, kept)}) < 2 or len({*map(folded, named)}) < len(named)
    if len(kept) > 2 and not merges_classes:
        # Each label takes the spelling that the call uses, or else its first.
        first = {
            folded(label): label for label in (*reversed(kept), *named, *["0", "1"] * (not named))
        }
        spelling = {label: first[folded(label)] for label in kept}
        for label in dict.fromkeys(spelling.values()):
            others = [other for other in kept if spelling[other] == label != other]
            if others and (control is None or label in named):
                note = join_notes(note, f"status {listing(others, 4)} read as {label!r}")
    if note is not None:
        column = column.replace_strict(spelling, default=None, return_dtype=pl.String)
    return Labels(column, case, control, note)
