"""Data as people have it: stray labels, words for missing values, and thresholds of any type."""

import gc
import io
import re
import weakref
from datetime import timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from helpers import MARKERS, PANCREAS, frame, row
from polars.testing import assert_frame_equal

import polars_roc as roc

VERBS = ["auc", "curve", "summary", "cutpoints", "compare", "test_equal", "screen", "placements"]
eager_and_lazy = pytest.mark.parametrize("lazy", [False, True])


def run(df, lazy, verb, *arguments, **options):
    return getattr((df.lazy() if lazy else df).roc, verb)(*arguments, **options).lazy().collect()


def csv(text, **options):
    return pl.read_csv(io.StringIO(text), **options)


def message(call):
    with pytest.raises(roc.RocError) as caught:
        call()
    return str(caught.value)


@eager_and_lazy
@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("column", ["status", "ca125"])
def test_missing_words_give_the_clean_result(column, verb, lazy):
    words, rows = ["NA", "n/a", "#N/A", ".", "NULL", "", " Na "], [0, 9, 30, 60, 70, 80, 140]
    typed = PANCREAS.with_columns(PANCREAS[column].cast(pl.String).scatter(rows, words))
    clean = PANCREAS.with_columns(PANCREAS[column].clone().scatter(rows, None))
    markers = None if verb == "screen" else MARKERS
    found, wanted = (run(df, lazy, verb, "status", markers) for df in (typed, clean))
    assert_frame_equal(*(df.drop("note", column, strict=False) for df in (found, wanted)))
    if verb != "placements":
        own = found.filter(marker="ca125") if "marker" in found.columns else found
        assert own["note"].str.contains("read as missing").fill_null(False).all()


@pytest.mark.parametrize(
    ("labels", "options", "counts"),
    [
        (["1", "1", "2", "2", "NA"], {"case": 2}, (2, 2, 1)),
        (["1", "1", "2", "2", "NA"], {"case": "2"}, (2, 2, 1)),
        (["FALSE", "FALSE", "TRUE", "TRUE", "NA"], {}, (2, 2, 1)),
        (["0", "0.0", "1", " 1", "."], {}, (2, 2, 1)),
        (["0", "0", "1", " 1", "1"], {}, (2, 3, 0)),
        (["No", "no", "Yes", "yes ", "NA"], {"case": "Yes"}, (2, 2, 1)),
        (["No", "no", "Yes", "yes ", "?"], {"case": "Yes", "control": "No"}, (2, 2, 1)),
        (["No", "no", "Yes", "yes ", "ok"], {"case": "Yes", "control": "No"}, (2, 2, 0)),
        (["NA", "NA", "EU", "EU", "EU"], {"case": "EU"}, (2, 3, 0)),
        (["NA", "NA", "EU", "EU", "AS"], {"case": "EU", "control": "NA"}, (2, 2, 0)),
        (["a", "a", "A", "A", "A"], {"case": "A"}, (2, 3, 0)),
        (["aa", "aa", "AA", "AA", "Aa"], {"case": "AA", "control": "aa"}, (2, 2, 0)),
    ],
)
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_labels_as_people_type_them(labels, options, counts, dtype):
    df = pl.DataFrame({"y": pl.Series(labels, dtype=dtype), "x": range(5)})
    found = row(df.roc.auc("y", "x", **options))
    assert (found["auc"], found["n_controls"], found["n_cases"], found["n_dropped"]) == (1, *counts)
    try:
        assert df.select(pl.col("x").roc.auc("y", **options)).item() == 1
        assert found["note"] is None or counts[2]
    except pl.exceptions.PolarsError:  # an expression has no note, so it may refuse instead
        assert "read as" in found["note"]


def test_genotypes_are_never_merged():
    df = pl.DataFrame({"y": ["aa", "Aa", "AA"], "x": range(3)})
    assert "control='Aa' or control='aa'" in message(lambda: df.roc.auc("y", "x", case="AA"))


@eager_and_lazy
def test_a_screen_keeps_every_measurement_and_no_label(lazy):
    df = csv(
        "d,a,limit,id,name,gaps\n0,1,0.4,01,p,1\n0,2,<0.3,02,q,NA\n1,3,5,03,r,2\n1,4,6,04,s,3\n",
        schema_overrides={"id": pl.String},
    )
    for correction in "fdr_bh", "permutation":
        found = run(df, lazy, "screen", "d", correction=correction)
        assert found.select("marker", "rank").rows() == [("a", 1), ("gaps", 2), ("limit", None)]
    fix = re.search(r"pl\.col.*", found["note"][2]).group()
    assert "'<0.3'" in found["note"][2] and row(df.roc.auc("d", eval(fix)))["auc"] == 1


@eager_and_lazy
def test_long_data_with_a_label_column_are_still_long(lazy):
    long = PANCREAS.unpivot(index="status", variable_name="gene").with_columns(lab=pl.lit("x"))
    assert run(long, lazy, "screen", "status", by="gene")["rank"].to_list() == [1, 2]


@pytest.mark.parametrize("text", ["<0.3", "0,3", "< 0.3\t"])
def test_the_fix_for_a_text_marker_works_when_pasted(text):
    df = pl.DataFrame({"y": [0, 0, 1], "x": [text, "0.5", "0.4"]})
    fix = re.search(r"(pl\.col.*\))\. ", message(lambda: df.roc.auc("y", "x"))).group(1)
    assert row(df.roc.auc("y", eval(fix)))["auc"] == 0.5


def test_the_fix_does_not_take_thousands_for_decimals():
    df = pl.DataFrame({"y": [0, 1], "x": ["900", "1,200"]})
    fix = re.search(r"(pl\.col.*\))\. ", message(lambda: df.roc.auc("y", "x"))).group(1)
    assert df.select(eval(fix))["x"].to_list() == [900, 1200]


def test_a_covariate_with_missing_words_is_not_taken_for_a_factor():
    df = PANCREAS.with_columns(age=pl.Series(np.arange(141) % 40).cast(pl.String).scatter(3, "NA"))
    numbers = df.with_columns(pl.col("age").cast(pl.Float64, strict=False))
    found, wanted = (own.roc.auc("status", "ca199", adjust="age", ci=None) for own in (df, numbers))
    assert found.drop("note").equals(wanted.drop("note"))


GRADES = pl.Enum(["none", "mild", "marked"])


@eager_and_lazy
@pytest.mark.parametrize(
    ("values", "dtype", "threshold"),
    [
        ([0.2, 0.7, 0.7], pl.Float32, 0.7),
        ([0.05, 0.1, 0.1], pl.Float32, 0.1),
        (["none", "mild", "mild"], GRADES, "mild"),
        ([Decimal("0.2"), Decimal("0.7"), Decimal("0.7")], None, Decimal("0.7")),
        ([timedelta(1), timedelta(2), timedelta(2)], pl.Duration("ms"), timedelta(2)),
        ([False, True, True], None, True),
    ],
)
def test_a_value_reaches_its_own_threshold(values, dtype, threshold, lazy):
    df = pl.DataFrame({"y": [0, 1, 1], "x": pl.Series(values, dtype=dtype)})
    for direction, specificity in ("higher", 1), ("lower", 0):
        found = row(run(df, lazy, "cutpoints", "y", "x", threshold=threshold, direction=direction))
        assert (found["sensitivity"], found["specificity"]) == (1, specificity)
        assert found["threshold"] == threshold or not isinstance(threshold, float)


def test_a_grade_is_named():
    df = pl.DataFrame({"x": pl.Series(GRADES.categories, dtype=GRADES), "y": [0, 0, 1]})
    assert row(df.roc.cutpoints("y", "x"))["note"] == "positive from 'marked' up"
    assert "'none', 'mild'" in message(lambda: df.roc.cutpoints("y", "x", threshold="severe"))


def test_no_threshold_gives_a_point_inside_ties():
    curve = frame([1, 1, 1, 2, 2, 3], [1, 2, 2, 3, 3, 3]).roc.curve("y", "x", fpr=[0.3, 0.5])
    assert curve["threshold"].to_list() == [None, 2]


def test_equal_optima_are_mentioned():
    found = row(frame([1, 2, 4], [3, 5, 6]).roc.cutpoints("y", "x"))
    assert found["threshold"] == 5 and "threshold 3 is as good" in found["note"]
    assert PANCREAS.roc.cutpoints("status", MARKERS)["note"].null_count() == 2


def test_a_nan_group_is_the_null_group():
    df = PANCREAS.with_columns(g=pl.Series([1.0, None, np.nan] * 47))
    assert df.roc.auc("status", "ca199", by="g")["g"].to_list() == [None, 1]
    assert df.roc.compare_groups("status", "ca199", "g").select("group_a", "group_b").rows() == [
        (None, 1)
    ]


def test_names_from_a_result():
    names = PANCREAS.roc.screen("status")["marker"]
    assert PANCREAS.lazy().roc.auc("status", names).collect()["marker"].to_list() == MARKERS


def test_messages_name_the_cause():
    words = pl.DataFrame({"x": [1, 2], "y": ["control", "case"]})
    assert "case='case' or case='control'" in message(lambda: words.roc.auc("y", "x"))
    assert "separator=';'" in message(lambda: csv("d;a\n0;1\n").roc.auc("d", "a"))
    assert "separator='\\t'" in message(lambda: csv("d\ta\n0\t1\n").roc.screen("d"))
    assert "swapped" in message(lambda: PANCREAS.roc.auc("ca199", "status"))
    assert "status comes first" in message(lambda: PANCREAS.roc.auc(MARKERS, "status"))
    assert "ci='delong'" in message(lambda: PANCREAS.roc.auc("status", "ca199", method="delong"))
    assert "method='kernel'" in message(lambda: PANCREAS.roc.auc("status", "ca199", ci="kernel"))
    assert "pl.from_pandas" in message(lambda: roc.on(pytest.importorskip("pandas").DataFrame()))
    assert "True or False" in message(lambda: pl.col("x").roc.pauc("y", 0.2, standardize="False"))


def test_signed_and_unsigned_markers_together():
    df = pl.DataFrame(
        {"y": [0, 1], "a": [-1, 2], "b": pl.Series([2**64 - 2, 2**64 - 1], dtype=pl.UInt64)}
    )
    assert df.roc.screen("y")["auc"].to_list() == [1, 1]


def test_a_frame_is_freed_when_dropped():
    gc.disable()
    try:
        df = PANCREAS.clone()
        alive = weakref.ref(df)
        df.roc.auc("status", "ca199")
        del df
        assert alive() is None
    finally:
        gc.enable()
