"""The rows that `auc`, `summary` and the comparisons share: one per index and interval."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import join_notes
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval, Offer, label
from polars_roc.stats.readouts import Index, Indices
from polars_roc.stats.resampling import Bootstrap
from polars_roc.stats.study import DIRECTIONS
from polars_roc.stats.subject import Subject
from polars_roc.verbs.arguments import check_drawn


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
                studentized = isinstance(interval, Bootstrap) and "studentized" in interval._kinds
                key = interval, index.name == "auc" and (studentized or interval in BY_LIKELIHOOD)
                sharing.setdefault(key, []).append(position)
                asked.append((position, key))
        self.steps = [
            (key[0], Indices(tuple(wanted[p] for p in own))) for key, own in sharing.items()
        ]
        # Each row as (index, step, kind of interval, position within the step).
        self._rows = [
            (position, list(sharing).index(key), kind, sharing[key].index(position))
            for position, key in asked
            for kind in range(len(label(key[0])))
        ]
        self.positions = np.array([row[0] for row in self._rows])
        self._names = [wanted[position].name for position in self.positions]
        self._at = [wanted[position].at for position in self.positions]

    def __len__(self) -> int:
        return len(self._rows)

    def columns(self, subject: Subject, level: float, points: int = 1) -> Iterator[dict[str, Any]]:
        """The rows of each covariate value in turn."""
        estimate = subject.estimate(self.read).reshape(points, -1)
        found = [subject.limits(read, interval, level) for interval, read in self.steps]
        for point in range(points):
            cells = [
                (found[step][kind], point * len(self.steps[step][1].items) + within)
                for _, step, kind, within in self._rows
            ]
            yield {
                "method": self.label,
                "index": self._names,
                "at": self._at,
                "estimate": estimate[point, self.positions],
                "se": [limits.se[k] for limits, k in cells],
                "bias": [limits.bias[k] for limits, k in cells],
                "lower": [limits.lower[k] for limits, k in cells],
                "upper": [limits.upper[k] for limits, k in cells],
                "ci_method": [limits.names[k] for limits, k in cells],
                "note": [limits.notes[k] for limits, k in cells],
            }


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
