"""Words for a missing value in every role, and files that were read wrongly."""

import io

import numpy as np
import polars as pl
import pytest
from helpers import binormal, row
from polars.testing import assert_frame_equal

import polars_roc as roc

RNG = np.random.default_rng(0)
DF = binormal(0, 60, 60).with_columns(
    age=RNG.uniform(30, 70, 120).round(1),
    w=RNG.uniform(1, 3, 120).round(2),
    c=RNG.integers(1, 4, 120),
    site=pl.Series(list("pqr") * 40),
    patient=pl.Series([f"P{k // 2}" for k in range(120)]),
)
CALLS = {
    "a stratum": ("site", lambda r: r.auc("y", "x", adjust="site")),
    "a linear covariate": ("age", lambda r: r.auc("y", "x", adjust=["age", "site"])),
    "a smooth covariate": ("age", lambda r: r.auc("y", "x", adjust="age", ci=None)),
    "a given covariate": ("age", lambda r: r.given("age", at=50).auc("y", "x", ci=None)),
    "a site": ("site", lambda r: r.pool("y", "x", "site")),
    "a group": ("site", lambda r: r.compare_groups("y", "x", "site")),
    "a cluster": ("patient", lambda r: r.auc("y", "x", cluster="patient")),
    "a survey's stratum": ("site", lambda r: r.auc("y", "x", strata="site")),
    "a time": ("age", lambda r: r.auc(roc.Censored("age", "y", at=50), "x")),
    "a weight": ("w", lambda r: r.auc("y", "x", weights="w")),
    "a count": ("c", lambda r: r.auc("y", "x", counts="c")),
    "a marker": ("x", lambda r: r.auc("y", "x")),
}


@pytest.mark.parametrize("word", ["NA", "?"])
@pytest.mark.parametrize("role", CALLS)
def test_a_word_is_a_null_with_a_note(role, word):
    column, call = CALLS[role]
    text = DF.with_columns(pl.when(pl.row_index() % 9 > 0).then(column)).write_csv(null_value=word)
    saved, clean = (pl.read_csv(io.StringIO(text), null_values=own) for own in (None, word))
    found = call(saved.roc)
    assert_frame_equal(found.drop("note"), call(clean.roc).drop("note"))
    assert found["note"].str.contains(f"{word!r} read as missing", literal=True).all()
    assert_frame_equal(found, call(saved.lazy().roc).collect())


def test_a_word_stays_a_label_in_by_or_if_it_is_named_or_one_of_two():
    df = DF.with_columns(pl.col("site").replace("p", "NA"))
    assert df.roc.auc("y", "x", by="site")["site"][0] == "NA"
    assert df.roc.compare_groups("y", "x", "site", baseline="NA")["group_a"].to_list() == ["NA"] * 2
    assert row(df.filter(pl.col("site") != "q").roc.auc("y", "x", adjust="site"))["n_dropped"] == 0


def test_other_text_in_a_column_of_numbers_is_refused_with_a_fix():
    df = DF.with_columns(pl.col("w").cast(pl.String).replace(str(DF["w"][0]), "<1"))
    with pytest.raises(roc.RocError, match=r"Weights column 'w' .* '<1'.*replace_all"):
        df.roc.auc("y", "x", weights="w")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"Study 7,,\nexported today,,\ny,a,b\n1,2,3\n", "skip_rows=2"),
        (b"a,b,y\r1,2,0\r3,4,1\r", "eol_char"),
        (b"y,a,b\r1,2,3\r0,4,5\r", "eol_char"),
        (b"y,a,b\n", "no rows"),
    ],
)
def test_a_file_that_was_read_wrongly_is_named_as_the_cause(text, cause):
    with pytest.raises(roc.RocError, match=cause):
        pl.read_csv(text).roc.screen("y")


def test_an_identifier_as_a_factor_is_refused_by_name():
    df = binormal(0, 5000, 5000).with_columns(id=pl.int_range(pl.len()).cast(pl.String))
    for call in (
        lambda: df.roc.auc("y", "x", adjust=roc.Linear("id")),
        lambda: df.roc.given(roc.Regression("id")).fit("y", "x"),
    ):
        with pytest.raises(roc.RocError, match="'id' has 10,000 different values"):
            call()


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.auc(roc.Censored("age", "y", at=50, censored=1), "x"),
        lambda r: r.auc(roc.Censored("age", "c", at=50, censored=1), "x", case=[2, 3]),
        lambda r: r.auc(roc.OneVsRest("c"), "x", case=2, control=1),
        lambda r: r.auc(roc.OneVsRest("c"), {1: "x", 2: "w", 3: "age"}),
    ],
)
def test_numbers_name_the_labels_of_a_column_that_a_word_made_text(call):
    nulls = DF.with_columns(pl.when(pl.int_range(120) > 2).then(pl.col("y", "c")).name.keep())
    text = nulls.with_columns(pl.col("y", "c").cast(pl.String).fill_null("NA"))
    assert_frame_equal(call(text.roc)["auc", "se"], call(nulls.roc)["auc", "se"])


def test_a_lazy_regression_says_that_it_took_text_for_categories():
    text = DF.with_columns((pl.col("age") // 3).cast(pl.String).replace("10.0", "NA"))
    model = roc.Regression("age")
    notes = text.lazy().roc.given(model).fit("y", "x", ci=None).collect()["note"]
    assert "each value of 'age' is a category" in notes[0]


@pytest.mark.parametrize(("other", "noted"), [("death", True), ("Alive", False)])
def test_an_unusual_label_is_not_taken_for_censoring_silently(other, noted):
    df = DF.with_columns(pl.col("y").replace_strict({0: other, 1: "relapse"}))
    found = row(df.roc.auc(roc.Censored("age", "y", at=50), "x", case="relapse"))
    assert ("is taken as no event" in (found["note"] or "")) == noted
