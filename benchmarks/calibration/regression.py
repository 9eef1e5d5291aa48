"""The tests of ROC regression's coefficients, and its covariate-specific AUC."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Outcome, each_trial, generator, of_interval, of_test

TRIALS, REPLICATES = 100, 100
MODELS = "roc_glm", "pepe_cai", "lehmann"

# Controls, cases, the AUC, how far the covariates shift both classes, and the kind of data.
SETTINGS = (
    (30, 30, 0.75, 1, "normal"),
    (100, 100, 0.75, 0, "normal"),
    (100, 100, 0.75, 1, "normal"),
    (100, 100, 0.93, 1, "normal"),
    (200, 30, 0.75, 1, "normal"),
    (30, 150, 0.75, 1, "normal"),
    (100, 100, 0.75, 1, "confounded"),
    (100, 100, 0.75, 1, "skewed"),
    (100, 100, 0.75, 1, "log-normal"),
    (100, 100, 0.75, 1, "rounded"),
    (100, 100, 0.75, 1, "zeros"),
    (90, 90, 0.75, 1, "clustered"),
    (100, 100, 0.75, 1, "age alone"),
    (100, 100, 0.75, 1, "sex alone"),
)
# One number is smoothed and one factor stratified, where the two together get a linear model.
COVARIATES = {"age alone": ["age"], "sex alone": ["male"]}


def _trials(model: str, m: int, n: int, auc: float, shift: float, kind: str) -> pl.DataFrame:
    """The curve follows the model, and is the same at every age and for both sexes."""
    rng, size = generator("regression", model, m, n, auc, shift, kind), (m + n) * TRIALS
    y = np.tile(np.repeat([0, 1], [m, n]), TRIALS)
    visits = 3 if kind == "clustered" else 1
    age, sex, subject = rng.normal(size=(3, size // visits)).repeat(visits, axis=1)
    age, male = age + 0.7 * y * (kind == "confounded"), sex > 0
    u = np.sqrt(0.6) * subject + np.sqrt(0.4) * rng.normal(size=size)
    if model == "lehmann":
        of_cases = -special.ndtri(special.ndtr(-u) ** (auc / (1 - auc)))
    else:
        of_cases = u + np.sqrt(2) * special.ndtri(auc)
    error = np.where(y, of_cases, u)
    x = (np.exp(0.6 * error) if kind == "skewed" else error) + shift * (0.7 * age + 0.7 * male)
    x = {"rounded": np.round(x), "zeros": np.maximum(x, 0), "log-normal": np.exp(x / 2)}.get(
        kind, x
    )
    rows = np.arange(size)
    return pl.DataFrame(
        {"trial": rows // (m + n), "id": rows // visits, "y": y, "x": x, "age": age, "male": male}
    )


def outcomes() -> Iterator[Outcome]:
    for model in MODELS:
        for m, n, auc, shift, kind in SETTINGS:
            names = COVARIATES.get(kind, ["age", "male"])
            slope = names if kind in COVARIATES and model != "lehmann" else ()
            regression = roc.Regression(*names, model=model, slope=slope)
            df = _trials(model, m, n, auc, shift, kind)
            setting = f"{kind}, {m} + {n}, AUC {auc}, shift {shift}"
            cluster = "id" if kind == "clustered" else None
            ci = roc.Bootstrap(REPLICATES, kind="normal", cluster=cluster)
            found = each_trial(df, "fit", (regression,), ci=ci)
            null = found.filter(~pl.col("term").is_in(["a", "b"]))
            yield of_test(f"`given(...).fit`, {model}", setting, min(m, n), null)
            if kind == "normal" and auc > 0.9:
                at = {"age": [0.5], "male": [True]}
                found = each_trial(df, "auc", (regression, at), ci=roc.Bootstrap(REPLICATES))
                yield of_interval(f"`given(...).auc`, {model}", setting, min(m, n), found, auc)
