"""One marker in one group: its rows as they come, and the two sorted classes they become."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polars_roc._errors import RocError, UnestimableError
from polars_roc.stats.arrays import Array, changes_in

_MOST_REPEATED = 50_000_000


def check_repeats(subjects: float, *, as_sampling_units: bool = False) -> None:
    """Refuse counts that are too many to be spelled out as a row for each subject."""
    if subjects <= _MOST_REPEATED:
        return
    what = "this method, interval or covariate model"
    way_out = "Use method='empirical' with its default interval or a bootstrap."
    if as_sampling_units:
        what = "strata= without cluster="
        way_out = "Leave strata= out, or name the survey's sampling units with cluster=."
    raise RocError(
        f"The counts add up to {subjects:,.0f} subjects, and {what} needs a row for each, up to "
        f"{_MOST_REPEATED:,}. {way_out}"
    )


@dataclass(frozen=True)
class MarkerRows:
    """Complete rows, in any order. Clusters and factors are given as numeric codes."""

    values: Array
    is_case: Array
    cluster: Array | None = None
    covariates: Array | None = None  # one column per covariate
    partner: Array | None = None  # the marker that this one is paired with
    weights: Array | None = None
    time: Array | None = None  # at which the status was settled, or follow-up ended
    stratum: Array | None = None  # a column of codes, and one of the strata's numbers of clusters
    censored: Array | None = None
    counted: bool = False  # whether the weights are counts of subjects

    def take(self, index: Array) -> "MarkerRows":
        columns: dict[str, Any] = {
            name: value[index]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, **columns)

    def repeated(self) -> "MarkerRows":
        """Expand rows that have counts into a row for each subject."""
        if self.weights is None or not self.counted:
            return self
        check_repeats(self.weights.sum())
        index = np.repeat(np.arange(len(self.values)), self.weights.astype(np.intp))
        return replace(self, weights=None, counted=False).take(index)

    def tie_breakers(self) -> list[Array]:
        """Sort keys that tell apart rows with equal values, least significant first."""
        stratum = None if self.stratum is None else self.stratum[:, 0]
        further = self.weights, self.time, self.partner, self.cluster, stratum
        keys = [key for key in further if key is not None]
        return keys + ([] if self.covariates is None else list(self.covariates.T))


@dataclass(frozen=True)
class SortedClass:
    """One class, sorted by value. `index` points back to the rows, where that was asked for."""

    values: Array
    index: Array | None = None
    cluster: Array | None = None
    covariates: Array | None = None
    weights: Array | None = None
    time: Array | None = None
    stratum: Array | None = None


@dataclass(frozen=True)
class CasesAndControls:
    """Both classes, with values multiplied by `sign` so that higher always points to a case.

    The order depends on the data alone, so a seed gives the same draws for any row order.
    """

    controls: SortedClass
    cases: SortedClass
    sign: int = 1
    censored: SortedClass | None = None  # those whose follow-up ended too soon to be either
    counted: bool = False  # whether the weights are counts of subjects

    @classmethod
    def of(
        cls, rows: MarkerRows, sign: int, *, indexed: bool = False, ascending: Array | None = None
    ) -> "CasesAndControls":
        """Split the rows by class, orient them by `sign`, and sort each class.

        `ascending` lists the cases' and controls' rows by value, if they are sorted already.
        """
        if sign < 0:
            rows = replace(rows, values=-rows.values)
        is_control, censored = ~rows.is_case, None
        if rows.censored is not None:
            is_control = is_control & ~rows.censored
            censored = _sorted_class(rows, rows.censored, indexed, None)
        order = None if ascending is None else ascending[::sign]
        controls, cases = (
            _sorted_class(rows, members, indexed, order) for members in (is_control, rows.is_case)
        )
        return cls(controls, cases, sign, censored, rows.counted)

    @property
    def classes(self) -> list[SortedClass]:
        """The controls, the cases, and under censoring the censored."""
        return [self.controls, self.cases] + ([] if self.censored is None else [self.censored])

    @property
    def sizes(self) -> tuple[int, int]:
        """The rows of each class."""
        return len(self.controls.values), len(self.cases.values)

    @property
    def subjects(self) -> tuple[int, int]:
        if not self.counted:
            return self.sizes
        return int(np.sum(self.controls.weights)), int(np.sum(self.cases.weights))  # type: ignore[arg-type]

    @property
    def weighted(self) -> bool:
        """Whether subjects count unequally."""
        return self.censored is not None or (self.controls.weights is not None and not self.counted)

    def is_tied(self, which: int, end: int) -> bool:
        """Whether another subject has the value of the lowest (`end` is 0) or the highest (-1)
        control (`which` is 0) or case (1)."""
        members, other = self.classes[which], self.classes[1 - which].values
        value = members.values[end]
        if self.counted and np.asarray(members.weights)[end] > 1:
            return True
        if len(members.values) > 1 and members.values[-2 if end else 1] == value:
            return True
        return bool(other[min(other.searchsorted(value), len(other) - 1)] == value)

    def tied_ends(self) -> tuple[bool, bool]:
        """Whether several subjects have the highest value of all, and the lowest."""
        x, y = self.controls.values, self.cases.values
        return self.is_tied(int(y[-1] > x[-1]), -1), self.is_tied(int(y[0] < x[0]), 0)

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


def _sorted_class(
    rows: MarkerRows, chosen: Array, indexed: bool, order: Array | None
) -> SortedClass:
    """The `chosen` rows by value. `order` is that of the rows by value, if it is known."""
    tie_breakers = rows.tie_breakers()
    if order is None and not (tie_breakers or indexed):
        return SortedClass(np.sort(rows.values.compress(chosen)))
    if order is None:
        index = np.flatnonzero(chosen)
        index = index[np.argsort(rows.values[index])]
    else:
        index = order[chosen[order]]
    changes = changes_in(rows.values[index])
    tied = ~(changes[:-1] & changes[1:])
    if tie_breakers or indexed:
        among = np.sort(index[tied])
        index[tied] = among[np.lexsort([key[among] for key in (*tie_breakers, rows.values)])]
    part = rows.take(index)
    further = part.cluster, part.covariates, part.weights, part.time, part.stratum
    return SortedClass(part.values, index, *further)
