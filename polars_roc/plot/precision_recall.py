"""The precision-recall chart."""

import altair as alt
import polars as pl

from polars_roc.plot.data import collected
from polars_roc.plot.layout import GREY, Chart, Choice
from polars_roc.plot.lines import (
    Styles,
    caption,
    curve_captions,
    curve_layout,
    line_mark,
    part,
    rate_axis,
    stacked,
    thinned,
    with_legend,
)

# These curves zigzag, so more than this in one panel cannot be followed.
_MOST_TOGETHER = 3


def precision_recall_chart(
    source: pl.DataFrame | pl.LazyFrame, color: Choice, facet: Choice, size: int
) -> Chart:
    frame = collected(source, "precision_recall", "roc.precision_recall", ["recall", "precision"])
    layout = curve_layout(frame, color, facet, _MOST_TOGETHER)
    numbers = [name for name in ("threshold", "recall", "precision") if name in frame.columns]
    recall, precision, place = pl.col("recall"), pl.col("precision"), pl.int_range(pl.len())
    rows = layout.fields.hstack(frame.select(pl.col(numbers).cast(pl.Float64)))
    # At one recall, each further positive is a control and lowers the precision.
    rows = rows.drop_nulls(["recall", "precision"]).sort(
        place.min().over("line"), recall, -precision
    )
    # The precision of 1 where nobody is positive is a convention, which no step counts.
    start = (place == 0) & (recall == 0) & (pl.len() > 1)
    level = pl.when(start).then(precision.shift(-1)).otherwise(precision).over("line")
    rows = with_legend(thinned(rows.with_columns(precision=level), recall, "precision"))
    # The last point calls everybody positive, so its precision is the prevalence.
    chance = rows.unique("line", keep="last", maintain_order=True).filter(recall > 1 - 1e-9)
    panel = pl.col("panel") if layout.faceted else pl.lit(0)
    common = chance.select(((precision.max() - precision.min()).over(panel) < 0.002).all()).item()

    styles = Styles(layout, rows)
    x = rate_axis("Recall (sensitivity)", layout)
    short = layout.shrunk(size) < 230
    y = rate_axis("Precision" if short else "Precision (positive predictive value)", layout)
    up = alt.Y("precision:Q", **y)
    captions = curve_captions(frame, layout, "precision")
    if common:
        chance = chance.filter(panel.is_first_distinct()) if layout.faceted else chance.head(1)
        words = part("chance").mark_text(
            align="left",
            dx=4,
            dy=alt.ExprRef("datum.precision < 0.12 ? -8 : 9"),
            fontSize=11,
            color="#555555",
        )
        layers = [
            part("chance").mark_rule(color=GREY, strokeDash=[4, 4]).encode(y=up),
            words.transform_calculate(
                label="'Prevalence ' + format(datum.precision, '.3~g')"
            ).encode(x=alt.value(0), y=up, text="label:N"),
        ]
    else:
        layers = [part("chance").mark_rule(strokeWidth=0.8).encode(y=up, **styles.line())]
        captions.append("Thin level lines are each curve's prevalence, the precision of chance.")
    on_curve = part("curve").encode(x=alt.X("recall:Q", **x), y=up, detail="line:N")
    # Average precision credits each gain in recall with the precision at its end.
    steps = on_curve.mark_line(interpolate="step-before", **line_mark(layout))
    tooltips = [
        *layout.tooltips(threshold="threshold" in numbers),
        alt.Tooltip("recall:Q", title="Recall", format=".3f"),
        alt.Tooltip("precision:Q", title="Precision", format=".3f"),
    ]
    layers.append(steps.encode(**styles.line()))
    layers.append(on_curve.mark_circle(size=80, opacity=0).encode(tooltip=tooltips))
    chart = layout.grid(layers, stacked(curve=rows, chance=chance), size)
    caption(chart, captions)
    return chart
