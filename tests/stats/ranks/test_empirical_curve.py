"""Every index of the empirical curve, against the polygon through its operating points."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polars_roc as roc

SUBJECTS = st.lists(st.tuples(st.integers(0, 5), st.integers(1, 3)), min_size=1, max_size=8)
RATES = st.sampled_from([0.05, 0.25, 0.4, 0.5, 0.9])


def polygon(controls, cases):
    def rate(subjects, threshold):
        return sum(w for x, w in subjects if x >= threshold) / sum(w for _, w in subjects)

    return np.array([(rate(controls, t), rate(cases, t)) for t in range(6, -1, -1)]).T


def along(known, wanted, at, *, first):
    """Follow the polygon to where `known` is `at`, and take the first or the last point there."""
    after = np.searchsorted(known, at - 1e-12 if first else at + 1e-12)
    share = (at - known[after - 1]) / (known[after] - known[after - 1])
    return wanted[after - 1] + share * (wanted[after] - wanted[after - 1])


def area_up_to(across, up, end):
    kept = across <= end + 1e-12
    x, y = np.append(across[kept], end), np.append(up[kept], along(across, up, end, first=False))
    return (np.diff(x) * (y[1:] + y[:-1]) / 2).sum()


# A single stratum changes nothing, but takes the path of adjusted placement values.
@pytest.mark.parametrize("options", [{}, {"adjust": "stratum"}, {"direction": "lower"}])
@settings(max_examples=40)
@given(controls=SUBJECTS, cases=SUBJECTS, at=RATES, role=st.sampled_from(["weights", "counts"]))
def test_points_and_areas_follow_the_polygon(options, controls, cases, at, role):
    rows = [(y, x, w, "a") for y, members in enumerate((controls, cases)) for x, w in members]
    df = pl.DataFrame(rows, ["y", "x", "w", "stratum"], orient="row")
    df = df.with_columns(-pl.col("x")) if "direction" in options else df
    areas = [at, roc.Range(tpr=(0, at))]
    found = df.roc.summary(
        "y",
        "x",
        pauc=areas,
        tpr_at=at,
        fpr_at=at,
        interpolate=True,
        ci=None,
        **{role: "w"} | options,
    )
    fpr, tpr = polygon(controls, cases)
    expected = [
        (np.diff(fpr) * (tpr[1:] + tpr[:-1]) / 2).sum(),
        area_up_to(fpr, tpr, at),
        at - area_up_to(tpr, fpr, at),
        along(fpr, tpr, at, first=False),
        along(tpr, fpr, at, first=True),
    ]
    assert found["estimate"].to_list() == pytest.approx(expected, abs=1e-9)


def test_a_rise_that_follows_a_block_of_ties_is_no_part_of_its_line():
    df = pl.DataFrame({"y": [0, 0, 1, 1], "x": [2, 0, 2, 1]})
    found = df.roc.summary("y", "x", auc=False, fpr_at=0.25, interpolate=True, ci=None)
    assert found["estimate"][0] == 0.25
