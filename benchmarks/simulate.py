"""Seeded trials as the groups of one frame, and summaries over them."""

from collections.abc import Callable

import numpy as np
import polars as pl

Draw = Callable[[np.random.Generator, int], np.ndarray]


def trials(controls: Draw, cases: Draw, m: int, n: int, count: int) -> pl.DataFrame:
    rng = np.random.default_rng(2026)
    x, y = controls(rng, count * m), cases(rng, count * n)
    trial = np.concatenate([np.arange(count * size) // size for size in (m, n)])
    return pl.DataFrame({"trial": trial, "y": np.arange(len(trial)) >= len(x), "x": np.r_[x, y]})


def each_trial(
    df: pl.DataFrame, verb: str, given: tuple | None = None, **options: object
) -> pl.DataFrame:
    """Trials of equal size share their draws under one seed, and so their Monte Carlo error.
    Fifty seeds let it average out."""
    results = []
    for seed in range(50):
        part = df.filter(pl.col("trial") % 50 == seed).roc
        call = getattr(part.given(*given) if given else part, verb)
        results.append(call("y", "x", by="trial", seed=seed, **options))
    return pl.concat(results)


def normal(mean: float = 0.0, sd: float = 1.0) -> Draw:
    return lambda rng, size: rng.normal(mean, sd, size)


def covers(true: float | pl.Expr) -> pl.Expr:
    """A trial without an interval counts as a miss."""
    return ((pl.col("lower") <= true) & (pl.col("upper") >= true)).fill_null(False)


WIDTH = pl.col("upper") - pl.col("lower")


def coverage_and_width(result: pl.DataFrame, true: float) -> str:
    covered, width = result.select(covered=covers(true).mean(), width=WIDTH.mean()).row(0)
    return f"{100 * covered:.1f} ({width:.3f})"
