"""The area under a part of the curve (McClish 1989)."""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.indices.base import Index, Tail

# An area up to the second control or case is the first to span a whole step of the curve.
_FEWEST = 2 - 1e-9


@dataclass(frozen=True)
class PartialArea(Index):
    """The area under the curve over the false positive rates from `start`, or zero, to `end`.

    An area `over_tpr` is over sensitivities, and lies between the curve and the right edge.
    """

    name, title = "pauc", "Partial area up to a false positive rate of"

    end: float
    start: float | None = None
    over_tpr: bool = False
    standardize: bool = False

    @property
    def _length(self) -> float:
        return self.end - (self.start or 0)

    def _scaled(self, area: Array) -> Array:
        """If asked, standardise the area to (1 + (area - chance) / (most - chance)) / 2.

        This is McClish's (1989) scale, on which the diagonal has 0.5 and a perfect marker 1. The
        most that the area can be is the length of its range.
        """
        middle = self.end - self._length / 2
        chance = self._length * (1 - middle if self.over_tpr else middle)
        return (1 + (area - chance) / (self._length - chance)) / 2 if self.standardize else area

    def read(self, curves: Curves) -> Array:
        up_to = curves.area_beside if self.over_tpr else curves.pauc
        area = up_to(self.end)
        return self._scaled(
            (area - up_to(self.start)).clip(0, self._length) if self.start else area
        )

    @property
    def label(self) -> str:
        if self.start is None:
            return self.name
        return f"pauc_{'tpr' if self.over_tpr else 'fpr'}_{self.start:.12g}_to_{self.end:.12g}"

    @property
    def rate(self) -> float:
        return self.end if self.start is None else np.nan

    @property
    def bounds(self) -> tuple[float, float]:
        least, greatest = self._scaled(np.array([0, self._length]))
        return least, greatest

    @property
    def rests_on(self) -> Tail:
        return Tail(self.over_tpr, (self.start or 0) if self.over_tpr else self.end, _FEWEST)
