"""Clusters and strata, against the survey variance written out with loops."""

import numpy as np
import polars as pl
import pytest
from helpers import pair_scores, row
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import polars_roc as roc

DESIGN = {"weights": "w", "cluster": "unit", "strata": "stratum"}


def survey(seed=0, size=900):
    """Twelve strata of two or three units, whose numbers repeat."""
    rng = np.random.default_rng(seed)
    stratum = rng.integers(12, size=size)
    unit, y = rng.integers(2 + stratum % 2), rng.random(size) < 0.4
    x, z = rng.normal(size=(2, size)) + y * rng.normal(1, 0.5, (2, 12, 3))[:, stratum, unit]
    columns = {"y": y, "x": x.round(1), "z": z, "w": rng.uniform(1, 4, size)}
    return pl.DataFrame(
        columns | {"stratum": stratum, "unit": unit, "arm": rng.integers(3, size=size)}
    )


DF = survey()


def influence(df, marker="x", inside=True):
    y, x, w = df["y"].to_numpy(), df[marker].to_numpy(), df["w"].to_numpy() * inside
    shares, scores = w / np.where(y, w[y].sum(), w[~y].sum()), pair_scores(x[~y], x[y])
    auc, found = shares[y] @ scores @ shares[~y], np.empty(len(y))
    found[y], found[~y] = scores @ shares[~y], shares[y] @ scores
    return shares * (found - auc)


def error(df, values):
    variance = 0
    for _, own in df.with_columns(u=values).group_by("stratum"):
        totals = own.group_by("unit").agg(pl.col("u").sum())["u"].to_numpy()
        variance += len(totals) * totals.var(ddof=1)
    return variance**0.5


def test_the_error_of_an_auc_and_its_t_interval():
    found, se = row(DF.roc.auc("y", "x", ci="delong", **DESIGN)), error(DF, influence(DF))
    assert found["se"] == approx(se)
    assert found["upper"] - found["auc"] == approx(stats.t.ppf(0.975, 30 - 12) * se)
    assert row(DF.roc.auc("y", "x", **DESIGN))["se"] == approx(se)
    assert row(DF.roc.screen("y", "x", **DESIGN))["se"] == approx(se)


def test_clusters_without_strata_and_strata_without_clusters():
    df = DF.with_columns(w=1.0, unit=pl.col("stratum") * 3 + pl.col("unit"), stratum=0)
    assert row(df.roc.auc("y", "x", cluster="unit"))["se"] == approx(error(df, influence(df)))
    df = DF.with_columns(unit=pl.int_range(pl.len()))
    found = df.roc.auc("y", "x", weights="w", strata="stratum")
    assert row(found)["se"] == approx(error(df, influence(df)))


def test_a_group_is_a_domain_in_which_an_absent_cluster_counts_as_zero():
    df = DF.with_columns(part=(pl.col("unit") > 0) | (pl.col("stratum") < 4))
    for found in df.roc.auc("y", "x", by="part", **DESIGN).iter_rows(named=True):
        inside = (df["part"] == found["part"]).to_numpy()
        assert found["se"] == approx(error(df, influence(df, inside=inside)))


def test_differences_subtract_the_influences():
    paired = row(DF.roc.compare("y", ["x", "z"], ci="delong", **DESIGN))
    assert paired["se"] == approx(error(DF, influence(DF, "z") - influence(DF)))
    assert row(DF.roc.test_equal("y", ["x", "z"], ci="delong", **DESIGN))["p_value"] == approx(
        paired["p_value"]
    )
    two = DF.filter(pl.col("arm") < 2)
    groups = row(two.roc.compare_groups("y", "x", "arm", ci="delong", **DESIGN))
    a, b = (influence(two, inside=(two["arm"] == k).to_numpy()) for k in (0, 1))
    assert groups["se"] == approx(error(two, b - a))
    equal = two.roc.test_equal("y", "x", between="arm", ci="delong", **DESIGN)
    assert row(equal)["p_value"] == approx(groups["p_value"])


def test_a_predictive_value_gets_wilsons_interval_on_its_own_variance():
    positive, y, w = (DF["x"] >= 0.5).to_numpy(), DF["y"].to_numpy(), DF["w"].to_numpy()
    ppv = w[positive & y].sum() / w[positive].sum()
    se = error(DF, w * positive * (y - ppv) / w[positive].sum())
    found = row(DF.roc.accuracy("y", "x", 0.5, **DESIGN).filter(measure="ppv"))
    assert found["estimate"] == approx(ppv)
    assert found["upper"] - found["lower"] == approx(2 * stats.t.ppf(0.975, 18) * se, rel=0.02)


@pytest.mark.parametrize("ci", ["percentile", "jeffreys"])
def test_resampling_honours_the_strata(ci):
    closed, drawn = DF.roc.auc("y", "x", ci=["delong", ci], **DESIGN)["se"]
    assert drawn == approx(closed, rel=0.06)


def test_rows_repeated_within_a_cluster_add_nothing():
    once = DF.with_row_index("id").head(200)
    plain = once.roc.summary("y", "z", pauc=0.3)
    repeated = pl.concat([once] * 4).roc.summary("y", "z", pauc=0.3, cluster="id")
    assert repeated["se"].to_list() == approx(plain["se"].to_list(), rel=0.07)


def test_a_lone_cluster_gets_a_note():
    lonely = DF.with_columns(unit=pl.when(stratum=3).then(0).otherwise("unit"))
    found = row(lonely.roc.auc("y", "x", **DESIGN))
    assert "only one cluster" in found["note"] and found["se"] > 0
    for verb in "auc", "screen":
        found = row(getattr(DF.roc, verb)("y", "x", cluster=pl.col("y").alias("side")))
        assert found["lower"] is None and "or clusters" in found["note"]


def test_lazy_and_shuffled_frames_agree():
    shuffled = DF.sample(fraction=1, shuffle=True, seed=0).lazy()
    for design in DESIGN, {"strata": "stratum"}, {"cluster": ["stratum", "unit"]}:
        call = {"tpr_at": 0.2, "by": "arm", **design}
        assert_frame_equal(
            DF.roc.summary("y", "x", **call), shuffled.roc.summary("y", "x", **call).collect()
        )


@pytest.mark.parametrize("within", [False, True])
def test_six_donors_a_side_hold_the_level(within):
    rng, donor = np.random.default_rng(0), np.arange(360) // 30
    y = np.arange(360) % 2 == 0 if within else donor < 6
    levels = rng.normal(0, 0.6, (1500, 24))[:, 2 * donor + y]
    df = pl.DataFrame((rng.normal(size=(1500, 360)) + levels).T).with_columns(y=y, donor=donor)
    assert 0.02 < (df.roc.screen("y", cluster="donor")["p_value"] < 0.05).mean() < 0.065


def test_what_cannot_allow_for_clusters_says_so():
    with pytest.raises(roc.RocError, match="not available for method 'binormal' with clusters"):
        DF.roc.auc("y", "x", method="binormal", ci="mle", cluster="unit")
    with pytest.raises(roc.RocError, match="cannot allow for cluster"):
        DF.roc.test_curves("y", ["x", "z"], cluster="unit")
    with pytest.raises(roc.RocError, match="Use one in a call"):
        DF.roc.auc("y", "x", cluster="unit", ci=roc.Bootstrap(cluster="stratum"))


@pytest.mark.parametrize(("sizes", "noted"), [([10, 10, 10], False), ([24, 4, 2], True)])
def test_a_group_that_is_worth_under_three_clusters_in_a_class_gets_a_note(sizes, noted):
    donor = np.repeat(np.arange(12), sizes * 4)
    df = pl.DataFrame({"donor": donor, "y": donor // 3 % 2, "arm": donor // 6})
    df = df.with_columns(x=np.random.default_rng(0).normal(size=120) + donor // 3 % 2)
    for found in (
        df.roc.compare_groups("y", "x", "arm", cluster="donor"),
        df.roc.test_equal("y", "x", between="arm", cluster="donor"),
    ):
        assert ("two clusters" in (found["note"].item() or "")) == noted


def test_strata_without_clusters_are_those_of_clusters_of_one_row():
    rng, number = np.random.default_rng(4), np.arange(400)
    df = pl.DataFrame({"y": rng.random(400) < 0.5, "x": rng.normal(size=400), "id": number})
    df = df.with_columns(g=rng.random(400) < 0.45, layer=number % 200)
    for call in (
        lambda **more: df.roc.auc("y", "x", by="g", strata="layer", **more),
        lambda **more: df.roc.compare_groups("y", "x", "g", strata="layer", **more),
    ):
        assert call()["se"].to_list() == approx(call(cluster="id")["se"].to_list())


def test_a_domains_bootstrap_error_is_near_its_linearised_one():
    rng, number = np.random.default_rng(0), np.arange(3000)
    df = pl.DataFrame({"y": rng.random(3000) < 0.5, "g": number % 10, "layer": number % 7})
    df = df.with_columns(x=pl.col("y") + rng.normal(size=3000))
    drawn, linearised = (
        df.roc.auc("y", "x", by="g", strata="layer", ci=ci) for ci in (roc.Bootstrap(500), "delong")
    )
    assert (drawn["se"] / linearised["se"]).mean() == approx(1, abs=0.04)


def test_a_perfect_weighted_marker_has_no_correlation_with_the_others():
    rng, y = np.random.default_rng(0), np.arange(20) < 6
    found = []
    df = pl.DataFrame(rng.normal(size=(20, 2)), ["b", "c"]).with_columns(y=y, a=1.0 * y)
    df = df.with_columns(w=rng.lognormal(0, 2, 20), a=pl.col("a") + rng.random(20) / 2)
    for seed in range(8):
        shuffled = df.sample(fraction=1, shuffle=True, seed=seed)
        found.append(row(shuffled.roc.test_equal("y", ["a", "b", "c"], weights="w"))["statistic"])
    assert found == approx(found[:1] * 8)


def test_groups_that_share_strata_are_drawn_at_their_weighted_prevalence():
    rng = np.random.default_rng(0)
    y = np.arange(600) % 2
    df = pl.DataFrame({"y": y, "x": rng.normal(size=600) + y, "w": np.where(y, 1, 30), "all": 0})
    df = df.with_columns(g=np.arange(600) // 300)
    options = {"auc": False, "average_precision": True, "weights": "w", "strata": "all"}
    each = df.roc.summary("y", "x", by="g", **options)["se"]
    difference = df.roc.compare_groups("y", "x", "g", **options)["se"][0]
    assert difference == pytest.approx(np.hypot(*each), rel=0.15)
