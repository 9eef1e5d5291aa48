"""Pooled AUCs, prediction intervals and mean curves, over few or many sites."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

from .outcomes import Outcome, generator, of_interval
from .populations import population

TRIALS = 500
# The controls and the cases of each site.
DESIGNS = {
    "2 of 30 + 30": [(30, 30)] * 2,
    "3 unequal": [(10, 10), (40, 20), (200, 150)],
    "5 of 100 + 100": [(100, 100)] * 5,
    "6, one large": [(12, 8)] * 5 + [(300, 200)],
    "15 of 15 + 15": [(15, 15)] * 15,
    "20 unequal": [(5, 5), (30, 3), (10, 20), (80, 40)] * 5,
    "40 with a lone case": [(8, 1), (10, 3)] * 20,
    "100 of 5 + 5": [(5, 5)] * 100,
}
# The standard deviations, on the probit scale, of the sites' true AUCs.
SPREADS = 0, 0.15, 0.4


def _layout(design: list[tuple[int, int]]) -> pl.DataFrame:
    site = np.repeat(np.arange(len(design)), np.sum(design, axis=1))
    y = np.concatenate([np.arange(m + n) >= m for m, n in design])
    return pl.DataFrame({"site": site, "y": y})


def _with_trials(df: pl.DataFrame, values: np.ndarray) -> pl.DataFrame:
    """Each trial is a marker, which is the quickest way to run many."""
    return df.hstack(pl.DataFrame(values, orient="col"))


def _true_auc(shift: np.ndarray, shape: str) -> np.ndarray:
    if shape == "binary":
        return 0.5 + (special.ndtr(shift - 1.28) - special.ndtr(-1.28)) / 2
    return special.ndtr(shift / np.sqrt(2))


def pooled_trials() -> Iterator[tuple[str, int, dict[str, tuple[pl.DataFrame, object, str]]]]:
    """For each setting and interval: the pooled rows, the truth, and the prefix of the limits."""
    deviates = special.ndtri((np.arange(10_000) + 0.5) / 10_000)
    for name, design in DESIGNS.items():
        df = _layout(design)
        for shape, auc in ("normal", 0.6), ("normal", 0.87), ("normal", 0.97), ("binary", 0.9):
            for spread in SPREADS:
                centre, sd = np.sqrt(2) * special.ndtri(auc), np.sqrt(2) * spread
                mean = _true_auc(centre + sd * deviates, shape).mean()
                setting = f"{name}, {shape}, AUC {mean:.2f}, spread {spread}"
                rng = generator("pool", setting)
                shifts = rng.normal(centre, sd, (TRIALS, len(design) + 1))
                x = rng.normal(size=(TRIALS, df.height))
                x += shifts[:, df["site"].to_numpy()] * df["y"].to_numpy()
                data = _with_trials(df, 1.0 * (x > 1.28) if shape == "binary" else x)
                fixed, random = (
                    data.roc.pool("y", pl.selectors.float(), "site", model=model)
                    for model in ("fixed", "random")
                )
                true = _true_auc(shifts, shape)
                weights = fixed["weight"].drop_nulls().to_numpy().reshape(TRIALS, -1)
                fixed, random = fixed.filter("pooled"), random.filter("pooled")
                found = {
                    "`pool`, fixed": (fixed, (weights * true[:, :-1]).sum(axis=1), ""),
                    "`pool`, random": (random, mean, ""),
                    "`pool`, prediction": (random, true[:, -1], "prediction_"),
                }
                yield setting, int(np.sum(design, axis=0).min()), found


def mean_curves() -> Iterator[Outcome]:
    rates, trials = [0.02, 0.1, 0.15, 0.25, 0.5, 0.9], 300
    for folds, m, n in (2, 30, 30), (5, 20, 20), (10, 100, 10), (10, 10, 100), (60, 8, 8):
        df = _layout([(m, n)] * folds)
        for shape in "normal", "narrow cases", "skewed", "ordinal", "zeros":
            for auc in 0.6, 0.95:
                source = population(shape, auc)
                setting = f"{source}, {folds} folds of {m} + {n}"
                deviates = generator("mean curve", setting).normal(size=(trials, df.height))
                data = _with_trials(df, source.values(deviates, df["y"].to_numpy()))
                found = data.roc.curve(
                    "y", pl.selectors.float(), fpr=rates, average="site", band="pointwise"
                )
                for rate in rates:
                    yield of_interval(
                        "the band of a mean curve",
                        f"{setting}, at {rate}",
                        folds * min(m, n),
                        found.filter(fpr=rate),
                        source.height(rate),
                    )


def outcomes() -> Iterator[Outcome]:
    for setting, smallest, found in pooled_trials():
        for default, (result, true, prefix) in found.items():
            yield of_interval(default, setting, smallest, result, true, prefix=prefix)
    yield from mean_curves()
