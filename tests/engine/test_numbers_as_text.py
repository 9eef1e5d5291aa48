"""Numbers that a file has turned into text, and labels that are spelled in two ways."""

import re

import numpy as np
import polars as pl
import pytest
from helpers import binormal
from polars.testing import assert_frame_equal

import polars_roc as roc

DF = binormal(0, 30, 30).with_columns(
    pl.col("x").round(3),
    age=np.random.default_rng(1).uniform(40, 80, 60).round(1),
    site=pl.format("P{}", pl.int_range(60) % 6),
)


def as_advised(text):
    df = pl.DataFrame({"y": np.arange(len(text)) % 2, "m": text})
    with pytest.raises(roc.RocError) as error:
        df.roc.auc("y", "m")
    advice = re.search(r"pl\.col\(.*?cast\(pl\.Float64\)", str(error.value))
    return df.select(eval(advice.group())).to_series().to_list()


@pytest.mark.parametrize(
    "numbers",
    [
        {"812.5\t": 812.5, ">4000\t": 4000, " < 0.3": 0.3, "haemolysed": None, "1e-3": 0.001},
        {"0,450": 0.45, "1,250": 1.25, "0,088": 0.088, "12": 12},
        {"1,450": 1.45, "1,250": 1.25, "13,088": 13.088},
        {"1,450": 1450, "1,250,000.5": 1250000.5, "980": 980, "12.5": 12.5},
        {"1.240,5": 1240.5, "1.240": 1240, "0,5": 0.5, "<0,1": 0.1, "NA": None},
        {"1\xa0240,5": 1240.5, "2\u202f000": 2000, "7,25\xa0": 7.25, "\u22123,5": -3.5},
        {"1'240.5": 1240.5, "12": 12, "3.5": 3.5},
        {"1,250": 1.25, "1,2E-3": 0.0012, "Infinity": np.inf, "12": 12},
        {"1,5": 1.5, "2.25": 2.25, "3": 3},
        {**{f"{k},200": 1000 * k + 200 for k in range(1, 9)}, "15": 15, "inf": np.inf},
        {**{f"{k},200": k + 0.2 for k in range(1, 9)}, "15": 15, "0,5": 0.5},
    ],
)
def test_the_advice_keeps_every_number(numbers):
    assert as_advised([*numbers]) == pytest.approx([*numbers.values()])


@pytest.mark.parametrize("odd", [["12 mg"], ["1,200.5", "0,5"], ["3 4"], ["1-2"]])
def test_the_advice_fails_before_it_loses_a_number(odd):
    with pytest.raises(pl.exceptions.InvalidOperationError):
        as_advised(["1.5", "<2", "3", "4", *odd])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "call",
    [
        lambda df: df.roc.auc("y", "x"),
        lambda df: df.roc.screen("y"),
        lambda df: df.roc.auc("y", "x", adjust=roc.Linear("age")),
        lambda df: df.roc.auc("y", "x", adjust="age", ci=None, describe=True),
        lambda df: df.roc.auc("y", "x", weights="age"),
        lambda df: df.roc.given("age", at=60).auc("y", "x", ci=None),
        lambda df: df.roc.panel("y", "x", base="age", folds=2, repeats=1).fit(),
    ],
)
def test_decimals_as_text_are_numbers_in_every_role(call, lazy):
    text = DF.with_columns(pl.col("y", "x", "age").cast(pl.Float64).cast(pl.String))
    assert_frame_equal(call(text.lazy()).collect() if lazy else call(text), call(DF))


def test_codes_with_a_leading_zero_stay_labels():
    codes = pl.when(pl.int_range(60) > 0).then((pl.int_range(60) % 15).cast(pl.String).str.zfill(2))
    df = DF.with_columns(code=codes.otherwise(pl.lit("NA")))
    by_name, in_strata = (df.roc.auc("y", "x", adjust=m) for m in ("code", roc.Strata("code")))
    assert_frame_equal(by_name, in_strata)
    assert df.roc.auc("y", "x", adjust=roc.Smooth("code"), ci=None)["auc"][0] > 0.5


def test_a_few_decimals_as_a_covariate_get_a_note():
    df = DF.with_columns(dose=pl.Series(["00.5", "01.0", "02.5", "05.0"] * 15))
    assert "read as numbers" in df.roc.auc("y", "x", adjust="dose", ci=None)["note"][0]


@pytest.mark.parametrize("role", ["cluster", "strata", "adjust"])
@pytest.mark.parametrize("spellings", [("P1", "p1 "), ("1", "01")])
def test_two_spellings_of_a_label_get_a_note(role, spellings):
    df = DF.with_columns(pl.col("site").replace(["P1", "P2"], spellings))
    note = df.roc.auc("y", "x", **{role: "site"})["note"][0]
    assert all(repr(label) in note for label in spellings)
    assert DF.roc.auc("y", "x", **{role: "site"})["note"][0] is None


def test_a_cluster_that_is_taken_as_a_number_gets_a_note():
    df = DF.with_columns(donor=pl.int_range(60) % 15)
    options = {"cluster": "donor", "ci": None}
    assert "roc.Strata('donor')" in df.roc.auc("y", "x", adjust="donor", **options)["note"][0]
    assert df.roc.auc("y", "x", adjust=roc.Strata("donor"), **options)["note"][0] is None
