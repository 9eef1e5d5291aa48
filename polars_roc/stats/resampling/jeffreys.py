"""The Bayesian bootstrap of Gu, Ghosal and Roy (2008), with a Jeffreys prior.

Each subject or cluster gets an Exp(1) weight. Half a subject of each class, with a Gamma(1/2)
weight, joins the highest run of values, and likewise the lowest.

Weights belong to sorted positions, so one table of them serves every marker and group. A large
class needs only the sums of its weights over blocks of neighbouring subjects.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, accumulate_rows, running_sum
from polars_roc.stats.curves.base import Statistic
from polars_roc.stats.resampling.drawn_curves import ClassDraws, Corners, DrawnCurves
from polars_roc.stats.resampling.resampler import Stream, shared_draws
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import subject_weights

# Up to this many subjects or clusters have a weight of their own.
_TABLE_ROWS = 1024
# A block holds this share of the subjects between it and the nearer end of its class. Reading
# straight across it then leaves out at most 3% of a rate's variance.
_BLOCK_SHARE = 1 / 8


class DrawSpec(NamedTuple):
    """Which random numbers: those of this seed, for so many draws."""

    seed: int
    draws: int


@shared_draws
@lru_cache(8)
def _table(spec: DrawSpec, which: int, rows: int) -> Array:
    """A row of weights for each subject. A longer table begins with the rows of a shorter one."""
    return Stream.JEFFREYS.rng(spec.seed, which).standard_exponential(
        (rows, spec.draws), np.float32
    )


def _table_for(spec: DrawSpec, which: int, size: int) -> Array:
    return _table(spec, which, max(1 << (size - 1).bit_length(), 64))


@shared_draws
@lru_cache(8)
def _running_table(spec: DrawSpec, which: int, rows: int) -> Array:
    running = np.vstack([np.zeros(spec.draws, np.float32), _table(spec, which, rows)])
    accumulate_rows(running)
    return running


@shared_draws
@lru_cache(8)
def _deviates(spec: DrawSpec, which: int) -> Array:
    return Stream.PRIOR.rng(spec.seed, which).standard_normal((2, 2, spec.draws), np.float32)


def _prior(spec: DrawSpec, which: int, correlation: float = 1.0) -> Array:
    """The weights of a class's two half subjects. Half a squared normal deviate is Gamma(1/2).

    A second marker's deviates have this `correlation` with the first one's, because a subject who
    is extreme in one of two correlated markers tends to be extreme in the other.
    """
    first, other = _deviates(spec, which)
    prior: Array = (correlation * first + (1 - correlation**2) ** 0.5 * other) ** 2 / 2
    return prior


@lru_cache(64)
def _marks(size: int) -> Array:
    """The numbers of subjects at which a class's running weight is drawn."""
    if size <= _TABLE_ROWS:
        return np.arange(size + 1)
    marks = [0]
    while 2 * marks[-1] < size:
        marks.append(marks[-1] + max(int(marks[-1] * _BLOCK_SHARE), 1))
    half = np.array(marks[:-1])
    return np.unique(np.concatenate([half, [size // 2], size - half]))


@shared_draws
@lru_cache(64)
def _equal_subjects(spec: DrawSpec, which: int, size: int) -> ClassDraws:
    """The draws of a class whose subjects are independent and count alike."""
    if size <= _TABLE_ROWS:
        running = _running_table(spec, which, len(_table_for(spec, which, size)))[: size + 1]
    else:  # a sum of k Exp(1) weights is one Gamma(k) weight
        blocks = np.diff(_marks(size), prepend=0).astype(np.float32)[:, None]
        rng = Stream.JEFFREYS.rng(spec.seed, which)
        running = rng.standard_gamma(blocks, (len(blocks), spec.draws), np.float32)
        accumulate_rows(running)
    return ClassDraws(running, _prior(spec, which))


class _Members(NamedTuple):
    """One class, from its most positive row down."""

    table: Array
    rows: Array  # the row of the table that each subject takes its weight from
    weights: Array | None
    prior: Array

    def draws(self, marks: Array) -> ClassDraws:
        """With the running weight at these ascending numbers of subjects, from 0 on."""
        table, rows, weights, prior = self
        weights = np.ones(len(rows), np.float32) if weights is None else weights.astype(np.float32)
        shape = len(marks), len(table)
        blocks = scipy.sparse.csr_array((weights, rows, np.concatenate([[0], marks])), shape)
        # Many subjects who share the table's rows make a full matrix, which multiplies faster.
        running = (blocks if len(rows) <= 4 * len(table) else blocks.toarray()) @ table
        accumulate_rows(running)
        return ClassDraws(running, prior)


def _at_corners(drawn: ClassDraws, marks: Array, corners: Array) -> ClassDraws:
    """From the running weights at `marks` to those at `corners`, straight across each block."""
    after = marks.searchsorted(corners).clip(1, len(marks) - 1)
    part = (corners - marks[after - 1]) / (marks[after] - marks[after - 1])
    running = drawn.running[after]
    running -= (1 - part[:, None]).astype(np.float32) * np.diff(drawn.running, axis=0)[after - 1]
    return ClassDraws(np.vstack([drawn.running[:1], running[1:]]), drawn.prior)


def _read_in_blocks(
    statistic: Statistic, corners: Corners, draws: list[ClassDraws], weights: list[Array] | None
) -> Array:
    """For large classes, whose `draws` are known at their `_marks`. `weights` are the classes' own,
    most positive first."""
    counts = corners.controls, corners.cases

    def passed(which: int, subjects: Array) -> Array:
        return 1.0 * subjects if weights is None else running_sum(weights[which])[subjects]

    def read_at(kept: Corners, draws_at: Callable[[int, Array], ClassDraws]) -> Array:
        (controls, across), (cases, up) = _distinct(kept.controls), _distinct(kept.cases)
        return statistic(
            DrawnCurves(kept, [draws_at(0, controls), draws_at(1, cases)], [across, up])
        )

    def drawn(which: int, subjects: Array) -> ClassDraws:
        return _at_corners(draws[which], passed(which, marks[which]), passed(which, subjects))

    def observed(which: int, subjects: Array) -> ClassDraws:
        return ClassDraws(passed(which, subjects)[:, None], np.zeros((2, 1)))

    marks = [_marks(int(count[-1])) for count in counts]
    few = corners.thinned(*marks)
    found = read_at(few, drawn)
    if len(few.tied) < len(corners.tied):
        # Leaving corners out moves the curve a little, and all its draws by the same amount.
        moved = np.nan_to_num(
            read_at(corners, observed) - read_at(few, observed), posinf=0, neginf=0
        )
        found = (found + moved).clip(*statistic.bounds)
    return found


def _of_equal_subjects(statistic: Statistic, sample: CasesAndControls, spec: DrawSpec) -> Array:
    draws = [_equal_subjects(spec, k, size) for k, size in enumerate(sample.subjects)]
    corners = Corners.of(sample, by_count=sample.counted)
    if max(sample.subjects) > _TABLE_ROWS:
        return _read_in_blocks(statistic, corners, draws, None)
    return statistic(DrawnCurves(corners, draws, corners[:2]))


def _of_members(
    statistic: Statistic,
    sample: CasesAndControls,
    tables: list[tuple[Array, Array]],
    priors: list[Array],
) -> Array:
    """`tables` gives, for each class, a table and the row of it that each subject takes."""
    weights = None
    if sample.weighted or sample.counted:
        weights = [row[0, ::-1] for row in subject_weights(sample)]
    if sample.weighted and weights is not None:
        # A subject who was not sampled is likelier to be one of those that stand for many.
        each = [group.weights[::-1] if sample.counted else 1 for group in sample.classes[:2]]  # type: ignore[index]
        typical = [(w * w / c).sum() / w.sum() for w, c in zip(weights, each, strict=True)]
        priors = [np.float32(scale) * prior for scale, prior in zip(typical, priors, strict=True)]
    members = [
        _Members(table, rows[::-1], weights[k] if weights else None, priors[k])
        for k, (table, rows) in enumerate(tables)
    ]
    corners = Corners.of(sample, by_count=False)
    if max(sample.sizes) > _TABLE_ROWS:
        draws = [member.draws(_marks(len(member.rows))) for member in members]
        return _read_in_blocks(statistic, corners, draws, weights)
    marks = [_distinct(corner) for corner in corners[:2]]
    draws = [member.draws(mark) for member, (mark, _) in zip(members, marks, strict=True)]
    return statistic(DrawnCurves(corners, draws, [position for _, position in marks]))


def _distinct(ascending: Array) -> tuple[Array, Array]:
    """The distinct values, and the position of each entry among them."""
    first = np.concatenate([[True], ascending[1:] > ascending[:-1]])
    return ascending[first], first.cumsum() - 1


def _shared_out(units: Array, spec: DrawSpec, ends: Array) -> list[tuple[Array, Array]]:
    """One table for the classes that end at `ends`, and the row for each subject or cluster.

    Where there are more units than rows, they share the rows at random. That keeps the variance of
    the draws, as the method of random groups does in a survey.
    """
    count = int(units.max()) + 1
    if count > _TABLE_ROWS:
        units = (Stream.SHUFFLE.rng(spec.seed).permutation(count) % _TABLE_ROWS)[units]
    table = _table_for(spec, 0, min(count, _TABLE_ROWS))
    return [(table, rows) for rows in np.split(units, ends[:-1])]


def _tables(
    spec: DrawSpec, *samples: CasesAndControls, clustered: bool
) -> list[tuple[Array, Array]]:
    """For each class of each sample, a table and the row of it that each subject takes."""
    sizes = [size for sample in samples for size in sample.sizes]
    if clustered:
        labels = [
            np.asarray(members.cluster) for sample in samples for members in sample.classes[:2]
        ]
        units = np.unique(np.concatenate(labels), return_inverse=True)[1]
        return _shared_out(units, spec, np.cumsum(sizes))
    if max(sizes) > _TABLE_ROWS:
        return _shared_out(np.arange(sum(sizes)), spec, np.cumsum(sizes))
    return [(_table_for(spec, k, size), np.arange(size)[::-1]) for k, size in enumerate(sizes)]


def of_sample(
    statistic: Statistic, sample: CasesAndControls, spec: DrawSpec, *, clustered: bool
) -> Array:
    """The readout of each draw, one row each."""
    if not (clustered or sample.weighted):
        return _of_equal_subjects(statistic, sample, spec)
    tables = _tables(spec, sample, clustered=clustered)
    return _of_members(statistic, sample, tables, [_prior(spec, 0), _prior(spec, 1)])


def of_groups(
    statistic: Statistic, a: CasesAndControls, b: CasesAndControls, spec: DrawSpec
) -> tuple[Array, Array]:
    """For two groups that share clusters, and so share those clusters' weights."""
    tables = _tables(spec, a, b, clustered=True)
    return (
        _of_members(statistic, a, tables[:2], [_prior(spec, 0), _prior(spec, 1)]),
        _of_members(statistic, b, tables[2:], [_prior(spec, 0, 0.0), _prior(spec, 1, 0.0)]),
    )


def _spearman(a: Array, b: Array, order: Array) -> float:
    """Of one class's ascending values of two markers, where `a[order]` lines up with `b`.

    It is taken as 0 if it is less. In a large class a sample of the subjects will do.
    """
    step = len(a) // _TABLE_ROWS + 1
    ranks = [
        values.searchsorted(some, "left") + values.searchsorted(some, "right") - len(values) + 0.0
        for values, some in ((a, a[order[::step]]), (b, b[::step]))
    ]
    spread = (ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1])
    return float(min(max(ranks[0] @ ranks[1], 0) / np.sqrt(spread), 1)) if spread else 0.0


def of_markers(
    statistic: Statistic,
    a: CasesAndControls,
    b: CasesAndControls,
    alignment: list[Array],
    spec: DrawSpec,
    *,
    clustered: bool,
) -> tuple[Array, Array]:
    """For two markers on the same subjects, each of whom has one weight for both.

    `alignment` says, for each class, where each of b's subjects stands in a's order.
    """
    tables = _tables(spec, a, clustered=clustered)
    if clustered or a.weighted or max(a.sizes) > _TABLE_ROWS:
        first = _of_members(statistic, a, tables, [_prior(spec, 0), _prior(spec, 1)])
    else:
        first = _of_equal_subjects(statistic, a, spec)
    moved = [(table, rows[order]) for (table, rows), order in zip(tables, alignment, strict=True)]
    priors = [
        _prior(spec, k, _spearman(a.classes[k].values, b.classes[k].values, order))
        for k, order in enumerate(alignment)
    ]
    return first, _of_members(statistic, b, moved, priors)
