"""The frame that `report` returns. It differs from any other DataFrame only in how it is shown."""

from typing import TYPE_CHECKING

import polars as pl

from polars_roc.report.printing import printed

if TYPE_CHECKING:
    from great_tables import GT


class Report(pl.DataFrame):
    """A DataFrame of text that prints without cutting any, with its notes below the table."""

    def __str__(self) -> str:
        return printed(pl.DataFrame(self.get_columns()))

    def _repr_html_(self, *, _from_series: bool = False) -> str:
        with pl.Config(fmt_str_lengths=100_000):
            return super()._repr_html_(_from_series=_from_series)

    @property
    def style(self) -> "GT":
        """A table for a paper, which Great Tables can restyle and save."""
        from polars_roc.report.paper import styled

        return styled(pl.DataFrame(self.get_columns()))
