"""The result of any interval method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array


@dataclass(frozen=True)
class Limits:
    """One entry per number. `names` fills the `ci_method` column."""

    se: Array
    bias: Array
    lower: Array
    upper: Array
    names: list[str | None]
    notes: list[str | None]

    @classmethod
    def unknown(cls, width: int, name: str | None, note: str | None = None) -> "Limits":
        nothing = np.full(width, np.nan)
        return cls(nothing, nothing, nothing, nothing, [name] * width, [note] * width)

    def __getitem__(self, part: slice) -> "Limits":
        return Limits(*(column[part] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Limits"]) -> "Limits":
        se, bias, lower, upper = np.hstack([[p.se, p.bias, p.lower, p.upper] for p in parts])
        names = [name for part in parts for name in part.names]
        return cls(se, bias, lower, upper, names, [note for part in parts for note in part.notes])


def texts(width: int, *cases: tuple[Array, str]) -> list[str | None]:
    """For each entry, the text of the first case whose condition holds."""
    found: list[str | None] = [None] * width
    for holds, text in reversed(cases):
        for position in holds.nonzero()[0]:
            found[position] = text
    return found
