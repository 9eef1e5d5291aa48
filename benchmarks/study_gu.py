"""The tables and the example of Gu, Ghosal and Roy (2008), and their test of binormality."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from calibration.outcomes import each_trial
from report import Row
from scipy import integrate, stats
from simulate import Draw, bimodal, coverage_and_width, drawn_from, normal, trials

import polars_roc as roc


def _beta(mean: float, sd: float) -> object:
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


# Each family, and the parameters of its controls.
FAMILIES = {
    "lognormal": (lambda u, s: stats.lognorm(s, scale=np.exp(u)), (0, 1)),
    "exponential": (lambda u, s: stats.expon(u, 2 * s), (0, 1)),
    "gamma": (lambda u, s: stats.gamma((u / s) ** 2, scale=s**2 / u), (1, 1)),
    "beta": (_beta, (0.15, 0.15)),
}
# Coverage in percent and mean width of BB, BN-G, BN-T and SP, by the cases' parameters and the
# number in each class.
TABLE_1 = {
    ("lognormal", (1, 1), 15): "89.9 .262 88.6 .254 86.6 .250 92.3 .276",
    ("lognormal", (1, 1), 50): "89.3 .149 87.1 .141 88.2 .143 90.0 .176",
    ("lognormal", (3, 3), 15): "86.1 .230 85.9 .233 80.1 .205 82.0 .275",
    ("lognormal", (3, 3), 50): "88.6 .136 89.0 .134 87.3 .122 15.0 .162",
    ("exponential", (1, 1), 15): "87.5 .305 86.2 .288 86.0 .285 88.0 .304",
    ("exponential", (1, 1), 50): "88.6 .172 88.8 .159 85.6 .158 88.5 .167",
    ("exponential", (3, 3), 15): "85.4 .098 85.7 .097 91.0 .076 93.0 .110",
    ("exponential", (3, 3), 50): "90.2 .057 77.2 .062 92.5 .045 91.9 .065",
    ("gamma", (2, 1), 15): "88.6 .244 87.6 .234 84.0 .223 87.3 .244",
    ("gamma", (2, 1), 50): "88.6 .140 85.1 .132 86.0 .133 86.7 .146",
    ("gamma", (5, 3), 15): "85.2 .101 86.1 .105 85.8 .084 88.2 .108",
    ("gamma", (5, 3), 50): "90.6 .059 83.7 .061 88.6 .051 84.7 .057",
    ("beta", (0.2, 0.3), 15): "89.1 .321 87.8 .323 86.7 .336 86.5 .348",
    ("beta", (0.2, 0.3), 50): "89.8 .182 89.2 .177 77.4 .212 82.1 .184",
    ("beta", (0.5, 0.45), 15): "89.6 .333 87.6 .332 87.4 .440 83.4 .341",
    ("beta", (0.5, 0.45), 50): "88.6 .189 91.2 .187 79.6 .266 66.2 .211",
}
# The same for BB, EL, MW, LT, PB and PTB, by the true AUC, with 50 in each class.
TABLE_2 = {
    ("normal", 0.8): "94.4 .177 94.1 .178 93.8 .181 95.4 .181 93.0 .175 96.9 .197",
    ("normal", 0.9): "93.2 .123 93.5 .128 92.0 .127 94.7 .133 91.5 .123 97.0 .159",
    ("normal", 0.95): "90.7 .082 89.6 .087 88.2 .085 92.9 .093 88.4 .081 94.9 .136",
    ("exponential", 0.8): "94.7 .171 94.5 .173 93.9 .175 95.5 .175 92.7 .169 95.7 .189",
    ("exponential", 0.9): "94.0 .121 93.2 .125 92.0 .125 94.8 .129 92.4 .120 97.4 .150",
    ("exponential", 0.95): "90.5 .082 89.8 .088 88.2 .086 NA NA 90.0 .084 94.6 .143",
}


def _beside(results: list[pl.DataFrame], auc: float, printed: str) -> Iterator[str]:
    figures = printed.replace(" .", " 0.").split()
    for result, covered, width in zip(results, figures[::2], figures[1::2], strict=True):
        yield f"{coverage_and_width(result, auc)} *{covered} ({width})*"


def gu_1() -> Iterator[Row]:
    yield "cases, true AUC", "per class", "BB", "BN-G", "BN-T", "SP"
    percentile = roc.Bootstrap(500, kind="percentile")
    calls = (
        (roc.BayesianBootstrap(500), "posterior"),
        (roc.RocGlm(points=19), percentile),
        (roc.Binormal("box_cox"), percentile),
        ("location_scale", percentile),
    )
    for (name, parameters, size), printed in TABLE_1.items():
        family, of_controls = FAMILIES[name]
        controls, cases = family(*of_controls), family(*parameters)
        auc = cases.sf(controls.ppf((np.arange(100_000) + 0.5) / 100_000)).mean()
        df = trials(drawn_from(controls), drawn_from(cases), size, size, 1000)
        results = [each_trial(df, "auc", method=method, ci=ci, level=0.9) for method, ci in calls]
        yield f"{name} {parameters}, {auc:.3f}", str(size), *_beside(results, auc, printed)


def _classes(family: str, auc: float) -> tuple[Draw, Draw]:
    if family == "normal":
        return normal(), normal(5**0.5 * stats.norm.ppf(auc), 2)
    return drawn_from(stats.expon()), drawn_from(stats.expon(scale=auc / (1 - auc)))


def gu_2() -> Iterator[Row]:
    closed, kinds = ["empirical_likelihood", "delong", "logit"], ["percentile", "studentized"]
    yield "data, AUC", "BB", *(f"`{name}`" for name in closed + kinds)
    calls = (
        {"method": roc.BayesianBootstrap(1000), "ci": "posterior"},
        *({"ci": name} for name in closed),
        {"ci": roc.Bootstrap(1000, kind=kinds)},
    )
    for (family, auc), printed in TABLE_2.items():
        df = trials(*_classes(family, auc), 50, 50, 2000)
        results = [
            part
            for call in calls
            for part in each_trial(df, "auc", **call).partition_by("ci_method")
        ]
        yield f"{family}, {auc}", *_beside(results, auc, printed)


def gu_example() -> Iterator[Row]:
    yield "figure", "ours", "printed"
    pancreas, method = roc.datasets.pancreas().roc, roc.BayesianBootstrap(5000)
    found = pancreas.auc("status", "ca199", method=method, ci="posterior").row(0, named=True)
    yield "AUC of CA 19-9", f"{found['auc']:.4f}", "*0.8542*"
    yield "its 95% interval", f"{found['lower']:.4f} to {found['upper']:.4f}", "*0.7834 to 0.8995*"
    # The paper's appendix integrates over the inner grid points alone.
    curve = pancreas.curve("status", "ca199", method=method, fpr=np.arange(1, 100) / 100)
    yield "the AUC by the appendix's rule", f"{integrate.simpson(curve['tpr'], dx=0.01):.4f}", ""
    for marker, name, statistic, critical in (
        ("ca199", "CA 19-9", 0.3992, 0.4603),
        ("ca125", "CA 125", 0.1469, 0.2462),
    ):
        test = pancreas.test_binormal("status", marker, calibration="uncentred", draws=1000)
        ours = f"{test['statistic'][0]:.4f} ({test['critical_value'][0]:.4f})"
        yield f"T of {name} (5% critical value)", ours, f"*{statistic} ({critical})*"


def binormality() -> Iterator[Row]:
    calibrations = "simulated", "centred", "uncentred"
    yield "data", "per class", "trials", *(f"`{name}`" for name in calibrations)
    x = pl.col("x")
    for title, cases, bend, size, count in (
        ("binormal", normal(1.5, 1.5), x, 50, 500),
        ("binormal, exponentiated", normal(1.5, 1.5), x.exp(), 50, 500),
        ("binormal, rounded to whole numbers", normal(1.5, 1.5), x.round(), 50, 500),
        ("bimodal cases", bimodal, x, 200, 100),
    ):
        df = trials(normal(), cases, size, size, count).with_columns(bend)
        results = (
            each_trial(df, "test_binormal", calibration=name, draws=99) for name in calibrations
        )
        rates = [(result["p_value"] <= 0.05).mean() for result in results]
        yield title, str(size), str(count), *(f"{rate:.1%}" for rate in rates)
