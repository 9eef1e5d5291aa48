"""`accuracy` against statsmodels, scikit-learn, `cutpoints` and published numbers."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import optimize, stats
from sklearn import metrics
from statsmodels.stats import proportion

import polars_roc as roc

RNG = np.random.default_rng(0)
DF = pl.DataFrame({"y": np.arange(240) % 2, "g": np.arange(240) % 3, "id": np.arange(240) // 4})
DF = DF.with_columns(
    x=pl.col("y") + RNG.normal(size=240),
    low=(-pl.col("y") + RNG.normal(size=240)).round(1).cast(pl.Float32),
    k=RNG.integers(1, 5, 240),
    t=RNG.exponential(size=240),
)


def of_table(tp, fp, fn, tn, **options):
    df = pl.DataFrame({"y": [1, 0, 1, 0], "x": [True, True, False, False], "n": [tp, fp, fn, tn]})
    return df.roc.accuracy("y", "x", counts="n", **options)


def numbers(result):
    return {row[0]: row[1:] for row in result["measure", "estimate", "lower", "upper"].rows()}


@pytest.mark.parametrize(("ci", "method"), [("wilson", "wilson"), ("exact", "beta")])
@pytest.mark.parametrize("cells", [(30, 8, 5, 60), (12, 0, 3, 9)])
def test_proportions_equal_statsmodels(cells, ci, method):
    (tp, fp, fn, tn), found = cells, numbers(of_table(*cells, ci=ci))
    counts = {"sensitivity": (tp, fn), "specificity": (tn, fp), "ppv": (tp, fp), "npv": (tn, fn)}
    for name, (a, b) in (counts | {"accuracy": (tp + tn, fp + fn), "f1": (tp, fp + fn)}).items():
        own = np.array([a / (a + b), *proportion.proportion_confint(a, a + b, method=method)])
        assert found[name] == pytest.approx(2 * own / (1 + own) if name == "f1" else own)


def test_ratios_and_youden_equal_statsmodels():
    found = numbers(of_table(30, 8, 5, 60))
    for name, a, b, compare in [
        ("lr_positive", 30, 8, "ratio"),
        ("lr_negative", 5, 60, "ratio"),
        ("odds_ratio", 30, 8, "odds-ratio"),
    ]:
        for limit in found[name][1:]:
            test = proportion.score_test_proportions_2indep(a, 35, b, 68, limit, compare)
            assert test.pvalue == pytest.approx(0.05)
    limits = proportion.confint_proportions_2indep(30, 35, 8, 68, method="newcomb")
    assert found["youden"][1:] == pytest.approx(limits)


@pytest.mark.parametrize(("a", "n", "b", "m"), [(9, 9, 0, 7), (3, 3, 40, 50), (5, 5, 6, 6)])
def test_a_ratio_with_an_empty_cell_inverts_the_score_test(a, n, b, m):
    limit = numbers(of_table(a, b, n - a, m - b))["lr_positive"][1]

    def deviance(q):
        p = limit * q
        return -a * np.log(p) - b * np.log(q) - (m - b) * np.log1p(-q)

    q = optimize.minimize_scalar(
        deviance, bounds=(0, min(1, 1 / limit)), options={"xatol": 1e-12}
    ).x
    score = (a - n * limit * q) ** 2 / (n * limit * q * (1 - limit * q))
    score += (b - m * q) ** 2 / (m * q * (1 - q))
    assert score * (n + m - 1) / (n + m) == pytest.approx(3.841459, rel=1e-5)


def test_predictive_values_at_a_prevalence():
    # The ApoE table of Mercaldo, Lau and Zhou (2007), with their logit interval written out.
    found = numbers(of_table(240, 87, 178, 288, prevalence=0.03))
    se, sp, z = 240 / 418, 288 / 375, np.array([0, -1.959964, 1.959964])
    ppv = np.log(se * 0.03 / ((1 - sp) * 0.97)) + z * np.sqrt((1 - se) / 240 + sp / 87)
    npv = np.log(sp * 0.97 / ((1 - se) * 0.03)) + z * np.sqrt(se / 178 + (1 - sp) / 288)
    assert found["ppv"] == pytest.approx(1 / (1 + np.exp(-ppv)))
    assert found["npv"] == pytest.approx(1 / (1 + np.exp(-npv)))
    assert found["accuracy"][0] == pytest.approx(0.03 * se + 0.97 * sp)


def test_predictive_values_of_a_perfect_test_leave_room_above_the_adjusted_limit():
    found = numbers(of_table(30, 1, 0, 29, prevalence=0.05))
    least, most = found["lr_positive"][1:]
    assert found["ppv"][1] <= least / (least + 19) + 1e-12
    assert found["ppv"][2] >= most / (most + 19) - 1e-12
    assert found["npv"][2] == 1


def test_a_cell_of_one_gets_a_note_unless_the_interval_is_exact():
    assert "counts is 1" in of_table(9, 5, 1, 20)["note"][0]
    assert of_table(9, 5, 1, 20, ci="exact")["note"][0] is None


def test_weighted_estimates_equal_scikit_learn():
    result = DF.roc.accuracy("y", "x", 0.5, weights="k")
    found, pair = numbers(result), (DF["y"].to_numpy(), (DF["x"] >= 0.5).to_numpy())
    scores = {"sensitivity": "recall", "ppv": "precision", "f1": "f1", "accuracy": "accuracy"}
    for name, score in scores.items():
        expected = getattr(metrics, f"{score}_score")(*pair, sample_weight=DF["k"])
        assert found[name][0] == pytest.approx(expected)
    assert result["tn", "fp", "fn", "tp"].row(0) == tuple(metrics.confusion_matrix(*pair).ravel())


@settings(max_examples=30)
@given(
    st.tuples(*[st.sampled_from([0, 1, 7, 3 * 10**9])] * 4),
    st.sampled_from(["wilson", "exact", "jeffreys"]),
    st.sampled_from([None, 0.01]),
)
def test_every_estimate_lies_in_an_interval_with_width(cells, ci, prevalence):
    if cells[0] + cells[2] and cells[1] + cells[3]:
        result = of_table(*cells, ci=ci, prevalence=prevalence)
        assert result["tp", "fp", "fn", "tn"].row(0) == cells
        for estimate, lower, upper, note in result["estimate", "lower", "upper", "note"].rows():
            assert note if estimate is None else lower <= estimate <= upper and lower < upper


@pytest.mark.parametrize(
    ("status", "options"),
    [
        ("y", {}),
        ("y", {"by": "g", "weights": "k"}),
        (roc.OneVsRest("k"), {"by": "g"}),
        (roc.OneVsOne("g"), {}),
        (roc.Censored("t", "y", at=[0.5, 1]), {"counts": "k"}),
    ],
)
def test_a_result_of_cutpoints_is_reproduced(status, options):
    chosen = DF.roc.cutpoints(status, ["x", "low"], direction="auto", **options)
    found = DF.reverse().lazy().roc.accuracy(status, threshold=chosen, **options).collect()
    for name in "sensitivity", "specificity", "youden", "ppv":
        own = found.filter(measure=name).rename({"estimate": name})
        columns = ["marker", "direction", "threshold", name]
        assert_frame_equal(own[columns], chosen[columns], rel_tol=1e-12, abs_tol=1e-12)


def test_long_data_take_thresholds_by_their_marker_column():
    long = DF.unpivot(["x", "low"], index="y", variable_name="marker")
    chosen = long.roc.cutpoints("y", "value", by="marker", direction="auto")
    found = long.roc.accuracy("y", "value", chosen, by="marker").filter(measure="specificity")
    assert found["estimate"].to_list() == chosen["specificity"].to_list()


@pytest.mark.parametrize("ci", ["wilson", roc.Bootstrap(50), roc.Bootstrap(50, cluster="id")])
def test_counts_equal_repeated_rows(ci):
    rows = DF[np.repeat(np.arange(DF.height), DF["k"])]
    assert_frame_equal(
        DF.roc.accuracy("y", "x", [0, 1], counts="k", ci=ci),
        rows.roc.accuracy("y", "x", [0, 1], ci=ci),
    )


def test_copies_in_a_cluster_add_nothing():
    once = DF.with_row_index("subject")
    ci = roc.Bootstrap(1000, cluster="subject")
    copied = pl.concat([once] * 5).roc.accuracy("y", "low", -0.5, direction="lower", ci=ci)
    plain = once.roc.accuracy("y", "low", -0.5, direction="lower")
    assert_frame_equal(copied["lower", "upper"], plain["lower", "upper"], rel_tol=0.15)


def test_thresholds_are_in_the_type_of_the_marker():
    grade = pl.Series(["a", "b", "c", None], dtype=pl.Enum(["a", "b", "c"]))
    df = pl.DataFrame({"y": [0, 1, 1, 0], "e": grade, "f": np.float32([0, 0.7, 1, 0])})
    found = df.roc.accuracy("y", threshold={"e": "b", "f": 0.7}, ci=None).filter(measure="f1")
    assert found["tp", "n_dropped", "note"].rows() == [(2, 1, "positive from 'b' up"), (2, 0, None)]


def test_a_group_without_a_threshold_gets_a_note():
    chosen = DF.filter((pl.col("g") == 0) | (pl.col("g") == 1) & (pl.col("y") == 1))
    chosen = chosen.roc.cutpoints("y", "x", by="g")
    found = DF.roc.accuracy("y", threshold=chosen, by="g").filter(measure="f1")
    assert found["note"].to_list() == [None, *["no threshold was given"] * 2]
    assert found["estimate"].null_count() == found["tp"].null_count() == 2
    assert DF.clear().roc.accuracy("y", threshold=chosen, by="g").is_empty()


def test_wrong_calls_are_refused():
    chosen = DF.roc.cutpoints("y", "x", by="g")
    classes = DF.roc.cutpoints(roc.OneVsRest("g"), "x", case=[0, 1])
    for message, call in {
        "needs a threshold": {"markers": "x"},
        "may be left out only": {"threshold": 1},
        "no entry for 'low'": {"markers": "low", "threshold": chosen},
        "a row for each 'g'": {"threshold": chosen},
        "own directions": {"threshold": chosen, "direction": "lower"},
        "not available": {"threshold": {"x": 1}, "ci": "delong"},
        "at case 2": {"status": roc.OneVsRest("g"), "threshold": classes},
    }.items():
        with pytest.raises(roc.RocError, match=message):
            DF.roc.accuracy(**{"status": "y"} | call)


@pytest.mark.parametrize(
    "options", [{}, {"ci": "jeffreys"}, {"ci": "bca"}, {"cluster": "id"}, {"weights": "w"}]
)
@pytest.mark.parametrize("ill", [True, False])
def test_one_class_alone_has_its_own_rate(ill, options):
    df = pl.DataFrame({"y": ill, "x": [ill] * 45 + [not ill] * 5, "id": np.arange(50) % 25})
    found = df.with_columns(w=1 + pl.col("id") / 1000).roc.accuracy("y", "x", **options)
    known = found.drop_nulls("estimate")
    assert known["measure"].to_list() == ["sensitivity" if ill else "specificity"]
    assert known["estimate", "lower", "upper"].row(0) == pytest.approx((0.9, 0.79, 0.96), abs=0.025)


def test_a_test_of_words_takes_the_positive_one_as_its_threshold():
    words = pl.when(pl.col("x") >= 0.5).then(pl.lit("Yes")).otherwise(pl.lit("no"))
    found = DF.with_columns(x=words).roc.accuracy("y", "x", "yes")
    assert found["estimate"].equals(DF.roc.accuracy("y", "x", 0.5)["estimate"])
    assert found["note"][0] == "'Yes' is positive, and 'no' negative"
    with pytest.raises(roc.RocError, match="but not threshold='positive'"):
        DF.with_columns(x=words).roc.accuracy("y", "x", "positive")


def test_jeffreys_limits_are_the_beta_quantiles_in_a_tiny_sample():
    df = pl.DataFrame({"y": [0, 0, 0, 1, 1, 1], "x": range(6)})
    lower = [df.roc.accuracy("y", "x", 3, ci="jeffreys", seed=k)["lower"][0] for k in range(20)]
    assert np.mean(lower) == pytest.approx(stats.beta(3.5, 0.5).ppf(0.025), abs=0.015)
