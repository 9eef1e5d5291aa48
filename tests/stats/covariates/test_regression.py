"""ROC regression, against statsmodels and likelihoods written out in full."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import optimize, special, stats

import polars_roc as roc
from polars_roc.stats.estimators.pepe_cai import censored_normal

MODELS = "roc_glm", "pepe_cai", "lehmann"
FEW = roc.Bootstrap(40)


def study(seed=0, size=240):
    rng = np.random.default_rng(seed)
    y, age, male = np.arange(size) % 2, rng.normal(60, 10, size), rng.random(size) < 0.5
    x = rng.normal(size=size) + age / 20 + male + y * (1 + 0.03 * (age - 60))
    sex = np.where(male, "Male", "Female")
    return pl.DataFrame({"y": y, "x": x, "age": age, "sex": sex, "site": rng.integers(0, 3, size)})


DF = study()
Y = DF["y"].to_numpy() == 1
Z = np.column_stack([np.ones(len(Y)), DF["age"], DF["sex"] == "Male"])


def fit(df, *covariates, ci=None, shared=None, **options):
    model = roc.Regression(*(covariates or ("age", "sex")), **options)
    return df.roc.given(model).fit("y", "x", ci=ci, **(shared or {}))


def residuals():
    x = DF["x"].to_numpy()
    return x - Z @ sm.OLS(x[~Y], Z[~Y]).fit().params


def placements():
    return (residuals()[~Y] >= residuals()[Y, None]).mean(axis=1)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_roc_glm_is_a_binary_regression(link):
    g = sm.families.links.Probit() if link == "probit" else sm.families.links.Logit()
    fpr = np.tile(np.arange(1, 11) / 11, Y.sum())
    z = Z[Y].repeat(10, axis=0)
    design = np.column_stack([z[:, 0], g(fpr), z[:, 1:], g(fpr) * z[:, 1]])
    detected = 1.0 * (placements().repeat(10) <= fpr)
    expected = sm.GLM(detected, design, sm.families.Binomial(g)).fit(tol=1e-13).params
    found = fit(DF, model=roc.RocGlm(link=link), slope="age")
    assert found["term"].to_list() == ["a", "b", "age", "sex[Male]", "b:age"]
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-6)


def test_pepe_cai_is_a_censored_normal_regression():
    placed, edge = placements(), 0.5 / (~Y).sum()
    deviate = special.ndtri(placed.clip(edge, 1 - edge))
    low, high = np.where(placed == 0, -np.inf, deviate), np.where(placed == 1, np.inf, deviate)
    a, b = censored_normal(low[None], high[None], np.ones((1, Y.sum())), Z[Y, 1:])
    expected = [a[0, 0], b[0, 0], *a[0, 1:]]
    np.testing.assert_allclose(fit(DF, model="pepe_cai")["estimate"], expected, atol=1e-6)


def test_pepe_cai_with_ties_strata_and_a_slope():
    df = DF.with_columns(pl.col("x").round(1))
    x, male = df["x"].to_numpy(), Z[:, 2]
    alike = male[~Y] == male[Y, None]
    m = alike.sum(axis=1)
    above, reached = (
        ((side(x[~Y], x[Y, None])) & alike).sum(axis=1) / m
        for side in (np.greater, np.greater_equal)
    )
    low, high = (special.ndtri(own.clip(0.5 / m, 1 - 0.5 / m)) for own in (above, reached))
    low, high = np.where(above == 0, -99, low), np.where(reached == 1, 99, high)

    def loss(theta):
        a, b = theta[0] + theta[2] * male[Y], theta[1] + theta[3] * male[Y]
        ranged = special.ndtr(a + b * high) - special.ndtr(a + b * low)
        return -np.log(np.where(low < high, ranged, b * stats.norm.pdf(a + b * low))).sum()

    expected = optimize.minimize(
        loss,
        [1, 1, 0, 0],
        method="SLSQP",
        tol=1e-12,
        bounds=[(0, 2), (0.6, 2), (-1, 1), (-0.5, 0.5)],
    ).x
    found = fit(df, "sex", model="pepe_cai", slope="sex")
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-4)


@pytest.mark.parametrize("adjust", [None, (), "strata"])
def test_lehmann_is_a_cox_regression(adjust):
    df = DF if adjust is None else DF.with_columns(pl.col("x").round(1))
    time, strata, main = residuals() if adjust is None else df["x"].to_numpy(), None, Z[:, 1:]
    if adjust == "strata":
        adjust, strata, main = (
            roc.Strata("sex", "site"),
            df["site"].to_numpy() + 3 * Z[:, 2],
            Z[:, 1:2],
        )
    cox = sm.PHReg(time + 50, np.hstack([Z * Y[:, None], main]), strata=strata, ties="efron").fit()
    found = fit(df, model="lehmann", adjust=adjust)["estimate"].to_numpy()
    np.testing.assert_allclose(found, np.insert(-cox.params[:3], 1, 1), atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_curves_follow_from_the_coefficients(model):
    a, b, age, male = fit(DF, model=model)["estimate"]
    a += 65 * age + male
    at = DF.roc.given(roc.Regression("age", "sex", model=model), at={"age": 65, "sex": "Male"})
    auc, tpr = special.ndtr(a / np.hypot(1, b)), special.ndtr(a + b * special.ndtri(0.2))
    if model == "lehmann":
        auc, tpr = special.expit(a), 0.2 ** np.exp(-a)
    found = at.summary("y", "x", tpr_at=0.2, ci=FEW)
    np.testing.assert_allclose(found["estimate"], [auc, tpr])
    assert found["estimate"].is_between(found["lower"], found["upper"]).all()
    assert found["method"].to_list() == [model] * 2
    assert at.curve("y", "x", fpr=[0.2], band="pointwise", ci=FEW)["tpr"][0] == pytest.approx(tpr)


def test_columns_and_tests():
    found = (
        DF.lazy()
        .rename({"age": "z"})
        .roc.given(roc.Regression("z"))
        .fit("y", "x", ci=roc.Bootstrap(40, kind="normal"))
        .collect()
    )
    assert found.columns[1:9] == [
        "method",
        "term",
        "estimate",
        "se",
        "lower",
        "upper",
        "z",
        "p_value",
    ]
    np.testing.assert_allclose(found["z"], found["estimate"] / found["se"])
    np.testing.assert_allclose(found["p_value"], 2 * stats.norm.sf(found["z"].abs()))


def test_the_controls_model_may_use_other_columns():
    model = roc.Regression("age", adjust=["age", "sex"])
    for at in None, [50, 60]:
        found = DF.lazy().roc.given(model, at).auc("y", "x", ci=None).collect()
        assert found.columns[:3] == ["marker", "age", "method"]
        assert found["auc"].count() == (2 if at else 25)


@pytest.mark.parametrize("model", MODELS)
def test_clusters_and_counts(model):
    df = DF.with_row_index("id")
    copies = pl.concat([df] * 4)
    alone, clustered, ignored = (
        fit(own, model=model, ci=roc.Bootstrap(100, cluster=cluster))["se"][2]
        for own, cluster in ((df, "id"), (copies, "id"), (copies, None))
    )
    assert clustered == pytest.approx(alone, rel=0.1)
    assert ignored < 0.7 * alone
    counted = fit(df.with_columns(k=4), model=model, shared={"counts": "k"})
    assert_frame_equal(counted, fit(copies, model=model))


def test_weights_act_as_copies():
    df = DF.with_columns(k=pl.col("site") + 1)
    weighted, counted = (fit(df, shared={name: "k"})["estimate"] for name in ("weights", "counts"))
    np.testing.assert_allclose(weighted, counted, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_bad_data_get_nulls_and_a_note(model):
    collinear = fit(
        DF.with_columns(months=12 * pl.col("age")), "age", "months", "sex", model=model, ci=FEW
    )
    assert collinear["estimate"].is_null().to_list() == [False, False, True, True, False]
    assert "collinear" in collinear["note"][2]

    for who in pl.lit(True), pl.col("sex") == "Male":
        apart = fit(
            DF.with_columns(pl.col("x") + 50 * pl.col("y") * who), "sex", model=model, ci=FEW
        )
        assert apart["estimate"].is_null().all()
        assert "separated" in apart["note"][0]

    df = DF.with_columns(pl.col("site").cast(pl.String))
    groups = pl.concat([df.with_columns(g=0), df.filter(pl.col("site") != "2").with_columns(g=1)])
    empty = fit(groups, "site", model=model, ci=FEW, shared={"by": "g"})
    assert empty["term"].to_list() == ["a", "b", "site[1]", "site[2]"] * 2
    assert empty["estimate"].is_null().to_list() == [False] * 7 + [True]
    assert "level" in empty["note"][7]
    # Cases at a level without controls are left out, and change nothing.
    others = df.filter(pl.col("site") != "2")
    lonely = fit(df.filter((pl.col("site") != "2") | (pl.col("y") == 1)), "site", model=model)
    np.testing.assert_allclose(
        lonely["estimate"][:3], fit(others, "site", model=model)["estimate"], atol=1e-6
    )
    assert fit(df.with_columns(x=1.0), "site", model=model)["note"][0] == "the marker is constant"
    assert (
        fit(DF.with_columns(x=pl.when(pl.col("y") == 0).then("x")), model=model, ci=FEW)["note"][0]
        == "no cases"
    )


def test_refusals():
    model = roc.Regression("age")
    at = DF.roc.given(model, at=60)
    for call, words in [
        (lambda: DF.roc.given("age").fit("y", "x"), r"roc.Regression\('age'\)"),
        (lambda: at.cutpoints("y", "x"), "no cutpoints"),
        (lambda: at.moments("y", "x"), "no moments"),
        (lambda: at.working_samples("y", "x"), "no working_samples"),
        (lambda: at.auc("y", "x", method="binormal"), "Leave method out"),
        (lambda: at.fit("y", "x", method="lehmann"), "Leave method out"),
        (lambda: at.fit("y", "x", ci="delong"), "not available"),
        (lambda: DF.roc.auc("y", "x", adjust=model), "cannot adjust"),
        (lambda: DF.roc.given(roc.Regression("age", adjust=model)), "cannot adjust"),
        (lambda: roc.Regression("age", slope="sex"), "slope"),
        (lambda: roc.Regression("age", slope="age", model="lehmann"), "no slope"),
        (lambda: roc.Regression("age", model="cox"), "model"),
        (lambda: fit(DF.rename({"age": "a"}), "a"), "Rename"),
    ]:
        with pytest.raises(roc.RocError, match=words):
            call()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from(MODELS), st.integers(-9, 9), st.floats(-1, 1))
def test_units_row_order_and_shared_shifts_do_not_matter(seed, model, power, shift):
    df = study(seed, 120)
    changed = df.reverse().with_columns(
        x=-(pl.col("x") + shift * pl.col("age")), age=pl.col("age") * 10.0**power
    )
    found = fit(changed, model=model, shared={"direction": "lower"})["estimate"].to_numpy()
    expected = fit(df, model=model)["estimate"]
    np.testing.assert_allclose(found * [1, 1, 10.0**power, 1], expected, atol=1e-6)


@pytest.mark.parametrize("transform", [None, "box_cox"])
def test_smooth_with_a_constant_variance(transform):
    model = roc.Smooth("age", bandwidth=1e6, variance_bandwidth=None, transform=transform)
    at = DF.roc.given(model, at=[50, 70])
    found = at.moments("y", "x")
    assert found["variance_bandwidth"].is_null().all()
    assert at.auc("y", "x", ci=FEW)["se"].is_not_null().all()
    if transform is None:  # so wide a window gives the least-squares line
        x = DF["x"].to_numpy()
        expected = [sm.OLS(x[own], Z[own, :2]).fit().resid.std() for own in (~Y, Y)]
        np.testing.assert_allclose(found["sd"], expected * 2, rtol=1e-6)


@pytest.mark.parametrize("model", ["roc_glm", "pepe_cai", "lehmann"])
def test_a_covariate_that_only_cases_have(model):
    rng, y = np.random.default_rng(0), np.arange(2000) < 1000
    age, lead = rng.uniform(50, 80, 2000), rng.uniform(0, 8, 2000)
    x = rng.normal(size=2000) + age / 20 + y * (2 - 0.2 * lead)
    full = pl.DataFrame({"y": y, "age": age, "x": x, "lead": lead})
    df = full.with_columns(lead=pl.when("y").then("lead"))
    options = roc.Regression("lead", model=model, adjust=roc.Linear("age"))
    found = df.roc.given(options).fit("y", "x", ci=None)
    assert found["n_controls"][0] == 1000 and found["estimate"][2] < -0.1
    areas = df.roc.given(options, at=[1, 7]).auc("y", "x", ci=None)["auc"].to_list()
    assert areas[0] > areas[1] + 0.15
    if model != "lehmann":  # the curves are binormal, and a Cox model uses the controls' values
        assert areas == approx([0.898, 0.664], abs=0.04)
        assert found["estimate"][2] == approx(-0.2, abs=0.04)
        assert found.equals(full.roc.given(options).fit("y", "x", ci=None))
    by_default, unadjusted = (
        df.roc.given(roc.Regression("lead", model=model, adjust=adjust)).auc("y", "x", ci=None)
        for adjust in (None, ())
    )
    assert by_default.equals(unadjusted) and by_default["auc"].null_count() == 0
