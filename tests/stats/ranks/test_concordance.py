"""`roc.Concordance`, against a count of all pairs. R's values are survival::concordance's."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from helpers import PANCREAS, row
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import polars_roc as roc

PBC = roc.datasets.pbc().with_columns(died=pl.col("outcome") == "death", low=-pl.col("albumin"))
DEATH = roc.Concordance("days", "died")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (0.78300979764, 0.018263061432)),
        ({"until": 1826}, (0.80041860346, 0.019820651187)),
        ({"until": 1826, "weighting": "uno"}, (0.80148395429, 0.019284441999)),
    ],
)
def test_against_r(options, expected):
    found = row(PBC.roc.auc(roc.Concordance("days", "died", **options), "bilirubin"))
    assert (found["auc"], found["se"]) == approx(expected, abs=1e-9)
    assert (found["until"], found["method"]) == (
        options.get("until"),
        options.get("weighting", "harrell"),
    )
    assert found["n_cases"] == PBC.filter("died", pl.col("days") <= (found["until"] or 1e9)).height


def test_a_difference_against_r_and_the_tests_that_agree_with_it():
    found = row(PBC.roc.compare(DEATH, ["bilirubin", "low"], ci="jackknife"))
    assert (found["difference"], found["se"]) == approx((-0.084996795165, 0.024665881625))
    equal = PBC.roc.test_equal(DEATH, ["bilirubin", "low"], ci="jackknife")
    assert equal["p_value"][0] == approx(found["p_value"])
    turned = PBC.roc.compare(DEATH, ["bilirubin", "albumin"], direction="auto", ci="jackknife")
    assert turned["se"][0] == approx(found["se"])


@given(st.integers(0, 10_000), st.integers(2, 40), st.booleans(), st.sampled_from([None, "id"]))
def test_against_all_pairs(seed, size, weighted, cluster):
    rng = np.random.default_rng(seed)
    time, x = rng.integers(1, rng.integers(3, 30), (2, size)).astype(float)
    event, w = rng.random(size) < 0.6, rng.uniform(1, 3, size) ** weighted
    x[rng.random(size) < 0.1] = np.nan
    df = pl.DataFrame({"t": time, "e": event, "x": x, "w": w, "id": np.arange(size) % 5, "g": 0})
    both = pl.concat([df, df.head(-1).with_columns(g=pl.col("g") + 1, x=-pl.col("x"))])
    options = {"weights": "w", "cluster": cluster, "by": "g", "ci": "jackknife"}
    found = both.roc.auc(roc.Concordance("t", "e"), "x", **options).row(0, named=True)
    w = w * ~np.isnan(x)
    before = event[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~event))
    pairs, right = np.outer(w, w) * before, (x[:, None] > x) + 0.5 * (x[:, None] == x)
    if not pairs.any():
        assert found["auc"] is None and found["note"]
        return
    index = (pairs * right).sum() / pairs.sum()
    assert found["auc"] == approx(index)
    terms = pairs * (right - index) / pairs.sum()
    influence, k = terms.sum(axis=0) + terms.sum(axis=1), len({*df.filter(w > 0)["id"]})
    if cluster:
        influence = np.bincount(df["id"], influence) * np.sqrt(k / max(k - 1, 1))
    if found["se"] is None:
        assert found["note"]
    else:
        assert found["se"] == approx(np.sqrt((influence**2).sum()), abs=1e-9)


def test_an_outcome_without_an_event_gives_somers_d_and_spearmans_test():
    df = PBC.drop_nulls("stage").with_columns(
        grade=pl.col("stage").cast(str).cast(pl.Enum([*"1234"]))
    )
    for outcome, plain in ("grade", "stage"), ("age", "age"):
        found = row(df.roc.screen(roc.Concordance(outcome), "bilirubin", direction="higher"))
        assert 2 * found["auc"] - 1 == approx(stats.somersd(df[plain], df["bilirubin"]).statistic)
        z = stats.spearmanr(df[plain], df["bilirubin"]).statistic * np.sqrt(df.height - 1)
        assert stats.norm.isf(found["p_value"] / 2) == approx(abs(z), rel=0.02 if z > 2 else 1e-9)
        assert (found["n_cases"], found["n_controls"]) == (df.height, 0)
    two = PANCREAS.roc.auc(roc.Concordance("status"), "ca125")
    assert two["auc"][0] == approx(PANCREAS.roc.auc("status", "ca125")["auc"][0])


@pytest.mark.parametrize(
    "status", [roc.Concordance("days", "died", weighting="uno"), roc.Concordance("age")]
)
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("auc", {}),
        ("screen", {}),
        ("compare", {}),
        ("test_equal", {}),
        ("test_equal", {"between": "sex"}),
        ("compare_groups", {"between": "sex"}),
        ("pool", {"across": "sex"}),
    ],
)
def test_counts_groups_and_designs_in_every_verb(status, verb, options):
    df = PBC.with_columns(
        k=pl.int_range(418) % 3, g=pl.int_range(418) % 2, id=pl.int_range(418) // 6
    )

    def call(frame, **more):
        return getattr(frame.roc, verb)(status, ["bilirubin", "copper"], **options, **more)

    grouped = call(df.lazy(), by="g", counts="k").collect()
    repeated = df[np.repeat(np.arange(418), df["k"])].filter(g=1)
    assert_frame_equal(grouped.filter(g=1).drop("g"), call(repeated))
    survey = call(df, weights=pl.col("k") + 1, cluster="id")
    assert survey["lower" if "lower" in survey else "p_value"].null_count() == 0


def test_labels_durations_and_refusals():
    df = PBC.with_columns(span=pl.duration(days="days"))
    status = roc.Concordance("span", "outcome", until=timedelta(1826), censored="censored")
    found = row(df.roc.auc(status, "bilirubin", case="death"))
    assert found["auc"] == approx(0.80041860346) and "competing" in found["note"]
    for verb, options, cause in (
        ("curve", {}, "no curve"),
        ("auc", {"ci": "delong"}, "'score', 'jackknife'"),
        ("auc", {"method": "binormal"}, "weighting="),
        ("auc", {"adjust": "age"}, "covariates"),
        ("screen", {"pauc": 0.2}, "no pauc"),
        ("screen", {"validate": True}, "cases and controls"),
    ):
        with pytest.raises(roc.RocError, match=cause):
            getattr(PBC.roc, verb)(DEATH, "bilirubin", **options)
