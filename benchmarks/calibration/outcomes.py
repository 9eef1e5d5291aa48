"""What one setting showed of one default, and the summary over the settings."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

import polars_roc  # noqa: F401

from .populations import AUCS, SHAPES, SIZES, Population, population

# An interval may miss, and a test may reject, this often before it counts as failing its level.
MOST_MISSES, MOST_REJECTIONS = 0.08, 0.07


class Outcome(NamedTuple):
    """`wrong` is the share of trials that missed the truth, or rejected it, without a note."""

    default: str
    setting: str
    smallest: int  # subjects in the smallest class
    is_test: bool
    trials: int
    wrong: float
    noted: float
    ours: float = np.nan  # the median width, or the power
    usual: float = np.nan  # the same for the usual method


def generator(*setting: object) -> np.random.Generator:
    """Each setting has its own stream, so that adding one does not move the others."""
    return np.random.default_rng(zlib.crc32(" ".join(map(str, setting)).encode()))


def some_settings(name: str, count: int, most: int = 1100) -> Iterator[tuple[Population, int, int]]:
    """A random part of the grid, for defaults that resample and so cannot run on all of it."""
    rng, sizes = generator(name), [size for size in SIZES if sum(size) <= most]
    for k in range(count):
        source = population(SHAPES[k % len(SHAPES)], float(rng.choice(AUCS)))
        yield source, *sizes[k % len(sizes)]


def each_trial(
    df: pl.DataFrame,
    verb: str,
    given: tuple | None = None,
    markers: object = "x",
    **options: object,
) -> pl.DataFrame:
    """Trials of equal size share their draws under one seed, and so their Monte Carlo error.
    Ten seeds let it average out."""
    results = []
    for seed in range(10):
        part = df.filter(pl.col("trial") % 10 == seed).roc
        call = getattr(part.given(*given) if given else part, verb)
        results.append(call("y", markers, by="trial", seed=seed, **options))
    return pl.concat(results)


def width(result: pl.DataFrame, prefix: str = "") -> float:
    return (result[f"{prefix}upper"] - result[f"{prefix}lower"]).median() or np.nan


def power(result: pl.DataFrame) -> float:
    return float((result["p_value"] < 0.05).fill_null(False).mean())


def _outcome(
    default: str,
    setting: str,
    smallest: int,
    is_test: bool,
    wrong: pl.Series,
    result: pl.DataFrame,
    *sizes: float,
) -> Outcome:
    noted = result["note"].is_not_null()
    share = float((wrong & ~noted).mean())
    return Outcome(
        default, setting, smallest, is_test, result.height, share, float(noted.mean()), *sizes
    )


def of_interval(
    default: str,
    setting: str,
    smallest: int,
    result: pl.DataFrame,
    true: object,
    usual: float = np.nan,
    prefix: str = "",
) -> Outcome:
    """`true` is a number, or one for each row. A row without an interval is a miss."""
    true = pl.Series(np.broadcast_to(true, result.height))
    covered = (result[f"{prefix}lower"] <= true + 1e-9) & (true - 1e-9 <= result[f"{prefix}upper"])
    return _outcome(
        default,
        setting,
        smallest,
        False,
        ~covered.fill_null(False),
        result,
        width(result, prefix),
        usual,
    )


def of_test(
    default: str,
    setting: str,
    smallest: int,
    null: pl.DataFrame,
    ours: float = np.nan,
    usual: float = np.nan,
) -> Outcome:
    """`null` holds trials under the null. `ours` and `usual` are powers against an alternative."""
    rejected = (null["p_value"] < 0.05).fill_null(False)
    return _outcome(default, setting, smallest, True, rejected, null, ours, usual)


def fails(outcome: Outcome) -> bool:
    """Whether the level is off by more than three Monte Carlo errors, as settings are many."""
    most = MOST_REJECTIONS if outcome.is_test else MOST_MISSES
    return outcome.wrong > most + 3 * np.sqrt(most * (1 - most) / outcome.trials)


def summary(outcomes: Iterable[Outcome]) -> Iterator[tuple[str, ...]]:
    yield (
        "default",
        "settings",
        "trials",
        "worst",
        "median",
        "worst under ten",
        "with a note",
        "beside the usual",
    )
    by_default: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        by_default.setdefault(outcome.default, []).append(outcome)
    for default, own in by_default.items():
        is_test = own[0].is_test
        wrong = [each.wrong for each in own if each.smallest >= 10]
        tiny = [each.wrong for each in own if each.smallest < 10]
        shares = max(wrong), float(np.median(wrong)), max(tiny, default=np.nan)
        cells = ["" if np.isnan(s) else f"{s if is_test else 1 - s:.1%}" for s in shares]
        sizes = np.array([(each.ours, each.usual) for each in own])
        sizes = sizes[np.isfinite(sizes).all(axis=1) & (sizes[:, 1] > 0)]
        beside = ""
        if len(sizes) and is_test:
            beside = f"power {sizes[:, 0].mean():.0%} against {sizes[:, 1].mean():.0%}"
        elif len(sizes):
            beside = f"{np.median(sizes[:, 0] / sizes[:, 1]):.2f} times as wide"
        trials, noted = min(each.trials for each in own), np.mean([each.noted for each in own])
        yield default, str(len(own)), f"{trials:,}", *cells, f"{noted:.0%}", beside
