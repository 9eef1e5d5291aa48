"""The level and the coverage of `screen(adjust=...)` where a covariate drives both the status and
the marker.

Under the null, no marker says anything about the status once the covariate is known. Each trial
has its own subjects.
"""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc
from calibration.outcomes import Outcome, generator, of_interval, of_test
from calibration.populations import layout

TRIALS = 2000
RESAMPLED_TRIALS = 200  # for Smooth, which is bootstrapped one trial at a time
SIZES = ((10, 10), (15, 15), (60, 60), (200, 20), (20, 200), (10, 100), (300, 300))
MATCHED_SETS = ((10, 1, 1), (17, 1, 1), (100, 1, 1), (15, 2, 1), (10, 1, 5), (10, 2, 10))
AUCS = (0.5, 0.75, 0.9)
MOSTLY_TIED = "90% undetected"
# Each shape is a rising function of a value that is close to standard normal.
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda u: u,
    "slightly skewed": lambda u: np.exp(u / 4),
    "skewed": np.exp,
    "3% undetected": lambda u: np.maximum(u, special.ndtri(0.03)),
    "10% undetected": lambda u: np.maximum(u, special.ndtri(0.1)),
    "50% undetected": lambda u: np.maximum(u, 0),
    MOSTLY_TIED: lambda u: np.maximum(u, special.ndtri(0.9)),
}
LINEAR, STRATA = roc.Linear("age"), roc.Strata("age")
# Each model, the shapes on which its level is tried, and the one on which its AUC is known.
MODELS = (
    ("Linear", LINEAR, tuple(SHAPES), "normal"),
    ("Linear, log", roc.Linear("age", transform="log"), ("skewed",), "skewed"),
    ("Strata", STRATA, ("normal", "10% undetected", "50% undetected"), "normal"),
)


def _confounded(
    name: str, shape: str, m: int, n: int, gap: float = 1, trials: int = TRIALS
) -> pl.DataFrame:
    """The cases are `gap` standard deviations older, and age explains half a class's variance."""
    rng, df = generator("adjusted", name, shape, m, n, gap), layout(m, n, trials)
    age = rng.normal(size=df.height) + gap * (df["y"].to_numpy() - n / (m + n))
    if name == "Strata":
        age = np.rint(age).clip(-2, 2)
    return df.with_columns(age=age, noise=rng.normal(size=df.height))


def _matched(sets: int, m: int, n: int) -> pl.DataFrame:
    """Each set has its own age, and m controls and n cases."""
    rng, df = generator("adjusted", "matched", sets, m, n), layout(m, n, sets * TRIALS)
    age = np.linspace(-2, 2, sets)[df["trial"].to_numpy() % sets]
    return df.with_columns(pl.col("trial") // sets, age=age, noise=rng.normal(size=df.height))


def _screened(df: pl.DataFrame, model: object, shape: str, auc: float = 0.5) -> pl.DataFrame:
    u = (df["age"] + df["noise"] + np.sqrt(2) * special.ndtri(auc) * df["y"].cast(float)) / 1.5
    found = df.with_columns(x=SHAPES[shape](u.to_numpy())).roc.screen(
        "y", "x", by="trial", adjust=model, direction="higher", correction=None
    )
    # Cases without controls like them are routine here, and excuse no false finding.
    routine = r"^\d+ of the cases have no controls like them and are left out$"
    return found.with_columns(note=pl.when(~pl.col("note").str.contains(routine)).then("note"))


def _judged(
    name: str, setting: str, least: int, df: pl.DataFrame, model: object, shape: str, known: bool
) -> Iterator[Outcome]:
    """The test's level, and the interval's coverage if the true AUC is `known`."""
    null = _screened(df, model, shape)
    yield of_test(f"screen, adjusted by {name}", setting, least, null)
    for auc in AUCS if known else ():
        found = null if auc == 0.5 else _screened(df, model, shape, auc)
        default = f"screen's interval, adjusted by {name}"
        yield of_interval(default, f"{setting}, AUC {auc}", least, found, auc)


def outcomes() -> Iterator[Outcome]:
    for name, model, shapes, known in MODELS:
        for shape, gap in [*((shape, 1) for shape in shapes), (known, 2)]:
            for m, n in SIZES:
                df, setting = _confounded(name, shape, m, n, gap), f"{shape}, gap {gap}, {m} + {n}"
                yield from _judged(name, setting, min(m, n), df, model, shape, shape == known)
    for m, n in SIZES:  # strata in which a few controls face many cases, and most values tie
        df, setting = (
            _confounded("Strata", MOSTLY_TIED, m, n, 2),
            f"{MOSTLY_TIED}, gap 2, {m} + {n}",
        )
        yield from _judged("Strata", setting, min(m, n), df, STRATA, MOSTLY_TIED, False)
    for sets, m, n in MATCHED_SETS:
        df, setting = _matched(sets, m, n), f"{sets} sets of {m} + {n}"
        yield from _judged("matched sets", setting, sets * min(m, n), df, STRATA, "normal", True)
    for shape in "normal", "skewed", "10% undetected":
        for m, n in (15, 15), (60, 60), (20, 200):
            df = _confounded("Smooth", shape, m, n, trials=RESAMPLED_TRIALS)
            setting = f"{shape}, {m} + {n}"
            yield from _judged("Smooth", setting, min(m, n), df, roc.Smooth("age"), shape, False)
