"""The model-based estimators, beside the simulation tables of their papers."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from report import Row
from scipy import stats
from simulate import Draw, coverage_and_width, covers, each_trial, normal, trials

import polars_roc as roc

TRUE = pl.col("term").replace_strict({"a": 2 / 1.2, "b": 1 / 1.2})
# Zhou and Lin (2008), Table 1: bias and SD of a, then of b.
TABLE_1 = {
    (100, 100): {"ZL": (0.038, 0.209, 0.012, 0.137), "AP": (0.025, 0.225, 0.041, 0.164)},
    (200, 100): {"ZL": (0.028, 0.180, 0.009, 0.113), "AP": (0.027, 0.191, 0.034, 0.131)},
    (200, 200): {"ZL": (0.016, 0.140, 0.002, 0.093), "AP": (0.009, 0.144, 0.017, 0.103)},
}
# Their Table 3: SD, mean standard error and coverage of a, then of b.
TABLE_3 = {
    (50, 100): (0.230, 0.226, 0.939, 0.160, 0.161, 0.917),
    (100, 100): (0.209, 0.202, 0.920, 0.137, 0.133, 0.922),
    (200, 100): (0.180, 0.186, 0.931, 0.113, 0.113, 0.933),
    (200, 200): (0.140, 0.140, 0.947, 0.093, 0.091, 0.929),
}


def _beside(
    sizes: tuple[int, int], method: object, printed: tuple[float, ...], *columns: pl.Expr
) -> list[str]:
    df = trials(normal(), normal(2, 1.2), *sizes, 2000)
    ci = "auto" if method == "rank_mle" else None
    fits = df.roc.fit("y", "x", by="trial", method=method, ci=ci).drop_nulls("estimate")
    named = [column.alias(str(k)) for k, column in enumerate(columns)]
    ours = fits.group_by("term").agg(named).sort("term").drop("term").to_numpy().ravel()
    return [f"{own:.3f} *{theirs:.3f}*" for own, theirs in zip(ours, printed, strict=True)]


def zhou_lin_1() -> Iterator[Row]:
    yield "controls, cases", "method", "bias of a", "SD of a", "bias of b", "SD of b"
    estimate = pl.col("estimate")
    for sizes, printed in TABLE_1.items():
        for name, method, key in (
            ("`rank_mle` (ZL)", "rank_mle", "ZL"),
            ("`roc_glm` (AP)", "roc_glm", "AP"),
            ("`RocGlm(points=100)` (AP)", roc.RocGlm(points=100), "AP"),
        ):
            yield (
                f"{sizes[0]}, {sizes[1]}",
                name,
                *_beside(sizes, method, printed[key], (estimate - TRUE).mean(), estimate.std()),
            )


def zhou_lin_3() -> Iterator[Row]:
    yield (
        "controls, cases",
        *(f"{what} of {term}" for term in "ab" for what in ("SD", "mean se", "coverage")),
    )
    columns = pl.col("estimate").std(), pl.col("se").mean(), covers(TRUE).mean()
    for sizes, printed in TABLE_3.items():
        yield f"{sizes[0]}, {sizes[1]}", *_beside(sizes, "rank_mle", printed, *columns)


def _beta(mean: float, sd: float) -> object:
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


FAMILIES = {
    "lognormal": lambda u, s: stats.lognorm(s, scale=np.exp(u)),
    "exponential": lambda u, s: stats.expon(u, 2 * s),
    "gamma": lambda u, s: stats.gamma((u / s) ** 2, scale=s**2 / u),
    "beta": _beta,
}
# Gu, Ghosal and Roy (2008), Table 1: coverage in percent of BB, BN-G and BN-T at 15 per class,
# then at 50; and their mean widths in thousandths.
GU = {
    ("lognormal", (0, 1), (1, 1)): (
        (89.9, 88.6, 86.6, 89.3, 87.1, 88.2),
        (262, 254, 250, 149, 141, 143),
    ),
    ("lognormal", (0, 1), (3, 3)): (
        (86.1, 85.9, 80.1, 88.6, 89.0, 87.3),
        (230, 233, 205, 136, 134, 122),
    ),
    ("exponential", (0, 1), (1, 1)): (
        (87.5, 86.2, 86.0, 88.6, 88.8, 85.6),
        (305, 288, 285, 172, 159, 158),
    ),
    ("exponential", (0, 1), (3, 3)): (
        (85.4, 85.7, 91.0, 90.2, 77.2, 92.5),
        (98, 97, 76, 57, 62, 45),
    ),
    ("gamma", (1, 1), (2, 1)): (
        (88.6, 87.6, 84.0, 88.6, 85.1, 86.0),
        (244, 234, 223, 140, 132, 133),
    ),
    ("gamma", (1, 1), (5, 3)): ((85.2, 86.1, 85.8, 90.6, 83.7, 88.6), (101, 105, 84, 59, 61, 51)),
    ("beta", (0.15, 0.15), (0.2, 0.3)): (
        (89.1, 87.8, 86.7, 89.8, 89.2, 77.4),
        (321, 323, 336, 182, 177, 212),
    ),
    ("beta", (0.15, 0.15), (0.5, 0.45)): (
        (89.6, 87.6, 87.4, 88.6, 91.2, 79.6),
        (333, 332, 440, 189, 187, 266),
    ),
}


def _draw(distribution: object) -> Draw:
    return lambda rng, size: distribution.rvs(size, random_state=rng)


def gu_1() -> Iterator[Row]:
    yield (
        "data, true AUC",
        *(f"{name}, {size}" for size in (15, 50) for name in ("BB", "BN-G", "BN-T")),
    )
    calls = [
        {"method": roc.BayesianBootstrap(500)},
        {"method": roc.RocGlm(points=19), "ci": roc.Bootstrap(500)},
        {"method": roc.Binormal("box_cox"), "ci": roc.Bootstrap(500)},
    ]
    for (family, *parameters), (covered, widths) in GU.items():
        controls, cases = (FAMILIES[family](*own) for own in parameters)
        auc = cases.sf(controls.ppf((np.arange(100_000) + 0.5) / 100_000)).mean()
        cells = []
        for size in 15, 50:
            df = trials(_draw(controls), _draw(cases), size, size, 1000)
            for call in calls:
                result = each_trial(df, "auc", level=0.9, **call)
                none = result["lower"].null_count() / result.height
                cells.append(coverage_and_width(result, auc) + f" [{none:.0%}]" * (none >= 0.005))
        yield f"{family} {parameters[1]}, {auc:.3f}", *cells
        yield (
            "*printed*",
            *(f"*{c} ({w / 1000:.3f})*" for c, w in zip(covered, widths, strict=True)),
        )


def _bimodal(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.normal(rng.choice([0.0, 3.0], size), 0.3)


def binormality() -> Iterator[Row]:
    calibrations = "simulated", "centred", "uncentred"
    yield "data", "per class", "trials", *(f"`{name}`" for name in calibrations)
    x = pl.col("x")
    for title, cases, bend, size, count in (
        ("binormal", normal(1.5, 1.5), x, 200, 2000),
        ("binormal, exponentiated", normal(1.5, 1.5), x.exp(), 50, 2000),
        ("binormal, rounded to whole numbers", normal(1.5, 1.5), x.round(), 50, 2000),
        ("bimodal cases", _bimodal, x, 200, 200),
    ):
        df = trials(normal(), cases, size, size, count).with_columns(bend)
        results = (
            each_trial(df, "test_binormal", calibration=name, draws=99) for name in calibrations
        )
        rates = [(result["p_value"] <= 0.05).mean() for result in results]
        yield title, str(size), str(count), *(f"{rate:.1%}" for rate in rates)


def samplers() -> Iterator[Row]:
    yield "method", "data, 50 per class", "trials", "coverage (width)"
    weibull = _draw(stats.weibull_min(2)), _draw(stats.weibull_min(2, scale=2))
    mixed = np.mean(stats.norm.cdf(np.array([0, 3]) / np.hypot(1, 0.3)))
    for method, title, draws, auc, count in (
        ("bayes_biweibull", "Weibull", weibull, 0.8, 2000),
        ("dpm", "normal", (normal(), normal(1)), stats.norm.cdf(2**-0.5), 200),
        ("dpm", "bimodal cases", (normal(), _bimodal), mixed, 200),
    ):
        result = each_trial(trials(*draws, 50, 50, count), "auc", method=method)
        noted = result["note"].is_not_null().mean()
        yield (
            f"`{method}`",
            title,
            str(count),
            coverage_and_width(result, auc) + f", {noted:.0%} not mixed" * (noted > 0),
        )
