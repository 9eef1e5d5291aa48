"""`roc.Long`, and a result's markers in a second cohort. All data are simulated.

The generated contract tests hold every verb on long data equal to the wide frame.
"""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import sparse

import polars_roc as roc

ASSAYS = roc.Long("npx", "assay", subject="sample")
UNPAIRED = roc.Long("npx", "assay")
NAMES = ["a", "b", "c", "d"]


def wide(seed=0, size=60):
    rng, y = np.random.default_rng(seed), np.arange(size) % 2
    values = rng.normal(size=(4, size)) + np.array([[-2], [1.5], [0.5], [0]]) * y
    subjects = {"sample": np.arange(size), "y": y, "site": np.arange(size) // 20}
    return pl.DataFrame(subjects | dict(zip(NAMES, values, strict=True)))


def long(seed=0):
    rows = wide(seed).unpivot(NAMES, index=["sample", "y", "site"], variable_name="assay")
    return rows.rename({"value": "npx"}).sample(fraction=1, shuffle=True, seed=seed)


GAPS = long().filter((pl.col("assay") == "a") | (pl.int_range(pl.len()) % 5 > 0))


def test_absent_rows_are_missing_values_of_the_pivoted_frame():
    pivoted = GAPS.pivot("assay", index=["sample", "y", "site"], values="npx")
    for verb in "auc", "screen", "compare", "test_equal":
        expected = getattr(pivoted.roc, verb)("y", NAMES)
        assert_frame_equal(getattr(GAPS.roc, verb)("y", ASSAYS), expected)
    assert expected["n_dropped"][0] > 0


@pytest.mark.parametrize(
    "options", [{}, {"by": "site"}, {"cluster": "site"}, {"weights": pl.col("site") + 1}]
)
def test_without_subjects_each_marker_has_only_its_own_rows(options):
    found = GAPS.roc.summary("y", UNPAIRED, tpr_at=0.2, **options)
    for name in NAMES:
        own = GAPS.filter(assay=name).rename({"npx": name})
        expected = own.roc.summary("y", name, tpr_at=0.2, **options)
        assert_frame_equal(found.filter(marker=name), expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.compare("y", UNPAIRED),
        lambda r: r.compare("y", UNPAIRED, baseline="a"),
        lambda r: r.test_equal("y", UNPAIRED),
        lambda r: r.panel("y", UNPAIRED),
        lambda r: r.screen("y", UNPAIRED, validate=True),
        lambda r: r.screen("y", UNPAIRED, correction="permutation"),
    ],
)
def test_setting_markers_side_by_side_needs_subjects(call):
    with pytest.raises(roc.RocError, match="subject='sample'"):
        call(long().lazy().roc)


def test_a_lazy_call_reads_nothing_until_it_is_collected():
    reads = []
    query = long().lazy().map_batches(lambda rows: reads.append(1) or rows)
    result = query.roc.compare("y", ASSAYS, baseline="c", direction={"a": "lower"})
    assert result.collect_schema() and not reads
    expected = wide().roc.compare("y", NAMES, baseline="c", direction={"a": "lower"})
    assert_frame_equal(result.collect(), expected)
    assert reads == [1]


def test_rankings_and_cutpoints_pass_between_long_and_wide_data():
    top = long().roc.screen("y", ASSAYS).head(2)
    assert top["direction"].to_list() == ["lower", "higher"]
    assert_frame_equal(long(1).roc.auc("y", ASSAYS[top]), wide(1).roc.auc("y", top))
    cuts = wide().roc.cutpoints("y", top)
    expected = wide(1).roc.accuracy("y", threshold=cuts)
    assert_frame_equal(long(1).roc.accuracy("y", ASSAYS[cuts], cuts), expected)


@pytest.mark.parametrize("layout", ["long", "wide", "dense", "sparse"])
def test_a_marker_that_the_second_cohort_lacks_gets_a_row_and_a_note(layout):
    top, second = wide().roc.screen("y", NAMES).head(3), wide(1).drop("b")
    values = second.select("a", "c", "d").to_numpy()
    matrix = roc.Matrix(sparse.csr_array(values) if layout == "sparse" else values, [*"acd"])
    frame, markers = {
        "long": lambda: (long(1).filter(pl.col("assay") != "b"), ASSAYS[top]),
        "wide": lambda: (second, top),
    }.get(layout, lambda: (second, matrix[top]))()
    found = frame.lazy().roc.screen("y", markers).collect()
    assert found["marker"][-1] == "b" and "no such marker" in found["note"][-1]
    only = top.filter(marker="b")
    alone = frame.roc.auc("y", only if layout == "wide" else markers[only])
    assert "no such marker" in alone["note"].item()
    assert_frame_equal(found.head(2), second.roc.screen("y", top.filter(pl.col("marker") != "b")))


def test_thresholds_of_a_marker_that_the_second_cohort_lacks():
    found = wide(1).drop("b").roc.accuracy("y", threshold=wide().roc.cutpoints("y", NAMES))
    assert found.filter(marker="b")["note"].str.contains("no such marker").all()
    assert found.filter(pl.col("estimate").is_null(), measure="sensitivity")["marker"].item() == "b"


def test_placements_and_risks_go_back_to_the_long_rows():
    rows = long()
    placed = rows.roc.placements("y", ASSAYS[["b", "a"]])
    assert placed.columns == [*rows.columns, "npx_placement"]
    expected = wide().roc.placements("y", "b")["b_placement"]
    assert placed.filter(assay="b").sort("sample")["npx_placement"].equals(expected)
    assert placed.filter(assay="c")["npx_placement"].count() == 0
    risks = rows.roc.panel("y", ASSAYS, repeats=1).scores().select("sample", "risk").unique()
    expected = wide().roc.panel("y", NAMES, repeats=1).scores().select("sample", "risk")
    assert_frame_equal(risks.sort("sample"), expected)


def test_names_are_sorted_as_text_and_values_may_be_text():
    codes = pl.col("assay").replace_strict(NAMES, [2, 10, 1, 3])
    text = pl.when(pl.col("sample") > 0).then(pl.col("npx").cast(pl.String)).otherwise(pl.lit("NA"))
    found = long().with_columns(codes, npx=text).roc.auc("y", ASSAYS)
    assert found["marker"].to_list() == ["1", "10", "2", "3"]
    assert found["n_dropped"].to_list() == [1] * 4 and "'NA'" in found["note"][0]


def test_an_empty_frame_has_no_markers():
    found = long().clear().roc.auc("y", ASSAYS)
    assert found.is_empty() and found.schema == long().roc.auc("y", ASSAYS).schema


def test_the_fix_for_repeated_rows_works_when_pasted():
    frame = pl.concat([long(), long().filter(sample=7, assay="c")])
    with pytest.raises(roc.RocError, match="sample 7 has several rows for 'c'") as error:
        frame.roc.auc("y", ASSAYS)
    mended = eval(str(error.value).partition("average them: ")[2].rstrip("."))
    assert_frame_equal(mended.roc.auc("y", ASSAYS), long().roc.auc("y", ASSAYS))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": pl.col("assay") == "a"}, {}, "'y' differs within the subject with sample"),
        ({"age": pl.col("npx")}, {"adjust": "age"}, "'age' differs within the subject"),
        ({"sample": pl.when(pl.col("y") > 0).then("sample")}, {}, "missing in 120 rows"),
        ({"npx": pl.col("assay").cast(pl.Categorical)}, {}, "not a number"),
        ({}, {"by": "assay"}, "holds the markers of roc.Long"),
        ({"code": pl.col("assay") + "1"}, {"by": "code"}, "describes the markers"),
        ({"code": pl.col("assay") + "1"}, {"by": "code", "markers": UNPAIRED}, "describes the"),
        ({"y": pl.when(pl.col("assay") > "a").then("y")}, {}, "fill it in for each subject"),
        ({}, {"markers": [ASSAYS, "npx"]}, "alone as markers"),
        ({}, {"markers": roc.Long("nxp", "assay")}, "no column 'nxp'"),
    ],
)
def test_mistakes(change, options, message):
    with pytest.raises(roc.RocError, match=message):
        long().with_columns(**change).roc.auc("y", **{"markers": ASSAYS} | options)


def test_a_ranking_by_groups_says_where_they_are_pooled_or_lend_their_direction():
    top = long().roc.screen("y", "npx", by="assay").head(2)
    assert "roc.Long('npx', 'assay')" in long(1).roc.auc("y", top.head(1))["note"][0]
    with pytest.raises(roc.RocError, match=r"both directions.*roc\.Long"):
        long(1).roc.auc("y", top)
    each = long(1).roc.auc("y", top, by="assay")
    assert each.filter(pl.col("note").str.contains("borrows"))["assay"].to_list() == ["c", "d"]


def test_rows_without_a_value_need_no_names():
    unmeasured = pl.DataFrame({"sample": [100, None], "y": [1, None]})
    rows = pl.concat([long(), unmeasured], how="diagonal")
    assert_frame_equal(
        rows.roc.auc("y", ASSAYS),
        pl.concat([wide(), unmeasured], how="diagonal").roc.auc("y", NAMES),
    )
    assert rows.tail(2).roc.auc("y", ASSAYS).is_empty()
    assert rows.tail(2).roc.placements("y", ASSAYS)["npx_placement"].to_list() == [None, None]


def test_two_spellings_of_a_name_stay_apart_with_a_note():
    renamed = long().with_columns(pl.col("assay").replace("b", "A "))
    assert "spellings of the same" in renamed.roc.auc("y", ASSAYS)["note"][0]
