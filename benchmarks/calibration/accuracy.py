"""The measures of a 2 x 2 table: plain, at a prevalence, weighted, and in clusters."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Outcome, generator, of_interval

TRIALS = 2000
_RATES = (0.5, 0.5), (0.8, 0.7), (0.9, 0.95), (0.99, 0.6), (0.3, 0.99), (0.98, 0.98)
_SIZES = (5, 5), (10, 10), (30, 30), (200, 20), (20, 200), (1000, 10), (300, 300)


def _truth(se: float, sp: float, prevalence: float) -> dict[str, float]:
    tp, fn = prevalence * se, prevalence * (1 - se)
    tn, fp = (1 - prevalence) * sp, (1 - prevalence) * (1 - sp)
    return {
        "sensitivity": se,
        "specificity": sp,
        "ppv": tp / (tp + fp),
        "npv": tn / (tn + fn),
        "lr_positive": se / (1 - sp),
        "lr_negative": (1 - se) / sp,
        "odds_ratio": tp * tn / (fp * fn),
        "accuracy": tp + tn,
        "youden": se + sp - 1,
        "f1": 2 * tp / (2 * tp + fp + fn),
    }


def _each_measure(
    name: str, setting: str, smallest: int, result: pl.DataFrame, truth: dict[str, float]
) -> Iterator[Outcome]:
    for measure, true in truth.items():
        own = result.filter(measure=measure)
        yield of_interval(f"`accuracy`{name}", f"{measure}, {setting}", smallest, own, true)


def _tables() -> Iterator[Outcome]:
    rows = pl.DataFrame({"trial": np.arange(4 * TRIALS) // 4})
    rows = rows.with_columns(y=np.tile([1, 0, 1, 0], TRIALS), x=np.tile([1, 1, 0, 0], TRIALS))
    for m, n in _SIZES:
        for se, sp in _RATES:
            setting, share = f"{se} and {sp}, {m} + {n}", n / (m + n)
            rng = generator("accuracy", setting)
            for prevalence in None, 0.05:
                # The sample's prevalence means something only if it was left to chance.
                cases = np.full(TRIALS, n) if prevalence else rng.binomial(m + n, share, TRIALS)
                tp, tn = rng.binomial(cases, se), rng.binomial(m + n - cases, sp)
                df = rows.with_columns(k=np.ravel([tp, m + n - cases - tn, cases - tp, tn], "F"))
                truth = _truth(se, sp, prevalence or share)
                for ci in "wilson", "exact":
                    found = df.roc.accuracy(
                        "y", "x", by="trial", counts="k", ci=ci, prevalence=prevalence
                    )
                    name = f", {ci}" + " at a prevalence" * bool(prevalence)
                    yield from _each_measure(name, setting, min(m, n), found, truth)


def _subjects(size: int, trials: int, se: float, sp: float, cluster: int) -> pl.DataFrame:
    """Rows of a cluster share their status and half of the marker's variance."""
    rng, count = generator("accuracy", size, se, sp, cluster), size * trials
    y, shared = np.repeat([rng.random(count) < 0.4, rng.normal(size=count)], cluster, axis=1)
    noise = (shared + rng.normal(size=len(y))) / np.sqrt(2)
    unit = np.arange(len(y)) // cluster
    x = noise + np.where(y, special.ndtri(se), -special.ndtri(sp))
    weight = rng.lognormal(0, 0.8, len(y))
    return pl.DataFrame({"trial": unit // size, "id": unit, "y": y > 0, "x": x, "k": weight})


def _designs() -> Iterator[Outcome]:
    for name, trials, cluster, options in (
        (" with weights", 1000, 1, {"weights": "k"}),
        (", bootstrap", 300, 1, {"ci": roc.Bootstrap(200)}),
        (" in clusters", 200, 4, {"ci": roc.Bootstrap(200, cluster="id")}),
    ):
        for size in 30, 150:
            for se, sp in _RATES[1:4]:
                df = _subjects(size, trials, se, sp, cluster)
                found = df.roc.accuracy("y", "x", 0, by="trial", **options)
                setting = f"{se} and {sp}, {size} subjects"
                yield from _each_measure(name, setting, int(0.4 * size), found, _truth(se, sp, 0.4))


def outcomes() -> Iterator[Outcome]:
    yield from _tables()
    yield from _designs()
