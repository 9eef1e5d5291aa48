"""Signs that a location-scale model misleads, and the notes that say so.

The limits come from simulation; `benchmarks/calibration/adjusted_screens.py` checks them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polars_roc.options.covariates import Transform
from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import TwoSamples

INFINITE_VALUES = "a regression on covariates cannot take infinite marker values"


class SkewLimit(NamedTuple):
    """An L-skewness is marked if it exceeds both `least` and `chance` over the root of the size."""

    least: float
    chance: float


# An exponential distribution's L-skewness is 1/3. Under `given` two classes can raise a false
# alarm. Under `adjust` only one can, and a far milder skew already biases a test.
GIVEN, ADJUSTED = SkewLimit(0.2, 1.9), SkewLimit(0.05, 1.8)
# An AUC is read no more finely than the first. A bias below the second leaves a test its level.
_LEAST_MOVE, _OF_AN_ERROR = 0.005, 0.2
_BEYOND = 0.05  # of the way from the least value to the median


def marked_skew(residuals: Array, limit: SkewLimit) -> Array:
    """Each row's L-skewness (Hosking 1990) if it is past the limit, or else 0. NaN is left out.

    The usual third moment would not do, as one value from a heavy but symmetric tail sways it.
    """
    known = np.isfinite(residuals)
    size, rank = known.sum(axis=1, keepdims=True), np.arange(residuals.shape[1])
    ordered = np.where(rank < size, np.sort(np.where(known, residuals, np.inf), axis=1), 0.0)
    if (size == size[:1]).all():  # rows of one size share their weights
        size = size[:1]
    first = rank / np.maximum(size - 1, 1)
    second = first * (rank - 1) / np.maximum(size - 2, 1)
    spread = (ordered * (2 * first - 1)).sum(axis=1)
    skew = (ordered * (6 * second - 6 * first + 1)).sum(axis=1) / np.where(
        spread > 0, spread, np.inf
    )
    most = np.maximum(limit.least, limit.chance / np.sqrt(np.maximum(size[:, 0], 1)))
    return np.where(np.abs(skew) > most, skew, 0.0)


def straightened(values: Array, skew: Array, transform: Transform) -> Array:
    """Rows of values on a log scale that undoes their skew, to see what the skew does.

    That is the plain log where a note would advise it. Otherwise the origin is put just beyond the
    short tail.
    """
    side = np.sign(skew)[:, None]
    values = np.where(np.isinf(values), np.nan, side * values)
    low = np.fmin.reduce(values, axis=1, keepdims=True)
    beyond = low - _BEYOND * (np.nanmedian(values, axis=1, keepdims=True) - low)
    origin = np.where((low > 0) & (side > 0) & (transform is None), 0, beyond)
    logs: Array = side * np.log(values - origin)
    return logs


def skew_matters(auc: Array, moved: Array, smaller: Array | int) -> Array:
    """Whether undoing the skew has `moved` an AUC noticeably, or by an unknown amount."""
    error = np.sqrt(auc * (1 - auc) / smaller)
    matters: Array = ~(moved <= np.maximum(_LEAST_MOVE, _OF_AN_ERROR * error))
    return matters


def harmful_ties(values: Array, smaller: Array | int) -> Array:
    """The share of each row in a block of ties that biases an adjusted AUC, or else 0.

    A row holds both classes, with NaN for what is missing, and `smaller` is the size of its
    smaller class. Adjusting spreads a block out in the order of the covariate, so a covariate
    that is related to the status makes the block look like a marker. A block at either end, such
    as a detection limit leaves, matters once it is large beside the AUC's standard error. Blocks
    in between come from rounding, whose errors mostly cancel, and matter only if they are large.
    """
    ordered, share = np.sort(values, axis=1), np.zeros(len(values))
    # It takes three equal values to make a block, and most markers of a screen have none.
    some = (ordered[:, 2:] == ordered[:, :-2]).any(axis=1)
    share[some] = _harmful_share(ordered[some], np.broadcast_to(smaller, len(values))[some])
    return share


def _harmful_share(ordered: Array, smaller: Array) -> Array:
    position, size = np.arange(ordered.shape[1]), (~np.isnan(ordered)).sum(axis=1)
    starts = np.ones(ordered.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    run = position + 1 - np.maximum.accumulate(np.where(starts, position, 0), axis=1)
    at_end = np.maximum((ordered == ordered[:, :1]).sum(axis=1), run[np.arange(len(run)), size - 1])
    at_end, largest = (
        np.where(count > 2, count / size, 0.0) for count in (at_end, run.max(axis=1))
    )
    limited = at_end > 0.6 / np.sqrt(np.maximum(smaller, 1))
    return np.where(largest > 0.4, largest, np.where(limited, at_end, 0.0))


def tied_block_note(share: float) -> str | None:
    """The note for what `harmful_ties` found."""
    note = f"{share:.0%} of the values are tied, which biases this adjustment: use roc.Strata"
    return f"{note}, with numeric covariates cut into narrow bands" if share else None


def tied_pairs_note(sample: CasesAndControls) -> str | None:
    """The slightest slope moves one class's whole block of ties past the other's."""
    data = TwoSamples.of(sample)
    tied = float(data.area("empirical", "half")[0] - data.area("empirical", "strict")[0]) * 2
    note = f"{tied:.0%} of the pairs are tied, which this model misreads: use Window or Strata"
    return note if tied > 0.1 else None


def look_like_codes(z: Array) -> bool:
    """Whether these are up to five whole numbers, or up to twelve that count from 0 or 1."""
    if (z != np.rint(z)).any():
        return False
    levels = np.unique(z)
    most = 12 if levels[0] in (0, 1) and levels[-1] <= 12 else 5
    return len(levels) <= min(most, len(z) / 4)


class Advice(NamedTuple):
    """What is needed to suggest a model that will run on this marker."""

    call: str  # the model as a user would write it, without the closing bracket
    transform: Transform
    lowest: float  # the marker's least value
    within: tuple[str, str] = ("", "")  # what goes around it, if it is part of a larger model

    def goes_negative(self, counts: Sequence[Array], sizes: Sequence[int]) -> bool:
        """Whether working values are often impossible, from each class's count at each point.

        A stray one or two are to be expected of any marker that comes near zero. The note goes
        on every row, so it must hold at a third of the points, and not just at the end of a grid.
        """
        many = (np.column_stack(counts) > np.maximum(2, 0.05 * np.array(sizes))).any(axis=1)
        return (
            bool(3 * many.sum() >= max(len(many), 1))
            and self.transform is None
            and self.lowest >= 0
        )

    def note(self, skew: float, negative: bool = False) -> str | None:
        """The note for what `marked_skew` and `goes_negative` found."""
        faults = ["the marker is skewed enough to change the result of this model"] if skew else []
        if negative:
            faults.append(
                "the model gives values and thresholds below zero, where the marker never is"
            )
        if not faults:
            return None
        way_out = "transform the marker first, or use roc.Strata"
        if self.transform == "box_cox":
            way_out = "use roc.Strata, as no power mends that"
        elif self.lowest > 0:
            better = "log" if self.transform is None and skew >= 0 else "box_cox"
            way_out = "try " + f"{self.call}, transform={better!r})".join(self.within)
        return f"{', and '.join(faults)}: {way_out}"


def unplaced_note(count: float) -> str:
    return f"{count:.0f} of the cases have no controls like them and are left out"
