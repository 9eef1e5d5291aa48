"""The three scenarios of Yao, Craiu and Reiser (2010), and the level of an adjusted screen."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from report import Row
from scipy import stats
from simulate import covers

import polars_roc as roc

TRIALS = 500
RANGES = {"normal": (1, 5), "Student t": (1, 5), "lognormal": (0, 1)}


def _marker(scenario: str, case: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if scenario == "lognormal":
        mean = 1 - 0.5 * z - 0.25 * np.sin(np.pi * z) + case * 1.5 * np.sqrt(z + 0.5)
        return mean * np.exp(rng.normal(-1 / 6, 3**-0.5, len(z)))
    noise = rng.normal(size=len(z)) if scenario == "normal" else rng.standard_t(3, len(z)) / 3**0.5
    variance = 0.3 + 1.2 * case + stats.norm.cdf(2 * z - 6)
    return 6 + 1.5 * z + 1.5 * np.sin(z) + case * np.sqrt(z - 0.5) + np.sqrt(variance) * noise


def _true_auc(scenario: str, z: float) -> float:
    rng, size = np.random.default_rng(0), 2_000_000
    controls, cases = (_marker(scenario, np.array(k), np.full(size, z), rng) for k in (0, 1))
    return float((cases > controls).mean())


def covariates() -> Iterator[Row]:
    yield (
        "errors",
        "per class",
        "MSE: working samples",
        "normal errors",
        "`Window`",
        "coverage of `bc`: mean",
        "least",
        "mean width",
        "percentile: mean",
    )
    for scenario, (low, high) in RANGES.items():
        at = np.linspace(low, high, 9)[1:-1]
        true = pl.col("z").replace_strict(at, [_true_auc(scenario, z) for z in at])
        for size in 40, 100:
            rng, index = np.random.default_rng(2026), np.arange(2 * size * TRIALS)
            z, case = rng.uniform(low, high, len(index)), index % 2
            df = pl.DataFrame(
                {
                    "trial": index // (2 * size),
                    "y": case,
                    "z": z,
                    "x": _marker(scenario, case, z, rng),
                }
            )
            smooth, window = (
                df.roc.given("z", at),
                df.roc.given(roc.Window("z", (high - low) / 4), at),
            )
            results = [
                smooth.auc("y", "x", by="trial", ci=roc.Bootstrap(500, kind="bc")),
                smooth.auc("y", "x", by="trial", method="binormal", ci=None),
                window.auc("y", "x", by="trial", ci=None),
            ]
            errors = [
                result.select(((pl.col("auc") - true) ** 2).mean()).item() for result in results
            ]
            found = results[0].drop_nulls("auc")  # all but the odd trial whose data stop short of z
            covered = found.group_by("z").agg(covered=covers(true).mean())["covered"]
            plain = smooth.auc("y", "x", by="trial", ci=roc.Bootstrap(500)).drop_nulls("auc")
            width = (found["upper"] - found["lower"]).mean()
            yield (
                scenario,
                str(size),
                *(f"{error:.4f}" for error in errors),
                f"{covered.mean():.1%}",
                f"{covered.min():.1%}",
                f"{width:.3f}",
                f"{plain.select(covers(true).mean()).item():.1%}",
            )


def adjusted_screen() -> Iterator[Row]:
    yield "`adjust`", "p < 0.05", "p < 0.01"
    for model in None, roc.Linear("age"), roc.Strata("age"), roc.Smooth("age"):
        rng, p_values = np.random.default_rng(2026), []
        for seed in range(20):
            age = rng.integers(0, 10, 300)
            df = pl.DataFrame(0.4 * age[:, None] + rng.normal(size=(300, 100)))
            df = df.with_columns(age=age, y=rng.random(300) < 0.1 + 0.08 * age)
            p_values += df.roc.screen("y", pl.col(pl.Float64), adjust=model, seed=seed)[
                "p_value"
            ].to_list()
        name = f"`{type(model).__name__}`" if model else "none"
        yield name, *(f"{np.mean(np.array(p_values) < alpha):.1%}" for alpha in (0.05, 0.01))
