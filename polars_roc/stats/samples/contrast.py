"""One answer to "who is a case", where the status allows several."""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array

# Status codes beside 0 and 1. A missing row is counted as dropped, and one left out is not. A
# censored one is neither a case nor a control, but shows how long subjects stay under follow-up.
MISSING, LEFT_OUT, CENSORED = -1, -2, -3
# The codes of a time to an event.
NO_EVENT, EVENT, COMPETING = 0, 1, 2


class Contrast(NamedTuple):
    """The code of the cases and that of the controls, which is None for all the others."""

    case: int
    control: int | None = None
    marker: int | None = None  # a classifier has a score for each class
    time: float | None = None

    def status(self, codes: Array, time: Array | None) -> Array:
        status: Array = (codes == self.case).astype(np.int8)
        if self.control is not None:
            status[(codes != self.case) & (codes != self.control)] = LEFT_OUT
        if time is not None:
            status[codes == NO_EVENT] = CENSORED
            status[time > self.time] = 0
        np.copyto(status, codes, where=codes < 0, casting="unsafe")
        return status
