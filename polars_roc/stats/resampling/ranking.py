"""The AUC to expect on new subjects from the marker at each rank of a screen.

The markers are ranked again without each fold, and the fold then scores them. It had no part in
the choice, so its scores are free of that choice's optimism.
"""

from collections.abc import Iterable, Iterator
from math import isqrt
from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.resampling.splits import FOLDS, Subjects, in_tables
from polars_roc.stats.work import checkpoint

# The Monte Carlo error of a mean over so many folds is about a tenth of one AUC's standard error.
REPLICATES = 200
_CACHED_CELLS = 1 << 18


class Scores(NamedTuple):
    """AUCs in the direction that each split chose: a row for a marker, a column for a split."""

    drawn: Array
    left_out: Array


def _accumulate(table: Array) -> None:
    """Take running sums in place down the first two axes, read as one.

    Adding whole slices is several times quicker than `np.cumsum`, and with two axes there are few
    of them.
    """
    for k in range(1, table.shape[1]):
        table[:, k] += table[:, k - 1]
    for k in range(1, len(table)):
        table[k] += table[k - 1, -1]


class _SortedMarkers:
    """Markers that are sorted once, and then give their AUCs under any weights."""

    def __init__(self, values: Array, is_control: Array, is_case: Array) -> None:
        self._controls, self._cases = np.flatnonzero(is_control), np.flatnonzero(is_case)
        controls, cases = values[:, self._controls], values[:, self._cases]
        order, self._measured = np.argsort(controls, axis=1), ~np.isnan(cases)
        controls = np.take_along_axis(controls, order, axis=1)
        self._counted = np.count_nonzero(~np.isnan(controls), axis=1)
        # How many controls lie below each case, without and with its ties. None do if it is NaN.
        self._below, self._reached = (
            np.stack([row.searchsorted(x, side) for row, x in zip(controls, cases, strict=True)])
            * self._measured
            for side in ("left", "right")
        )
        # A weightless entry leads the controls, so that entry k sums the lowest k of them.
        self._side = isqrt(len(self._controls)) + 1
        self._order = np.full((len(values), self._side**2), len(self._controls))
        self._order[:, 1 : len(self._controls) + 1] = order

    def aucs(self, weights: Array) -> Iterator[tuple[slice, Array]]:
        """Yield the weighted AUCs of some markers at a time, with shape (markers, replicates).

        The AUC is sum(w_j (B_j + R_j) / 2) / (W0 W1) over the cases j. B_j is the weight of the
        controls below case j, R_j also includes those tied with it, and W0 and W1 are the classes'
        totals. `weights` has the shape (replicates, subjects).
        """
        width = len(weights)
        controls = np.zeros((len(self._controls) + 1, width), weights.dtype)
        controls[:-1] = weights.T[self._controls]
        cases = np.ascontiguousarray(weights.T[self._cases])
        case_totals = self._measured.astype(weights.dtype) @ cases
        step = max(2 * _CACHED_CELLS // weights.size, 1)
        for start in range(0, len(self._order), step):
            part = slice(start, start + step)
            running = controls.take(self._order[part].T, axis=0)
            count = running.shape[1]
            _accumulate(running.reshape(self._side, self._side, -1))
            running, marker = running.reshape(-1, width), np.arange(count)
            below, reached = self._below[part], self._reached[part]
            ends = [below] if np.array_equal(below, reached) else [below, reached]
            wins = sum(
                np.einsum("mcw,cw->mw", running.take(end * count + marker[:, None], axis=0), cases)
                for end in ends
            )
            pairs = running[self._counted[part] * count + marker] * case_totals[part]
            yield part, wins / (len(ends) * pairs)


def _alike(present: Array) -> list[Array]:
    """Group the markers that lack the same subjects."""
    found: dict[bytes, list[int]] = {}
    for marker, row in enumerate(present):
        found.setdefault(row.tobytes(), []).append(marker)
    return [np.array(markers) for markers in found.values()]


def marker_aucs(
    batch: Batch, subjects: Subjects, tables: Iterable[tuple[slice, Array]], count: int
) -> Array:
    """The AUC of each marker of a batch in each of `count` resamples, with shape (markers, count).

    The batch holds one group. Each of the `tables` gives a slice of the resamples, and how often
    each subject is in them.
    """
    aucs = np.full((len(batch), count), np.nan, np.float32)
    is_control, is_case = subjects.status == 0, subjects.status == 1
    values = batch.values[:, subjects.rows]
    present = ~np.isnan(values)
    # The censoring weights of a marker come from the subjects who have a value for it.
    sets = [np.arange(len(batch))] if subjects.extras.time is None else _alike(present)
    blocks = [_SortedMarkers(values[markers], is_control, is_case) for markers in sets]
    for rows, times in tables:
        for markers, block in zip(sets, blocks, strict=True):
            for part, found in block.aucs(subjects.weights(times, present[markers[0]])):
                aucs[markers[part], rows] = found
                checkpoint(len(batch) * rows.start / count)
    return aucs


def block_scores(batch: Batch) -> Scores:
    """The training and held-out AUCs of a batch's markers, in repeated ten-fold cross-validation.

    The batch holds one group. Unless the direction is fixed, each training set chooses it for both
    of its AUCs. There are fewer folds if a class is too small for ten, and NaN if it is too small
    for two.
    """
    subjects, aucs = Subjects(batch), np.full((len(batch), 2, REPLICATES), np.nan, np.float32)
    if (folds := subjects.splitter.most_folds(FOLDS)) > 1:
        # The two sides of each split come one after the other.
        splits = subjects.splitter.folds(folds, batch.plan.seed)
        tables = (
            (
                slice(2 * rows.start, 2 * rows.stop),
                np.stack(split, axis=1).reshape(-1, len(subjects.rows)),
            )
            for rows, split in in_tables(splits, REPLICATES, len(subjects.rows))
        )
        aucs = (
            marker_aucs(batch, subjects, tables, 2 * REPLICATES)
            .reshape(len(batch), -1, 2)
            .swapaxes(1, 2)
        )
    sign = batch.sign
    lower = aucs[:, :1] < 0.5 if sign is None else sign[:, None, None] < 0
    aucs = np.where(lower, 1 - aucs, aucs)
    return Scores(aucs[:, 0], aucs[:, 1])


def by_rank(scores: Scores) -> tuple[Array, Array]:
    """The mean held-out AUC at each rank, best first, and the share of the splits that gave one.

    Each split ranks the markers by their training AUCs. The mean is therefore that of whichever
    marker has the rank, and not of one marker. Both results have the shape (markers,).
    """
    count = len(scores.drawn)
    total, scored = np.zeros(count), np.zeros(count)
    step = max(_CACHED_CELLS // count, 1)
    for start in range(0, REPLICATES, step):
        drawn, left_out = (table[:, start : start + step].T for table in scores)
        order = np.argsort(-drawn, axis=1)
        drawn, left_out = (np.take_along_axis(table, order, axis=1) for table in (drawn, left_out))
        known = ~np.isnan(drawn + left_out)
        # Tied markers share their ranks, so that the order of the columns does not matter.
        # The margin is for the rounding of single precision.
        starts = ~(np.diff(drawn, axis=1, prepend=np.inf) > -1e-7)
        tie = np.cumsum(starts) - 1
        for sums, terms in (total, np.where(known, left_out, 0)), (scored, known):
            means = np.bincount(tie, terms.ravel()) / np.bincount(tie)
            sums += means[tie].reshape(-1, count).sum(axis=0)
    return total / np.where(scored > 0, scored, np.nan), scored / REPLICATES


def falling_with_rank(validated: Array, apparent: Array) -> Array:
    """Smooth the validated AUCs of the markers of a screen, which come best first.

    Close rivals trade places between the folds, which makes the mean score at a rank noisy. The
    AUC to expect can neither rise with the rank nor exceed the apparent one. So it is fitted by
    isotonic regression, and then capped. NaN stays as it is.
    """
    known, smooth = ~np.isnan(validated), validated.copy()
    if known.any():
        smooth[known] = scipy.optimize.isotonic_regression(validated[known], increasing=False).x
    return np.asarray(np.minimum(smooth, apparent))
