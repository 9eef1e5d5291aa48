"""Which tests are corrected together."""

import numpy as np
import polars as pl
from pytest import approx

import polars_roc  # noqa: F401

ROW = np.arange(30 * 40)
LONG = pl.DataFrame(
    {"y": ROW % 2, "arm": ROW // 2 % 2, "x": np.random.default_rng(0).normal(size=len(ROW))}
).with_columns(marker=ROW // 40, uniprot=100 - ROW // 40, panel=ROW // 400, twin=ROW // 80)


def adjusted(result):
    return result.sort("marker")["p_adjusted"].to_list()


def test_another_name_for_the_markers_splits_no_family():
    for call in (
        lambda by: LONG.roc.screen("y", "x", by=by),
        lambda by: LONG.roc.compare_groups("y", "x", "arm", by=by, correction="holm"),
    ):
        assert adjusted(call(["uniprot", "marker"])) == approx(adjusted(call("marker")))


def test_a_column_that_groups_markers_splits_them():
    found = LONG.roc.screen("y", "x", by=["marker", "uniprot", "panel"], describe=True)
    alone = LONG.filter(panel=1).roc.screen("y", "x", by="marker")
    assert adjusted(found.filter(panel=1)) == approx(adjusted(alone))
    assert "only one or two" not in found.roc.methods()


def test_many_small_families_are_noted_and_described():
    for found in (
        LONG.roc.screen("y", "x", by=["marker", "twin"], describe=True),
        LONG.roc.compare("y", ["x", "arm"], by="uniprot", correction="holm", describe=True),
    ):
        assert found["note"].str.contains("30 are each in a family of one or two").sum() == 30
        assert "30 tests were in groups of only one or two" in found.roc.methods()
    unadjusted = LONG.roc.screen("y", "x", by=["marker", "twin"], correction=None)
    assert not unadjusted["note"].str.contains("family").any()
