"""The ROC chart."""

from typing import Any

import altair as alt
import polars as pl

from polars_roc._checks import listing
from polars_roc.plot.data import collected, keys_of, labels_of, title
from polars_roc.plot.layout import Chart, Choice, Layout, axis, guide

_BYTES = 700_000  # of data in one chart
_CELLS = 400  # finer than this along an axis, the eye sees no difference


def _thinned(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the first and last point in each short stretch of a curve's length."""
    longest = (column.str.len_bytes().to_numpy() for column in rows if column.dtype == pl.String)
    text = sum(int(lengths.max(initial=0)) for lengths in longest)
    budget = _BYTES // (24 * rows.width + 2 * text)
    if rows.height <= budget:
        return rows
    cells = min(budget / rows["line"].n_unique() / 4, _CELLS)
    stretch = ((pl.col("fpr") + pl.col("tpr")) * cells).floor()
    edge = stretch.ne_missing(stretch.shift(1)) | stretch.ne_missing(stretch.shift(-1))
    return rows.filter(edge.over("line"))


def curve_chart(
    source: pl.DataFrame | pl.LazyFrame, color: Choice, facet: Choice, size: int
) -> Chart:
    frame = collected(source, "curve", "roc.curve", ["fpr", "tpr"])
    keys = [*keys_of(frame, ("method", "threshold", "fpr")), *({"method"} & {*frame.columns})]
    layout = Layout(frame, keys, color, facet)
    numbers = [n for n in ("threshold", "fpr", "tpr", "lower", "upper") if n in frame.columns]
    numbers = [n for n in numbers if n in ("fpr", "tpr") or frame[n].is_not_null().any()]
    rows = layout.fields.hstack(frame.select(pl.col(numbers).cast(pl.Float64))).drop_nulls(
        ["fpr", "tpr"]
    )
    position = pl.col("fpr") + pl.col("tpr")  # rises along a curve, also where it is vertical
    if not rows.select((position.diff() >= 0).all().over("line").all()).item():
        rows = rows.sort(pl.int_range(pl.len()).min().over("line"), position)
    rows = _thinned(rows).with_columns(pl.col({*numbers} - {"threshold"}).round(6))

    unit, ticks = alt.Scale(domain=[0, 1]), axis(values=[0, 0.2, 0.4, 0.6, 0.8, 1], format=".1f")
    base = alt.Chart().encode(
        x=alt.X(
            "fpr:Q", title="False positive rate (1 \u2212 specificity)", scale=unit, axis=ticks
        ),
        detail="line:N",
    )
    y: dict[str, Any] = {"title": "True positive rate (sensitivity)", "scale": unit, "axis": ticks}
    layers = [guide(x=0, y=0, x2=1, y2=1)]
    if "lower" in numbers:
        band = base.mark_area(opacity=0.18).encode(y=alt.Y("lower:Q", **y), y2="upper:Q")
        layers.append(band.encode(**layout.color()))
    on_curve = base.encode(y=alt.Y("tpr:Q", **y))
    layers.append(
        on_curve.mark_line(strokeWidth=1.8, strokeJoin="round").encode(**layout.color(dashed=True))
    )
    tooltips = [
        *layout.tooltips(),
        *[alt.Tooltip("threshold:Q", title="Threshold", format=".6~g")] * ("threshold" in numbers),
        alt.Tooltip("tpr:Q", title="Sensitivity", format=".3f"),
        alt.Tooltip("specificity:Q", title="Specificity", format=".3f"),
    ]
    targets = on_curve.mark_circle(size=80, opacity=0).transform_calculate(
        specificity="1 - datum.fpr"
    )
    chart = layout.compose([*layers, targets.encode(tooltip=tooltips)], rows, size, size)
    absent = labels_of(
        frame.filter(pl.col("tpr").is_null()), layout.varying or keys[:1], named=True
    )
    if len(absent):
        text = title(f"No estimate for {listing(absent, 4)}")
        chart.title = alt.TitleParams(
            text, orient="bottom", anchor="start", fontSize=11, fontWeight="normal"
        )
    return chart
