"""The one resampling mechanism: rows of weights, made a chunk at a time.

Weights belong to sorted positions, and each chunk has its own random stream. The draws therefore
depend on the seed and the class sizes alone, and markers with equal class sizes share them.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polars_roc.stats.arrays import Array, cached
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import ReplicateWeights
from polars_roc.stats.work import checkpoint, on_threads

T = TypeVar("T")
# A statistic of how often each row of each class is drawn, with a row for each replicate.
OfDrawn = Callable[[list[ReplicateWeights]], Array]
PriorSource = np.random.Generator | None  # from which a Jeffreys prior is drawn, if there is one
OfDrawnAndPrior = Callable[[list[ReplicateWeights], PriorSource], Array]

_CHUNK_CELLS = 1 << 18
_SHARED_CHUNKS = 16
_JACKKNIFE_GROUPS = 1000
_INNER_REPLICATES = 25


class Stream(IntEnum):
    """Keeps apart the random numbers that one seed gives to different jobs."""

    COUNTS = 0
    DIRICHLET = 1
    INNER = 2
    JACKKNIFE = 3
    MODEL = 4
    SHUFFLE = 5
    JEFFREYS = 6
    PRIOR = 7
    FOLDS = 8

    def rng(self, seed: int, chunk: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value, chunk)))


class SamplingUnits(NamedTuple):
    """What a resampler must know of the rows of one class."""

    rows: int
    cluster: Array | None
    stratum: Array | None  # a column of codes, and one of the strata's numbers of clusters
    counts: Array | None  # how many subjects each row stands for


def chunks(replicates: int, cells: int) -> list[int]:
    """How many replicates go into each chunk, when one takes `cells` numbers."""
    step = min(max(_CHUNK_CELLS // max(cells, 1), 1), 4096)
    return [min(step, replicates - start) for start in range(0, replicates, step)]


def _uniform_below(size: int, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` uniform integers from 0 to size - 1.

    Scaling 32 raw bits takes half the time of `rng.integers`. The relative error in a value's
    probability is at most size / 2**32, which for the sizes that it is used on is 1.5e-5.
    """
    if size > 1 << 16:
        return rng.integers(0, size, count)
    bits = np.asarray(rng.bit_generator.random_raw((count + 1) // 2)).view(np.uint32)[:count]
    scaled: Array = np.multiply(bits, size, dtype=np.int64)
    scaled >>= 32
    return scaled


def _draw(
    seed: int, stream: Stream, strata: tuple[int, ...], chunk: int, rows: int
) -> list[ReplicateWeights]:
    """Draw each stratum's weights, with shape (rows, units), of which each row sums to its units.

    They are multinomial counts for the bootstrap (Efron and Tibshirani 1993), and scaled
    Dirichlet(1, ..., 1) weights for the Bayesian bootstrap (Gu, Ghosal and Roy 2008).
    """
    rng, drawn = stream.rng(seed, chunk), []
    for size in strata:
        weights: Array
        if stream is Stream.DIRICHLET:
            weights = rng.standard_exponential((rows, size))
            weights *= size / weights.sum(axis=1, keepdims=True)
        else:
            picked = _uniform_below(size, rows * size, rng).reshape(rows, size)
            picked += size * np.arange(rows)[:, None]
            weights = np.bincount(picked.ravel(), minlength=picked.size).reshape(rows, size)
        drawn.append(ReplicateWeights(weights))
    return drawn


def _draw_counts(
    counts: Array, stream: Stream, rng: np.random.Generator, rows: int
) -> ReplicateWeights:
    """Draw the weights of data rows that stand for `counts` subjects each.

    The subjects' weights sum to Multinomial(N, counts / N), or to N Dirichlet(counts) in the
    Bayesian bootstrap, where N = sum(counts). The result has the shape (rows, len(counts)).
    """
    if not len(counts):
        return ReplicateWeights(np.zeros((rows, 0)))
    if stream is Stream.DIRICHLET:
        weights = rng.standard_gamma(counts, (rows, len(counts)))
        return ReplicateWeights(weights * (counts.sum() / weights.sum(axis=1, keepdims=True)))
    return ReplicateWeights(rng.multinomial(int(counts.sum()), counts / counts.sum(), rows))


def _survey_units(classes: Sequence[SamplingUnits]) -> tuple[Array, tuple[int, ...], Array]:
    """Number the sampling units that these classes have rows in, one stratum after the other.

    Gives each row's unit, how many of those units each stratum has, and how many it has in the
    whole survey. A stratum's only unit is set against an empty one.
    """
    stratum, size = np.concatenate([np.asarray(members.stratum) for members in classes]).T
    if classes[0].cluster is None:
        unit = np.argsort(np.argsort(stratum, kind="stable"))
    else:  # clusters are numbered within their strata
        labels = np.concatenate([np.asarray(members.cluster) for members in classes])
        unit = np.unique(labels, return_inverse=True)[1]
    some_row = np.unique(unit, return_index=True)[1]
    _, first, present = np.unique(stratum[some_row], return_index=True, return_counts=True)
    return unit, tuple(present.tolist()), np.maximum(size[some_row[first]], 2).astype(np.intp)


def _draw_survey(
    present: tuple[int, ...], sizes: Array, rng: np.random.Generator, rows: int
) -> ReplicateWeights:
    """Draw Rao and Wu's (1988) weights for the units that are `present`, in strata of these
    `sizes`.

    From a stratum of k units, k - 1 are drawn with replacement, and a unit that is drawn r times
    gets the weight r k / (k - 1). The number of draws that fall on the present units is binomial,
    so a small domain costs little however large the survey is. The result has the shape (rows,
    present units).
    """
    units, count = np.array(present), sum(present)
    draws = rng.binomial(sizes - 1, units / sizes, (rows, len(units))).ravel()
    first = np.cumsum(units) - units + count * np.arange(rows)[:, None]
    among = np.repeat(np.tile(units, rows), draws)
    picked = np.repeat(first.ravel(), draws) + (rng.random(len(among)) * among).astype(np.intp)
    times = np.bincount(picked, minlength=rows * count).reshape(rows, count)
    return ReplicateWeights(times * np.repeat(sizes / (sizes - 1), units))


_caches: list[Any] = []


def shared_draws(cached_function: T) -> T:
    """Marks a cache of random numbers that the series of one call share, and that ends with it."""
    _caches.append(cached_function)
    return cached_function


def forget_shared_draws() -> None:
    for cache in _caches:
        cache.cache_clear()


_draw_shared = shared_draws(lru_cache(_SHARED_CHUNKS)(_draw))


class Resampler:
    """What is resampled (rows or clusters), and within which strata.

    Stratified clusters fall into up to three strata: those of controls, those of cases, and
    those that hold both. A survey has its own strata, from each of which Rao and Wu (1988) draw
    one cluster fewer than it has. Several samples that share clusters are drawn together, and their
    weights come side by side.
    """

    def __init__(self, classes: Sequence[SamplingUnits], design: str, *, stratified: bool) -> None:
        """If `stratified`, the `classes` are controls and cases in turn, a pair for each sample."""
        self._ends = np.cumsum([members.rows for members in classes])
        self._counts = None
        if any(members.counts is not None for members in classes):
            self._counts = np.concatenate(
                [np.ones(rows) if counts is None else counts for rows, _, _, counts in classes]
            )
        self._unit: Array | None = None  # the cluster of each row, if clusters are drawn
        self.strata = (
            tuple(members.rows for members in classes) if stratified else (int(self._ends[-1]),)
        )
        self._survey_sizes: Array | None = None  # of the strata, with the units outside a domain
        if design == "survey":
            self._unit, self.strata, self._survey_sizes = _survey_units(classes)
        elif design:
            clusters = np.concatenate([np.asarray(members.cluster) for members in classes])
            labels, unit = np.unique(clusters, return_inverse=True)
            holds = np.zeros(len(labels), np.intp)
            for k, of_class in enumerate(np.split(unit, self._ends[:-1]) if stratified else ()):
                holds[of_class] |= 1 << k % 2
            self._unit = np.argsort(np.argsort(holds, kind="stable"))[unit]
            self.strata = tuple(int(size) for size in np.bincount(holds) if size)

    @classmethod
    def of(
        cls, *samples: CasesAndControls, stratified: bool = True, design: str = ""
    ) -> "Resampler":
        classes = [
            SamplingUnits(
                len(of.values), of.cluster, of.stratum, of.weights if sample.counted else None
            )
            for sample in samples
            for of in sample.classes
        ]
        # Under censoring the number of cases is itself a matter of chance.
        return cls(classes, design, stratified=stratified and samples[0].censored is None)

    @cached
    def _counts_by_stratum(self) -> list[Array] | None:
        if self._counts is None or self._unit is not None:
            return None
        return np.split(self._counts, np.cumsum(self.strata)[:-1])

    def _by_class(self, drawn: list[ReplicateWeights]) -> list[ReplicateWeights]:
        """Turn the weights of each stratum's units into those of each class's rows."""
        if self._unit is None and len(drawn) > 1:  # the strata are the classes
            return drawn
        rows = np.hstack([weights.given for weights in drawn])
        if self._unit is not None:
            rows = rows.take(self._unit, axis=1) * (1 if self._counts is None else self._counts)
        return [ReplicateWeights(part) for part in np.split(rows, self._ends[:-1], axis=1)]

    def _each_chunk(
        self,
        task: Callable[[int, list[ReplicateWeights]], Array],
        count: int,
        seed: int,
        stream: Stream,
    ) -> Array:
        rows = chunks(count, max(int(self._ends[-1]), sum(self.strata)))
        draw = _draw_shared if len(rows) <= _SHARED_CHUNKS // 2 and rows[0] > 1 else _draw

        def drawn(chunk: int) -> list[ReplicateWeights]:
            if (sizes := self._survey_sizes) is not None:
                return [_draw_survey(self.strata, sizes, stream.rng(seed, chunk), rows[chunk])]
            if self._counts_by_stratum is None:
                return draw(seed, stream, self.strata, chunk, rows[chunk])
            rng = stream.rng(seed, chunk)
            return [
                _draw_counts(counts, stream, rng, rows[chunk]) for counts in self._counts_by_stratum
            ]

        parts = on_threads(lambda chunk: task(chunk, drawn(chunk)), len(rows))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def replicate(
        self, under_weights: OfDrawn, count: int, seed: int, stream: Stream = Stream.COUNTS
    ) -> Array:
        """The statistic of each replicate, one row each."""
        return self._each_chunk(
            lambda _, drawn: under_weights(self._by_class(drawn)), count, seed, stream
        )

    def replicate_with_prior(self, under_weights: OfDrawnAndPrior, count: int, seed: int) -> Array:
        """The statistic of each Bayesian bootstrap draw, one row each.

        `under_weights` gets the Dirichlet weights, and a generator from which to draw the prior's.
        """

        def task(chunk: int, drawn: list[ReplicateWeights]) -> Array:
            return under_weights(self._by_class(drawn), Stream.PRIOR.rng(seed, chunk))

        return self._each_chunk(task, count, seed, Stream.DIRICHLET)

    def inner_errors(self, under_weights: OfDrawn, count: int, seed: int) -> Array:
        """Each replicate's standard error, with shape (count, width), for the studentized interval.

        It is the sample standard deviation of 25 inner replicates, in which a unit that the outer
        replicate drew r times gets a Poisson(r) weight. The seed gives the same outer replicates as
        in `replicate`.
        """

        def task(chunk: int, drawn: list[ReplicateWeights]) -> Array:
            rng, inner = Stream.INNER.rng(seed, chunk), []
            for _ in range(_INNER_REPLICATES):
                checkpoint()
                again = [ReplicateWeights(rng.poisson(outer.each)) for outer in drawn]
                inner.append(under_weights(self._by_class(again)))
            values = np.stack(inner)
            found = (~np.isnan(values)).sum(axis=0)
            squares = np.nansum((values - np.nansum(values, axis=0) / found) ** 2, axis=0)
            return np.where(found > 1, np.sqrt(squares / (found - 1)), np.nan)

        return self._each_chunk(task, count, seed, Stream.COUNTS)

    def jackknife_moments(self, under_weights: OfDrawn, width: int, seed: int) -> Array:
        """Sum the squares and the cubes of the jackknife influence values, with shape (2, width).

        In a stratum of k units, u_i = (k - 1) / k * (mean(T) - T_i), where T_i is the statistic
        without unit i. BCa's acceleration is sum(u**3) / (6 sum(u**2)**1.5), summed over all strata
        (Efron and Tibshirani 1993). A stratum of more than 1,000 units is left out in 1,000 random
        groups.
        """
        moments = np.zeros((2, width))
        sizes = self.strata if self._survey_sizes is None else self._survey_sizes.tolist()
        for stratum, (present, size) in enumerate(zip(self.strata, sizes, strict=True)):
            if size < 2:
                continue
            values, by_row = self._left_out(under_weights, stratum, seed), self._counts_by_stratum
            counts = np.ones((len(values), 1)) if by_row is None else by_row[stratum][:, None]
            if size > present:  # leaving out a unit outside the domain changes nothing
                everyone = self._by_class([ReplicateWeights(np.ones((1, sum(self.strata))))])
                counts = np.vstack([counts, (size - present) * len(values) / present])
                values = np.vstack([values, under_weights(everyone)])
            found = (counts * ~np.isnan(values)).sum(axis=0)
            influence = (np.nansum(counts * values, axis=0) / found - values) * (found - 1) / found
            moments += np.nansum([counts * influence**2, counts * influence**3], axis=1)
        return moments

    def _left_out(self, under_weights: OfDrawn, stratum: int, seed: int) -> Array:
        """The statistic without each unit or random group of one stratum, one row each."""
        size, counts = self.strata[stratum], self._counts_by_stratum
        if counts is None:
            groups, counts = min(size, _JACKKNIFE_GROUPS), [np.ones(each) for each in self.strata]
            group = Stream.JACKKNIFE.rng(seed, stratum).permutation(size) % groups
        else:  # one subject of each row in turn
            groups, group = size, np.arange(size)
        rows = chunks(groups, int(self._ends[-1]))

        def task(chunk: int) -> Array:
            kept = [np.tile(each, (rows[chunk], 1)) for each in counts]
            kept[stratum] -= group == chunk * rows[0] + np.arange(rows[chunk])[:, None]
            return under_weights(self._by_class([ReplicateWeights(each) for each in kept]))

        return np.concatenate(on_threads(task, len(rows)))
