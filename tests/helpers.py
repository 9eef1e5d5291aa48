"""Reference values, simulated data, and slow but plain versions of the statistics."""

import json
from pathlib import Path

import numpy as np
import polars as pl
from hypothesis import strategies as st

import polars_roc as roc

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
PANCREAS = roc.datasets.pancreas()
ONIONS = roc.datasets.onions()
MARKERS = ["ca199", "ca125"]
LANDING = {"case": "Purnong Landing"}


def frame(controls, cases, **columns):
    values = np.concatenate([controls, cases])
    return pl.DataFrame({"y": [0] * len(controls) + [1] * len(cases), "x": values, **columns})


def binormal(seed, m, n, shift=1.0, sd=1.0):
    rng = np.random.default_rng(seed)
    return frame(rng.normal(size=m), rng.normal(shift, sd, n))


def classes(df, marker="x", status="y"):
    kept = df.select(status, marker).drop_nulls().drop_nans()
    return [kept.filter(pl.col(status) == k)[marker].to_numpy() for k in (0, 1)]


def row(result):
    assert result.height == 1
    return result.row(0, named=True)


def pair_scores(controls, cases, tie=0.5):
    """A row for each case and a column for each control."""
    return (cases[:, None] > controls) + tie * (cases[:, None] == controls)


def delong_variance(controls, cases, tie=0.5):
    scores = pair_scores(controls, cases, tie)
    return scores.mean(1).var(ddof=1) / len(cases) + scores.mean(0).var(ddof=1) / len(controls)


def operating_points(controls, cases):
    """(threshold, false positives, true positives), from the most specific."""
    values = np.unique(np.concatenate([controls, cases]))[::-1]
    return [(np.inf, 0, 0)] + [(t, (controls >= t).sum(), (cases >= t).sum()) for t in values]


def area(curve):
    return np.trapezoid(curve["tpr"].to_numpy(), curve["fpr"].to_numpy())


VALUES = st.one_of(
    st.integers(-3, 3).map(float),
    st.floats(allow_nan=False),
    st.sampled_from([0.0, -0.0, np.inf, -np.inf, 1.0, np.nextafter(1, 2), 5e-324, 2.0**512]),
)


@st.composite
def messy_frames(draw, values=VALUES):
    """Ties, extremes and missing values, in groups that may lack a class."""
    size = draw(st.integers(0, 40))

    def column(elements):
        return draw(st.lists(elements, min_size=size, max_size=size))

    marker = st.one_of(values, values, values, st.sampled_from([None, np.nan]))
    data = {
        "y": column(st.sampled_from([0, 1, 0, 1, 0, 1, None])),
        "x": column(marker),
        "w": column(marker),
        "g": column(st.sampled_from(["a", "a", "b", None])),
    }
    return pl.DataFrame(data, {"y": pl.Int64, "x": pl.Float64, "w": pl.Float64, "g": pl.String})


def tied_samples(least=1):
    values = st.lists(st.integers(0, 8).map(float), min_size=least, max_size=20).map(np.array)
    return st.tuples(values, values)
