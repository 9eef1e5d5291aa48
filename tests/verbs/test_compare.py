import numpy as np
import polars as pl
import pytest
from helpers import MARKERS, PANCREAS, REFERENCE, binormal, classes, frame, pair_scores, row
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

import polars_roc as roc

CANCER = roc.datasets.breast_cancer()
THREE = ["mean_texture", "mean_smoothness", "mean_symmetry"]
SITES = pl.concat(
    binormal(k, 60, 60, 0.5 + k / 3).with_columns(site=pl.lit(name)) for k, name in enumerate("abc")
)


def test_paired_delong_from_r():
    found = row(PANCREAS.roc.compare("status", MARKERS))
    assert (found["marker_a"], found["marker_b"], found["ci_method"]) == (*MARKERS, "delong")
    for name, value in REFERENCE["pancreas"]["ca125_minus_ca199"].items():
        assert found[name] == approx(value, abs=1e-9)


def test_pairs_use_rows_complete_for_both():
    gaps = PANCREAS.with_columns(
        pl.when(pl.int_range(141) % 9 > 0).then("ca125"), other=pl.col("ca199") % 7
    )
    first, second, _ = gaps.roc.compare("status", [*MARKERS, "other"]).to_dicts()
    complete = row(gaps.drop_nulls().roc.compare("status", MARKERS)) | {"n_dropped": 16}
    # The dropped rows are zeros in a sum of squares, which moves its rounding.
    assert_frame_equal(pl.DataFrame([first]), pl.DataFrame([complete]), rel_tol=1e-14, abs_tol=0)
    assert second["n_dropped"] == 0


def test_baseline_is_a():
    found = CANCER.roc.compare("malignant", THREE, baseline=THREE[1])
    assert found.select("marker_a", "marker_b").rows() == [
        (THREE[1], THREE[0]),
        (THREE[1], THREE[2]),
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"ci": "bca"}, {"method": "BB"}, {"method": "binormal"}, {"method": "bayes_biweibull"}],
)
def test_identical_markers(options):
    found = PANCREAS.with_columns(twin="ca125").roc.compare(
        "status", ["ca125", "twin"], tpr_at=0.2, **options
    )
    assert {*found.select("difference", "p_value").rows()} == {(0, 1)}


@pytest.mark.parametrize("options", [{"ci": "bootstrap"}, {"method": "BB"}])
def test_resampling_keeps_the_pairs(options):
    markers = ["mean_radius", "mean_perimeter"]  # nearly the same marker
    wanted = row(CANCER.roc.compare("malignant", markers))["se"]
    assert row(CANCER.roc.compare("malignant", markers, **options))["se"] == approx(
        wanted, rel=0.08
    )


def test_a_difference_without_variance_is_not_tested():
    found = row(frame([1, 2], [3, 4], w=[0] * 4).roc.compare("y", ["x", "w"]))
    assert (
        found["difference"] == -0.5 and found["p_value"] is None and "no variance" in found["note"]
    )


def test_a_failed_side_is_named():
    found = row(
        frame([1, 2, 5], [3, 4, 6], w=[-1, 2, 3, 1, 5, 6]).roc.compare(
            "y", ["x", "w"], method="bigamma"
        )
    )
    assert found["estimate_a"] > 0.5 and found["difference"] is None
    assert found["note"] == "w: the gamma model needs values above zero"


def test_independent_groups():
    each = {
        site: rest
        for site, *rest in SITES.roc.auc("y", "x", by="site").select("site", "auc", "se").rows()
    }
    found = SITES.roc.compare_groups("y", "x", between="site")
    assert found.select("group_a", "group_b").rows() == [("a", "b"), ("a", "c"), ("b", "c")]
    for pair in found.iter_rows(named=True):
        (a, se_a), (b, se_b) = each[pair["group_a"]], each[pair["group_b"]]
        assert (pair["difference"], pair["se"]) == approx((b - a, np.hypot(se_a, se_b)))
        assert pair["p_value"] == approx(2 * stats.norm.sf(abs(b - a) / pair["se"]))


@pytest.mark.parametrize(
    "options",
    [{"ci": roc.Bootstrap(kind=["bca", "studentized"])}, {"method": "BB"}, {"method": "binormal"}],
)
def test_groups_of_equal_size_are_resampled_independently(options):
    shared = {"between": "site", "baseline": "b"}
    wanted = SITES.roc.compare_groups("y", "x", **shared).row(0, named=True)
    found = SITES.roc.compare_groups("y", "x", **shared, **options).row(0, named=True)
    assert found["group_a"] == "b" and found["se"] == approx(wanted["se"], rel=0.1)
    assert found["upper"] - found["lower"] == approx(wanted["upper"] - wanted["lower"], rel=0.15)


def test_groups_that_cannot_be_compared():
    df = SITES.filter((pl.col("site") != "c") | (pl.col("y") == 0))
    assert df.roc.compare_groups("y", "x", between="site")["note"].to_list() == [
        None,
        "c: no cases",
        "c: no cases",
    ]
    assert (
        "fewer than two"
        in row(df.filter(site="a").roc.compare_groups("y", "x", between="site"))["note"]
    )
    assert "'c'" in row(df.roc.test_equal("y", "x", between="site"))["note"]
    with pytest.raises(roc.RocError, match="not among the groups 'a', 'b', 'c'"):
        df.roc.compare_groups("y", "x", between="site", baseline="z")


def test_equal_markers_against_a_plain_covariance():
    scores = np.array([pair_scores(*classes(CANCER, marker, "malignant")) for marker in THREE])
    covariance = np.cov(scores.mean(2)) / scores.shape[1] + np.cov(scores.mean(1)) / scores.shape[2]
    contrast = np.array([[1, -1, 0], [0, 1, -1]])
    gaps = contrast @ scores.mean((1, 2))
    statistic = gaps @ np.linalg.solve(contrast @ covariance @ contrast.T, gaps)
    found = row(CANCER.with_columns(twin=THREE[0]).roc.test_equal("malignant", [*THREE, "twin"]))
    assert (found["statistic"], found["df"], found["p_value"]) == approx(
        (statistic, 2, stats.chi2.sf(statistic, 2))
    )
    assert row(CANCER.roc.test_equal("malignant", [THREE[0]] * 2))["p_value"] == 1


def test_equal_groups_is_cochrans_q():
    auc, se = SITES.roc.auc("y", "x", by="site").select("auc", "se").to_numpy().T
    found = row(SITES.roc.test_equal("y", "x", between="site"))
    assert found["statistic"] == approx((((auc - np.average(auc, weights=se**-2)) / se) ** 2).sum())
    assert (found["marker"], found["df"]) == ("x", 2)


def test_a_correction_is_over_the_pairs_of_one_index_in_one_group():
    df = PANCREAS.with_columns(both=pl.col("ca199") * pl.col("ca125"), g=pl.int_range(pl.len()) % 2)
    options = {"pauc": 0.2, "by": "g", "correction": "holm"}
    markers = df.roc.compare("status", ["ca199", "ca125", "both"], **options)
    groups = df.roc.compare_groups(
        "status", ["ca199", "ca125"], pl.int_range(pl.len()).alias("k") % 3, **options
    )
    for found in markers, groups:
        for _, own in found.group_by("g", "index"):
            assert own["p_adjusted"].to_numpy() == approx(
                multipletests(own["p_value"], method="holm")[1]
            )


def test_tests_of_equality_are_corrected_over_the_markers_of_each_group():
    row_number = pl.int_range(pl.len())
    df = CANCER.with_columns(site=row_number % 3, half=row_number % 2)
    found = df.roc.test_equal(
        "malignant", THREE, between="site", by="half", correction="bonferroni"
    )
    assert found["p_adjusted"].to_list() == pytest.approx(
        (3 * found["p_value"]).clip(0, 1).to_list()
    )
    assert "p_adjusted" in found.roc.report().columns
