"""Diagnostics for the location-scale models of covariates, and the notes that they give.

The limits are specific to this package and come from simulation.
`benchmarks/calibration/adjusted_screens.py` checks them.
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
# A change in the AUC is negligible below the first. A bias below the second, in standard errors,
# hardly changes the size of a test.
_LEAST_MOVE, _OF_AN_ERROR = 0.005, 0.2
_BEYOND = 0.05  # of the way from the least value to the median


def marked_skew(residuals: Array, limit: SkewLimit) -> Array:
    """Compute each row's sample L-skewness (Hosking 1990), or 0 if it is within the limit.

    For the ascending values x_j, j = 0, ..., n - 1, let b_0, b_1 and b_2 be the means of x_j,
    x_j j / (n - 1) and x_j j (j - 1) / ((n - 1) (n - 2)). The L-skewness is

        (6 b_2 - 6 b_1 + b_0) / (2 b_1 - b_0).

    Unlike the third moment, it is robust to one value from a heavy but symmetric tail. `residuals`
    has the shape (series, subjects), and values that are not finite are left out.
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
    """Reduce the skew of each row of `values` by a shifted log, for a sensitivity analysis.

    The result is s log(s x - origin), where s is the sign of the row's `skew`. The origin is 0 for
    a positive, right-skewed and untransformed marker. Otherwise it lies just beyond the short tail.
    """
    side = np.sign(skew)[:, None]
    values = np.where(np.isinf(values), np.nan, side * values)
    low = np.fmin.reduce(values, axis=1, keepdims=True)
    beyond = low - _BEYOND * (np.nanmedian(values, axis=1, keepdims=True) - low)
    origin = np.where((low > 0) & (side > 0) & (transform is None), 0, beyond)
    logs: Array = side * np.log(values - origin)
    return logs


def skew_matters(auc: Array, moved: Array, smaller: Array | int) -> Array:
    """Tell whether removing the skew has `moved` an AUC noticeably, or by an unknown amount.

    The limit is 0.005, or a fifth of sqrt(AUC (1 - AUC) / `smaller`) if that is more. The root
    bounds the AUC's standard error, given the size of the smaller class.
    """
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
    """Give the share of each ascending row that is in a harmful block of three or more ties.

    That is the largest block if it holds over 40% of the values, or else a block at either end that
    holds over 0.6 / sqrt(`smaller`) of them. The share is 0 if there is neither.
    """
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
    """Give a note if over 10% of the pairs of a case and a control are tied.

    The slightest slope would move one class's whole block of ties past the other's.
    """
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
