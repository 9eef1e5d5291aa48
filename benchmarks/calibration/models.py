"""The default interval of every other method's AUC, on data that follow its model."""

from collections.abc import Iterator

import polars as pl

from .outcomes import Outcome, each_trial, generator, of_interval
from .populations import population, sampled

SHAPES = {
    "normal": (
        "order_restricted",
        "kernel",
        "binormal",
        "roc_glm",
        "rank_mle",
        "bayesian_bootstrap",
    ),
    "skewed": ("biweibull", "bigamma", "lehmann", "bayes_biweibull"),
}
SIZES = (10, 10), (30, 30), (15, 150), (150, 15), (200, 200)


def outcomes() -> Iterator[Outcome]:
    for shape, methods in SHAPES.items():
        for auc in 0.6, 0.85, 0.97:
            for m, n in SIZES:
                source = population(shape, auc)
                df, setting = (
                    sampled(source, m, n, 300, generator("models", source, m, n)),
                    f"{source}, {m} + {n}",
                )
                for method in methods:
                    found = each_trial(df, "auc", method=method)
                    yield of_interval(
                        "`auc` of other methods",
                        f"{setting}, {method}",
                        min(m, n),
                        found,
                        source.auc,
                    )
                # These two depend on the marker's scale, so a skewed one must get their note.
                for method in ("binormal", "kernel") * (shape == "normal"):
                    found = each_trial(df.with_columns(pl.col("x").exp()), "auc", method=method)
                    yield of_interval(
                        "`auc` of a wrong model",
                        f"{setting}, {method}",
                        min(m, n),
                        found,
                        source.auc,
                    )
