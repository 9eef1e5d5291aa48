"""Charts of estimates with intervals: in a column (`forest`), or along a covariate."""

from typing import Any

import altair as alt
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless
from polars_roc.plot.data import collected, keys_of, labels_of, title, told_apart
from polars_roc.plot.layout import Chart, Choice, Layout, axis, guide

AUC_TITLE = "Area under the ROC curve"
_INDEX_WORDS = {
    "auc": AUC_TITLE,
    "pauc": "Partial area up to a false positive rate of",
    "tpr_at": "Sensitivity at a false positive rate of",
    "fpr_at": "False positive rate at a sensitivity of",
}


def in_words(frame: pl.DataFrame) -> pl.DataFrame:
    """Merge `index` and `at` into an `index` that reads as a title."""
    if not {"index", "at"} <= {*frame.columns} or frame.schema["index"] != pl.String:
        return frame
    words = pl.col("index").replace(_INDEX_WORDS)
    return frame.with_columns(index=pl.concat_str(words, "at", separator=" ", ignore_nulls=True))


def axis_title(frame: pl.DataFrame, value: str) -> str:
    if value == "estimate" and "index" in frame.columns and frame["index"].n_unique() == 1:
        return title(frame["index"][0])
    if value == "difference" and "index" in frame.columns and frame["index"].n_unique() == 1:
        index = frame["index"][0]
        return title(f"Difference in {index[0].lower()}{index[1:]}")
    return AUC_TITLE if value == "auc" else title(value.replace("_", " ").capitalize())


def _numbers(frame: pl.DataFrame, value: str) -> pl.DataFrame:
    own = [f"{value}_lower", f"{value}_upper"]
    limits = (
        own if own[0] in frame.columns or value in ("youden", "ppv", "npv") else ["lower", "upper"]
    )
    columns = {"estimate": value, "lower": limits[0], "upper": limits[1]}
    return pl.DataFrame(
        {
            field: nameless(frame, name).cast(pl.Float64)
            if name in frame.columns
            else pl.Series([None] * frame.height, dtype=pl.Float64)
            for field, name in columns.items()
        }
    )


def _tooltips() -> list[alt.Tooltip]:
    return [
        alt.Tooltip(f"{name}:Q", title=name.capitalize(), format=".4~g")
        for name in ("estimate", "lower", "upper")
    ]


def _is_auc(frame: pl.DataFrame, value: str) -> bool:
    return axis_title(frame, value) == AUC_TITLE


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
    rows = layout.fields.hstack(_numbers(frame, value)).with_columns(
        row=labels_of(frame, named, named=True)
    )
    labels = rows["row"].unique(maintain_order=True)
    rows = rows.filter(pl.col("row").is_in(labels.head(top).implode()))

    rest = f"The first {top} of {len(labels):,}" if len(labels) > top else None
    base = alt.Chart().encode(
        y=alt.Y(
            "row:N", sort=None, title=rest, axis=axis(labelLimit=420, ticks=False, labelPadding=6)
        ),
        tooltip=[alt.Tooltip("row:N", title="Of"), *_tooltips()],
        **layout.color(),
    )
    x: dict[str, Any] = {
        "title": axis_title(frame, value),
        "scale": alt.Scale(zero=False, padding=8, nice=False),
        "axis": axis(tickCount=6),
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
    if value == "difference" or _is_auc(frame, value):
        layers.insert(0, guide(x=0 if value == "difference" else 0.5))
    return layout.compose(layers, rows, width, alt.Step(22), own="x")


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
    rows = layout.fields.hstack(_numbers(frame, y)).with_columns(at=at)

    across = (
        alt.X("at:Q", scale=alt.Scale(zero=False, nice=False), axis=axis(tickCount=7))
        if numeric
        else alt.X("at:N", sort=None, axis=axis(labelAngle=0))
    )
    base = alt.Chart().encode(x=across.title(title(x)), detail="line:N")
    up: dict[str, Any] = {
        "title": axis_title(frame, y),
        "scale": alt.Scale(zero=False),
        "axis": axis(tickCount=6),
    }
    points = base.encode(y=alt.Y("estimate:Q", **up))
    tooltips = [*layout.tooltips(), alt.Tooltip("at:N", title=title(x)), *_tooltips()]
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
    if _is_auc(frame, y):
        layers.insert(0, guide(y=0.5))
    return layout.compose(layers, rows, width, width * 2 // 3, own="" if _is_auc(frame, y) else "y")
