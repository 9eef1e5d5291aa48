"""The result of any interval method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.notes import repeated


@dataclass(frozen=True)
class Limits:
    """One entry per number. `names` fills the `ci_method` column."""

    se: Array
    bias: Array
    lower: Array
    upper: Array
    names: Array
    notes: Array

    @classmethod
    def unknown(cls, width: int, name: str | None, note: str | None = None) -> "Limits":
        nothing = np.full(width, np.nan)
        return cls(nothing, nothing, nothing, nothing, repeated(name, width), repeated(note, width))

    def __getitem__(self, part: slice) -> "Limits":
        return Limits(*(column[part] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Limits"]) -> "Limits":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
