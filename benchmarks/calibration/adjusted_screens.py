"""The level of `screen(adjust=...)` where a covariate drives both the status and the marker.

Given the covariate, no marker says anything about the status. Each trial has its own subjects.
"""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc
from calibration.outcomes import Outcome, generator, of_test
from calibration.populations import layout

TRIALS = 200
SIZES = ((15, 15), (60, 60), (200, 20), (20, 200), (300, 300))
# Each shape is a rising function of a value that is close to standard normal.
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda u: u,
    "slightly skewed": lambda u: np.exp(u / 4),
    "skewed": np.exp,
    "3% undetected": lambda u: np.maximum(u, special.ndtri(0.03)),
    "10% undetected": lambda u: np.maximum(u, special.ndtri(0.1)),
    "50% undetected": lambda u: np.maximum(u, 0),
}


def _confounded(m: int, n: int, banded: bool, rng: np.random.Generator) -> pl.DataFrame:
    """The cases are a standard deviation older, and age explains half of a class's variance."""
    df = layout(m, n, TRIALS)
    age = rng.normal(size=df.height) + df["y"].to_numpy() - n / (m + n)
    if banded:
        age = np.rint(age).clip(-2, 2)
    return df.with_columns(age=age, u=(age + rng.normal(size=df.height)) / 1.5)


def _settings() -> Iterator[tuple[str, object, str]]:
    for shape in SHAPES:
        yield "Linear", roc.Linear("age"), shape
    for shape in "normal", "skewed", "10% undetected":
        yield "Smooth", roc.Smooth("age"), shape
        yield "Strata", roc.Strata("age"), shape
    yield "Linear, log", roc.Linear("age", transform="log"), "skewed"


def outcomes() -> Iterator[Outcome]:
    for name, model, shape in _settings():
        for m, n in SIZES:
            df = _confounded(m, n, name == "Strata", generator("adjusted", name, shape, m, n))
            df = df.with_columns(x=SHAPES[shape](df["u"].to_numpy()))
            null = df.roc.screen("y", "x", by="trial", adjust=model, correction=None)
            # Cases without controls like them are routine here, and excuse no false finding.
            routine = r"^\d+ of the cases have no controls like them and are left out$"
            null = null.with_columns(
                note=pl.when(~pl.col("note").str.contains(routine)).then("note")
            )
            yield of_test(f"screen, adjusted by {name}", f"{shape}, {m} + {n}", min(m, n), null)
