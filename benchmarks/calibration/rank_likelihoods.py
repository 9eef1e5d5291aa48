"""The default intervals of `metz` and `zou_hall`, on binormal data."""

from collections.abc import Iterator

from .outcomes import Outcome, each_trial, generator, of_interval
from .populations import population, sampled

SIZES = (30, 30), (100, 100), (15, 150)


def outcomes() -> Iterator[Outcome]:
    for auc in 0.7, 0.9:
        for m, n in SIZES:
            source = population("normal", auc)
            df = sampled(source, m, n, 400, generator("rank likelihoods", source, m, n))
            for method in "metz", "zou_hall":
                yield of_interval(
                    "`auc` of the rank likelihoods",
                    f"{source}, {m} + {n}, {method}",
                    min(m, n),
                    each_trial(df, "auc", method=method),
                    source.auc,
                )
