"""The estimators of Pepe and Cai and of Cai and Moskowitz, and the location-scale model."""

import numpy as np
import polars as pl
import pytest
from helpers import binormal, classes, frame, pair_scores, row
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize
from scipy.stats import norm

import polars_roc as roc
from polars_roc.stats.estimators.pepe_cai import censored_normal
from polars_roc.stats.estimators.table import METHODS
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples

NAMES = ["pepe_cai", "location_scale", "cai_moskowitz"]
SMOOTH = binormal(3, 20, 25, 1.0, 1.4)
TIED = SMOOTH.with_columns((pl.col("x") * 2).round())
both_samples = pytest.mark.parametrize("df", [SMOOTH, TIED], ids=["smooth", "tied"])


def terms(df, method, **options):
    return df.roc.fit("y", "x", method=method, ci=None, **options)["estimate"].to_numpy()[:2]


def censored_terms(a, b, low, high):
    """Each subject's log likelihood."""
    with np.errstate(all="ignore"):
        between = np.log(norm.cdf(a + b * high) - norm.cdf(a + b * low))
        return np.where(low == high, norm.logpdf(a + b * low) + np.log(b), between)


def maximum(function, start):
    """A step to where the likelihood is zero gets a large finite loss, and so is taken back."""

    def loss(p):
        return -np.nan_to_num(function(p), nan=-1e3, neginf=-1e3)

    return optimize.minimize(loss, start, method="BFGS", jac="3-point").x


def test_censored_normal_with_covariates_matches_a_general_optimiser():
    rng = np.random.default_rng(0)
    shifts, slopes = rng.normal(3, 2, (80, 2)), rng.random((80, 1))
    z = (rng.normal(size=(2, 80)) - shifts @ [0.2, -0.1]) / (1 + slopes[:, 0] / 2)
    low, high = np.where(z < -1, -np.inf, z.clip(max=1)), np.where(z > 1, np.inf, z.clip(-1))
    low[:, :20], high[:, :20] = np.floor(z[:, :20]), np.ceil(z[:, :20])
    weights = rng.poisson(2, (2, 80))
    found = np.hstack(censored_normal(low, high, weights, shifts, slopes))
    for k in 0, 1:

        def likelihood(p, k=k):
            a, b = p[0] + shifts @ p[1:3], p[3] + slopes @ p[4:]
            return np.average(censored_terms(a, b, low[k], high[k]), weights=weights[k])

        assert found[k] == approx(maximum(likelihood, [0, 0, 0, 1, 0]), abs=1e-3)


def test_censored_normal_fails_only_the_rows_without_a_maximum():
    low, high = np.array([[-np.inf, 0, 1, 2, np.nan]]), np.array([[-1, 0, 1, np.inf, np.nan]])
    weights = [[0, 1, 1, 0, 0], [0, 3, 0, 0, 0], [2, 0, 0, 0, 0], [1, 0, 0, 1, 0], [0] * 5, [1] * 5]
    found = np.hstack(censored_normal(low, high, np.array(weights)))
    assert found[0] == approx([-1, 2]) and np.isnan(found[1:]).all()


@both_samples
def test_pepe_cai_matches_a_general_optimiser(df):
    x, y = classes(df)
    low, high, edge = (x > y[:, None]).mean(1), (x >= y[:, None]).mean(1), 0.5 / len(x)
    low, high = (
        norm.ppf(np.where(low == 1, 1 - edge, low)),
        norm.ppf(np.where(high == 0, edge, high)),
    )
    expected = maximum(lambda p: censored_terms(*p, low, high).mean(), [1, 1])
    assert terms(df, "pepe_cai") == approx(expected, abs=1e-4)


@both_samples
def test_cai_moskowitz_matches_a_general_optimiser(df):
    values, place = np.unique(df["x"].to_numpy(), return_inverse=True)
    case = df["y"].to_numpy() == 1

    def likelihood(p):
        h = (p[2] + np.append(0, np.cumsum(np.exp(p[3:]))))[place]
        density = np.where(case, p[1] - (np.exp(p[1]) * h - p[0]) ** 2 / 2, -(h**2) / 2)
        return density.sum() + p[3:][place[place > 0] - 1].sum()

    a, log_b = maximum(likelihood, np.r_[1, 0, -2, np.full(len(values) - 1, -2)])[:2]
    assert terms(df, "cai_moskowitz") == approx([a, np.exp(log_b)], abs=1e-4)
    assert terms(df, "cai_moskowitz") != approx(terms(df, "rank_mle"), abs=0.01)


def test_cai_moskowitz_warns_of_many_ties():
    assert "tied" in row(TIED.roc.auc("y", "x", method="cai_moskowitz"))["note"]
    assert row(SMOOTH.roc.auc("y", "x", method="cai_moskowitz"))["note"] is None


@both_samples
def test_location_scale_matches_brute_force(df):
    samples = classes(df)
    errors = np.concatenate([(own - own.mean()) / own.std(ddof=1) for own in samples])
    x, y = (own.mean() + own.std(ddof=1) * errors for own in samples)
    found = df.roc.summary("y", "x", method="location_scale", tpr_at=0.2, ci=None)["estimate"]
    cut = np.sort(x)[-10]  # nine of the 45 may lie above it
    assert found.to_list() == approx([pair_scores(x, y).mean(), (y > cut + 1e-9).mean()])


def test_location_scale_keeps_the_ties_of_a_shifted_score():
    x = np.array([0, 1, 1, 2, 2, 2, 5])
    found = row(frame(x / 10, (x + 1) / 10).roc.auc("y", "x", method="location_scale", ci=None))
    assert found["auc"] == approx(pair_scores(x, x + 1).mean())


@pytest.mark.parametrize("name", ["pepe_cai", "cai_moskowitz"])
def test_rank_methods_use_only_the_order_and_need_overlap(name):
    assert terms(SMOOTH.with_columns(pl.col("x").exp()), name) == approx(terms(SMOOTH, name))
    apart = row(frame([1, 2, 3], [4, 5, 6]).roc.auc("y", "x", method=name))
    assert apart["auc"] is None and "no maximum" in apart["note"]


def test_cai_moskowitz_is_near_the_published_fit():
    """Table 5 of Zhou and Lin (2008), to within half of its standard errors."""
    found = roc.datasets.pancreas().roc.fit("status", ["ca199", "ca125"], method="cai_moskowitz")
    gaps = np.abs(found["estimate"].to_numpy() - [1.235, 0.480, 0.7605, 1.0648])
    assert (gaps < np.array([0.129, 0.074, 0.234, 0.154]) / 2).all()


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), size=st.integers(3, 25), digits=st.integers(0, 2))
def test_a_batch_of_counts_equals_each_resample_spelled_out(name, seed, size, digits):
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.normal(shift, 1, size).round(digits)) for shift in (0, 1)]
    counts = rng.multinomial(size, np.full(size, 1 / size), (2, 4))

    def auc(samples, weights):
        with np.errstate(all="ignore"):
            data = TwoSamples(*(own[None] for own in samples), *map(ReplicateWeights, weights))
            return METHODS[name].fit(data).auc()

    ones = [np.ones((1, size))] * 2
    alone = [auc(map(np.repeat, values, counts[:, k]), ones)[0] for k in range(4)]
    assert auc(values, counts) == approx(alone, abs=1e-6, nan_ok=True)
