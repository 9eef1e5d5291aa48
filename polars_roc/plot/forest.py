"""Estimates with intervals, one to a row."""

from typing import Any

import altair as alt
import polars as pl

from polars_roc import _checks as check
from polars_roc.plot.data import collected, keys_of, labels_of, told_apart
from polars_roc.plot.estimates import axis_title, estimate_tooltips, in_words, is_auc, with_limits
from polars_roc.plot.layout import Chart, Choice, Layout, axis, guide, titled_axis


def forest_chart(
    source: pl.DataFrame | pl.LazyFrame, color: Choice, facet: Choice, top: int, width: int
) -> Chart:
    check.whole("top", top, 1)
    values = "difference", "auc", "estimate"
    maker = "roc.auc, roc.summary, roc.compare or roc.screen"
    frame = in_words(collected(source, "forest", maker, *([v, "lower", "upper"] for v in values)))
    value = next(name for name in values if name in frame.columns)
    keys = keys_of(frame, ("method", "rank", "direction", "index", *values))
    for kind in "marker", "group":
        a, b = f"{kind}_a", f"{kind}_b"
        if a in keys and b in keys:
            frame = frame.with_columns(
                (labels_of(frame, [b]) + " \u2212 " + labels_of(frame, [a])).alias(b)
            )
            keys.remove(a)
    scales = [
        name for name in ("index", "term") if name in frame.columns and frame[name].n_unique() > 1
    ]
    keys += [name for name in ("method", *scales) if name in frame.columns]
    frame, keys = told_apart(frame, keys)
    if facet is None:
        facet = scales or False
    layout = Layout(frame, keys, False if color is None else color, facet)
    named = [key for key in layout.varying if key not in layout.faceted]
    pair = [key for key in ("marker_b", "group_b") if key in keys and key not in layout.varying]
    named = pair + named or keys[:1]
    rows = layout.fields.hstack(with_limits(frame, value)).with_columns(
        row=labels_of(frame, named, named=True)
    )
    labels = rows["row"].unique(maintain_order=True)
    rows = rows.filter(pl.col("row").is_in(labels.head(top).implode()))

    rest = f"The first {top} of {len(labels):,}" if len(labels) > top else None
    base = alt.Chart().encode(
        y=alt.Y(
            "row:N", sort=None, title=rest, axis=axis(labelLimit=420, ticks=False, labelPadding=6)
        ),
        tooltip=[alt.Tooltip("row:N", title="Of"), *estimate_tooltips()],
        **layout.color(),
    )
    x: dict[str, Any] = {
        "scale": alt.Scale(zero=False, padding=8, nice=False),
        **titled_axis(axis_title(frame, value), tickCount=6),
    }
    layers = [
        base.mark_rule(strokeWidth=1.8).encode(x=alt.X("lower:Q", **x), x2="upper:Q"),
        base.mark_square(size=60, opacity=1, invalid="filter").encode(x=alt.X("estimate:Q", **x)),
    ]
    # A row without an estimate keeps its place, and says so.
    missing = base.mark_text(align="left", dx=14, fontStyle="italic", text="no estimate")
    if rows["estimate"].has_nulls():
        layers.append(
            missing.encode(
                x=alt.value(0),
                opacity=alt.condition("isValid(datum.estimate)", alt.value(0), alt.value(1)),
            )
        )
    if value == "difference" or is_auc(frame, value):
        layers.insert(0, guide(x=0 if value == "difference" else 0.5))
    return layout.compose(layers, rows, width, alt.Step(22), own="x")
