"""A batch: some markers in some groups, as plain arrays that can cross to another process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.censoring import follow_up_notes
from polars_roc.stats.samples.classes import CasesAndControls, MarkerRows
from polars_roc.stats.samples.contrast import CENSORED, LEFT_OUT, MISSING, Contrast
from polars_roc.stats.samples.plan import SIGNS, Plan

# Up to this many subjects, counts are spelled out as rows, which gives the very same draws.
_FEW_SUBJECTS = 20_000


@dataclass(frozen=True)
class Batch:
    """`values` has a row for each series: one marker in one group, padded to a common length.

    `status` and the `extras`, such as clusters and covariates, have a row for each series too, or
    one for all.
    """

    values: Array
    status: Array
    extras: dict[str, Array]
    plan: Plan
    markers: Array  # each series' position among the call's markers
    levels: list[object] = field(default_factory=list)  # behind the codes in extras["between"]
    chosen: Array | None = None  # each series' direction, if it was chosen on more rows than these
    contrasts: Sequence[Contrast] = ()  # if there are any, `status` holds codes that they resolve

    def __len__(self) -> int:
        return len(self.values)

    @staticmethod
    def of_series(array: Array, positions: int | Array) -> Array:
        """An array has a row for each series, or one row for all."""
        if len(array) > 1:
            return array[positions]
        return array if isinstance(positions, np.ndarray) else array[0]

    @property
    def size(self) -> Array:
        """How many subjects each series has to account for: as a case, a control, or dropped."""
        counted = self.status != LEFT_OUT
        if "time" in self.extras:
            counted = counted & ((self.status != CENSORED) | np.isnan(self.values))
        if self.plan.counted:
            return np.broadcast_to((counted * self.extras["weights"]).sum(axis=1), len(self))
        return np.broadcast_to(
            counted.shape[1] if counted.all() else np.count_nonzero(counted, axis=1), len(self)
        )

    @property
    def sign(self) -> Array | None:
        """1 or -1 for each series' direction, or None if its own data are to choose."""
        if self.chosen is not None or self.plan.direction == "auto":
            return self.chosen
        if self.plan.signs is not None:
            return self.plan.signs[self.markers]
        return np.full(len(self), SIGNS[self.plan.direction])

    @property
    def known(self) -> Array:
        """Which entries take part, if they have a value."""
        return (
            (self.status >= 0) | (self.status == CENSORED)
            if "time" in self.extras
            else self.status >= 0
        )

    @property
    def complete(self) -> Array:
        usable: Array = self.known & (self.values == self.values)
        return usable

    def follow_up_notes(self) -> Array | None:
        if "time" not in self.extras:
            return None
        at_risk = self.complete & np.isinf(self.extras["time"])
        return follow_up_notes(
            (at_risk * (self.extras["weights"] if self.plan.counted else 1)).sum(axis=1)
        )

    def under(self, contrast: Contrast) -> "Batch":
        """With the status that one of the contrasts gives."""
        time, extras = self.extras.get("time"), self.extras
        status = contrast.status(self.status, time)
        if time is not None:
            extras = extras | {"time": np.where(time > contrast.time, np.inf, time)}
            # Past the last follow-up only competing events are left, and they stand for nobody.
            unseen = np.count_nonzero((status >= 0) & (time > contrast.time), axis=1) == 0
            status[unseen[:, None] & (status == 0)] = CENSORED
        return replace(self, status=status, extras=extras, contrasts=())

    def rows(self, position: int) -> tuple[MarkerRows, Array]:
        """One series' complete rows, and which of its entries they are."""
        values, status = self.values[position], self.of_series(self.status, position)
        extras = {name: self.of_series(own, position) for name, own in self.extras.items()}
        censored = status == CENSORED if "time" in extras else None
        further = map(extras.get, ("cluster", "covariates", "partner", "weights", "time"))
        rows = MarkerRows(values, status > 0, *further, censored)  # type: ignore[call-arg]
        kept = ((status >= 0) | (status == CENSORED)) & (values == values)
        return (rows if kept.all() else rows.take(kept)), kept

    def sample(self, position: int, *, takes_counts: bool = False) -> CasesAndControls:
        rows, counted, sign = self.rows(position)[0], self.plan.counted, self.sign
        if counted and (
            self.plan.repeats or not takes_counts or np.asarray(rows.weights).sum() <= _FEW_SUBJECTS
        ):
            rows, counted = rows.repeated(), False
        return self.plan.sample(
            rows, None if sign is None else int(sign[position]), counted=counted
        )

    def take(self, positions: Array) -> "Batch":
        return replace(
            self,
            values=self.values[positions],
            status=self.of_series(self.status, positions),
            extras={name: self.of_series(own, positions) for name, own in self.extras.items()},
            markers=self.markers[positions],
            chosen=None if self.chosen is None else self.chosen[positions],
        )

    def without(self, absent: Array) -> "Batch":
        """The same, with these entries counted as missing."""
        absent = absent & self.known
        return (
            replace(self, status=np.where(absent, np.int8(MISSING), self.status))
            if absent.any()
            else self
        )

    def split(self, always: int | None = None) -> Iterator[tuple[int, Array, "Batch"]]:
        """Each level of `between`, the series that have rows in it, and a batch of those rows.

        Every series takes part in the level `always`, if need be without rows.
        """
        count, (rows, width) = len(self.levels), self.status.shape
        codes = self.extras["between"].astype(np.min_scalar_type(count))
        codes = np.where(self.status == LEFT_OUT, codes.dtype.type(count), codes)
        order = np.argsort(codes, axis=1, kind="stable")
        sizes = np.stack([np.bincount(own, minlength=count + 1) for own in codes])
        starts = np.cumsum(sizes, axis=1) - sizes
        for level in range(count):
            own = np.flatnonzero((sizes[:, level] > 0) | (level == always))[:, None]
            if not len(own):
                continue
            offset = np.arange(max(sizes[own, level].max(), 1))
            # Positions in the flattened rows are much quicker to take than pairs of indices.
            columns = order.take(width * own + np.minimum(starts[own, level] + offset, width - 1))
            series = own[:, 0] if rows > 1 else np.arange(len(self))
            cells = columns + width * own
            yield (
                level,
                series,
                replace(
                    self,
                    values=self.values.take(cells)
                    if rows > 1
                    else self.values.take(columns[0], axis=1),
                    status=np.where(
                        offset < sizes[own, level], self.status.take(cells), np.int8(LEFT_OUT)
                    ),
                    extras={
                        name: column[own, columns]
                        for name, column in self.extras.items()
                        if name != "between"
                    },
                    markers=self.markers[series],
                    chosen=None if self.chosen is None else self.chosen[series],
                ),
            )
