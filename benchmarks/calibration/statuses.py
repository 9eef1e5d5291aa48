"""Skewed sampling weights, censored follow-up, and averages over classes."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Outcome, generator, of_interval, of_test
from .populations import layout, population

TRIALS = 1000


def _weights() -> Iterator[Outcome]:
    for m, n in (10, 10), (60, 60), (200, 20), (200, 200), (500, 100):
        for shape in "normal", "zeros", "binary":
            for auc in 0.5, 0.8, 0.95:
                # Subjects are drawn with their deviate shifted by `tilt`, which the weights undo.
                for tilt, noise in (0, 1), (0.7, 0), (-0.7, 0.5):
                    source, df = population(shape, auc), layout(m, n, TRIALS)
                    setting = f"{source}, {m} + {n}, tilt {tilt}, noise {noise}"
                    rng, y = generator("weights", setting), df["y"].to_numpy()
                    u, v, w = rng.normal(size=(3, df.height)) + np.array([[tilt], [0], [0]])
                    df = df.with_columns(
                        x=source.values(u, y), w=source.values(w, y), k=np.exp(noise * v - tilt * u)
                    )
                    options, smallest = {"by": "trial", "weights": "k"}, min(m, n)
                    yield of_interval(
                        "`auc` with weights",
                        setting,
                        smallest,
                        df.roc.auc("y", "x", **options),
                        source.auc,
                    )
                    tests = [df.roc.compare("y", ["x", "w"], **options)]
                    tests += [df.roc.screen("y", "x", **options)] * (auc == 0.5)
                    for name, null in zip(("compare", "screen"), tests, strict=False):
                        yield of_test(f"`{name}` with weights", setting, smallest, null)


def _follow_up(size: int, effect: float, competing: bool, rng: np.random.Generator) -> pl.DataFrame:
    """Two markers that say as much about the risk, and the time and kind of the first event."""
    risk = rng.normal(size=size)
    x, w = risk + 0.3 * rng.normal(size=(2, size))
    event, other = (
        rng.exponential(np.exp(-effect * risk)),
        rng.exponential(3, size) + 1e9 * (not competing),
    )
    return pl.DataFrame({"x": x, "w": w, "t": np.minimum(event, other), "e": 1 + (other < event)})


def _censored() -> Iterator[Outcome]:
    for effect in 0, 1, 3:
        for competing, at, lost in (False, 0.3, 1), (False, 1.5, 0.7), (True, 1, 0.7):
            everyone = _follow_up(1_000_000, effect, competing, generator("follow-up"))
            true = everyone.roc.auc((pl.col("t") <= at) & (pl.col("e") == 1), "x")["auc"][0]
            status = roc.Censored("t", "e", at=at, censored=0)
            for size in 60, 150, 600:
                setting = f"AUC {true:.2f} at {at}, {size} subjects, competing {competing}"
                rng = generator("censored", setting)
                end = pl.Series(rng.exponential(1 / lost, size * TRIALS))
                df = _follow_up(size * TRIALS, effect, competing, rng).with_columns(
                    t=pl.min_horizontal("t", end),
                    e=pl.col("e") * (pl.col("t") <= end),
                    trial=pl.int_range(pl.len()) // size,
                )
                found = df.roc.auc(status, "x", by="trial", case=1)
                smallest = int(min(found["n_cases"].mean(), found["n_controls"].mean()))
                yield of_interval("`auc` with censoring", setting, smallest, found, true)
                tests = [df.roc.compare(status, ["x", "w"], by="trial", case=1)]
                tests += [df.roc.screen(status, "x", by="trial", case=1)] * (effect == 0)
                for null in tests:
                    yield of_test("`compare` and `screen` with censoring", setting, smallest, null)


def _classifier(
    size: int, shares: list[float], shift: float, rng: np.random.Generator
) -> pl.DataFrame:
    kind = rng.choice(len(shares), size, p=shares)
    scores = rng.normal(size=(size, len(shares))) + shift * np.eye(len(shares))[kind]
    return pl.DataFrame(special.softmax(scores, axis=1)).with_columns(y=kind)


def _averages() -> Iterator[Outcome]:
    for shares in [1 / 3] * 3, [0.1, 0.1, 0.2, 0.6]:
        scores = {k: f"column_{k}" for k in range(len(shares))}
        for shift in 0.5, 1.5, 3:
            everyone = _classifier(400_000, shares, shift, generator("classifier"))
            for size in round(12 / shares[0]), 400:
                setting = f"{len(shares)} classes, shift {shift}, {size} subjects"
                df = _classifier(size * 400, shares, shift, generator(setting))
                df = df.with_columns(trial=pl.int_range(pl.len()) // size)
                for status in (
                    roc.OneVsRest("y", "macro"),
                    roc.OneVsRest("y", "weighted"),
                    roc.OneVsOne("y", "macro"),
                ):
                    true = everyone.roc.auc(status, scores, ci=None)["auc"][0]
                    found = df.roc.auc(status, scores, by="trial")
                    yield of_interval(
                        "an average over classes",
                        f"{setting}, {status}",
                        int(size * shares[0]),
                        found,
                        true,
                    )


def outcomes() -> Iterator[Outcome]:
    for part in _weights, _censored, _averages:
        yield from part()
