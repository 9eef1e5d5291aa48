"""Points, partial areas and bands, and their differences, beside the percentile interval."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from .outcomes import Outcome, each_trial, generator, of_interval, of_test, some_settings
from .populations import sampled

INDICES = {"pauc": [0.02, 0.1, 0.3], "tpr_at": [0.01, 0.1, 0.2, 0.5], "fpr_at": [0.5, 0.9]}
GRID = np.array([0.01, 0.05, 0.2, 0.5, 0.8, 0.95])
TRIALS = 200


def _percentile_widths(df: pl.DataFrame) -> dict[tuple, float]:
    drawn = df.filter(pl.col("trial") < 10).roc.replicates(
        "y", "x", by="trial", auc=False, **INDICES
    )
    reach = pl.col("estimate").quantile(0.975) - pl.col("estimate").quantile(0.025)
    widths = (
        drawn.group_by("trial", "index", "at")
        .agg(reach)
        .group_by("index", "at")
        .agg(pl.col("estimate").median())
    )
    return {(name, at): size for name, at, size in widths.rows()}


def outcomes() -> Iterator[Outcome]:
    for k, (source, m, n) in enumerate(some_settings("points", 70)):
        rng, setting, smallest = generator("points", k), f"{source}, {m} + {n}", min(m, n)
        df = sampled(source, m, n, TRIALS, rng)
        found, usual = each_trial(df, "summary", auc=False, **INDICES), _percentile_widths(df)
        for (name, at), own in found.group_by("index", "at", maintain_order=True):
            yield of_interval(
                f"`{name}`",
                f"{setting}, at {at}",
                smallest,
                own,
                source.index(name, at),
                usual[name, at],
            )
        band = each_trial(df, "curve", fpr=GRID, band="pointwise")
        for (at,), own in band.group_by("fpr", maintain_order=True):
            yield of_interval(
                "a pointwise band", f"{setting}, at {at}", smallest, own, source.height(at)
            )
        if k % 3:
            continue
        band = each_trial(df, "curve", fpr=GRID, band="simultaneous")
        true = pl.col("fpr").replace_strict(GRID, source.height(GRID))
        gaps = (
            (pl.col("lower") - true).max(),
            (pl.col("upper") - true).min(),
            pl.col("note").first(),
        )
        yield of_interval(
            "a simultaneous band", setting, smallest, band.group_by("trial").agg(*gaps), 0.0
        )
        pair = df.with_columns(w=sampled(source, m, n, TRIALS, rng)["x"])
        found = each_trial(pair, "compare", markers=["x", "w"], auc=False, pauc=0.3, tpr_at=0.2)
        for (name,), own in found.group_by("index", maintain_order=True):
            yield of_test("`compare` of `pauc` or `tpr_at`", f"{setting}, {name}", smallest, own)
