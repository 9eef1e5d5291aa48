"""The rows that `auc`, `summary` and the comparisons share: one per index and interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polars_roc.engine.request import Request
from polars_roc.stats.arrays import Array, any_nan
from polars_roc.stats.curves.readouts import Index, Indices
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.fits.choose import is_quick
from polars_roc.stats.fits.separate import Fits
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, Interval, Offer
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import as_texts, join_each
from polars_roc.stats.samples.plan import SIGNS
from polars_roc.verbs.arguments import check_drawn, check_indices

_DIRECTIONS = as_texts(["lower", None, "higher"])
_NO_WIDTH = "the interval has no width, as these data show no variation here"
_FIELDS = {"ci_method": "names", "note": "notes"} | {
    name: name for name in ("se", "bias", "lower", "upper")
}


class IndexRows:
    """For one method: which indices get which intervals, and the order of their rows."""

    def __init__(
        self, request: Request, estimator: Estimator, wanted: tuple[Index, ...], offer: Offer
    ) -> None:
        check_indices(wanted, estimator, request.plan)
        self.estimator, self.read = estimator, Indices(wanted)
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
            (Indices(tuple(wanted[p] for p in own)), key[0]) for key, own in sharing.items()
        ]
        # Each row as (index, step, kind of interval, position within the step).
        self._rows = [
            (position, list(sharing).index(key), kind, sharing[key].index(position))
            for position, key in asked
            for kind in range(len(key[0].kinds))
        ]
        self.positions = np.array([row[0] for row in self._rows])
        self.indices = [wanted[position] for position in self.positions]
        self.quick = is_quick(request.plan, estimator, (interval for _, interval in self.steps))

    def __len__(self) -> int:
        return len(self._rows)

    def arranged(self, found: Sequence[Sequence[Array]]) -> Array:
        """A column for each row of a curve, from the numbers of each step and kind of interval."""
        columns = [
            found[step][kind][within :: self.steps[step][0].width, None]
            for _, step, kind, within in self._rows
        ]
        return columns[0] if len(columns) == 1 else np.hstack(columns)

    def columns(self, found: Sequence[Sequence[Limits]]) -> dict[str, Array]:
        return {
            "index": as_texts([index.label for index in self.indices])[None],
            "at": np.array([[index.rate for index in self.indices]]),
            **{
                column: self.arranged([[getattr(own, field) for own in step] for step in found])
                for column, field in _FIELDS.items()
            },
        }

    def estimates(self, fits: Fits) -> Array:
        return fits.estimate(self.read)[:, self.positions]

    def notes(self, fits: Fits, estimates: Array) -> Array:
        """What the fits have to say about each row's estimate."""
        notes = np.repeat(fits.notes(any_nan(estimates))[:, None], len(self), axis=1)
        for k, index in enumerate(self.indices):
            if (coarse := fits.unresolved(index)) is not None:
                notes[:, k] = join_each(notes[:, k], coarse)
        return notes

    def of(self, fits: Fits, found: Sequence[Sequence[Limits]] | None = None) -> dict[str, Array]:
        """The estimates of every curve, with their intervals and notes."""
        estimate = self.estimates(fits)
        columns = self.columns(found or [fits.limits(*step) for step in self.steps])
        notes = columns["note"]
        if (flat := columns["upper"] - columns["lower"] < 1e-12).any():
            notes = np.where(flat & ~notes.astype(bool), np.array(_NO_WIDTH, object), notes)
        return columns | {
            "estimate": estimate,
            "note": join_each(self.notes(fits, estimate), notes),
        }


def directions(sign: Array) -> Array:
    """Zero is for no direction."""
    words: Array = _DIRECTIONS[sign + 1]
    return words


def direction_column(fits: Fits) -> Any:
    """One word for all the curves, or one for each."""
    if (asked := fits.plan.direction) in SIGNS:
        return asked
    return directions(fits.sign * (fits.has_both | (asked != "auto")))[fits.series]


def described(fits: Fits) -> dict[str, Any]:
    """The columns that say what a curve's rows are about, and the counts."""
    m, n = fits.sizes
    return {
        "method": fits.estimator.label,
        "direction": direction_column(fits),
        "n_controls": m,
        "n_cases": n,
        "n_dropped": fits.dropped,
    }
