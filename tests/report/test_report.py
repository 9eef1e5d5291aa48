"""Reports: what they say, and that it can be read when printed."""

import io
import math
import re

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_roc as roc

DF = roc.datasets.pancreas().with_columns(site=pl.int_range(141) % 3)
MARKERS = ["ca199", "ca125"]
CALL = ("status", MARKERS)
FEW = roc.Bootstrap(20)
AUC = DF.roc.auc(*CALL)
GIVEN = roc.datasets.onions().roc.given(roc.Linear("density"), at=[40, 800])
ONIONS = {"status": "locality", "markers": "yield", "case": "Purnong Landing"}


def by_hand(**columns):
    return pl.DataFrame({"marker": "x"} | columns)


RESULTS = {
    "auc": lambda: DF.roc.auc(*CALL, by="site", direction="lower"),
    "summary": lambda: DF.roc.summary(*CALL, pauc=0.01, tpr_at=0.1, ci=FEW),
    "curve": lambda: DF.roc.curve(*CALL),
    "replicates": lambda: DF.roc.replicates(*CALL, ci=FEW),
    "compare": lambda: DF.roc.compare(*CALL, pauc=0.01, ci=FEW),
    "compare_groups": lambda: DF.roc.compare_groups(*CALL, between="site"),
    "test_equal": lambda: DF.roc.test_equal(*CALL),
    "test_binormal": lambda: DF.roc.test_binormal(*CALL, draws=20),
    "cutpoints": lambda: DF.roc.cutpoints(*CALL, ci=FEW, direction="lower"),
    "fit": lambda: DF.roc.fit(*CALL, method="binormal"),
    "screen": lambda: roc.datasets.breast_cancer().roc.screen("malignant", tpr_at=0.1),
    "placements": lambda: DF.roc.placements(*CALL),
    "pool": lambda: DF.roc.pool(*CALL, across="site"),
    "accuracy": lambda: DF.roc.accuracy(*CALL, threshold=37),
    "test_curves": lambda: DF.roc.test_curves(*CALL, permutations=20),
    "precision_recall": lambda: by_hand(threshold=[2.5, 1.0], recall=[0.5, 1.0], precision=0.75),
    "transformation": lambda: by_hand(method="rank_mle", value=[2.5, 9.0], transformed=[-1.0, 0.3]),
    "regression": lambda: by_hand(term="sex[Male]", estimate=0.3, z=9.0, p_value=2e-19),
    "power": lambda: roc.power([0.7, 0.8], n_cases=20, n_controls=30),
    "given": lambda: GIVEN.auc(**ONIONS, ci=FEW),
    "moments": lambda: GIVEN.moments(**ONIONS),
    "working_samples": lambda: GIVEN.working_samples(**ONIONS),
}


@pytest.mark.parametrize("verb", RESULTS)
def test_every_result_prints_whole_and_survives_a_file(verb):
    result = RESULTS[verb]()
    report = result.roc.report()
    assert isinstance(report, pl.DataFrame) and report.height == result.height
    assert {*report.dtypes} == {pl.String}
    text = str(report)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\S…", text)
    for cell in report.row(0):
        if cell and re.fullmatch(r"[-\d.e/(), ]+", cell):
            assert cell in text
    assert pl.read_csv(io.StringIO(result.write_csv())).roc.report().equals(report)
    assert result.lazy().roc.report().equals(report)
    assert result.clear().roc.report().is_empty() and str(result.clear().roc.report())


def test_columns_may_be_dropped_or_added():
    compared = DF.roc.compare(*CALL).drop("marker_a", "estimate_b", "lower", "n_cases").roc.report()
    assert compared.select("marker_b", "difference", "upper").row(0) == (
        "ca125",
        "-0.156",
        "-0.044",
    )
    fitted = by_hand(term="a", estimate=1.0, covariance=[[0.1, 0.2]])
    assert fitted.roc.report().rows() == [("x", "a", "1.000")]


def test_the_text_of_an_auc_and_of_a_comparison():
    assert AUC.roc.report().row(0) == ("ca199", "0.861 (0.801, 0.921)", "90/51")
    assert AUC.roc.report(digits=2)["auc"][0] == "0.86 (0.80, 0.92)"
    assert DF.roc.compare(*CALL).roc.report().rows() == [
        ("ca125 vs ca199", "0.706 vs 0.861", "-0.156 (-0.268, -0.044)", "0.0065", "90/51")
    ]


def test_what_tells_rows_apart_is_shown():
    result = DF.roc.auc(*CALL, by="site", ci=["delong", "logit"], direction="lower")
    assert result.roc.report().columns[:4] == ["site", "marker", "direction", "ci_method"]
    points = by_hand(index=["auc", "pauc", "tpr_at"], at=[None, 0.2, 0.1], estimate=0.5)
    assert points.roc.report()["index"].to_list() == ["auc", "pauc at 0.2", "tpr at 0.1"]
    added = AUC.with_columns(pl.lit("a").alias("^.*$"), gini=2 * pl.col("auc") - 1).roc.report()
    assert added["^.*$"][0] == "a" and added["gini"][0] == "0.723"


@pytest.mark.parametrize("name", ["weight", "z", "power", "value", "threshold", "time"])
def test_a_group_may_have_the_name_of_another_verbs_column(name):
    report = DF.rename({"site": name}).roc.auc("status", "ca199", by=name).roc.report()
    assert report[name].to_list() == ["0", "1", "2"] and "(" in report["auc"][0]


def test_p_values():
    values = [1.0, 0.25, 0.0012, 0.00099996, 3.14e-80, 5e-324, 0.0, None]
    texts = ["1.000", "0.250", "0.0012", "1.0e-3", "3.1e-80", "<1e-300", "<1e-300", None]
    assert by_hand(p_value=values).roc.report()["p_value"].to_list() == texts


def test_thresholds_of_any_size():
    values = [39.35, 1234567.8, 1 / 3, 2.5e-9, -0.0, 1e20, 100.0, -math.inf]
    texts = ["39.35", "1234568", "0.3333", "2.5e-9", "0", "1e20", "100", "-inf"]
    assert by_hand(threshold=values, fpr=0.1).roc.report()["threshold"].to_list() == texts


def test_open_and_missing_intervals_and_no_negative_zero():
    result = by_hand(difference=-1e-5, lower=[-0.1, None, None], upper=[math.inf, 0.1, None])
    texts = ["0.000 (-0.100, inf)", "0.000 (-inf, 0.100)", "-1.00e-5"]
    assert result.roc.report()["difference"].to_list() == texts


def test_accuracy_and_validated_columns():
    counts = {"tp": 68, "fp": 0, "fn": 22, "tn": 51}
    result = by_hand(threshold=37.0, measure="lr_positive", estimate=math.inf, lower=9.5, **counts)
    report = result.with_columns(upper=math.inf).roc.report()
    assert report.rows() == [("x", "37", "lr_positive", "inf (9.500, inf)", "68/0/22/51")]
    assert by_hand(auc=0.9, auc_validated=0.5).roc.report().rows() == [("x", "0.900", "0.500")]


@settings(max_examples=25)
@given(st.lists(st.floats(-1e300, 1e300).filter(lambda x: not 0 < abs(x) < 1e-300), min_size=1))
def test_text_reads_back_as_its_number(values):
    report = by_hand(threshold=values, estimate=values, measure="m").roc.report()
    for x, threshold, estimate in zip(values, report["threshold"], report["estimate"], strict=True):
        assert float(threshold) == pytest.approx(x, rel=5.01e-4, abs=0)
        assert float(estimate) == pytest.approx(x, rel=0.0501, abs=0)


def test_a_long_note_prints_in_full_and_the_settings_are_left_alone():
    note = " ".join(f"word{number}" for number in range(40))
    report = AUC.with_columns(note=pl.Series([None, note])).roc.report()
    with pl.Config(fmt_str_lengths=7):
        before = pl.Config.state()
        assert note in " ".join(str(report).split()) and note in report._repr_html_()
        assert pl.Config.state() == before
    assert report["note"].to_list() == [None, note]
    hidden = by_hand(auc=0.5, note=[None] * 10 + ["why"] + [None] * 10)
    assert "not shown that have a note: 1" in str(hidden.roc.report())


def test_a_users_text_stays_text_in_a_styled_table():
    text = pl.lit("<script>*a*&")
    result = AUC.with_columns(text.alias("<script>"), marker=text, note=text)
    html = result.roc.report().style.as_raw_html()
    assert "<script>" not in html and html.count("&lt;script&gt;*a*&amp;") == 5
    assert "AUC (CI)" in html and "None" not in html


@pytest.mark.parametrize("frame", [DF, DF.lazy(), pl.DataFrame(), AUC.select("marker", "note")])
def test_a_frame_that_is_no_result_is_refused(frame):
    with pytest.raises(roc.RocError, match="Call a verb first"):
        frame.roc.report()


@pytest.mark.parametrize("digits", [0, 11, 2.0, True, "3", None])
def test_wrong_digits_are_refused(digits):
    with pytest.raises(roc.RocError, match="digits must be"):
        AUC.roc.report(digits)


@pytest.mark.parametrize("dtype", [pl.Int64, pl.Float64, pl.String])
def test_a_group_called_until_is_no_concordance(dtype):
    df = roc.datasets.pancreas().with_columns(until=(pl.int_range(pl.len()) % 2).cast(dtype))
    assert "concordance" not in str(df.roc.screen("status", "ca199", by="until").roc.report())
    ordered = roc.Concordance("ca125", "status", until=50)
    assert "concordance" in str(df.roc.screen(ordered, "ca199").roc.report())
