"""The default AUC intervals of `pepe_cai`, `location_scale` and `cai_moskowitz`."""

from collections.abc import Iterator

from .outcomes import Outcome, each_trial, generator, of_interval
from .populations import population, sampled

# The first two resample, and so get fewer trials.
TRIALS = {"pepe_cai": 300, "location_scale": 300, "cai_moskowitz": 500}
SETTINGS = (0.75, 30, 30), (0.9, 30, 30), (0.8, 100, 100)


def outcomes() -> Iterator[Outcome]:
    for method, trials in TRIALS.items():
        for auc, m, n in SETTINGS:
            source = population("normal", auc)
            df = sampled(source, m, n, trials, generator("comparators", source, m, n))
            found = each_trial(df, "auc", method=method)
            setting = f"{source}, {m} + {n}"
            yield of_interval(f"`auc` of `{method}`", setting, min(m, n), found, source.auc)
