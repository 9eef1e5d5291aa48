"""`compare_accuracy(between=)`. All data are simulated."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import optimize, stats

import polars_roc as roc

RNG, ROW = np.random.default_rng(0), np.arange(240)
DF = pl.DataFrame({"y": ROW % 5 < 2, "site": ROW % 3, "w": RNG.uniform(1, 3, 240), "id": ROW})
DF = DF.with_columns(x=pl.Series(RNG.normal(size=240)) + pl.col("y") + 0.4 * pl.col("site"))
CELLS = {"sensitivity": "tp fn", "specificity": "tn fp", "ppv": "tp fp", "npv": "tn fn"}


def score(a, b, d):
    """Miettinen and Nurminen's statistic, by maximising the restricted likelihood numerically."""
    (x, m), (y, n) = a, b

    def deviance(p):
        return -stats.binom.logpmf(x, m, p) - stats.binom.logpmf(y, n, p + d)

    bounds = max(0, -d), min(1, 1 - d)
    p = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12}).x
    variance = (p * (1 - p) / m + (p + d) * (1 - p - d) / n) * (m + n) / (m + n - 1)
    return (y / n - x / m - d) / np.sqrt(variance)


def test_limits_and_p_values_are_those_of_the_score_test():
    tables = DF.roc.accuracy("y", "x", 1.0, by="site").filter(measure="accuracy").to_dicts()
    found = DF.roc.compare_accuracy("y", "x", 1.0, between="site")
    assert found.columns[:4] == ["marker", "group_a", "group_b", "measure"] and found.height == 12
    for row in found.to_dicts():
        hit, miss = CELLS[row["measure"]].split()
        a, b = (
            (t[hit], t[hit] + t[miss]) for t in (tables[row["group_a"]], tables[row["group_b"]])
        )
        assert row["difference"] == approx(b[0] / b[1] - a[0] / a[1])
        assert row["p_value"] == approx(2 * stats.norm.sf(abs(score(a, b, 0))), rel=1e-5)
        assert [score(a, b, row[end]) for end in ("lower", "upper")] == approx([1.96, -1.96], 1e-4)


def test_weighted_estimates_are_those_of_accuracy():
    options = {"weights": "w", "direction": "lower"}
    each = DF.roc.accuracy("y", "x", 1.0, by="site", **options).filter(measure="npv")["estimate"]
    found = DF.roc.compare_accuracy("y", "x", 1.0, between="site", baseline=2, **options)
    assert found.filter(measure="npv")["difference"].to_list() == approx(
        (each - each[2])[:2].to_list()
    )


def test_clusters_that_the_groups_share_narrow_the_interval():
    again = DF.with_columns(x=DF["x"] + pl.Series(np.random.default_rng(1).normal(0, 0.2, 240)))
    visits = pl.concat([DF.with_columns(visit=0), again.with_columns(visit=1)])
    apart, shared = (
        visits.roc.compare_accuracy("y", "x", 1.0, between="visit", **design)
        for design in ({}, {"cluster": "id"})
    )
    paired = DF.with_columns(z=again["x"]).roc.compare_accuracy("y", ["x", "z"], 1.0)
    apart, shared, paired = (found["upper"] - found["lower"] for found in (apart, shared, paired))
    assert (shared < apart / 2).all() and shared.to_list() == approx(paired.to_list(), rel=0.25)


def test_a_group_without_cases_keeps_its_specificity():
    df = DF.filter(pl.col("site") < 2, (pl.col("site") == 0) | ~pl.col("y"))
    found = df.roc.compare_accuracy("y", "x", 1.0, between="site", describe=True)
    assert found.drop_nulls("p_value")["measure"].to_list() == ["specificity"]
    assert found["note"][0] == "1: no cases" and "Miettinen" in found.roc.methods()
    assert "1 vs 0" in str(found.roc.report()) and found.roc.plot.forest().to_dict()


def test_mistakes():
    with pytest.raises(roc.RocError, match="one threshold for each marker"):
        DF.roc.compare_accuracy("y", "x", [0, 1], between="site")
    with pytest.raises(roc.RocError, match="not among the groups"):
        DF.roc.compare_accuracy("y", "x", 1, between="site", baseline=5)
