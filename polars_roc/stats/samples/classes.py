"""One marker in one group: its rows as they come, and the two sorted classes they become."""

from dataclasses import dataclass, replace

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array, lexsort


@dataclass(frozen=True)
class MarkerRows:
    """Complete rows, in any order. Clusters and factors are given as numeric codes."""

    values: Array
    is_case: Array
    cluster: Array | None = None
    covariates: Array | None = None  # one column per covariate
    partner: Array | None = None  # the marker that this one is paired with

    def take(self, index: Array) -> "MarkerRows":
        return MarkerRows(*(None if own is None else own[index] for own in vars(self).values()))  # type: ignore[arg-type]

    def tie_breakers(self) -> list[Array]:
        """Sort keys that tell apart rows with equal values, least significant first."""
        keys = [key for key in (self.partner, self.cluster) if key is not None]
        return keys + ([] if self.covariates is None else list(self.covariates.T))


@dataclass(frozen=True)
class SortedClass:
    """One class, sorted by value. `index` points back to the rows, where that was asked for."""

    values: Array
    index: Array | None = None
    cluster: Array | None = None
    covariates: Array | None = None


@dataclass(frozen=True)
class CasesAndControls:
    """Both classes, with values multiplied by `sign` so that higher always points to a case.

    The order depends on the data alone, so a seed gives the same draws for any row order.
    """

    controls: SortedClass
    cases: SortedClass
    sign: int = 1

    @classmethod
    def of(cls, rows: MarkerRows, sign: int, *, indexed: bool = False) -> "CasesAndControls":
        if sign < 0:
            rows = replace(rows, values=-rows.values)
        return cls(
            _sorted_class(rows, ~rows.is_case, indexed),
            _sorted_class(rows, rows.is_case, indexed),
            sign,
        )

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.controls.values), len(self.cases.values)

    @property
    def clusters(self) -> Array:
        """The cluster of each control, and then of each case."""
        assert self.controls.cluster is not None and self.cases.cluster is not None
        return np.concatenate([self.controls.cluster, self.cases.cluster])

    def require_both_classes(self) -> None:
        if note := missing_class(*self.sizes):
            raise UnestimableError(note)


def missing_class(n_controls: float, n_cases: float) -> str | None:
    """The note for a sample that lacks a class."""
    if n_controls and n_cases:
        return None
    return "no cases" if n_controls else "no controls" if n_cases else "no cases and no controls"


def missing_classes(n_controls: Array, n_cases: Array) -> Array:
    """`missing_class` for each of many samples."""
    notes = np.array([missing_class(m, n) for m in (0, 1) for n in (0, 1)], object)
    found: Array = notes[2 * (n_controls > 0) + (n_cases > 0)]
    return found


def _sorted_class(rows: MarkerRows, chosen: Array, indexed: bool) -> SortedClass:
    extras = rows.tie_breakers()
    if not extras and not indexed:
        values = rows.values.compress(chosen)
        values.sort()
        return SortedClass(values)
    index = np.flatnonzero(chosen)
    index = index[lexsort([key[index] for key in (*extras, rows.values)])]
    part = rows.take(index)
    return SortedClass(part.values, index, part.cluster, part.covariates)
