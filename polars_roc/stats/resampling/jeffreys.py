"""The Bayesian bootstrap of Gu, Ghosal and Roy (2008), with a Jeffreys prior.

The prior is this package's addition. One posterior draw of a statistic is made as follows.

    1. Subject i gets the weight w_i E_i, where w_i is its sampling weight (1 without any) and
       E_i is Exp(1). The subjects of a cluster share one E.
    2. Each class gets two half subjects, each with the weight c G. G is Gamma(1/2), and
       c = sum(w**2) / sum(w) over the class, which is its total weight over Kish's (1965)
       effective sample size.
    3. The highest run of one class's values (or the highest value, if both classes have it)
       becomes one block, and a half subject of each class joins it. Likewise at the lowest.
    4. The statistic is read off the weighted empirical curve (`drawn_curves.py`).

At a fixed threshold between the end blocks, with k of n equal cases above it, the sensitivity is
then Beta(k + 1/2, n - k + 1/2), which is its posterior under the Jeffreys prior. For `tpr_at` the
threshold varies too, with the controls' weights. The limits are quantiles of the draws, which
`intervals/draws.py` takes. At a rate that less than one subject makes up, `_opened` in
`inference/resampled.py` then moves the outer limit to 0 or 1.

`test_the_draws_follow_the_definition` in
`tests/stats/resampling/test_jeffreys.py` compares the draws for equal subjects with a plain version
of these steps.

Under censoring, w includes the censoring weight, which stays fixed over the draws.

Start at `of_sample`. Steps 1 and 2 for a weighted sample are in `_of_members`. The E belong to
sorted positions, so one table of them serves every marker and group. A class of more than 1,024 is
drawn approximately (`_shared_out`, `_read_in_blocks`). `which` is 0 for the controls and 1 for the
cases.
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
    """The seed and the number of draws, which together fix the random numbers."""

    seed: int
    draws: int


@shared_draws
@lru_cache(8)
def _table(spec: DrawSpec, which: int, rows: int) -> Array:
    """Draw Exp(1) weights, with shape (rows, draws). A longer table begins with a shorter one."""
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
    """Draw the Gamma(1/2) weights of a class's two half subjects, with shape (2, draws).

    Each is Z**2 / 2 for a standard normal Z. A second marker's deviates have this `correlation`
    with the first one's, because a subject who is extreme in one of two correlated markers tends to
    be extreme in the other.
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
    """Draw the cumulative weights, at its `_marks`, of a class of equal, independent subjects."""
    if size <= _TABLE_ROWS:
        running = _running_table(spec, which, len(_table_for(spec, which, size)))[: size + 1]
    else:  # a sum of k Exp(1) weights is one Gamma(k) weight
        blocks = np.diff(_marks(size), prepend=0).astype(np.float32)[:, None]
        rng = Stream.JEFFREYS.rng(spec.seed, which)
        running = rng.standard_gamma(blocks, (len(blocks), spec.draws), np.float32)
        accumulate_rows(running)
    return ClassDraws(running, _prior(spec, which))


class _Members(NamedTuple):
    """The subjects of one class and the source of their weights, from the most positive down."""

    table: Array
    rows: Array  # the row of the table that each subject takes its weight from
    weights: Array | None
    prior: Array

    def draws(self, marks: Array) -> ClassDraws:
        """Sum w_i E_i over the first k subjects, for each k of the ascending `marks`, which start
        at 0.

        A sparse matrix of shape (marks, table rows) holds the w_i of the subjects between each mark
        and the one before. Its product with the table, accumulated, has the shape (marks, draws).
        """
        table, rows, weights, prior = self
        weights = np.ones(len(rows), np.float32) if weights is None else weights.astype(np.float32)
        shape = len(marks), len(table)
        blocks = scipy.sparse.csr_array((weights, rows, np.concatenate([[0], marks])), shape)
        # Many subjects who share the table's rows make a full matrix, which multiplies faster.
        running = (blocks if len(rows) <= 4 * len(table) else blocks.toarray()) @ table
        accumulate_rows(running)
        return ClassDraws(running, prior)


def _at_corners(drawn: ClassDraws, marks: Array, corners: Array) -> ClassDraws:
    """Interpolate the cumulative weights linearly, from the `marks` to the `corners`."""
    after = marks.searchsorted(corners).clip(1, len(marks) - 1)
    part = (corners - marks[after - 1]) / (marks[after] - marks[after - 1])
    running = drawn.running[after]
    running -= (1 - part[:, None]).astype(np.float32) * np.diff(drawn.running, axis=0)[after - 1]
    return ClassDraws(np.vstack([drawn.running[:1], running[1:]]), drawn.prior)


def _read_in_blocks(
    statistic: Statistic, corners: Corners, draws: list[ClassDraws], weights: list[Array] | None
) -> Array:
    """The statistic of each draw, for large classes whose `draws` are known only at their `_marks`.

    Only the corners next to a mark are kept, and the weights are interpolated between marks. With T
    for the statistic, the result is

        T(thinned drawn curve) + T(observed curve) - T(thinned observed curve),

    cut to the statistic's range. `weights` holds each class's sampling weights, most positive
    first.
    """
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
    """The statistic of each draw, with shape (draws, width), without weights or clusters."""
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
    """The statistic of each draw, with shape (draws, width), where each row takes a given E.

    `tables` gives, for each class, a table of Exp(1) weights and the row of it that each subject
    takes, in ascending order of the marker. `priors` holds each class's Gamma(1/2) weights, with
    shape (2, draws). Under sampling weights w they are multiplied by sum(w**2) / sum(w), so that a
    half subject is half of one of the class's effective sample size.
    """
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
    """Assign the `units` (subjects or clusters) to the rows of one table, for classes ending at
    `ends`.

    Beyond 1,024 units, they share the rows at random. That keeps the variance of the draws on
    average, as the method of random groups does in a survey.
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
    """Draw the statistic from its posterior, as the module docstring describes.

    The result has the shape (draws, statistic.width).
    """
    if not (clustered or sample.weighted):
        return _of_equal_subjects(statistic, sample, spec)
    tables = _tables(spec, sample, clustered=clustered)
    return _of_members(statistic, sample, tables, [_prior(spec, 0), _prior(spec, 1)])


def of_groups(
    statistic: Statistic, a: CasesAndControls, b: CasesAndControls, spec: DrawSpec
) -> tuple[Array, Array]:
    """Draw the statistic of two groups that share clusters, and so share those clusters' weights.

    The groups' half subjects are independent. Each result has the shape (draws, statistic.width).
    """
    tables = _tables(spec, a, b, clustered=True)
    return (
        _of_members(statistic, a, tables[:2], [_prior(spec, 0), _prior(spec, 1)]),
        _of_members(statistic, b, tables[2:], [_prior(spec, 0, 0.0), _prior(spec, 1, 0.0)]),
    )


def _spearman(a: Array, b: Array, order: Array) -> float:
    """Spearman's correlation between two markers within one class, or 0 if it is negative.

    `a` and `b` hold the ascending values, and `a[order]` lines up with `b`. A class of 1,024 or
    more is represented by a systematic sample of its subjects.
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
    """Draw the statistic of two markers on the same subjects, each with one weight for both.

    `alignment` says, for each class, where each of b's subjects stands in a's order. The normal
    deviates behind the two markers' half subjects have the markers' `_spearman` correlation, a rule
    that is specific to this package. Each result has the shape (draws, statistic.width).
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
