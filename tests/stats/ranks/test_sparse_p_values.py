"""Mann-Whitney p-values for markers with a dominant block of ties, against exact ones."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import polars_roc  # noqa: F401
from polars_roc.stats.ranks.mann_whitney import describe_ties, mann_whitney_test

# The number of times that each value occurs, from the lowest value up.
SPARSE = {
    "rare genotype": [903, 95, 2],
    "common genotype": [640, 320, 40],
    "counts": [850, 138, 11, 1],
    "overdispersed counts": [700, 130, 70, 40, 25, 15, 8, 5, 3, 2, 1, 1],
    "few nonzero": [980] + [1] * 20,
    "zero-inflated": [900] + [1] * 100,
    "half zero": [100] + [1] * 100,
    "ceiling": [1] * 50 + [450],
    "floor and ceiling": [200] + [1] * 60 + [100],
    "middle": [1] * 15 + [450] + [1] * 35,
    "signed counts": [5, 45, 900, 40, 10],
}


def exact(lengths, n):
    """Each possible |U - mn/2| and its p-value, by counting the ways to draw the n cases."""
    lengths = np.array(lengths)
    size, doubled = lengths.sum(), 2 * np.cumsum(lengths) - lengths + 1
    ways = np.zeros((n + 1, n * doubled[-1] + 1))  # by the number drawn and twice their rank sum
    ways[0, 0] = 1
    for length, rank in zip(lengths, doubled, strict=True):
        before = ways.copy()
        for k in range(1, min(length, n) + 1):
            ways[k:, k * rank :] += special.comb(length, k) * before[:-k, : -k * rank]
    sums = np.flatnonzero(ways[n])
    distance, index = np.unique(np.abs(sums - n * (size + 1)) / 2, return_inverse=True)
    return distance, np.cumsum(np.bincount(index, ways[n, sums])[::-1])[::-1] / ways[n].sum()


def ours(lengths, n, distance):
    lengths = np.array(lengths)
    tied, size = lengths > 1, lengths.sum(keepdims=True)
    starts = np.cumsum(lengths) - lengths
    ties = describe_ties(np.zeros(tied.sum(), int), starts[tied], lengths[tied], size)
    m, n = np.full(len(distance), size - n), np.full(len(distance), n)
    ties = ties.take(np.zeros(len(distance), int))
    return mann_whitney_test(m, n, m * n / 2 + distance, ties).p_value


@pytest.mark.parametrize("n", [10, 25])
@pytest.mark.parametrize("name", SPARSE)
def test_far_tails_are_near_the_exact_ones(name, n):
    distance, wanted = exact(SPARSE[name], n)
    kept = wanted > 1e-12
    ratio = ours(SPARSE[name], n, distance[kept]) / wanted[kept]
    assert ratio.min() > 0.8 and ratio.max() < 1.5


@pytest.mark.parametrize(
    ("size", "ones", "n"),
    [(20, 10, 10), (1010, 2, 10), (1010, 900, 10), (1000, 100, 300), (100_000, 15_000, 1000)],
)
def test_binary_markers_are_hypergeometric(size, ones, n):
    counts = np.arange(n + 1)
    chances, apart = stats.hypergeom.pmf(counts, size, ones, n), np.abs(counts * size - n * ones)
    wanted = np.array([chances[apart >= own].sum() for own in apart])
    kept = chances > 1e-100
    found = ours([size - ones, ones], n, apart[kept] / 2)
    assert found == approx(wanted[kept], rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("lengths", "n"),
    [([85_000, 13_800, 1200], 1000), ([3000, 1700, 300], 500), ([700, 9000, 300], 1000)],
)
def test_large_counts_of_three_values(lengths, n):
    low, high = np.ogrid[: n + 1, : n + 1]
    counts = np.broadcast_arrays(low, n - low - high, high)
    counts = np.array([own[counts[1] >= 0] for own in counts])
    lengths = np.array(lengths)[:, None]
    chances = special.softmax(
        -(special.gammaln(counts + 1) + special.gammaln(lengths - counts + 1)).sum(axis=0)
    )
    centres = np.cumsum(lengths) - (lengths[:, 0] + lengths.sum()) / 2
    distance, index = np.unique(np.abs(centres @ counts), return_inverse=True)
    wanted = np.cumsum(np.bincount(index, chances)[::-1])[::-1]
    kept = np.flatnonzero((wanted > 1e-12) & (np.bincount(index, chances) > 1e-6 * wanted))[::20]
    ratio = ours(lengths[:, 0], n, distance[kept]) / wanted[kept]
    assert ratio.min() > 0.8 and ratio.max() < 1.5


@settings(max_examples=30)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=8), st.data())
def test_any_small_marker_with_a_dominant_block(others, data):
    place, extra = data.draw(st.integers(0, len(others))), data.draw(st.integers(1, 20))
    lengths = [*others[:place], sum(others) + extra, *others[place:]]
    n = data.draw(st.integers(1, sum(lengths) - 1))
    distance, wanted = exact(lengths, n)
    found = ours(lengths, n, distance)
    assert ((found > 0) & (found <= 1)).all()
    # A handful of values with small ties among them is the roughest case. Near complete
    # separation those ties rule out sums that the method allows, so there it can only be too safe.
    assert (found > wanted / 2).all() and (found < 3 * wanted)[wanted > 1e-3].all()
    assert found == approx(ours(lengths, sum(lengths) - n, -distance))


def test_a_block_is_dominant_from_half_of_the_values():
    y = np.arange(200) % 10 == 0
    x = np.where(y, np.arange(200), 199 - np.arange(200) * 1.01).argsort().argsort()
    df = pl.DataFrame({"y": y, "half": np.maximum(x, 99), "less": np.maximum(x, 98)})
    found = dict(df.roc.screen("y").select("marker", "p_value").rows())
    for name, is_normal in {"half": False, "less": True}.items():
        values = df[name].to_numpy()
        normal = stats.mannwhitneyu(values[y], values[~y], method="asymptotic").pvalue
        assert (found[name] == approx(normal, rel=1e-12)) == is_normal


def test_a_screen_finds_each_markers_own_ties():
    rng = np.random.default_rng(0)
    y = np.arange(120) < 12
    values = rng.poisson(0.1 + 0.5 * rng.random((12, 1)) * y, (12, 120)).astype(float)
    values[::2] *= -1
    values[rng.random(values.shape) < 0.1] = np.nan
    df = pl.DataFrame(values.T).with_columns(y=y, flat=0.0)
    found = dict(df.roc.screen("y").select("marker", "p_value").rows())
    assert found["flat"] == 1
    for name, x in zip(df.columns, values, strict=False):
        cases, controls = x[y & (x == x)], x[~y & (x == x)]
        distance, wanted = exact(np.unique(x[x == x], return_counts=True)[1], len(cases))
        seen = abs(stats.mannwhitneyu(cases, controls).statistic - len(cases) * len(controls) / 2)
        assert found[name] == approx(wanted[distance == seen][0], rel=0.01)


def test_a_p_value_does_not_depend_on_the_other_tests():
    distance = np.arange(10_000) / 2
    together = ours(SPARSE["counts"], 20, distance)
    assert (ours(SPARSE["counts"], 20, distance[::97]) == together[::97]).all()
