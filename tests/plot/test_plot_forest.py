"""Forest plots are rendered for real, and the drawing is what is checked."""

import html
import io
import re

import numpy as np
import polars as pl
import pytest
import vl_convert
from helpers import MARKERS, PANCREAS
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import polars_roc as roc
from polars_roc.plot.labels import shortened

SITES = PANCREAS.with_columns(site=np.arange(141) ** 2 % 5, kind=pl.Series([*"abc"] * 47))
APART = pl.DataFrame({"y": [0] * 8 + [1] * 8, "x": range(16)})


def spec(chart):
    return chart.to_dict(validate=False)


def words(chart):
    svg = vl_convert.vegalite_to_svg(spec(chart))
    return {html.unescape(text) for text in re.findall(r">([^<>]+)</t", svg)}


def rows(chart):
    found = [row for data in spec(chart)["datasets"].values() for row in data]
    return [row for row in found if "row" in row and "of" not in row]


def from_csv(result):
    return pl.read_csv(io.StringIO(result.write_csv()))


def test_the_columns_agree_with_the_report():
    result = PANCREAS.roc.auc("status", MARKERS)
    found = words(result.roc.plot.forest())
    assert {"Cases/controls", "90/51", "AUC (CI)", *result.roc.report()["auc"]} <= found
    assert not any("†" in word for word in found)


@pytest.mark.parametrize("verb", ["auc", "fit"])
def test_a_flipped_direction_is_marked_and_explained(verb):
    flipped = PANCREAS.with_columns(-pl.col("ca125")).roc
    result = getattr(flipped, verb)("status", MARKERS, method="binormal", direction="auto")
    meaning = "† Lower values indicate a case."
    assert {"ca199", "ca125 †", meaning} <= words(result.roc.plot.forest())


def test_cut_rows_are_announced_under_any_title():
    result = PANCREAS.roc.screen("status", validate=True)
    found = words(result.roc.plot.forest(top=1).properties(title="Mine"))
    assert {"Mine", "Only the first of 2 rows is shown.", "Validated AUC"} <= found


def test_a_pool_has_weights_and_a_diamond_that_top_does_not_cut():
    result = from_csv(SITES.roc.pool("status", MARKERS, "site"))
    chart = result.roc.plot.forest(top=2)
    found = words(chart)
    assert {*MARKERS, "Pooled (random effects)", "Prediction interval", "Weight"} <= found
    assert any(word.startswith("I² = ") for word in found) and "site = 4" not in found
    first, second, pooled = (row for row in rows(chart) if row["panel"] == "ca199")
    assert first["area"] / second["area"] == approx(result["weight"][0] / result["weight"][1])
    assert pooled["estimate"] == result.filter("pooled")["auc"][0]


def test_ratios_have_their_own_log_axis_and_infinite_limits_an_arrow():
    chart = APART.roc.accuracy("y", "x", 8).roc.plot.forest(facet=False)
    scales = [panel["layer"][1]["encoding"]["x"]["scale"] for panel in spec(chart)["vconcat"]]
    assert [scale["type"] for scale in scales] == ["linear", "linear", "log"]
    drawn = {row["row"]: row for row in rows(chart)}
    assert drawn["Positive likelihood ratio"]["open_end"]
    assert drawn["Negative likelihood ratio"]["open_start"]
    assert any(re.fullmatch(r"∞ \([\d.]+, ∞\)", word) for word in words(chart))


@pytest.mark.parametrize(
    ("status", "wanted"),
    [
        (roc.OneVsRest("kind"), "case = b"),
        (roc.OneVsOne("kind"), "c vs a"),
        (roc.OneVsRest("kind", average="macro"), "Average over classes"),
        (roc.Censored("ca125", "status", at=[20, 30.5]), "time = 30.5"),
    ],
)
def test_each_kind_of_status_is_named(status, wanted):
    found = words(from_csv(SITES.roc.auc(status, "ca199")).roc.plot.forest())
    assert {wanted, "ca199"} <= found and "null" not in found


def test_ranges_and_average_precision_are_named():
    area = roc.Range(tpr=(0.8, 1))
    result = PANCREAS.roc.summary("status", "ca199", pauc=area, average_precision=True, ci=None)
    found = words(from_csv(result).roc.plot.forest())
    assert {"Average precision", "Partial area over sensitivities from 0.8 to 1"} <= found
    assert "null" not in found


def test_the_terms_of_a_regression_share_an_axis():
    numbers = {"estimate": [1.0, -0.3], "lower": [0.7, -0.7], "upper": [1.3, 0.1]}
    names = {"marker": "x", "method": "roc_glm", "term": ["a", "sex[m]"]}
    result = pl.DataFrame(names | numbers | {"z": 1.0, "p_value": [0.01, 0.2]})
    assert {"sex[m]", "Coefficient", "P value", "0.200"} <= words(result.roc.plot.forest())


def test_text_stays_text():
    name = "</script>'+datum.x+\"\\"
    result = SITES.with_columns(pl.Series(name, [name, "b", "b"] * 47)).roc.pool(
        "status", "ca199", name
    )
    chart = result.roc.plot.forest()
    assert name in words(chart) and "</script" not in chart.to_json()


def test_short_labels_keep_the_words_that_differ():
    shared = "concentration measured in serum by the second generation assay"
    for form in "{} " + shared, shared + " {}", shared + " {} " + shared:
        short = shortened([form.format(word) for word in ("alpha", "beta")], 30)
        alpha, beta = short.values()
        assert "alpha" in alpha and "beta" in beta and max(len(alpha), len(beta)) <= 30


@settings(max_examples=30)
@given(st.sets(st.text("aB1 _é…", max_size=30), max_size=8))
def test_short_labels_stay_distinct(labels):
    short = shortened(labels, 8)
    assert len({*short.values()}) == len(labels)
    assert all(short[label] == label for label in labels if len(label) <= 8)


def test_a_forest_of_groups_with_nothing_to_compare():
    df = pl.DataFrame({"y": [0, 1, 0, 1], "x": [1.0, 2, 3, 4], "site": "a"})
    assert df.roc.compare_groups("y", "x", between="site").roc.plot.forest().to_dict()
