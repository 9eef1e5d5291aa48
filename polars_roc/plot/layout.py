"""Which columns become colours and panels, and the look that the charts share."""

from collections.abc import Sequence
from typing import Any, Literal

import altair as alt
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless
from polars_roc.plot.data import field_title, inline, labels_of, title

Chart = alt.LayerChart | alt.FacetChart
Choice = str | Sequence[str] | Literal[False] | None

# Okabe and Ito's colours for all kinds of colour vision, without the faint yellow.
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#8C8C8C"
_DASHES = [[1, 0], [6, 3], [2, 2], [8, 2, 2, 2], [1, 5]]
_MOST_PANELS = 60


def axis(**options: Any) -> alt.Axis:
    style: dict[str, Any] = {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#EEEEEE",
    }
    return alt.Axis(**(style | options))


def titled_axis(text: str, **options: Any) -> dict[str, Any]:
    """The `title` and `axis` of a channel whose title may hold the user's text."""
    return {"title": field_title(text), "axis": axis(title=title(text), **options)}


def guide(**position: float) -> alt.Chart:
    """A dashed line of reference."""
    channels = {"x": alt.XDatum, "y": alt.YDatum, "x2": alt.X2Datum, "y2": alt.Y2Datum}
    chart = alt.Chart(alt.InlineData(values=[{}])).mark_rule(color=GREY, strokeDash=[4, 4])
    line: alt.Chart = chart.encode(*(channels[name](value) for name, value in position.items()))
    return line


def _columns(role: str, choice: Choice, frame: pl.DataFrame) -> list[str] | None:
    if choice is None:
        return None
    names = [] if choice is False else check.as_list(choice)
    for name in names:
        if not isinstance(name, str) or name not in frame.columns:
            raise RocError(
                f"{role}={name!r} is not a column. Use one of {check.listing(frame.columns, 20)}."
            )
    return names


class Layout:
    """Adds the fields `series` (the colour), `panel` and `line` (all that tells curves apart).

    Of the `keys` that vary, the last gets the colours and the others the panels.
    """

    def __init__(
        self, frame: pl.DataFrame, keys: Sequence[str], color: Choice, facet: Choice
    ) -> None:
        self.varying = [key for key in keys if nameless(frame, key).n_unique() > 1]
        colored, faceted = _columns("color", color, frame), _columns("facet", facet, frame)
        if colored is None and faceted is None:
            last = [key for key in self.varying if key in ("marker", "method")][-1:]
            numeric = [key for key in self.varying if frame.schema[key].is_float()][-1:]
            colored = numeric or last or self.varying[-1:]
        if colored is None:
            colored = [key for key in self.varying if key not in (faceted or ())]
        if faceted is None:
            faceted = [key for key in self.varying if key not in colored]
            if labels_of(frame, faceted).n_unique() > _MOST_PANELS:
                faceted = []
        self.colored, self.faceted = colored, faceted
        series = labels_of(frame, colored)
        self._count = series.n_unique()
        self._graded = (
            len(colored) == 1 and frame.schema[colored[0]].is_float() and self._count > len(COLORS)
        )
        fields = {"line": labels_of(frame, self.varying).rank("dense")}
        if colored:
            fields["series"] = (
                nameless(frame, colored[0]).cast(pl.Float64) if self._graded else series
            )
        if faceted:
            fields["panel"] = labels_of(frame, faceted, named=True)
        if unshown := [key for key in self.varying if key not in colored + faceted]:
            fields["curve"] = labels_of(frame, unshown, named=True)
        self.fields = pl.DataFrame(fields)

    def color(self, *, dashed: bool = False) -> dict[str, Any]:
        """Encodings that tell the series apart. Past seven colours, lines are dashed too."""
        if not self.colored:
            return {"color": alt.value(COLORS[0])}
        text = ", ".join(self.colored)
        name = field_title(text)
        if self._graded:
            scale = alt.Scale(scheme=alt.SchemeParams("viridis", extent=[0, 0.9]), zero=False)
            ramp = alt.Legend(title=title(text))
            return {"color": alt.Color("series:Q", title=name, scale=scale, legend=ramp)}
        key = alt.Legend(
            title=title(text),
            labelLimit=320,
            labelFontSize=11,
            symbolType="stroke",
            symbolOpacity=1,
            symbolSize=300,
            symbolStrokeWidth=2,
        )
        shared: dict[str, Any] = {"sort": None, "title": name, "legend": key}
        channels: dict[str, Any] = {
            "color": alt.Color("series:N", scale=alt.Scale(range=COLORS), **shared)
        }
        if dashed and self._count > len(COLORS):
            dashes = alt.Scale(range=[dash for dash in _DASHES for _ in COLORS])
            channels["strokeDash"] = alt.StrokeDash("series:N", scale=dashes, **shared)
        return channels

    def tooltips(self) -> list[alt.Tooltip]:
        name = field_title(", ".join(self.colored))
        found = [alt.Tooltip("series:N", title=name)] * bool(self.colored)
        return found + [alt.Tooltip("curve:N", title="Of")] * ("curve" in self.fields.columns)

    def compose(
        self, layers: list[alt.Chart], rows: pl.DataFrame, width: int, height: Any, *, own: str = ""
    ) -> Chart:
        """`own` names the axes that each panel scales for itself."""
        if not self.faceted:
            return alt.LayerChart(data=inline(rows), layer=layers, width=width, height=height)
        count = rows["panel"].n_unique()
        rows = rows.with_columns(turn=pl.int_range(pl.len()).min().over("panel").rank("dense"))
        if count > 2:
            width, height = width * 3 // 4, height * 3 // 4 if isinstance(height, int) else height
        header = alt.Header(labelFontSize=12, labelFontWeight="bold", labelLimit=width + 40)
        panels = alt.LayerChart(layer=layers, width=width, height=height).facet(
            alt.Facet(
                "panel:N", sort=alt.EncodingSortField("turn", op="min"), title=None, header=header
            ),
            data=inline(rows),
            columns=2 if count == 4 else 3,
        )
        scales: dict[str, Any] = dict.fromkeys(own, "independent")
        chart: Chart = panels.resolve_scale(**scales)
        return chart
