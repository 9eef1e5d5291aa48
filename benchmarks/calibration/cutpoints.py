"""The intervals of a cutpoint: of the best threshold, and of the rates of the reported one."""

from collections.abc import Iterator

import numpy as np

import polars_roc as roc

from .outcomes import Outcome, each_trial, generator, of_interval, some_settings
from .populations import CONTINUOUS, Population, sampled

RULES = {
    "Youden": {},
    "Youden, BCa": {"ci": "bca"},
    "closest": {"criterion": "closest"},
    "sensitivity 0.9": {"min_sensitivity": 0.9},
    "specificity 0.8": {"min_specificity": 0.8},
    "fixed": {"threshold": 1.0},
    "cost": {"criterion": roc.Cost(false_negative=3), "prevalence": 0.1},
    "F1": {"criterion": "f1", "prevalence": 0.3},
}


def _best(source: Population, rule: str) -> float | None:
    """None where no one threshold is the best, or it is the value of a block of ties."""
    threshold, fpr, tpr = source.vertices
    if rule == "fixed" or source.shape not in CONTINUOUS or source.auc < 0.55:
        return None
    if rule.startswith("s"):
        return threshold[np.searchsorted(tpr, 0.9) if "sens" in rule else np.searchsorted(fpr, 0.2)]
    if rule in ("cost", "F1"):
        merit = 0.3 * tpr - 0.9 * fpr if rule == "cost" else tpr / (0.3 * (1 + tpr) + 0.7 * fpr)
        best = np.argmax(merit)
        # At an end of the curve every threshold beyond the data is as good.
        return threshold[best] if 0.01 < (fpr[best] + tpr[best]) / 2 < 0.99 else None
    return threshold[np.argmax(-np.hypot(fpr, 1 - tpr) if rule == "closest" else tpr - fpr)]


def outcomes() -> Iterator[Outcome]:
    for k, (source, m, n) in enumerate(some_settings("cutpoints", 50, most=220)):
        df = sampled(source, m, n, 200, generator("cutpoints", k))
        for rule in list(RULES)[k % 2 :: 2]:
            found = each_trial(df, "cutpoints", **{"ci": "auto"} | RULES[rule])
            setting, (fpr, tpr) = (
                f"{source}, {m} + {n}, {rule}",
                source.rates(found["threshold"].to_numpy()),
            )
            for name, true in (
                ("sensitivity", tpr),
                ("specificity", 1 - fpr),
                ("threshold", _best(source, rule)),
            ):
                if true is not None:
                    yield of_interval(
                        f"`cutpoints`, {name}", setting, min(m, n), found, true, prefix=f"{name}_"
                    )
