"""Points drawn without resampling have the distribution of resampled rows."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import polars_roc as roc
from polars_roc.stats.curves.base import Heights
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.fits import draws as draws_module
from polars_roc.stats.indices.base import Indices
from polars_roc.stats.indices.points import FprAt, TprAt
from polars_roc.stats.resampling.points import replicate_points
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples

REPLICATES = 10_000
SHAPES = {
    "continuous": lambda values: values,
    "rounded": np.round,
    "zeros": lambda values: np.where(values < 0.6, 0.0, values),
}
HEIGHTS = Heights((0.5, 0.0, 0.1, 0.11, 0.25, 0.8, 0.99, 1.0))
MIXED = Indices(tuple(index(at) for at in (0.6, 0.0, 0.25, 1.0) for index in (FprAt, TprAt)))


def classes(shape, m=20, n=15):
    rng = np.random.default_rng(0)
    return [np.sort(SHAPES[shape](rng.normal(shift, size=k))) for shift, k in ((0, m), (0.7, n))]


def resampled(read, x, y, ties):
    rng = np.random.default_rng(1)
    weights = [
        ReplicateWeights(rng.multinomial(k, np.full(k, 1 / k), REPLICATES))
        for k in (len(x), len(y))
    ]
    with np.errstate(all="ignore"):
        return read(SampleCurves(TwoSamples(x[None], y[None], *weights), "empirical", ties))


def assert_same_distribution(found, wanted):
    """Each column, the sum and the difference of each pair, and the largest deviation."""
    first, second = np.triu_indices(found.shape[1], 1)

    def views(draws):
        largest = np.abs(draws - wanted.mean(axis=0)).max(axis=1)
        pairs = draws[:, first] + draws[:, second], draws[:, first] - draws[:, second]
        return np.column_stack([draws, *pairs, largest]).round(9).T

    # A correct sampler passes this Kolmogorov-Smirnov bound in all but one run in 10,000.
    bound = stats.kstwobign.isf(1e-4 / len(views(found))) * np.sqrt(2 / REPLICATES)
    for one, other in zip(np.sort(views(found)), np.sort(views(wanted)), strict=True):
        at = np.union1d(one, other)
        gap = np.searchsorted(one, at, "right") - np.searchsorted(other, at, "right")
        assert np.abs(gap).max() / REPLICATES < bound


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("read", "ties"), [(HEIGHTS, "half"), (HEIGHTS, "strict"), (MIXED, "half")]
)
def test_distribution_is_that_of_resampled_rows(shape, read, ties):
    x, y = classes(shape)
    found = replicate_points(read, x, y, REPLICATES, 0, ties=ties)
    assert_same_distribution(found, resampled(read, x, y, ties))


@pytest.mark.parametrize("read", [HEIGHTS, MIXED])
def test_counts_stand_for_repeated_rows(read):
    values, a, b = np.arange(5.0), np.array([0, 9, 4, 0, 1]), np.array([2, 0, 5, 7, 0])
    found = replicate_points(read, values, values, 501, 0, control_counts=a, case_counts=b)
    assert np.array_equal(found, replicate_points(read, values.repeat(a), values.repeat(b), 501, 0))


def test_billions_of_subjects():
    values, counts = np.arange(2.0), np.array([3, 1]) * 10**9
    read = Indices((TprAt(0.5),))
    found = replicate_points(
        read, values, values, 2000, 0, control_counts=counts, case_counts=counts[::-1]
    )
    se = np.sqrt(0.75 * 0.25 / 4e9)
    assert found.mean() == pytest.approx(0.75, abs=5 * se / np.sqrt(2000))
    assert found.std() == pytest.approx(se, rel=0.1)


def frame(rows):
    x, y = classes("zeros", rows // 2, rows - rows // 2)
    return pl.DataFrame({"x": np.append(x, y), "y": np.arange(rows) >= len(x), "id": range(rows)})


def test_row_order_does_not_matter():
    df = frame(5000)
    one, other = (
        own.roc.curve("y", "x", fpr=11, band="simultaneous", seed=3) for own in (df, df.reverse())
    )
    assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize(
    ("rows", "options", "used"),
    [
        (5000, {}, True),
        (4999, {}, False),
        (5000, {"stratified": False}, False),
        (5000, {"cluster": "id"}, False),
        (5000, {"kind": "studentized"}, False),
    ],
)
def test_only_a_large_plain_bootstrap_skips_the_rows(monkeypatch, rows, options, used):
    calls = []

    def recorded(*arguments, **keywords):
        calls.append(arguments)
        return replicate_points(*arguments, **keywords)

    monkeypatch.setattr(draws_module, "replicate_points", recorded)
    frame(rows).roc.summary("y", "x", auc=False, tpr_at=0.1, ci=roc.Bootstrap(20, **options))
    assert bool(calls) == used
