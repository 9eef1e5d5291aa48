"""Estimates with intervals, along a covariate."""

from typing import Any

import altair as alt
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless
from polars_roc.plot.data import collected, field_title, keys_of, labels_of, told_apart
from polars_roc.plot.estimates import axis_title, estimate_tooltips, in_words, is_auc, with_limits
from polars_roc.plot.layout import Chart, Choice, Layout, guide, titled_axis


def conditional_chart(
    source: pl.DataFrame | pl.LazyFrame,
    x: str | None,
    y: str | None,
    color: Choice,
    facet: Choice,
    width: int,
) -> Chart:
    maker, values = "roc.given(...).auc, .summary or .cutpoints", ("auc", "estimate", "youden")
    frame = in_words(collected(source, "conditional", maker, *(["method", v] for v in values)))
    keys = keys_of(frame, ["method"])
    covariates = keys[keys.index("marker") + 1 :] if "marker" in keys else []
    covariates = covariates or [key for key in keys if key == "time"]
    if x is None and not covariates:
        raise RocError(
            f"plot.conditional found no covariate column. Call {maker} first, or give x=."
        )
    x = x or next((name for name in covariates if frame.schema[name].is_float()), covariates[0])
    y = y or next(name for name in ("auc", "estimate", "threshold") if name in frame.columns)
    for role, name in ("x", x), ("y", y):
        if name not in frame.columns or (role == "y" and not frame.schema[name].is_numeric()):
            raise RocError(
                f"{role}={name!r} is not a suitable column. "
                f"Use one of {check.listing(frame.columns, 20)}."
            )
    keys = [key for key in (*keys, "method", "index") if key != x and key in frame.columns]
    frame, keys = told_apart(frame, keys, x)
    layout, numeric = Layout(frame, keys, color, facet), frame.schema[x].is_numeric()
    at = nameless(frame, x).cast(pl.Float64) if numeric else labels_of(frame, [x])
    rows = layout.fields.hstack(with_limits(frame, y)).with_columns(at=at)

    across = (
        alt.X("at:Q", scale=alt.Scale(zero=False, nice=False), **titled_axis(x, tickCount=7))
        if numeric
        else alt.X("at:N", sort=None, **titled_axis(x, labelAngle=0))
    )
    base = alt.Chart().encode(x=across, detail="line:N")
    up: dict[str, Any] = {
        "scale": alt.Scale(zero=False),
        **titled_axis(axis_title(frame, y), tickCount=6),
    }
    points = base.encode(y=alt.Y("estimate:Q", **up))
    tooltips = [*layout.tooltips(), alt.Tooltip("at:N", title=field_title(x)), *estimate_tooltips()]
    joined = numeric and at.n_unique() > 2
    spread = base.mark_area(opacity=0.18) if joined else base.mark_rule(strokeWidth=1.8)
    layers = [
        spread.encode(y=alt.Y("lower:Q", **up), y2="upper:Q", **layout.color()),
        *[points.mark_line(strokeWidth=1.8).encode(**layout.color(dashed=True))] * joined,
        points.mark_circle(size=60, opacity=int(not joined)).encode(
            tooltip=tooltips, **layout.color()
        ),
    ]
    if not numeric and layout.colored:
        layers = [layer.encode(xOffset=alt.XOffset("series:N", sort=None)) for layer in layers]
    if is_auc(frame, y):
        layers.insert(0, guide(y=0.5))
    return layout.compose(layers, rows, width, width * 2 // 3, own="" if is_auc(frame, y) else "y")
