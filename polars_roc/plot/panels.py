"""Panels that keep units apart, and the footnotes that say what a chart leaves out."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from polars_roc.engine.columns import nameless
from polars_roc.plot.data import labels_of, title
from polars_roc.plot.layout import Chart, Choice, Layout

MOST_PANELS = 60


def kept_apart(
    frame: pl.DataFrame, keys: Sequence[str], apart: Sequence[str], color: Choice, facet: Choice
) -> Layout:
    """A layout whose panels never mix the values of `apart`, unless `facet` is False."""
    apart = [key for key in keys if key in apart and nameless(frame, key).n_unique() > 1]
    if facet is False or not apart:
        return Layout(frame, keys, color, facet)
    rest = Layout(frame, [key for key in keys if key not in apart], color, facet)
    return Layout(frame, keys, rest.colored, list(dict.fromkeys([*rest.faceted, *apart])))


def first_panels(frame: pl.DataFrame, faceted: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """The rows of as many panels as can be read, and a footnote if there are more."""
    panels = labels_of(frame, faceted)
    count = panels.n_unique()
    if count <= MOST_PANELS:
        return frame, []
    shown = panels.unique(maintain_order=True).head(MOST_PANELS)
    note = f"The first {MOST_PANELS} of {count:,} panels. Filter the result to see others."
    return frame.filter(panels.is_in(shown.implode())), [note]


def footnoted(chart: Chart, notes: Sequence[str]) -> Chart:
    if notes:
        chart.title = alt.TitleParams(
            [title(note) for note in notes],
            orient="bottom",
            anchor="start",
            fontSize=11,
            fontWeight="normal",
            offset=10,
        )
    return chart
