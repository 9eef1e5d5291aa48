"""Charts along a covariate, and histograms."""

import html
import io
import re
from datetime import timedelta

import altair as alt
import numpy as np
import polars as pl
import pytest
import vl_convert
from pytest import approx

import polars_roc as roc

PBC = roc.datasets.pbc().with_columns(dead=pl.col("outcome") == "death")
MARKERS = ["bilirubin", "albumin"]
BY_AGE = PBC.roc.given(roc.Linear("age"))


def data(chart):
    return pl.DataFrame(chart.data.values, infer_schema_length=None)


def drawn(chart):
    return vl_convert.vegalite_to_svg(chart.to_json())


def words(svg):
    return [html.unescape(text) for text in re.findall(r">([^<>]+)</t", svg)]


def through_csv(frame):
    return pl.read_csv(io.StringIO(frame.write_csv()))


@pytest.mark.parametrize("options", [{}, {"color": "marker"}, {"facet": "sex"}, {"color": False}])
def test_markers_never_share_a_threshold_axis(options):
    chart = BY_AGE.cutpoints("dead", MARKERS, by="sex").roc.plot.conditional(**options)
    panels = data(chart)["panel"].unique()
    assert all(sum(marker in panel for marker in MARKERS) == 1 for panel in panels)
    assert chart.resolve.scale.y == "independent"


def test_rates_share_an_axis_and_so_do_thresholds_on_request():
    plot = through_csv(BY_AGE.cutpoints("dead", MARKERS)).roc.plot
    assert isinstance(plot.conditional(y="sensitivity"), alt.LayerChart)
    assert isinstance(plot.conditional(facet=False), alt.LayerChart)


def test_auc_against_time():
    death = roc.Censored("days", "outcome", at=[365, 1825, 3650, 9000], censored="censored")
    found = PBC.roc.auc(death, MARKERS, case="death", direction="auto")
    chart = through_csv(found).roc.plot.conditional()
    svg = drawn(chart)
    notes = {"Lower values indicate a case for 'albumin'.", "No estimate at 2 of 8 points."}
    assert {"Time-dependent AUC", "Follow-up time", *notes} <= {*words(svg)}
    assert words(svg).count("bilirubin") == 1
    lines = re.findall(r'<path[^>]*"line mark"[^>]*stroke-dasharray="([^"]*)"', svg)
    assert len({*lines}) == 2 and data(chart)["shift"].n_unique() == 2


def test_durations_are_drawn_in_days():
    death = roc.Censored("days", "dead", at=[timedelta(365), timedelta(730)])
    found = PBC.with_columns(days=pl.duration(days="days")).roc.auc(death, "bilirubin")
    assert data(found.roc.plot.conditional())["at"].to_list() == [365, 730]


def test_too_many_lines_get_panels_and_too_many_panels_are_announced():
    one = BY_AGE.auc("dead", "bilirubin", ci=None)
    many = pl.concat(one.with_columns(marker=pl.lit(f"m{k}")) for k in range(70))
    chart = many.roc.plot.conditional()
    assert data(chart)["panel"].n_unique() == 60 and "first 60 of 70" in chart.title.text[0]


def test_moments_of_strata_are_each_class_mean_and_sd():
    chart = through_csv(PBC.roc.given("sex").moments("dead", MARKERS)).roc.plot.moments()
    assert chart.resolve.scale.y == "independent" and data(chart).height == 8
    for row in data(chart).iter_rows(named=True):
        own = PBC.filter(sex=row["at"], dead=row["series"] == "Cases")[row["panel"]]
        assert row["estimate"] == approx(own.mean())
        assert (row["lower"], row["upper"]) == approx(
            (own.mean() - own.std(), own.mean() + own.std())
        )
    assert words(drawn(chart)).count("Cases") == 1


def test_moments_tell_a_boolean_covariate_from_the_status():
    given = PBC.with_columns(old=pl.col("age") > 50).roc.given("old")
    rows = data(given.moments("dead", "albumin").roc.plot.moments())
    assert {*rows["at"]} == {"true", "false"} and {*rows["series"]} == {"Cases", "Controls"}


@pytest.mark.parametrize("text", ["constructor", "a'\"]\\", "</script>"])
def test_names_stay_text_in_moments(text):
    df = PBC.rename({"albumin": text}).with_columns(pl.col("sex").replace("f", text))
    chart = df.roc.given("sex").moments("dead", text).roc.plot.moments()
    assert text in words(drawn(chart)) and "</script>" not in chart.to_json()


def test_moments_of_nothing_and_of_the_wrong_frame():
    for empty in PBC.clear(), PBC.filter("dead"):
        found = empty.roc.given("age").moments("dead", "albumin")
        for frame in found, through_csv(found):
            assert drawn(frame.roc.plot.moments()).startswith("<svg")
    with pytest.raises(roc.RocError, match=r"given\(...\).moments"):
        PBC.roc.plot.moments()


def test_a_missing_status_is_not_a_class():
    df = PBC.with_columns(dead=pl.when(pl.col("age") < 70).then("dead"))
    chart = df.roc.placements("dead", "bilirubin").roc.plot.placements("dead")
    assert {*data(chart)["series"]} == {"Cases", "Controls"} and "no status" in chart.title.text[0]


def test_indices_never_share_a_histogram():
    found = PBC.roc.replicates("dead", MARKERS, average_precision=True, ci=roc.Bootstrap(50))
    assert data(found.roc.plot.replicates(color="index"))["panel"].n_unique() == 4


def test_a_stratum_without_cases_is_named():
    given = PBC.filter(~pl.col("dead") | (pl.col("sex") == "f")).roc.given("sex")
    assert (
        "No estimate for 'm'" in given.moments("dead", "albumin").roc.plot.moments().title.text[0]
    )


def data_of(chart):
    return pl.DataFrame(chart.data.values)


def daily(days):
    rng = np.random.default_rng(0)
    columns = {"y": np.arange(40 * len(days)) % 2, "day": np.repeat(days, 40)}
    return pl.DataFrame(columns).with_columns(
        a=pl.col("y") + rng.normal(size=len(columns["y"])), b=rng.normal(size=len(columns["y"]))
    )


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [
        (pl.Int64, "quantitative"),
        (pl.Date, "temporal"),
        (pl.Datetime("ms", "Asia/Tokyo"), "temporal"),
    ],
)
def test_days_are_drawn_to_scale_and_at_the_width_asked_for(dtype, scale):
    df = daily([*range(60), 101]).with_columns(pl.col("day").cast(dtype))
    chart = df.roc.auc("y", "a", by="day").roc.plot.conditional(x="day", width=600)
    spec = chart.to_dict()
    assert spec["layer"][-1]["encoding"]["x"]["type"] == scale and chart.width == 600
    steps = np.diff(data_of(chart)["at"].to_numpy())
    assert steps[-1] == 42 * steps[0]


def test_the_intervals_of_expressions_are_drawn_as_those_of_the_verb():
    df = daily(range(12)).with_columns(pl.col("day").cast(pl.Date))
    windows = df.lazy().group_by_dynamic("day", every="1d").agg(pl.col("a", "b").roc.auc_ci("y"))
    drawn, of_verb = (
        data_of(result.roc.plot.conditional())
        .sort("series", "at")
        .select("at", "estimate", "lower")
        for result in (windows, df.roc.auc("y", ["a", "b"], by="day"))
    )
    assert drawn.to_numpy() == pytest.approx(of_verb.to_numpy())
    assert data_of(windows.drop("b").unnest("a").roc.plot.conditional()).height == 12
