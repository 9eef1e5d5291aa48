"""Venkatraman's tests of whole curves, with the two sides on different scales."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from .outcomes import Outcome, each_trial, generator, of_test
from .populations import SHAPES, Population, layout, population, sampled

TRIALS, PERMUTATIONS = 400, 99
# Controls and cases: of the one sample, and of each of the two groups.
_PAIRED = (10, 10), (30, 30), (100, 15), (15, 60), (80, 80)
_UNPAIRED = (
    ((10, 10), (10, 10)),
    ((40, 40), (40, 40)),
    ((15, 15), (100, 100)),
    ((80, 10), (10, 80)),
    ((100, 20), (30, 30)),
)
_AUCS = 0.6, 0.8, 0.95


def _tested(df: pl.DataFrame, markers: object, **options: object) -> pl.DataFrame:
    """With so few permutations, a p-value of just 0.05 must count for the level to be 5%."""
    result = each_trial(df, "test_curves", None, markers, permutations=PERMUTATIONS, **options)
    return result.with_columns(pl.col("p_value") - 1e-9)


def _paired(source: Population, m: int, n: int, correlation: float) -> Outcome:
    setting = f"{source}, {m} + {n}, correlation {correlation}"
    rng, df = generator("test_curves", setting), layout(m, n, TRIALS)
    shared, is_case = correlation**0.5 * rng.normal(size=df.height), df["y"].to_numpy()
    a, b = source.values(
        shared + (1 - correlation) ** 0.5 * rng.normal(size=(2, df.height)), is_case
    )
    null = _tested(df.with_columns(a=a, b=100 + b**3), ["a", "b"])
    return of_test("`test_curves`", setting, min(m, n), null)


def _unpaired(source: Population, sizes: tuple[tuple[int, int], ...]) -> Outcome:
    setting = f"{source}, {sizes}"
    rng = generator("test_curves", setting)
    df = pl.concat(
        sampled(source, *size, TRIALS, rng).with_columns(pl.col("x") * 10**k + k, site=k)
        for k, size in enumerate(sizes)
    )
    null = _tested(df, "x", between="site")
    return of_test("`test_curves(between=)`", setting, int(np.min(sizes)), null)


def outcomes() -> Iterator[Outcome]:
    for i, shape in enumerate(SHAPES):
        for j, auc in enumerate(_AUCS):
            source, turn = population(shape, auc), (3 * i + j) % 5
            yield _paired(source, *_PAIRED[turn], (0.0, 0.5, 0.9)[(i + j) % 3])
            yield _unpaired(source, _UNPAIRED[turn])
