"""Covariate-specific and adjusted AUCs, in the three scenarios of Yao, Craiu and Reiser (2010)."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Outcome, each_trial, generator, of_interval
from .populations import layout

TRIALS = 200
RANGES = {"normal": (1, 5), "Student t": (1, 5), "lognormal": (0, 1), "linear": (0, 1)}


def marker(scenario: str, case: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if scenario == "linear":  # ours, with AUCs from 0.76 to 0.99
        return 2 * z + case * (1 + 2.3 * z) + rng.normal(size=len(z))
    if scenario == "lognormal":
        mean = 1 - 0.5 * z - 0.25 * np.sin(np.pi * z) + case * 1.5 * np.sqrt(z + 0.5)
        return mean * np.exp(rng.normal(-1 / 6, 3**-0.5, len(z)))
    noise = rng.normal(size=len(z)) if scenario == "normal" else rng.standard_t(3, len(z)) / 3**0.5
    variance = 0.3 + 1.2 * case + special.ndtr(2 * z - 6)
    return 6 + 1.5 * z + 1.5 * np.sin(z) + case * np.sqrt(z - 0.5) + np.sqrt(variance) * noise


@cache
def truth(scenario: str, z: float | None) -> dict[str, float]:
    """At one covariate value, or over all of them for the adjusted curve."""
    rng, size = np.random.default_rng(0), 1_000_000
    at = rng.uniform(*RANGES[scenario], size) if z is None else np.full(size, z)
    controls, cases = (marker(scenario, np.array(k), at, rng) for k in (0, 1))
    return {"auc": (cases > controls).mean(), "tpr_at": (cases > np.quantile(controls, 0.8)).mean()}


def simulated(scenario: str, m: int, n: int, trials: int) -> pl.DataFrame:
    df, rng = layout(m, n, trials), generator("covariates", scenario, m, n)
    z = rng.uniform(*RANGES[scenario], df.height)
    return df.with_columns(z=z, x=marker(scenario, df["y"].to_numpy(), z, rng))


def outcomes() -> Iterator[Outcome]:
    # The number of replicates changes nothing but the Monte Carlo error, so few are drawn.
    ci = roc.Bootstrap(300)
    for scenario, (low, high) in RANGES.items():
        model, at = (
            (roc.Linear if scenario == "linear" else roc.Smooth)("z"),
            np.linspace(low, high, 7)[1:-1],
        )
        for m, n in (15, 15), (40, 40), (100, 100), (200, 20), (400, 400):
            df, setting = simulated(scenario, m, n, TRIALS), f"{scenario}, {m} + {n}"
            found = each_trial(df, "summary", given=(model, at), tpr_at=0.2, ci=ci)
            for (name, z), own in found.group_by("index", "z", maintain_order=True):
                yield of_interval(
                    f"`given`, `{name}`",
                    f"{setting}, at {z:.2f}",
                    min(m, n),
                    own,
                    truth(scenario, z)[name],
                )
            found = each_trial(df, "auc", adjust=model, ci=ci)
            yield of_interval(
                "`auc(adjust=)`", setting, min(m, n), found, truth(scenario, None)["auc"]
            )
