"""Where the text of a forest plot goes: labels, columns, headings and footnotes."""

import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import altair as alt
import polars as pl

from polars_roc.plot.data import inline
from polars_roc.plot.forest_rows import Forest
from polars_roc.plot.shorten import shortened

STEP = 20  # the height of a line, in pixels
_FONT_SIZE, _GAP, _AXIS_HEIGHT, _FOOTNOTE_STEP = 11, 16, 56, 15


class Cell(NamedTuple):
    """Text on a line, `dx` pixels from the plot's left edge, or its right edge if positive."""

    text: str
    line: float
    dx: float
    align: str = "left"
    weight: str = "normal"
    dy: float = 0


def _width(texts: Iterable[str | None]) -> float:
    """A generous guess at the widest text, as only the viewer knows the font."""

    def ems(letter: str) -> float:
        if letter in "MWmw%@\u2026" or unicodedata.east_asian_width(letter) in "WF":
            return 1
        return 0.33 if letter in " .,:;()[]/'fijlrtI" else 0.74 if letter.isupper() else 0.6

    return _FONT_SIZE * max((sum(map(ems, text)) for text in texts if text), default=0)


class Table:
    """The places of the columns, which are the same in every panel."""

    def __init__(self, forest: Forest, width: int) -> None:
        self._forest, rows = forest, forest.rows
        self._places: dict[str, float] = {}
        edge = 0.0
        for heading, field in forest.right.items():
            edge += (_GAP if heading else 6) + _width([heading, *rows[field]])
            self._places[field] = edge
        self._right, edge = edge, -_GAP
        for heading, field in forest.left.items():
            self._places[field] = edge
            edge -= _width([heading, *rows[field]]) + _GAP / 2
        self._left = edge - _width([forest.label_heading, *rows["label"]])
        self._letters = int((self._right + width - self._left) / (0.56 * _FONT_SIZE))
        self._headings = shortened(rows["heading"], self._letters)

    def head(self, rows: pl.DataFrame, *, is_first: bool) -> list[Cell]:
        """The headings of the columns, and over the first panel what all the rows share."""
        forest = self._forest
        cells = [Cell(forest.label_heading, -0.6, self._left, weight="bold")] + [
            Cell(heading, -0.6, self._places[field], "right", "bold")
            for heading, field in (forest.left | forest.right).items()
        ]
        if not is_first:
            # A blank line keeps the headings clear of the axis above.
            return [*cells, Cell("\u00a0", -1.3, self._left)]
        shared = rows["shared"][0] if rows.height else ""
        for up, text in enumerate(textwrap.wrap(shared, self._letters)[::-1]):
            cells.append(Cell(text, -1.7, self._left, weight="bold", dy=-up * _FOOTNOTE_STEP))
        return cells

    def body(self, rows: pl.DataFrame) -> list[Cell]:
        cells = []
        if rows.height and rows["heading"][0]:
            cells.append(Cell(self._headings[rows["heading"][0]], 0.5, self._left, weight="bold"))
        for row in rows.iter_rows(named=True):
            line, weight = row["line"], "bold" if row["pooled"] else "normal"
            cells.append(Cell(row["label"], line, self._left, weight=weight))
            cells += [Cell(row[f], line, dx, "right", weight) for f, dx in self._places.items()]
            if row["prediction"]:
                line += 1
                cells.append(Cell("Prediction interval", line, self._left))
                cells.append(Cell(row["prediction"], line, self._places["interval"], "right"))
            cells.append(Cell(row["heterogeneity"], line + 1, self._left))
        return cells

    def foot(self, lines: float) -> list[Cell]:
        """These are marks and not a subtitle, so a title of the user's does not replace them."""
        notes = [(self._forest.cut or "", "bold"), *((n, "normal") for n in self._forest.footnotes)]
        wrap = textwrap.TextWrapper(self._letters, max_lines=4, placeholder=" \u2026").wrap
        wrapped = [(text, weight) for note, weight in notes for text in wrap(note)]
        return [
            Cell(text, lines, self._left, weight=weight, dy=_AXIS_HEIGHT + down * _FOOTNOTE_STEP)
            for down, (text, weight) in enumerate(wrapped)
        ]


def text_layers(cells: list[Cell], y: alt.Y) -> list[alt.Chart]:
    """The text is data, which the expressions here only name, so none of it is run as code."""
    style: dict[str, Any] = {
        option: alt.ExprRef(f"datum.{option}") for option in ("dx", "dy", "align")
    }
    style |= {"fontWeight": alt.ExprRef("datum.weight"), "fontSize": _FONT_SIZE}
    layers = []
    for edge in 0, "width":
        own = [cell._asdict() for cell in cells if cell.text and (cell.dx > 0) == bool(edge)]
        if own:
            chart = alt.Chart(inline(pl.DataFrame(own, infer_schema_length=None)))
            layers.append(chart.mark_text(**style).encode(x=alt.value(edge), y=y, text="text:N"))
    return layers
