"""Areas over a range of rates, and average precision."""

from collections.abc import Iterator

import numpy as np

import polars_roc as roc

from .outcomes import Outcome, each_trial, generator, of_interval, some_settings
from .populations import Population, sampled

RANGES = [roc.Range(fpr=(0.05, 0.3)), roc.Range(tpr=(0.8, 1))]
TRIALS = 200


def _true_values(source: Population, m: int, n: int) -> list[float]:
    grid = (np.arange(100_000) + 0.5) / 100_000
    height, (_, fpr, tpr) = source.height(grid), source.vertices
    precision = n * tpr[1:] / (n * tpr[1:] + m * fpr[1:])
    return [
        np.mean(height * ((grid > 0.05) & (grid < 0.3))),
        np.mean((height - 0.8).clip(0)),
        np.sum(np.diff(tpr) * precision),
    ]


def outcomes() -> Iterator[Outcome]:
    for k, (source, m, n) in enumerate(some_settings("indices", 21)):
        df = sampled(source, m, n, TRIALS, generator("indices", k))
        found = each_trial(df, "summary", auc=False, pauc=RANGES, average_precision=True)
        parts = found.partition_by("index")
        names = "`pauc` over a range", "`pauc` over a range", "`average_precision`"
        for name, own, true in zip(names, parts, _true_values(source, m, n), strict=True):
            setting = f"{source}, {m} + {n}, {own['index'][0]}"
            yield of_interval(name, setting, min(m, n), own, true)
