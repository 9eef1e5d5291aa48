"""The mean, over the cases, of the share of cases among those at or beyond each."""

from dataclasses import dataclass

import numpy as np

from polars_roc.stats.arrays import Array, dot_rows
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.indices.base import Index

# In single precision, the whole of a share would leave the log of zero.
_NEARLY_ALL = 1 - 1e-7


@dataclass(frozen=True)
class AveragePrecision(Index):
    name, title = "average_precision", "Average precision"
    needs_counts = True

    def read(self, curves: Curves) -> Array:
        """The average precision of each curve, with shape (curves,).

        It is sum(gained precision) / total over the curve's rises. A rise gains some cases at once,
        and its precision is 1 - false / (found + false), for the controls and the cases at or
        beyond it. Nothing is interpolated. Along a `gradual` rise the cases come one by one, and
        the integral of 1 / (found + false) over them is -log(1 - gained / (found + false)).
        """
        gained, found, false, total, gradual = curves.rises()
        lost = gained / (found + false)
        if gradual is not None:
            # Along a run of cases the precision grows, and its integral is a log.
            at_once = lost[:, ~gradual]
            lost = -np.log1p(-lost.clip(0, _NEARLY_ALL))
            lost[:, ~gradual] = at_once
        precision: Array = 1 - dot_rows(false, lost) / total
        return precision
