"""The one resampling mechanism: rows of weights, made a chunk at a time.

Weights belong to sorted positions, and each chunk has its own random stream. The draws therefore
depend on the seed and the class sizes alone, and markers with equal class sizes share them.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import Weights
from polars_roc.stats.work import checkpoint, spread

Statistic = Callable[[Weights, Weights], Array]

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

    def rng(self, seed: int, chunk: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value, chunk)))


def chunks(replicates: int, cells: int) -> list[int]:
    """How many replicates go into each chunk, when one takes `cells` numbers."""
    step = min(max(_CHUNK_CELLS // max(cells, 1), 1), 4096)
    return [min(step, replicates - start) for start in range(0, replicates, step)]


def _uniform_below(size: int, count: int, rng: np.random.Generator) -> Array:
    """Scaling 32 raw bits takes half the time of `rng.integers`. No value's chance is off by
    more than size / 2**32 of itself, which for the sizes it is used on is 1.5e-5."""
    if size > 1 << 16:
        return rng.integers(0, size, count)
    bits = np.asarray(rng.bit_generator.random_raw((count + 1) // 2)).view(np.uint32)[:count]
    scaled: Array = np.multiply(bits, size, dtype=np.int64)
    scaled >>= 32
    return scaled


def _draw(
    seed: int, stream: Stream, strata: tuple[int, ...], chunk: int, rows: int
) -> list[Weights]:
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
        drawn.append(Weights(weights))
    return drawn


_draw_shared = lru_cache(_SHARED_CHUNKS)(_draw)


def forget_shared_draws() -> None:
    _draw_shared.cache_clear()


class Design:
    """What is resampled (rows or clusters), and within which strata.

    Stratified clusters fall into up to three strata: those of controls, those of cases, and
    those that hold both. Several samples that share clusters are drawn together, and their
    weights come side by side.
    """

    def __init__(
        self, *samples: CasesAndControls, stratified: bool = True, clustered: bool = False
    ) -> None:
        m, n = self.sizes = tuple(sum(sample.sizes[k] for sample in samples) for k in (0, 1))
        self._unit: Array | None = None  # of each row, controls first; None if it is the row
        self.strata: tuple[int, ...] = (m, n) if stratified else (m + n,)
        if clustered:
            by_class = [np.split(sample.clusters, sample.sizes[:1]) for sample in samples]
            codes = np.concatenate([own[k] for k in (0, 1) for own in by_class])
            labels, unit = np.unique(codes, return_inverse=True)
            holds = np.zeros(len(labels), np.intp)
            if stratified:
                holds[unit[:m]] |= 1
                holds[unit[m:]] |= 2
            self._unit = np.argsort(np.argsort(holds, kind="stable"))[unit]
            self.strata = tuple(int(size) for size in np.bincount(holds) if size)
        elif not stratified:
            self._unit = np.arange(m + n)

    def _by_class(self, per_stratum: Sequence[Weights]) -> tuple[Weights, Weights]:
        if self._unit is None:
            return per_stratum[0], per_stratum[1]
        units, m = Weights(np.hstack([weights.given for weights in per_stratum])), self.sizes[0]
        return units.take(self._unit[:m]), units.take(self._unit[m:])

    def _each_chunk(
        self, task: Callable[[int, list[Weights]], Array], count: int, seed: int, stream: Stream
    ) -> Array:
        rows = chunks(count, sum(self.sizes))
        draw = _draw_shared if len(rows) <= _SHARED_CHUNKS // 2 and rows[0] > 1 else _draw
        parts = spread(lambda i: task(i, draw(seed, stream, self.strata, i, rows[i])), len(rows))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def replicate(
        self, statistic: Statistic, count: int, seed: int, stream: Stream = Stream.COUNTS
    ) -> Array:
        """The statistic of each replicate, one row each."""
        return self._each_chunk(
            lambda _, drawn: statistic(*self._by_class(drawn)), count, seed, stream
        )

    def inner_errors(self, statistic: Statistic, count: int, seed: int) -> Array:
        """Each replicate's standard error, from a small Poisson bootstrap of that replicate."""

        def task(chunk: int, drawn: list[Weights]) -> Array:
            rng, inner = Stream.INNER.rng(seed, chunk), []
            for _ in range(_INNER_REPLICATES):
                checkpoint()
                again = [Weights(rng.poisson(outer.each)) for outer in drawn]
                inner.append(statistic(*self._by_class(again)))
            values = np.stack(inner)
            found = (~np.isnan(values)).sum(axis=0)
            squares = np.nansum((values - np.nansum(values, axis=0) / found) ** 2, axis=0)
            return np.where(found > 1, np.sqrt(squares / (found - 1)), np.nan)

        return self._each_chunk(task, count, seed, Stream.COUNTS)

    def jackknife_moments(self, statistic: Statistic, width: int, seed: int) -> Array:
        """Sums of the squares and of the cubes of the jackknife influence, for BCa.

        A stratum of more than 1,000 units is left out in 1,000 random groups.
        """
        moments = np.zeros((2, width))
        for stratum, size in enumerate(self.strata):
            if size > 1:
                values = self._left_out(statistic, stratum, seed)
                found = (~np.isnan(values)).sum(axis=0)
                influence = (np.nansum(values, axis=0) / found - values) * (found - 1) / found
                moments += np.nansum([influence**2, influence**3], axis=1)
        return moments

    def _left_out(self, statistic: Statistic, stratum: int, seed: int) -> Array:
        size = self.strata[stratum]
        groups = min(size, _JACKKNIFE_GROUPS)
        group = Stream.JACKKNIFE.rng(seed, stratum).permutation(size) % groups
        rows = chunks(groups, sum(self.sizes))

        def task(chunk: int) -> Array:
            kept = [np.ones((rows[chunk], each)) for each in self.strata]
            kept[stratum] *= group != chunk * rows[0] + np.arange(rows[chunk])[:, None]
            return statistic(*self._by_class([Weights(each) for each in kept]))

        return np.concatenate(spread(task, len(rows)))
