"""Tables 1, 3 and 5 of Zhou and Lin (2008). The printed figures are set in italics."""

from collections.abc import Iterator

import polars as pl
from report import Row
from simulate import covers, normal, trials

import polars_roc as roc

# The paper ran 500 trials. So does `zou_hall`, which is the slowest fit.
TRIALS, ZOU_HALL_TRIALS = 2000, 500
TRUE = pl.col("term").replace_strict({"a": 2 / 1.2, "b": 1 / 1.2})
# The paper does not say at which rates AP is fitted, so there are two choices.
METHODS = (
    ("ZL", "`rank_mle`", "rank_mle"),
    ("MHS", "`metz`", "metz"),
    ("CM", "`cai_moskowitz`", "cai_moskowitz"),
    ("AP", "`roc_glm`", "roc_glm"),
    ("AP", "`RocGlm(points=100)`", roc.RocGlm(points=100)),
    ("PC", "`pepe_cai`", "pepe_cai"),
    ("ZH", "`zou_hall`", "zou_hall"),
)
# The bias and SD of a, then of b, by the numbers of controls and cases.
TABLE_1 = {
    (100, 100): {
        "ZL": (0.038, 0.209, 0.012, 0.137),
        "CM": (0.074, 0.213, 0.043, 0.141),
        "MHS": (0.002, 0.212, -0.033, 0.142),
        "AP": (0.025, 0.225, 0.041, 0.164),
        "PC": (-0.105, 0.169, -0.163, 0.088),
    },
    (200, 100): {
        "ZL": (0.028, 0.180, 0.009, 0.113),
        "CM": (0.039, 0.184, 0.022, 0.115),
        "MHS": (0.022, 0.208, -0.014, 0.142),
        "AP": (0.027, 0.191, 0.034, 0.131),
        "PC": (-0.105, 0.142, -0.129, 0.092),
    },
    (200, 200): {
        "ZL": (0.016, 0.140, 0.002, 0.093),
        "CM": (0.024, 0.142, 0.012, 0.094),
        "MHS": (-0.009, 0.137, -0.014, 0.102),
        "AP": (0.009, 0.144, 0.017, 0.103),
        "PC": (-0.108, 0.123, -0.132, 0.087),
    },
}
# The SD, mean standard error and coverage of a, then of b.
TABLE_3 = {
    (50, 100): (0.230, 0.226, 0.939, 0.160, 0.161, 0.917),
    (100, 100): (0.209, 0.202, 0.920, 0.137, 0.133, 0.922),
    (200, 100): (0.180, 0.186, 0.931, 0.113, 0.113, 0.933),
    (200, 200): (0.140, 0.140, 0.947, 0.093, 0.091, 0.929),
}
# The estimate and standard error of a and b for CA 19-9, then for CA 125.
TABLE_5 = {
    "ZL": ((1.192, 0.158), (0.431, 0.081), (0.7277, 0.1858), (1.005, 0.1309)),
    "MHS": ((1.177, 0.160), (0.399, 0.082), (0.7240, 0.185), (1.001, 0.137)),
    "CM": ((1.235, 0.129), (0.480, 0.074), (0.7605, 0.234), (1.0648, 0.154)),
    "AP": ((1.142, 0.153), (0.468, 0.110), (0.7594, 0.251), (1.1295, 0.255)),
    "PC": ((1.343, 0.192), (0.490, 0.040), (0.6180, 0.202), (0.8421, 0.139)),
}


def _beside(ours: list[str], printed: list[str]) -> list[str]:
    if not printed:
        return ours
    return [f"{own} *{theirs}*" for own, theirs in zip(ours, printed, strict=True)]


def _simulated(
    sizes: tuple[int, int],
    method: object,
    ci: str | None,
    columns: list[pl.Expr],
    printed: tuple[float, ...],
) -> list[str]:
    count = ZOU_HALL_TRIALS if method == "zou_hall" else TRIALS
    df = trials(normal(), normal(2, 1.2), *sizes, count)
    fits = df.roc.fit("y", "x", by="trial", method=method, ci=ci).drop_nulls("estimate")
    named = [column.alias(str(k)) for k, column in enumerate(columns)]
    ours = fits.group_by("term").agg(named).sort("term").drop("term").to_numpy().ravel()
    return _beside(*([f"{value:.3f}" for value in values] for values in (ours, printed)))


def zhou_lin_1() -> Iterator[Row]:
    yield "controls, cases", "method", "bias of a", "SD of a", "bias of b", "SD of b"
    columns = [(pl.col("estimate") - TRUE).mean(), pl.col("estimate").std()]
    for sizes, printed in TABLE_1.items():
        for theirs, ours, method in METHODS:
            cells = _simulated(sizes, method, None, columns, printed.get(theirs, ()))
            yield f"{sizes[0]}, {sizes[1]}", f"{theirs}, {ours}", *cells


def zhou_lin_3() -> Iterator[Row]:
    yield (
        "controls, cases",
        *(f"{what} of {term}" for term in "ab" for what in ("SD", "mean se", "coverage")),
    )
    columns = [pl.col("estimate").std(), pl.col("se").mean(), covers(TRUE).mean()]
    for sizes, printed in TABLE_3.items():
        yield f"{sizes[0]}, {sizes[1]}", *_simulated(sizes, "rank_mle", "mle", columns, printed)


def zhou_lin_5() -> Iterator[Row]:
    yield "method", "CA 19-9, a", "CA 19-9, b", "CA 125, a", "CA 125, b"
    # The ZL row comes out only when ties are broken with the controls first.
    markers = ["ca199", "ca125"]
    df = roc.datasets.pancreas().with_columns(pl.col(markers) - 1e-9 * (1 - pl.col("status")))
    for theirs, ours, method in METHODS:
        ci = "bootstrap" if theirs in ("AP", "PC") else "mle"
        fit = df.roc.fit("status", markers, method=method, ci=ci)
        cells = (
            [f"{estimate:.3f} ({se:.3f})" for estimate, se in pairs]
            for pairs in (fit.select("estimate", "se").rows(), TABLE_5.get(theirs, ()))
        )
        yield f"{theirs}, {ours}", *_beside(*cells)
