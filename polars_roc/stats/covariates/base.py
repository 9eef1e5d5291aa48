"""What a covariate model must provide.

A model turns weights on the original rows into data that any estimator can be fitted to, so a
bootstrap refits the model with no further code.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from polars_roc._errors import RocError
from polars_roc.stats.arrays import Array
from polars_roc.stats.sample import Members, Sample
from polars_roc.stats.weighted import Reference, Weighted, Weights

Factors = tuple[bool, ...]  # for each covariate, whether it is categorical


class Lens(ABC):
    """A way of looking at one sample, with one view for each covariate value."""

    power: float = np.nan  # of the marker's transformation, if there is one; 0 is the log
    # Whether a fitted model stands between the rows and the curve.
    modelled: bool = True
    # The mean step between false positive rates, if each case sees only some of the controls.
    coarseness: float = 0.0

    @abstractmethod
    def views(self, controls: Weights, cases: Weights) -> Iterator[Weighted]: ...

    def sizes(self, sample: Sample, view: int) -> tuple[int, int]:
        """How many controls and cases a view rests on."""
        return sample.sizes

    def prevalence(self, sample: Sample, view: int) -> float:
        """The share of cases among subjects with a view's covariate value."""
        m, n = sample.sizes
        return n / max(m + n, 1)

    @property
    def note(self) -> str | None:
        return None

    def bandwidths(self, which: int) -> tuple[float, float]:
        """Of the mean and of the variance, for the controls (0) or the cases (1)."""
        return np.nan, np.nan


class Plain(Lens):
    """The sample as it is."""

    modelled = False

    def __init__(self, sample: Sample) -> None:
        self.data = Weighted.of(sample)

    def views(self, controls: Weights, cases: Weights) -> Iterator[Weighted]:
        yield self.data.reweighted(controls, cases)


class Adjusted(Lens):
    """One view, in which each case stands among the controls that are like it."""

    unplaced: int  # cases with no such controls

    @abstractmethod
    def view(self, controls: Weights, cases: Weights) -> tuple[Weighted, Array]:
        """The view, and which of the sample's cases stands at each of its positions."""

    def views(self, controls: Weights, cases: Weights) -> Iterator[Weighted]:
        yield self.view(controls, cases)[0]

    def sizes(self, sample: Sample, view: int) -> tuple[int, int]:
        m, n = sample.sizes
        return m, n - self.unplaced


@dataclass(frozen=True)
class CovariateModel(ABC):
    _adjusts: ClassVar[bool] = True
    # Whether adjusting leaves values to fit any estimator to, or only placements.
    _adjusts_values: ClassVar[bool] = True
    _numeric_only: ClassVar[bool] = False

    @property
    @abstractmethod
    def _columns(self) -> tuple[str, ...]: ...

    def _factors(self, numeric: tuple[bool, ...]) -> Factors:
        return tuple(not each for each in numeric)

    @abstractmethod
    def _given(self, sample: Sample, factors: Factors, points: Array) -> Lens:
        """One view for each row of `points`."""

    def _adjusted(self, sample: Sample, factors: Factors, reference: Reference) -> Adjusted:
        raise NotImplementedError


def check_names(model: str, names: tuple[object, ...]) -> None:
    if (
        not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) < len(names)
    ):
        raise RocError(
            f"{model} takes the names of different columns, but got {names!r}. "
            "To use an expression, add it with with_columns first."
        )


def covariates_of(members: Members) -> Array:
    assert members.covariates is not None
    return members.covariates
