"""Coverage of intervals for the AUC, and of simultaneous bands."""

import warnings
from collections.abc import Iterator

import numpy as np
import polars as pl
from report import Row
from scipy import stats
from simulate import WIDTH, Draw, coverage_and_width, covers, each_trial, normal, trials

import polars_roc as roc

# Table 2 of Gu, Ghosal and Roy (2008): coverage in percent and mean width, for
# BB, EL, MW, LT, PB and PTB.
PRINTED = {
    ("normal", 0.8): "94.4 .177 94.1 .178 93.8 .181 95.4 .181 93.0 .175 96.9 .197",
    ("normal", 0.9): "93.2 .123 93.5 .128 92.0 .127 94.7 .133 91.5 .123 97.0 .159",
    ("normal", 0.95): "90.7 .082 89.6 .087 88.2 .085 92.9 .093 88.4 .081 94.9 .136",
    ("exponential", 0.8): "94.7 .171 94.5 .173 93.9 .175 95.5 .175 92.7 .169 95.7 .189",
    ("exponential", 0.9): "94.0 .121 93.2 .125 92.0 .125 94.8 .129 92.4 .120 97.4 .150",
    ("exponential", 0.95): "90.5 .082 89.8 .088 88.2 .086 NA NA 90.0 .084 94.6 .143",
}
CLOSED = ["empirical_likelihood", "delong", "logit"]
KINDS = ["percentile", "studentized", "bca"]


def _setting(family: str, auc: float) -> tuple[Draw, Draw]:
    if family == "normal":
        return normal(), normal(5**0.5 * stats.norm.ppf(auc), 2)
    return (
        lambda rng, size: rng.exponential(1, size),
        lambda rng, size: rng.exponential(auc / (1 - auc), size),
    )


def _coverage(size: int, count: int) -> Iterator[Row]:
    yield (
        "data, AUC",
        "Bayesian bootstrap",
        *(f"`{name}`" for name in (*CLOSED, *KINDS, "newcombe", "auto")),
    )
    for (family, auc), printed in PRINTED.items():
        df = trials(*_setting(family, auc), size, size, count)
        calls = [
            {"method": roc.BayesianBootstrap(1000)},
            *({"ci": name} for name in CLOSED),
            {"ci": roc.Bootstrap(1000, kind=KINDS)},
            {"ci": "newcombe"},
        ]
        results = [
            part
            for call in calls
            for part in each_trial(df, "auc", **call).partition_by("ci_method")
        ]
        results.append(df.roc.auc("y", "x", by="trial"))
        yield f"{family}, {auc}", *(coverage_and_width(result, auc) for result in results)
        if size == 50:
            cells = iter(printed.replace(" .", " 0.").split())
            yield (
                "*printed*",
                *(f"*{a} ({b})*" for a, b in zip(cells, cells, strict=True)),
                "",
                "",
                "",
            )


def intervals_50() -> Iterator[Row]:
    return _coverage(50, 4000)


def intervals_15() -> Iterator[Row]:
    return _coverage(15, 4000)


def _rocci_bands(df: pl.DataFrame, grid: np.ndarray) -> pl.DataFrame:
    import rocci

    parts = []
    for (trial,), part in df.partition_by("trial", as_dict=True).items():
        with warnings.catch_warnings(action="ignore"):
            band = rocci.roc_band(part["y"].to_numpy(), part["x"].to_numpy(), random_state=trial)
        lower, _, upper = band.at(grid)
        parts.append(pl.DataFrame({"trial": trial, "fpr": grid, "lower": lower, "upper": upper}))
    return pl.concat(parts)


def bands() -> Iterator[Row]:
    yield (
        "true AUC, b",
        "curves that touch 1",
        "bootstrap",
        "Bayesian bootstrap",
        "`rank_mle`",
        "rocci",
    )
    grid = np.arange(5, 96) / 100
    for auc, b in (0.7, 1), (0.8, 0.5), (0.9, 1), (0.97, 1):
        a = stats.norm.ppf(auc) * np.hypot(1, b)
        df = trials(normal(), normal(a / b, 1 / b), 100, 100, 1000)
        true = pl.col("fpr").replace_strict(grid, stats.norm.cdf(a + b * stats.norm.ppf(grid)))
        found = [
            each_trial(df, "curve", method=method, band="simultaneous", fpr=101).filter(
                pl.col("fpr").is_between(0.05, 0.95)
            )
            for method in ("empirical", "bayesian_bootstrap", "rank_mle")
        ]
        cells = []
        for result in *found, _rocci_bands(df, grid):
            each = result.group_by("trial").agg(covered=covers(true).all(), width=WIDTH.mean())
            cells.append(f"{each['covered'].sum() / 10:.1f} ({each['width'].mean():.3f})")
        yield f"{auc}, {b}", f"{found[0].filter(tpr=1)['trial'].n_unique() / 10:.0f}%", *cells
