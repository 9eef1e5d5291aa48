"""The rows that `auc`, `summary` and the comparisons share: one per index and interval."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import Array, join_notes
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval, Offer
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.readouts import Index, Indices
from polars_roc.stats.study import DIRECTIONS
from polars_roc.verbs.arguments import check_drawn

T = TypeVar("T")


class IndexRows:
    """For one method: which indices get which intervals, and the order of their rows."""

    def __init__(
        self, request: Request, estimator: Estimator, wanted: tuple[Index, ...], offer: Offer
    ) -> None:
        self.estimator, self.label, self.read = estimator, estimator._label, Indices(wanted)
        # Indices with the same interval share its replicates. The AUC goes apart where it has
        # a treatment of its own.
        sharing: dict[tuple[Interval, bool], list[int]] = {}
        asked: list[tuple[int, tuple[Interval, bool]]] = []
        for position, index in enumerate(wanted):
            for interval in offer.resolve(request.intervals, estimator, is_auc=index.name == "auc"):
                check_drawn(estimator, interval, len(wanted))
                apart = "studentized" in interval.kinds or interval.name in BY_LIKELIHOOD
                key = interval, index.name == "auc" and apart
                sharing.setdefault(key, []).append(position)
                asked.append((position, key))
        self.steps = [
            (key[0], Indices(tuple(wanted[p] for p in own))) for key, own in sharing.items()
        ]
        # Each row as (index, step, kind of interval, position within the step).
        self._rows = [
            (position, list(sharing).index(key), kind, sharing[key].index(position))
            for position, key in asked
            for kind in range(len(key[0].kinds))
        ]
        self.positions = np.array([row[0] for row in self._rows])
        self._names = [wanted[position].name for position in self.positions]
        self._at = [wanted[position].at for position in self.positions]

    def __len__(self) -> int:
        return len(self._rows)

    def pick(self, found: Sequence[Sequence[Sequence[T]]], point: int = 0) -> list[T]:
        """Each row's entry, from those of each step and kind of interval."""
        return [
            found[step][kind][point * self.steps[step][1].width + within]
            for _, step, kind, within in self._rows
        ]

    def columns(self, estimate: Array, found: list[list[Limits]], point: int = 0) -> dict[str, Any]:
        """The rows of one covariate value. `found` holds the limits of each step."""
        fields = {"ci_method": "names", "note": "notes"} | {
            name: name for name in ("se", "bias", "lower", "upper")
        }
        return {
            "method": self.label,
            "index": self._names,
            "at": self._at,
            "estimate": estimate.reshape(-1, self.read.width)[point, self.positions],
            **{
                column: self.pick([[getattr(own, field) for own in step] for step in found], point)
                for column, field in fields.items()
            },
        }

    def unresolved(self, analysis: Analysis, point: int = 0) -> list[str | None]:
        """For each row, whether its rate is finer than the data can show."""
        return [analysis.unresolved(self.read.items[k], point) for k in self.positions]


def described(analysis: Analysis, unit: Unit, point: int = 0) -> dict[str, Any]:
    """The columns that say what a row is about, and the counts."""
    m, n = analysis.sizes(point)
    chosen = analysis.study.direction != "auto" or all(analysis.sample.sizes)
    return {
        "points": analysis.points[point],
        "direction": DIRECTIONS[analysis.sample.sign] if chosen else None,
        "n_controls": m,
        "n_cases": n,
        "n_dropped": unit.n_dropped + analysis.unplaced,
    }


def noted(
    analysis: Analysis, point: int, estimates: Any, notes: list[str | None], *more: str | None
) -> list[str | None]:
    """Each row's own note, after what the analysis has to say about its estimate."""
    return [
        join_notes(analysis.note(point, failed=estimate != estimate), note, *more)
        for estimate, note in zip(estimates, notes, strict=True)
    ]
