"""False discoveries in screens of noise, for every status and design. Each screen is a trial.

With no true marker, the false discovery rate is the chance of finding anything. The power is the
share of true markers, in a further screen of each study, whose p-value is below 0.001.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Level, generator, grid, trials
from .screens import SPARSE

NOISE, TRUE = 1000, 50
SHAPES = {
    "normal": lambda u: u,
    "sparse counts": SPARSE["sparse counts"],
    "5% carriers": lambda u: 1.0 * (u > 1.645),
}
SIZES = {"normal": 200, "sparse counts": 200, "5% carriers": 600}
STATUSES = {
    "two classes": "y",
    "`Censored`": roc.Censored("time", "event", at=0.3),
    "Harrell's concordance": roc.Concordance("time", "event"),
    "Uno's concordance": roc.Concordance("time", "event", until=0.3, weighting="uno"),
}
DESIGNS = {
    "plain": {},
    "weights": {"weights": "unrelated"},
    "weights that follow the markers": {"weights": "inverse"},
    "propensity weights": {"weights": "propensity"},
    "clusters": {"cluster": "patient"},
    "a few subjects seen twice": {"cluster": "seldom"},
    "weighted pairs": {"weights": "unrelated", "cluster": "pair"},
    "a survey": {"weights": "unrelated", "cluster": "patient", "strata": "layer"},
}


def _study(design: str, size: int, rng: np.random.Generator) -> tuple[pl.DataFrame, np.ndarray]:
    """The subjects, and a column of normal deviates for each marker, with the true ones last."""
    row, options = np.arange(size), DESIGNS[design]
    units = {"patient": row // 4, "seldom": np.where(row < size // 10, row // 2, row)}
    units["pair"] = row // 2
    risk, deviates = rng.normal(size=size), rng.normal(size=(size, NOISE + TRUE))
    if "cluster" in options:  # a cluster's rows are alike in their risk and in every marker
        unit = units[options["cluster"]]
        risk = 0.6 * risk + 0.8 * rng.normal(size=size)[unit]
        deviates = 0.8 * deviates + 0.6 * rng.normal(size=deviates.shape)[unit]
    # Subjects with a high level of a factor behind all the markers are seldom sampled.
    factor = rng.normal(-0.6, 1, size)
    if options.get("weights") == "inverse":
        deviates = 0.8 * deviates + 0.6 * factor[:, None]
    y, chance = risk > special.ndtri(1 - 40 / size), special.expit(0.8 * factor - 0.8)
    if options.get("weights") == "propensity":  # the factor confounds the status with the markers
        deviates, y = 0.8 * deviates + 0.6 * factor[:, None], rng.random(size) < chance
        risk = np.where(y, 1.0, -0.3)
    share = np.sqrt(0.3)
    deviates[:, NOISE:] = np.sqrt(1 - share**2) * deviates[:, NOISE:] + share * risk[:, None]
    event, end = rng.exponential(size / 70 * np.exp(-1.5 * risk)), rng.exponential(0.4, size)
    columns = {
        "y": y,
        "time": np.minimum(event, end),
        "event": event <= end,
        "unrelated": rng.lognormal(0, 0.7, size),
        "inverse": np.exp(0.6 * factor),
        "propensity": 1 / np.where(y, chance, 1 - chance),
        "layer": row // 4 % 5,
    }
    return pl.DataFrame(columns | units), deviates


def outcomes() -> Iterator[Level]:
    for status, design, (shape, size) in grid(STATUSES, DESIGNS, SIZES.items()):
        rng, found, power = generator("discoveries", status, design, shape, size), [], []
        for _ in range(trials(100)):
            subjects, deviates = _study(design, size, rng)
            noise, true = (
                subjects.roc.screen(STATUSES[status], roc.Matrix(values), **DESIGNS[design])
                for values in np.split(SHAPES[shape](deviates), [NOISE], axis=1)
            )
            found.append((noise["p_adjusted"] < 0.05).any())
            power.append((true["p_value"] < 1e-3).fill_null(False).mean())
        wrong, name = np.array(found), f"`screen`, {status}, {design}"
        yield Level(name, f"{shape}, {size}", False, wrong, np.zeros_like(wrong), np.mean(power))
