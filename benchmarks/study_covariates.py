"""The three scenarios of Yao, Craiu and Reiser (2010), and the level of an adjusted screen."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from report import Row
from scipy import stats
from simulate import covers, each_trial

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


def _scenario_row(df: pl.DataFrame, at: np.ndarray, true: pl.Expr, window: float) -> Row:
    smooth = each_trial(df, "auc", ("z", at), ci=roc.Bootstrap(500, kind=["percentile", "bc"]))
    results = [
        smooth,
        each_trial(df, "auc", ("z", at), method="binormal", ci=None),
        each_trial(df, "auc", (roc.Window("z", window), at), ci=None),
    ]
    cells = [f"{r.select(((pl.col('auc') - true) ** 2).mean()).item():.4f}" for r in results]
    # The odd trial whose data stop short of a covariate value has no estimate there.
    for found in smooth.drop_nulls("auc").partition_by("ci_method"):
        covered = found.group_by("z").agg(covered=covers(true).mean())["covered"]
        cells.append(f"{100 * covered.mean():.1f} ({100 * covered.min():.1f})")
    return cells


def covariates() -> Iterator[Row]:
    estimators = "working samples", "normal errors", "`Window`"
    yield "errors", "per class", *(f"MSE, {name}" for name in estimators), "`percentile`", "`bc`"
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
            yield scenario, str(size), *_scenario_row(df, at, true, (high - low) / 4)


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
