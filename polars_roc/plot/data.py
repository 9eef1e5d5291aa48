"""From a result frame to chart data that Vega reads literally."""

import json
import re
from collections.abc import Collection, Iterable

import altair as alt
import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless
from polars_roc.engine.numbers import is_text

# What a browser could take for the start of a tag. "<40" is harmless.
_MARKUP = re.compile(r"<(?=[a-zA-Z/!?])")
# Vega reads these as names even within quotes: "if", and the members of every JavaScript object.
_VEGA_WORDS = re.compile(
    r"if|constructor|to(Locale)?String|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable"
    r"|__(proto|(define|lookup)[GS]etter)__"
)
# SVG forbids most control characters, so they are drawn as Unicode's pictures of them.
_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n\r"}
# Result columns that are never keys, wherever the user has moved them.
_OWN = {
    *("method", "direction", "ci_method", "note", "threshold", "fpr", "tpr"),
    *("auc", "estimate", "difference", "se", "lower", "upper"),
}


def collected(
    frame: pl.DataFrame | pl.LazyFrame, chart: str, maker: str, *layouts: Collection[str]
) -> pl.DataFrame:
    """The frame, if it has all the columns of one of the layouts."""
    names = frame.collect_schema().names()
    if not any({*layout} <= {*names} for layout in layouts):
        raise RocError(
            f"plot.{chart} draws the result of {maker}, but this frame has the columns "
            f"{listing(names)}. Call {maker} first."
        )
    return frame.collect() if isinstance(frame, pl.LazyFrame) else frame


def keys_of(frame: pl.DataFrame, first_own: Iterable[str]) -> list[str]:
    """The columns that say what a row is about: groups, marker and covariates.

    They come before the first of `first_own` that the frame has. Text columns count wherever they
    are, as the user may have added or moved some.
    """
    stop = next((frame.columns.index(name) for name in first_own if name in frame.columns), 0)
    later = [
        name
        for name in frame.columns[stop:]
        if is_text(frame.schema[name]) and name not in ("index", "term")
    ]
    return [name for name in frame.columns[:stop] + later if name not in _OWN]


def told_apart(frame: pl.DataFrame, keys: list[str], *along: str) -> tuple[pl.DataFrame, list[str]]:
    """Add keys until no two rows share a place: the interval's name, or else a number."""
    if "ci_method" in frame.columns and labels_of(frame, [*keys, *along]).is_duplicated().any():
        keys = [*keys, "ci_method"]
    places = labels_of(frame, [*keys, *along])
    if not places.is_duplicated().any():
        return frame, keys
    return frame.with_columns(repeat=pl.int_range(1, pl.len() + 1).over(places)), [*keys, "repeat"]


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        labels = {value: f"{value:.10g}" for value in column.drop_nulls().unique()}
        column = column.replace_strict(labels, default=None, return_dtype=pl.String)
    elif column.dtype.is_nested() or column.dtype == pl.Duration:
        texts = [None if value is None else str(value) for value in column]
        column = pl.Series(texts, dtype=pl.String).str.strip_suffix(", 0:00:00")
    return column.cast(pl.String).fill_null("null")


def labels_of(frame: pl.DataFrame, names: Iterable[str], *, named: bool = False) -> pl.Series:
    """One label per row from the columns. With `named`, a bare number gets its column's name."""
    parts = []
    for name in names:
        column = nameless(frame, name)
        bare = named and (column.dtype.is_numeric() or column.dtype == pl.Boolean)
        parts.append((f"{name} = " if bare else "") + as_text(column))
    if not parts:
        return pl.repeat("", frame.height, eager=True)
    joined = parts[0]
    for part in parts[1:]:
        joined = joined + ", " + part
    return joined


def title(text: str) -> str:
    """An invisible word joiner after "<" keeps a column's name from being read as a tag.

    One at the end keeps Vega from taking a name such as "constructor" for a word of its own.
    """
    if _VEGA_WORDS.fullmatch(text):
        return text + "\u2060"
    return _MARKUP.sub("<\u2060", text).translate(_PICTURES)


def field_title(text: str) -> str:
    """A title for a tooltip or a channel, which Vega-Lite pastes into a line of code.

    It escapes only the quotes there, so backslashes and line breaks are dealt with here.
    """
    return " ".join(title(text).splitlines()).replace("\\", "\\\\")


def inline(frame: pl.DataFrame) -> alt.InlineData:
    """Inline data are not subject to Altair's row limit.

    Altair copies a spec into a page's script unescaped. So rows that hold anything like a tag go
    in as JSON text with "<" escaped, which Vega decodes when it draws them.
    """
    numbers = pl.col(pl.Float64)
    texts = pl.col(pl.String).str.replace_many({chr(a): chr(b) for a, b in _PICTURES.items()})
    rows = frame.with_columns(pl.when(numbers.is_finite()).then(numbers), texts).to_dicts()
    if _MARKUP.search(text := json.dumps(rows)):
        escaped = text.replace("<", "\\u003c")
        return alt.InlineData(values=escaped, format=alt.JsonDataFormat(type="json"))
    return alt.InlineData(values=rows)
