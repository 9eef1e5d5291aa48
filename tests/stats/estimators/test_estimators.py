"""Each estimator against R, its paper, or another library."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import MARKERS, PANCREAS, REFERENCE, binormal, classes, frame, row
from pytest import approx
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import polars_roc as roc
from polars_roc.stats.estimators.table import find
from polars_roc.stats.samples.classes import CasesAndControls, MarkerRows
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples
from polars_roc.stats.work import supervised


def terms(df, method, marker="x", status="y", column="estimate", **options):
    return dict(df.roc.fit(status, marker, method=method, **options).select("term", column).rows())


def auc(df, method, marker="x", status="y", **options):
    return row(df.roc.auc(status, marker, method=method, ci=None, **options))["auc"]


@pytest.mark.parametrize("marker", MARKERS)
def test_values_from_r(marker):
    known = REFERENCE["pancreas"][marker]

    def fitted(method, *names, column="estimate"):
        found = terms(PANCREAS, method, marker, "status", column)
        return [found[name] for name in names or found]

    for method in "binormal", "biweibull", "bigamma", "lehmann":
        assert auc(PANCREAS, method, marker, "status") == approx(known[f"{method}_auc"], abs=1e-6)
    assert auc(PANCREAS, "norm_silver", marker, "status") == approx(
        known["gaussian_silverman_auc"], abs=1e-8
    )
    assert fitted("kernel") == approx(known["silverman_bandwidths"], rel=1e-9)
    assert fitted("biweibull", "shape") == approx([known["biweibull_shape"]], abs=1e-6)
    assert fitted("lehmann", "beta") == approx([known["lehmann_beta"]], abs=1e-6)
    assert fitted("lehmann", "beta", column="se") == approx([known["lehmann_beta_se"]], abs=1e-6)
    assert fitted("rank_mle") == approx([known["rank_mle_a"], known["rank_mle_b"]], abs=1e-6)
    assert fitted("rank_mle", column="se") == approx(
        [known["rank_mle_a_se"], known["rank_mle_b_se"]], abs=1e-6
    )
    for link in "probit", "logit":
        assert fitted(roc.RocGlm(link)) == approx(known[f"roc_glm_{link}"], abs=1e-5)


def test_table_5_of_zhou_and_lin():
    controls_first = PANCREAS.with_columns(pl.col(MARKERS) - 1e-9 * (1 - pl.col("status")))
    fit = controls_first.roc.fit("status", MARKERS, method="rank_mle")
    assert fit["estimate"].to_list() == approx([1.192, 0.431, 0.7277, 1.005], abs=0.001)
    assert fit["se"].to_list() == approx([0.158, 0.081, 0.1858, 0.1309], abs=0.001)


def test_rank_mle_on_ratings_is_the_dorfman_alf_fit():
    controls, cases = (
        np.array([33, 6, 6, 11, 2]),
        np.array([3, 2, 2, 11, 33]),
    )  # Hanley, McNeil 1982

    def loss(p):
        cuts = np.r_[-np.inf, p[2:], np.inf]
        shares = np.diff(stats.norm.cdf(cuts)), np.diff(stats.norm.cdf(p[1] * cuts - p[0]))
        return -(controls @ np.log(shares[0]) + cases @ np.log(shares[1]))

    best = optimize.minimize(
        loss,
        [1.5, 0.7, 0.1, 0.5, 0.8, 1.6],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-12, "maxfev": 20_000, "maxiter": 20_000},
    ).x
    df = frame(np.repeat(range(5), controls), np.repeat(range(5), cases))
    assert list(terms(df, "rank_mle").values()) == approx(best[:2], abs=1e-5)
    fitted = df.roc.cutpoints("y", "x", method="rank_mle", threshold=[1, 2, 3, 4])
    assert fitted["specificity"].to_list() == approx(stats.norm.cdf(best[2:]), abs=1e-5)


def test_rank_mle_thresholds_recover_the_transformation():
    df = binormal(0, 3000, 3000, 1.5, 1.3).with_columns(pl.col("x").exp())
    curve = df.roc.curve("y", "x", method="rank_mle", fpr=[0.05, 0.3, 0.8])
    assert np.log(curve["threshold"].to_numpy()) == approx(
        stats.norm.isf([0.05, 0.3, 0.8]), abs=0.08
    )


@pytest.mark.parametrize("link", ["probit", "logit"])
@pytest.mark.parametrize("reference", ["empirical", "normal"])
def test_roc_glm_against_statsmodels(link, reference):
    df = binormal(1, 70, 60).with_columns(pl.col("x").round(1))
    x, y = classes(df)
    placement = (
        (x >= y[:, None]).mean(1)
        if reference == "empirical"
        else stats.norm.sf(y, x.mean(), x.std(ddof=1))
    )
    points = 0.1 + 0.5 * np.arange(1, 8) / 8
    g = getattr(sm.families.links, link.capitalize())()
    records = (placement[:, None] <= points + 1e-12).ravel()
    wanted = (
        sm.GLM(records, sm.add_constant(np.tile(g(points), 60)), sm.families.Binomial(g))
        .fit(tol=1e-12)
        .params
    )
    method = roc.RocGlm(link, reference, (0.1, 0.6), 7)
    assert list(terms(df, method).values()) == approx(wanted, abs=1e-6)
    assert auc(df, method) == approx(
        integrate.quad(lambda f: g.inverse(wanted[0] + wanted[1] * g(f)), 0, 1)[0], abs=1e-6
    )


def test_lehmann_against_statsmodels_on_heavy_ties():
    df = binormal(2, 80, 50).with_columns(pl.col("x").round() + 10)
    wanted = sm.PHReg(df["x"].to_numpy(), df["y"].to_numpy()[:, None], ties="efron").fit()
    assert terms(df, "lehmann")["beta"] == approx(wanted.params[0], abs=1e-6)
    assert terms(df, "lehmann", column="se")["beta"] == approx(wanted.bse[0], abs=1e-6)


def test_bigamma_against_scipy():
    x, y = classes(PANCREAS, "ca125", "status")
    (k0, _, s0), (k1, _, s1) = stats.gamma.fit(x, floc=0), stats.gamma.fit(y, floc=0)
    assert list(terms(PANCREAS, "bigamma", "ca125", "status").values()) == approx(
        [k0, s0, k1, s1], rel=1e-6
    )
    found = row(PANCREAS.roc.curve("status", "ca125", method="bigamma", fpr=[0.2]))
    assert found["tpr"] == approx(stats.gamma.sf(stats.gamma.isf(0.2, k0, scale=s0), k1, scale=s1))


def delta_error(log_likelihood, theta, index):
    gradient = approx_fprime(theta, index, centered=True).ravel()
    return np.sqrt(gradient @ np.linalg.solve(-approx_hess(theta, log_likelihood), gradient))


def test_biweibull_error_against_a_numerical_hessian():
    x, y = classes(PANCREAS, "ca125", "status")
    theta = np.log(list(terms(PANCREAS, "biweibull", "ca125", "status").values()))

    def log_likelihood(p):
        return sum(
            stats.weibull_min.logpdf(v, np.exp(p[0]), scale=np.exp(s)).sum()
            for v, s in ((x, p[1]), (y, p[2]))
        )

    wanted = delta_error(
        log_likelihood, theta, lambda p: 1 / (1 + np.exp(np.exp(p[0]) * (p[1] - p[2])))
    )
    assert row(PANCREAS.roc.auc("status", "ca125", method="biweibull"))["se"] == approx(
        wanted, rel=1e-4
    )


@pytest.mark.parametrize("transform", ["box_cox", "yeo_johnson"])
def test_power_transforms_against_scipy(transform):
    x, y = classes(PANCREAS, "ca125", "status")
    pooled = np.r_[x, y]
    if transform == "box_cox":
        apply, profile, x, y = stats.boxcox, stats.boxcox_llf, x / 20, y / 20
        jacobian = np.log(np.r_[x, y]).sum()
    else:
        apply, profile = stats.yeojohnson, stats.yeojohnson_llf
        x, y = (x - pooled.mean()) / pooled.std(), (y - pooled.mean()) / pooled.std()
        jacobian = (np.sign(np.r_[x, y]) * np.log1p(np.abs(np.r_[x, y]))).sum()
    power = optimize.minimize_scalar(lambda p: -profile(p, x) - profile(p, y), bracket=(-2, 0)).x
    u, v = apply(x, power), apply(y, power)
    theta = np.array([u.mean(), u.std(), v.mean(), v.std(), power])

    def log_likelihood(p):
        normal = (
            stats.norm.logpdf(apply(x, p[4]), *p[:2]).sum()
            + stats.norm.logpdf(apply(y, p[4]), *p[2:4]).sum()
        )
        return normal + (p[4] - 1) * jacobian

    def area(p):
        return stats.norm.cdf((p[2] - p[0]) / np.hypot(p[1], p[3]))

    method = roc.Binormal(transform)
    found = row(PANCREAS.roc.auc("status", "ca125", method=method))
    assert terms(PANCREAS, method, "ca125", "status")["lambda"] == approx(power, abs=1e-5)
    assert found["auc"] == approx(area(theta), abs=1e-6)
    assert found["se"] == approx(delta_error(log_likelihood, theta, area), rel=1e-3)


def test_order_restricted_against_its_definition():
    df = binormal(3, 30, 40, 0.1, 2)
    x, y = classes(df)
    t = np.r_[-np.inf, np.sort(np.r_[x, y])][:, None]
    f, g = (x <= t).mean(1), (y <= t).mean(1)
    pooled = (30 * f + 40 * g) / 70
    wanted = np.trapezoid(1 - np.minimum(g, pooled), np.maximum(f, pooled))
    assert auc(df, "order") == approx(wanted) and wanted > auc(df, "empirical")


BIWEIGHT = stats.beta(3, 3, loc=-1, scale=2)


@pytest.mark.parametrize("size", [40, 3000])
@pytest.mark.parametrize(("kernel", "shape"), [("gaussian", stats.norm), ("biweight", BIWEIGHT)])
def test_kernel_curve_against_plain_sums(kernel, shape, size):
    df, method = binormal(4, size, size), roc.Kernel(kernel, (0.3, 0.5))
    x, y = classes(df)
    grid = np.linspace(7, -6, 1301)[:, None]
    fpr, tpr = shape.sf((grid - x) / 0.3).mean(1), shape.sf((grid - y) / 0.5).mean(1)
    assert auc(df, method) == approx(np.trapezoid(tpr, fpr), abs=5e-5)
    found = df.roc.cutpoints("y", "x", method=method, threshold=grid[500:800:50, 0])
    assert found["sensitivity"].to_list() == approx(tpr[500:800:50], abs=1e-4)
    assert found["specificity"].to_list() == approx(1 - fpr[500:800:50], abs=1e-4)


@pytest.mark.parametrize(("name", "shape"), [("norm_ucv", stats.norm), ("bi_ucv", BIWEIGHT)])
def test_cross_validated_bandwidth_minimises_the_plain_score(name, shape):
    df = binormal(5, 80, 80)
    x, grid = classes(df)[0], np.linspace(-7, 7, 1401)

    def score(h):
        density = shape.pdf((grid[:, None] - x) / h).mean(1) / h
        left_out = (shape.pdf((x[:, None] - x) / h).sum(1) - shape.pdf(0)) / (79 * h)
        return np.trapezoid(density**2, grid) - 2 * left_out.mean()

    chosen = terms(df, name)["bandwidth_controls"]
    assert score(chosen) <= min(map(score, chosen * np.geomspace(0.4, 2, 25))) + 1e-6


def test_cross_validation_does_not_collapse_on_ties():
    fit = (
        binormal(0, 300, 300).with_columns(pl.col("x").round()).roc.fit("y", "x", method="norm_ucv")
    )
    assert fit["estimate"].min() >= 0.5 and "end of its search" in fit["note"][0]


def test_kernel_interval_is_on_the_log_scale():
    found = row(PANCREAS.roc.auc("status", "ca125", method="kernel"))
    assert (1 - found["lower"]) * (1 - found["upper"]) == approx((1 - found["auc"]) ** 2)


@pytest.mark.parametrize(
    "method",
    [
        "empirical",
        "order",
        roc.Kernel(bandwidth=0.4),
        "binormal",
        roc.Binormal("box_cox"),
        roc.Binormal("yeo_johnson"),
        "biweibull",
        "bigamma",
        "lehmann",
        "roc_glm",
        "rank_mle",
    ],
    ids=str,
)
def test_a_batch_of_counts_equals_fits_to_the_resampled_rows(method):
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.gamma(4, 1, 40).round(1)), np.sort(rng.gamma(4, 1.4, 30).round(1))
    counts = rng.multinomial(40, [1 / 40] * 40, 5), rng.multinomial(30, [1 / 30] * 30, 5)
    data = TwoSamples.of(CasesAndControls.of(MarkerRows(np.r_[x, y], np.arange(70) >= 40), 1))
    with supervised(None):
        batched = (
            find(method).fit(data.reweighted(*(ReplicateWeights(1.0 * c) for c in counts))).auc()
        )
    wanted = [
        auc(frame(np.repeat(x, a), np.repeat(y, b)), method) for a, b in zip(*counts, strict=True)
    ]
    assert batched == approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    "method", ["biweibull", "bigamma", roc.Binormal("box_cox"), "binormal"], ids=str
)
def test_lower_direction_fits_the_marker_as_measured(method):
    higher, lower = (
        row(PANCREAS.roc.cutpoints("status", "ca125", method=method, threshold=20, direction=d))
        for d in ("higher", "lower")
    )
    assert lower["sensitivity"] == approx(1 - higher["sensitivity"])
    assert auc(PANCREAS, method, "ca125", "status", direction="lower") == approx(
        1 - auc(PANCREAS, method, "ca125", "status")
    )


def test_labels_tell_option_sets_apart():
    methods = PANCREAS.roc.auc(
        "status", "ca125", method=["all", roc.RocGlm("logit"), "BB"], ci=None
    )["method"]
    assert methods.is_unique().all() and len(methods) == 21 and methods[-1] == "roc_glm(link=logit)"


def test_roc_glm_says_when_ties_lower_it():
    ratings = np.repeat(range(5), 20)
    assert "costs 0.10" in row(frame(ratings, ratings).roc.auc("y", "x", method="roc_glm"))["note"]


def test_term_intervals_stay_possible():
    beta, delta = binormal(0, 8, 8, 2).roc.fit("y", "x", method="lehmann").to_dicts()
    assert (delta["lower"], delta["upper"]) == approx(np.exp([beta["lower"], beta["upper"]]))
    skewed = binormal(0, 100, 100).with_columns(x=1000 - pl.col("x").exp())
    power = skewed.roc.fit("y", "x", method=roc.Binormal("box_cox")).row(-1, named=True)
    assert power["estimate"] > 4.99 and power["se"] is None and "search range" in power["note"]
