"""What the second stage of a regression must provide."""

from abc import ABC, abstractmethod

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import AdjustedFit
from polars_roc.stats.curves.linked import Link
from polars_roc.stats.samples.weighted import Weighted, Weights


class CurveLikelihood(ABC):
    """Its parameters are the intercept's, then the slope's, then any that it needs besides."""

    link: Link
    cells: int  # how many numbers one replicate's largest table holds

    def __init__(self, among_controls: AdjustedFit) -> None:
        self.among_controls = among_controls

    @abstractmethod
    def fit(self, controls: Weights, cases: Weights, start: Array | None) -> Array:
        """Both stages under each row of weights. `start` is the original data's fit."""

    def note(self, data: Weighted) -> str | None:
        """What is doubtful, given the first stage's view of the original data."""
        return None


def in_sample_order(values: Array, order: Array) -> Array:
    """Undo the order in which a view holds the cases."""
    restored = np.empty(values.shape)
    np.put_along_axis(restored, np.broadcast_to(order, values.shape), values, axis=1)
    return restored
