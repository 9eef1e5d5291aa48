"""Splits of a group's subjects into those that a choice is made on, and those that score it.

Unlike in `resampler.py`, the draws belong to subjects and not to sorted positions, so that every
marker of the group sees the same ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, cached
from polars_roc.stats.batches.batch import CENSORED, FEW_SUBJECTS, Batch
from polars_roc.stats.resampling.resampler import Stream, chunks
from polars_roc.stats.samples.censoring import Censoring

FOLDS = 10
# Up to this many, single precision holds every count of pairs exactly.
_EXACT_IN_SINGLE = 4000
# Poisson's chances of being drawn 0 to 11 times. More happens once in a billion.
_TIMES = np.arange(12)
_CHANCES = np.exp(-1) / np.cumprod(np.maximum(_TIMES, 1))


class Split(NamedTuple):
    """How many of each row's subjects are on either side."""

    training: Array
    held_out: Array


@dataclass(frozen=True)
class Splitter:
    """Splits rows by their `status`. A `cluster` stays whole, and a row with `counts` may be
    divided.

    Clusters are numbered from zero. Groups that have the same clusters get the same folds.
    """

    status: Array
    cluster: Array | None = None
    counts: Array | None = None
    stream: int = 0  # sets these draws apart from another group's

    @cached
    def _units(self) -> tuple[Array, Array]:
        """Each row's subject or cluster, and the kind of each of those: 0 if it has no control or
        case, then 1 with controls only, 2 with both, and 3 with cases only."""
        unit = np.arange(len(self.status)) if self.cluster is None else self.cluster
        controls, cases = (np.bincount(unit, self.status == k) > 0 for k in (0, 1))
        return unit, np.where(cases, 3 - controls, controls)

    def most_folds(self, wanted: int) -> int:
        """The largest number of folds, up to `wanted`, that leaves a case and a control in each."""
        if self.counts is not None and self.cluster is None:
            return int(min(wanted, *(self.counts[self.status == k].sum() for k in (0, 1))))
        kinds = np.bincount(self._units[1], minlength=4)
        return int(min(wanted, kinds[2] + min(kinds[1], kinds[3])))

    def folds(self, count: int, seed: int) -> Iterator[Split]:
        """Yield the splits of repeated, stratified `count`-fold cross-validation, without end."""
        whole = np.ones(len(self.status), int) if self.counts is None else self.counts
        rng, (unit, kind) = Stream.FOLDS.rng(seed, self.stream), self._units
        while True:
            if self.counts is not None and self.cluster is None:
                tables = (self.counts // count)[:, None] + rng.multinomial(
                    self.counts % count, np.full(count, 1 / count)
                )
                yield from (Split(whole - part, part) for part in tables.T)
                continue
            # Dealing the units out kind by kind shares each class evenly among the folds.
            fold = np.empty(len(kind), np.intp)
            fold[np.argsort(kind + rng.random(len(kind)))] = np.arange(len(kind)) % count
            for k in range(count):
                held_out = whole * (fold[unit] == k)
                yield Split(whole - held_out, held_out)

    def bootstraps(self, seed: int) -> Iterator[Split]:
        """Yield bootstrap samples within each kind of unit, with their out-of-bag subjects."""
        whole = np.ones(len(self.status), int) if self.counts is None else self.counts
        rng, (unit, kind) = Stream.COUNTS.rng(seed, self.stream), self._units
        order, ordered = np.argsort(kind, kind="stable"), np.sort(kind)
        start, size = ordered.searchsorted(ordered), np.bincount(kind)[ordered]
        while True:
            if self.counts is not None and self.cluster is None:
                # Among so many subjects, each may as well be drawn a Poisson number of times.
                times = rng.multinomial(self.counts, _CHANCES)
                yield Split(times @ _TIMES, times[:, 0])
                continue
            drawn = np.bincount(order[start + rng.integers(size)], minlength=len(kind))[unit]
            yield Split(whole * drawn, whole * (drawn == 0))


def in_tables(splits: Iterator[Split], count: int, cells: int) -> Iterator[tuple[slice, Split]]:
    """The first `count` splits, as the rows of a few tables. One takes `cells` numbers."""
    first = 0
    for size in chunks(count, cells):
        yield (
            slice(first, first + size),
            Split(*map(np.array, zip(*islice(splits, size), strict=True))),
        )
        first += size


class Subjects:
    """The subjects of a batch that holds one group, in an order that only their data decide.

    `extras.fingerprint` stands for a row's markers. Groups that are ranked against each other draw
    apart, each by its `extras.stream`, unless their rows are tied together by clusters.
    """

    def __init__(self, batch: Batch) -> None:
        extras = batch.extras.mapped(lambda array: array[0])
        status, rows = batch.status[0], np.flatnonzero(batch.known[0])
        covariates = () if extras.covariates is None else extras.covariates.T
        keys = extras.cluster, *covariates, extras.weights, extras.counts, extras.time
        keys += extras.fingerprint, status
        rows = rows[np.lexsort([key[rows] for key in keys if key is not None])]
        if extras.counts is not None and extras.counts[rows].sum() <= FEW_SUBJECTS:
            rows = np.repeat(rows, extras.counts[rows].astype(np.int64))
            extras = replace(extras, counts=None)
        self.rows, self.status = rows, status[rows]
        self.extras = extras = extras.mapped(lambda array: array[rows])
        self.splitter = Splitter(
            self.status,
            None if extras.cluster is None else np.unique(extras.cluster, return_inverse=True)[1],
            None if extras.counts is None else extras.counts.astype(np.int64),
            int(extras.stream[0]) if extras.stream is not None and len(rows) else 0,
        )

    def weights(self, times: Array, present: Array | bool = True) -> Array:
        """Multiply the `times` that each row is drawn by its sampling and censoring weights.

        `times` and the result have the shape (replicates, rows). The censoring distribution is
        estimated again in each replicate, from the subjects who are `present`.
        """
        extras = self.extras
        plain = all(part is None for part in (extras.weights, extras.counts, extras.time))
        if plain and extras.cluster is None and len(self.rows) <= _EXACT_IN_SINGLE:
            return times.astype(np.float32)
        weights: Array = times * (1.0 if extras.weights is None else extras.weights)
        if extras.time is None:
            return weights
        censored = self.status[None] == CENSORED
        return Censoring(extras.time[None], censored, weights * present).weights
