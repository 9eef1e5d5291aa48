"""The AUC to expect on new subjects from the marker at each rank of a screen.

Each bootstrap sample ranks the markers again, and the subjects that it left out score them. They
had no part in the choice, so their scores are free of its optimism.
"""

from collections.abc import Iterator
from math import isqrt
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.resampling.left_out import REPLICATES, Subjects
from polars_roc.stats.samples.batch import Batch
from polars_roc.stats.work import checkpoint

_CACHED_CELLS = 1 << 18


class Scores(NamedTuple):
    """AUCs in the direction that each sample chose: a row for a marker, a column for a sample."""

    drawn: Array
    left_out: Array


def _accumulate(table: Array) -> None:
    """Running sums down the first two axes, read as one. Adding whole slices is several times
    quicker than `np.cumsum`, and with two axes there are few of them."""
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
            np.stack([own.searchsorted(x, side) for own, x in zip(controls, cases, strict=True)])
            * self._measured
            for side in ("left", "right")
        )
        # A weightless entry leads the controls, so that entry k sums the lowest k of them.
        self._side = isqrt(len(self._controls)) + 1
        self._order = np.full((len(values), self._side**2), len(self._controls))
        self._order[:, 1 : len(self._controls) + 1] = order

    def aucs(self, weights: Array) -> Iterator[tuple[slice, Array]]:
        """Some markers at a time, with a column for each row of `weights`."""
        width = len(weights)
        controls = np.zeros((len(self._controls) + 1, width), weights.dtype)
        controls[:-1] = weights.T[self._controls]
        cases = np.ascontiguousarray(weights.T[self._cases])
        case_totals = self._measured.astype(weights.dtype) @ cases
        step = max(2 * _CACHED_CELLS // weights.size, 1)
        for start in range(0, len(self._order), step):
            own = slice(start, start + step)
            running = controls.take(self._order[own].T, axis=0)
            count = running.shape[1]
            _accumulate(running.reshape(self._side, self._side, -1))
            running, marker = running.reshape(-1, width), np.arange(count)
            below, reached = self._below[own], self._reached[own]
            ends = [below] if np.array_equal(below, reached) else [below, reached]
            wins = sum(
                np.einsum("mcw,cw->mw", running.take(end * count + marker[:, None], axis=0), cases)
                for end in ends
            )
            pairs = running[self._counted[own] * count + marker] * case_totals[own]
            yield own, wins / (len(ends) * pairs)


def _alike(present: Array) -> list[Array]:
    """The markers that lack the same subjects."""
    found: dict[bytes, list[int]] = {}
    for marker, own in enumerate(present):
        found.setdefault(own.tobytes(), []).append(marker)
    return [np.array(markers) for markers in found.values()]


def block_scores(batch: Batch, subjects: Subjects) -> Scores:
    """For some markers of one group."""
    aucs = np.full((len(batch), 2, REPLICATES), np.nan, np.float32)
    is_control, is_case = subjects.status == 0, subjects.status == 1
    if is_control.any() and is_case.any():
        values = batch.values[:, subjects.rows]
        present = ~np.isnan(values)
        # The censoring weights of a marker come from the subjects who have a value for it.
        sets = _alike(present) if subjects.censored else [np.arange(len(batch))]
        blocks = [_SortedMarkers(values[own], is_control, is_case) for own in sets]
        for samples, times in subjects.samples(batch.plan.seed):
            for markers, block in zip(sets, blocks, strict=True):
                for own, found in block.aucs(subjects.weights(times, present[markers[0]])):
                    aucs[markers[own], :, samples] = found.reshape(len(found), 2, -1)
                    checkpoint(samples.start / REPLICATES)
    sign = batch.sign
    lower = aucs[:, :1] < 0.5 if sign is None else sign[:, None, None] < 0
    aucs = np.where(lower, 1 - aucs, aucs)
    return Scores(aucs[:, 0], aucs[:, 1])


def by_rank(scores: Scores) -> tuple[Array, Array]:
    """The mean score at each rank, best first, and the share of the samples that gave one."""
    count = len(scores.drawn)
    total, scored = np.zeros(count), np.zeros(count)
    step = max(_CACHED_CELLS // count, 1)
    for start in range(0, REPLICATES, step):
        drawn, left_out = (own[:, start : start + step].T for own in scores)
        order = np.argsort(-drawn, axis=1)
        drawn, left_out = (np.take_along_axis(own, order, axis=1) for own in (drawn, left_out))
        known = ~np.isnan(drawn + left_out)
        # Tied markers share their ranks, so that the order of the columns does not matter.
        # The margin is for the rounding of single precision.
        starts = ~(np.diff(drawn, axis=1, prepend=np.inf) > -1e-7)
        tie = np.cumsum(starts) - 1
        for sums, own in (total, np.where(known, left_out, 0)), (scored, known):
            means = np.bincount(tie, own.ravel()) / np.bincount(tie)
            sums += means[tie].reshape(-1, count).sum(axis=0)
    return total / np.where(scored > 0, scored, np.nan), scored / REPLICATES
