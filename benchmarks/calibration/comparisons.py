"""Comparisons of AUCs between groups and between markers, beside DeLong's tests.

The settings are drawn at random from the grid, as their combinations are too many to run.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from .outcomes import Outcome, generator, of_interval, of_test, power, width
from .populations import AUCS, SHAPES, SIZES, Population, layout, population, sampled

TRIALS = 1000
_SIZES = [size for size in SIZES if size != (1000, 1000)]


def _sources(rng: np.random.Generator, count: int) -> list[Population]:
    """Equal AUCs. Half of the settings have one shape for all, and half a shape for each."""
    auc, shapes = rng.choice(AUCS), rng.choice(SHAPES, count if rng.random() < 0.5 else 1)
    return [population(str(shape), float(auc)) for shape in np.resize(shapes, count)]


def _weaker(source: Population) -> Population:
    return population(source.shape, 0.7 if source.auc < 0.65 else round(source.auc - 0.2, 2))


def _sites(
    sources: list[Population], sizes: list[tuple[int, int]], rng: np.random.Generator
) -> pl.DataFrame:
    pairs = enumerate(zip(sources, sizes, strict=True))
    return pl.concat(
        sampled(source, *size, TRIALS, rng).with_columns(site=k) for k, (source, size) in pairs
    )


def _markers(
    sources: list[Population], m: int, n: int, correlation: float, rng: np.random.Generator
) -> pl.DataFrame:
    df = layout(m, n, TRIALS)
    shared, is_case = correlation**0.5 * rng.normal(size=df.height), df["y"].to_numpy()
    own = (1 - correlation) ** 0.5 * rng.normal(size=(len(sources), df.height))
    return df.with_columns(
        pl.Series(f"x{k}", s.values(shared + own[k], is_case)) for k, s in enumerate(sources)
    )


def _two(
    name: str, setting: str, smallest: int, sources: list[Population], make, call
) -> Iterator[Outcome]:
    other = _weaker(sources[1])
    unequal = make([sources[0], other])
    ours, usual = call(unequal), call(unequal, ci="delong")
    yield of_test(
        f"`{name}`, test", setting, smallest, call(make(sources)), power(ours), power(usual)
    )
    yield of_interval(
        f"`{name}`, interval", setting, smallest, ours, other.auc - sources[0].auc, width(usual)
    )
    # The true difference is put at the edge of the null hypothesis.
    gap = other.auc - sources[0].auc
    edge = call(unequal, alternative="greater" if gap < 0 else "less", margin=abs(gap))
    yield of_test(f"`{name}`, one-sided", f"{setting}, margin {gap:.2f}", smallest, edge)
    for alternative in "greater", "less":
        null = call(make(sources), alternative=alternative)
        yield of_test(f"`{name}`, one-sided", f"{setting}, {alternative}", smallest, null)


def _between_groups(count: int, rng: np.random.Generator) -> Iterator[Outcome]:
    sources, pool = _sources(rng, count), _SIZES if count < 10 else _SIZES[:6]
    sizes = [
        pool[k] for k in np.resize(rng.integers(len(pool), size=rng.choice([1, count])), count)
    ]
    setting, smallest = (
        f"{count} sites, {', '.join(map(str, sources[:2]))}, {sizes[:2]}",
        int(np.min(sizes)),
    )
    if count == 2:
        yield from _two(
            "compare_groups", setting, smallest, sources,
            lambda own: _sites(own, sizes, rng),
            lambda df, **ci: df.roc.compare_groups("y", "x", "site", by="trial", **ci),
        )  # fmt: skip
    else:
        null = _sites(sources, sizes, rng).roc.test_equal("y", "x", between="site", by="trial")
        yield of_test("`test_equal(between=)`", setting, smallest, null)


def _between_markers(count: int, rng: np.random.Generator) -> Iterator[Outcome]:
    sources, (m, n), correlation = (
        _sources(rng, count),
        rng.choice(_SIZES),
        rng.choice([0, 0.5, 0.9]),
    )
    setting = (
        f"{count} markers, {', '.join(map(str, sources[:2]))}, {m} + {n}, correlation {correlation}"
    )
    if count == 2:
        yield from _two(
            "compare", setting, min(m, n), sources,
            lambda own: _markers(own, m, n, correlation, rng),
            lambda df, **ci: df.roc.compare("y", ["x0", "x1"], by="trial", **ci),
        )  # fmt: skip
    else:
        null = _markers(sources, m, n, correlation, rng).roc.test_equal(
            "y", pl.col(pl.Float64), by="trial"
        )
        yield of_test("`test_equal`", setting, min(m, n), null)


def outcomes() -> Iterator[Outcome]:
    for settings in _between_groups, _between_markers:
        for count, repeats in (2, 40), (3, 10), (8, 10), (30, 4):
            for repeat in range(repeats):
                yield from settings(count, generator(settings.__name__, count, repeat))
