"""`screen(validate=True)`, against brute force and on markers whose true AUCs are known."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import polars_roc as roc
from polars_roc.stats.resampling import ranking

MARKERS = ["a", "b", "c", "d"]


def frame(seed=0, size=40):
    rng = np.random.default_rng(seed)
    y = np.arange(size) % 2
    values = {
        "a": rng.normal(size=size) + y,
        "b": np.round(rng.normal(size=size) - y),
        "c": np.where(rng.random(size) < 0.3, np.nan, rng.normal(size=size)),
        "d": 1.0 * (rng.random(size) < 0.3),
    }
    return pl.DataFrame(values).with_columns(
        y=y,
        w=rng.uniform(0.2, 3, size),
        k=rng.integers(1, 4, size),
        t=rng.exponential(size=size),
        event=rng.random(size) < 0.7,
        site=np.arange(size) // 4,
    )


def noise(size, count, seed=0):
    values = np.random.default_rng(seed).normal(size=(size, count))
    return pl.DataFrame(values, orient="row").with_columns(y=np.arange(size) % 2)


def pairwise_auc(x, status, weight, time):
    weight = weight * ~np.isnan(x)
    if time is not None:
        given, followed = weight.copy(), 1.0
        for k in np.argsort(time):
            weight[k] /= followed or 1
            if status[k] < 0 and given[k]:
                followed *= 1 - given[k] / given[time >= time[k]].sum()
    pairs = np.outer(weight * (status == 1), weight * (status == 0))
    wins = (x[:, None] > x) + 0.5 * (x[:, None] == x)
    return (pairs * wins).sum() / pairs.sum() if pairs.any() else np.nan


def check_by_brute_force(df, status="y", **options):
    """The draws are the library's own. All that follows from them is worked out again."""
    seen, original = [], ranking.marker_aucs

    def spy(batch, subjects, tables, count):
        tables = list(tables)
        seen.append((subjects.rows, subjects.status, np.vstack([times for _, times in tables])))
        return original(batch, subjects, tables, count)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "marker_aucs", spy)
        found = df.roc.screen(status, MARKERS, validate=True, **options)
    [(rows, codes, times)] = seen
    drawn, left_out = times[::2], times[1::2]
    assert np.array_equal(left_out, drawn == 0) and left_out.mean() == pytest.approx(0.1, abs=0.03)
    df, scores = df[rows], []
    weight = df["w"].to_numpy() if "weights" in options else 1.0
    time = None if status == "y" else df["t"].to_numpy()
    values = df[MARKERS].to_numpy().T
    for sample in zip(drawn, left_out, strict=True):
        aucs = np.array(
            [[pairwise_auc(x, codes, own * weight, time) for own in sample] for x in values]
        )
        lower = options["direction"] == "lower" if "direction" in options else aucs[:, :1] < 0.5
        inside, outside = np.where(lower, 1 - aucs, aucs).round(10).T
        shared = [outside[inside == own] for own in -np.sort(-inside)]
        scores.append(
            [
                np.array([np.nansum(own), np.isfinite(own).sum()]) / max(len(own), 1)
                for own in shared
            ]
        )
    total, count = np.sum(scores, axis=0).T
    # Isotonic regression, as the least over earlier starts of the greatest mean over later ends.
    mean, ranks = total / count, range(len(total))
    falling = [
        min(max(mean[start : end + 1].mean() for end in ranks[k:]) for start in ranks[: k + 1])
        for k in ranks
    ]
    assert np.allclose(
        found["auc_validated"], np.minimum(falling, found["auc"].to_numpy()), atol=1e-6
    )


@settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(20, 40))
def test_it_equals_brute_force(seed, size):
    check_by_brute_force(frame(seed, size))


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"direction": "lower"},
        {"ci": roc.Bootstrap(100, cluster="site")},
        {"status": roc.Censored("t", "event", at=0.7), "weights": "w"},
    ],
)
def test_the_options_equal_brute_force(options):
    check_by_brute_force(frame(), **options)


def test_noise_falls_to_chance_and_a_true_marker_keeps_its_value():
    df = noise(80, 1000).with_columns(true=pl.col("column_0") + 3 * pl.col("y")).drop("column_0")
    found = df.roc.screen("y", validate=True)
    assert found["auc_validated"][0] == pytest.approx(found["auc"][0], abs=0.01)
    assert found["auc"][1:11].mean() > 0.67
    # Isotonic regression lifts the best of the noise a little, and leaves the mean of all as it is.
    assert 0.5 < found["auc_validated"][1:11].mean() < 0.565
    assert found["auc_validated"][1:].mean() == pytest.approx(0.5, abs=0.01)
    assert_frame_equal(found.drop("auc_validated"), df.roc.screen("y"))


def test_long_data_are_ranked_across_groups_in_any_row_order():
    long = noise(60, 150).unpivot(index="y").with_columns(pl.col("value") > 0)
    found, again = (
        own.roc.screen("y", "value", by="variable", validate=True) for own in (long, long.reverse())
    )
    assert found["auc_validated"][:10].mean() == pytest.approx(0.5, abs=0.04)
    assert np.array_equal(found["auc_validated"], again["auc_validated"])


def test_long_data_with_named_subjects_equal_wide_data():
    df, options = frame().with_row_index(), {"ci": roc.Bootstrap(100, cluster="index")}
    wide = df.roc.screen("y", MARKERS, validate=True, **options)
    stacked = df.unpivot(MARKERS, index=["y", "index"])
    long = stacked.roc.screen("y", "value", by="variable", validate=True, **options)
    assert np.allclose(long["auc_validated"], wide["auc_validated"])


def test_copies_of_a_marker_see_the_same_subjects_in_every_batch():
    df = frame().select("y", *(pl.col("c").alias(f"c{k}") for k in range(600)))
    alone = df.roc.screen("y", validate=True)["auc_validated"]
    assert alone.max() - alone.min() < 1e-9


def test_only_the_seed_changes_the_numbers():
    df = noise(30, 300)
    found = df.roc.screen("y", validate=True)
    with roc.Config(threads=1):
        assert_frame_equal(df.reverse().lazy().roc.screen("y", validate=True).collect(), found)
    assert not df.roc.screen("y", validate=True, seed=1).equals(found)


def test_groups_classes_and_counts_equal_the_plain_call():
    def validated(df, status="y", **options):
        return df.roc.screen(status, MARKERS, validate=True, **options)["auc_validated"].to_numpy()

    df = frame(size=60).with_columns(g=pl.col("site") % 2)
    assert np.allclose(validated(df, by="g")[4:], validated(df.filter(g=1)))
    assert np.allclose(validated(df, roc.OneVsRest("k"))[:4], validated(df, pl.col("k") == 1))
    repeated = df[np.repeat(np.arange(60), df["k"])]
    assert np.allclose(validated(df, counts="k"), validated(repeated))
    many = df.roc.screen("y", MARKERS, counts=pl.col("k") * 10**5, validate=True)
    assert np.allclose(many["auc_validated"], many["auc"], atol=1e-3)


def test_markers_that_cannot_be_validated_get_null():
    df = frame().with_columns(
        none=pl.when(y=0).then("a"),
        one=pl.when((pl.col("y") == 0) | (pl.row_index() == 1)).then("a"),
    )
    found = df.roc.screen("y", ["a", "none", "one"], validate=True).sort("marker")
    assert found["auc_validated"].is_null().to_list() == [False, True, True]
    assert "too few cases or controls to validate" in found["note"][2]
    assert df.clear().roc.screen("y", MARKERS, validate=True)["auc_validated"].is_null().all()


def test_wrong_calls_are_refused():
    with pytest.raises(roc.RocError, match="does not go with adjust"):
        frame().roc.screen("y", MARKERS, validate=True, adjust="w")
    with pytest.raises(roc.RocError, match="validate"):
        frame().roc.screen("y", MARKERS, validate="yes")


def test_the_validated_auc_falls_with_the_rank_and_stays_below_the_apparent_one():
    y = np.arange(120) < 40
    values = np.random.default_rng(0).normal(size=(120, 12)) + 1.1 * y[:, None]
    found = pl.DataFrame({"y": y}).roc.screen("y", roc.Matrix(values), validate=True)
    assert found["auc_validated"].is_sorted(descending=True)
    assert (found["auc_validated"] <= found["auc"]).all()
