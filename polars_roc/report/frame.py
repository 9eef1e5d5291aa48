"""`report`: a result as a frame of text, which prints whole and can be styled for a paper."""

from html import escape
from numbers import Integral
from typing import TYPE_CHECKING

import polars as pl

from polars_roc._errors import RocError
from polars_roc.report.build import Writer, untagged
from polars_roc.report.kinds import kind_of, level_of, tagged
from polars_roc.report.printing import printed
from polars_roc.report.words import described_footnote, intervals_footnote
from polars_roc.results import Layout

if TYPE_CHECKING:
    from great_tables import GT

_DIGITS = range(1, 11)


class Report(pl.DataFrame):
    """A DataFrame of text that prints without cutting any, with its notes below the table."""

    # The tagged result, its kind and the digits. A frame that Polars makes from a report has none.
    _source: tuple[pl.DataFrame, Layout, int] | None = None

    def _footnotes(self) -> list[str]:
        if self._source is None:
            return []
        result, kind, _ = self._source
        named = intervals_footnote(result, kind) or described_footnote(result, "interval")
        if "ci_method" in self.columns and "ci_method" in result.columns:
            named = [f"The level is {level}." for level in [level_of(result)] if level]
        # Without these sentences, a table's rates would seem not to follow from its counts.
        return named + described_footnote(result, "weighting")

    def __str__(self) -> str:
        return printed(pl.DataFrame(self.get_columns()), self._footnotes())

    def _repr_html_(self, *, _from_series: bool = False) -> str:
        with pl.Config(fmt_str_lengths=100_000):
            table = super()._repr_html_(_from_series=_from_series)
        return table + "".join(
            f"<p><small>{escape(text)}</small></p>" for text in self._footnotes()
        )

    @property
    def style(self) -> "GT":
        """A table for a paper, which Great Tables can restyle and save."""
        from polars_roc.report.paper import styled

        return super().style if self._source is None else styled(*self._source)


def report(result: pl.DataFrame | pl.LazyFrame, digits: int) -> Report:
    if isinstance(digits, bool) or not isinstance(digits, Integral) or digits not in _DIGITS:
        raise RocError(
            f"digits must be a whole number from 1 to {_DIGITS[-1]}, not {digits!r}. Try digits=3."
        )
    frame = result.collect() if isinstance(result, pl.LazyFrame) else result
    kind = kind_of(frame)
    source = tagged(frame, kind), kind, int(digits)
    written = Report(untagged(Writer(*source).columns()))
    written._source = source
    return written
