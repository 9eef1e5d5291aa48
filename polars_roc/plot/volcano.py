"""The chart of a screen."""

from typing import Any

import altair as alt
import polars as pl

from polars_roc import _checks as check
from polars_roc.plot.data import collected, keys_of, labels_of
from polars_roc.plot.layout import COLORS, Chart, Choice, Layout, axis, guide

_ALL_UP_TO = 2500  # with more markers, those that would share a pixel share a point
_LABEL_PIXELS = 14


def _labels(rows: pl.DataFrame, top: int, height: int) -> pl.DataFrame:
    """The best markers' names go in a column on each side, as their points crowd together."""
    panel = ["panel"] if "panel" in rows.columns else [pl.lit(0)]
    step = pl.col("strength").max() * _LABEL_PIXELS / height
    best, side = pl.col("order").rank("ordinal").over(panel) <= top, (pl.col("auc") - 0.5).sign()
    rows = rows.with_columns(
        best=best, step=step, side=side, reach=(pl.col("auc") - 0.5).abs().max()
    )
    place = pl.col("best").cum_sum().over([*panel, "side"]) * pl.col("step")
    ceiling = pl.when("best").then(pl.col("strength") + place).cum_min().over([*panel, "side"])
    return rows.with_columns(
        label_y=pl.when("best").then(ceiling - place),
        label_x=pl.when("best").then(0.5 + pl.col("side") * pl.col("reach") * 0.55),
    ).drop("best", "step", "side", "reach", "order")


def volcano_chart(
    source: pl.DataFrame | pl.LazyFrame, top: int, alpha: float, facet: Choice, width: int
) -> Chart:
    check.whole("top", top, 0)
    check.proportion("alpha", alpha, zero=False)
    frame = collected(
        source, "volcano", "roc.screen", ["rank", "direction", "auc", "p_value", "p_adjusted"]
    )
    frame = frame.filter(pl.col("auc").is_not_null() & pl.col("p_value").is_not_null())
    keys = keys_of(frame, ["rank"])
    # Long data has one marker column, and its groups are the markers.
    names = (
        ["marker"]
        if "marker" in keys and frame["marker"].n_unique() > 1
        else [k for k in keys if k != "marker"]
    )
    layout = Layout(frame, [key for key in keys if key not in names], False, facet)
    found, others = f"below {alpha:g}", f"{alpha:g} or more"
    rows = layout.fields.drop("line").hstack(
        frame.select(
            "p_adjusted",
            name=labels_of(frame, names or keys),
            auc=pl.when(direction="lower").then(1 - pl.col("auc")).otherwise("auc"),
            strength=-pl.col("p_value").clip(1e-308).log10(),
            verdict=pl.when(pl.col("p_adjusted") < alpha)
            .then(pl.lit(found))
            .otherwise(pl.lit(others)),
            order="rank",
        )
    )
    height = width * 3 // 4
    rows = _labels(rows.sort("order"), top, height * 3 // 4 if layout.faceted else height)
    for pixels in 400, 200, 100, 50:
        if rows.height > _ALL_UP_TO:
            cell = [
                (pl.col(n) - pl.col(n).min()) / (pl.col(n).max() - pl.col(n).min()) * pixels // 1
                for n in ("auc", "strength")
            ]
            first = pl.struct(*cell, "verdict", *{"panel"} & {*rows.columns}).is_first_distinct()
            rows = rows.filter(first | pl.col("label_y").is_not_null())

    reach = 1.05 * max((abs(auc - 0.5) for auc in rows["auc"]), default=0.5) + 0.005
    x: dict[str, Any] = {
        "title": "Area under the ROC curve (above 0.5: higher in cases)",
        "scale": alt.Scale(domain=[0.5 - reach, 0.5 + reach], nice=False, zero=False),
        "axis": axis(tickCount=6),
    }
    ceiling = alt.Scale(domain=[0, 1.05 * max(rows["strength"], default=0) + 0.1], nice=False)
    y: dict[str, Any] = {
        "title": "Evidence (\u2212log10 p-value)",
        "scale": ceiling,
        "axis": axis(tickCount=6),
    }
    points = (
        alt.Chart()
        .mark_circle(size=28, opacity=0.7)
        .encode(
            x=alt.X("auc:Q", **x),
            y=alt.Y("strength:Q", **y),
            color=alt.Color(
                "verdict:N",
                title="Adjusted p-value",
                scale=alt.Scale(domain=[found, others], range=[COLORS[1], "#999999"]),
            ),
            tooltip=[
                alt.Tooltip("name:N", title="Marker"),
                alt.Tooltip("auc:Q", title="AUC", format=".3f"),
                alt.Tooltip("p_adjusted:Q", title="Adjusted p-value", format=".3~g"),
            ],
        )
    )
    labelled = (
        alt.Chart()
        .transform_filter("isValid(datum.label_y)")
        .encode(x=alt.X("label_x:Q", **x), y=alt.Y("label_y:Q", **y))
    )
    leaders = labelled.mark_rule(color="#BBBBBB", strokeWidth=0.6).encode(
        x2="auc:Q", y2="strength:Q"
    )
    texts = labelled.encode(text="name:N").mark_text(
        align=alt.ExprRef("datum.auc < 0.5 ? 'left' : 'right'"),
        dx=alt.ExprRef("datum.auc < 0.5 ? 3 : -3"),
        fontSize=10,
        limit=width // 4,
    )
    return layout.compose([guide(x=0.5), leaders, points, texts], rows, width, height)
