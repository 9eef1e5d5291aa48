"""Statistics of two sorted classes, as expressions over the elements of one list.

Sorting values and searching them is several times quicker in Polars than ranking them.
"""

import polars as pl

from polars_roc.stats.arrays import SLACK


def partial_area(low: pl.Expr, high: pl.Expr, fpr: float) -> pl.Expr:
    """A case that ties with controls is spread evenly over their false positive rates."""
    return (
        pl.when(high <= fpr)
        .then(fpr - (low + high) / 2)
        .when(low < fpr)
        .then((fpr - low) ** 2 / (2 * (high - low)))
        .otherwise(low * 0)
    )


class SortedClasses:
    """The list holds the controls, a null and the cases, each rising towards the cases' end.

    A statistic is null if a class is empty.
    """

    def __init__(self, *, descending: bool) -> None:
        self._descending, divide = descending, pl.element().is_null().arg_max()
        self._controls, self._cases = pl.element().head(divide), pl.element().slice(divide + 1)
        self._m = divide.cast(pl.Float64)
        self._n = pl.element().count().cast(pl.Float64) - self._m
        self._divisor = self._m.replace(0, None)

    def _below(self, among: pl.Expr, values: pl.Expr, *, tied: bool) -> pl.Expr:
        """How many of `among` are below each value, with or without those that tie with it."""
        found = among.search_sorted(
            values, "right" if tied else "left", descending=self._descending
        )
        return found.cast(pl.Float64)

    def _wins(self, values: pl.Expr, among: pl.Expr) -> pl.Expr:
        return (self._below(among, values, tied=False) + self._below(among, values, tied=True)) / 2

    def _controls_above(self, cases: pl.Expr, *, tied: bool) -> pl.Expr:
        return self._m - self._below(self._controls, cases, tied=not tied)

    def moments(self) -> pl.Expr:
        """A list of the fields of `AucMoments`."""
        m, n = self._m, self._n
        wins, losses = (
            self._wins(self._cases, self._controls),
            self._wins(self._controls, self._cases),
        )
        return pl.concat_list(
            wins.mean() / self._divisor,
            losses.var().fill_null(0) / (n * n),
            wins.var().fill_null(0) / (m * m),
            m,
            n,
        )

    def pauc(self, fpr: float) -> pl.Expr:
        placed = pl.struct(
            low=self._controls_above(self._cases, tied=False) / self._divisor,
            high=self._controls_above(self._cases, tied=True) / self._divisor,
        )
        low, high = pl.element().struct.field("low"), pl.element().struct.field("high")
        return placed.implode().list.eval(partial_area(low, high, fpr)).list.mean()

    def tpr_at(self, fpr: float) -> pl.Expr:
        return (self._controls_above(self._cases, tied=True) / self._divisor <= fpr + SLACK).mean()

    def fpr_at(self, tpr: float) -> pl.Expr:
        needed = (self._n * (tpr - SLACK)).ceil().clip(1).cast(pl.Int64)
        threshold = self._cases.tail(needed).head(1)
        found = self._controls_above(threshold, tied=True).first()
        return found * float(tpr > 0) / self._divisor

    def average_precision(self) -> pl.Expr:
        found = self._n - self._below(self._cases, self._cases, tied=False)
        precision = found / (found + self._controls_above(self._cases, tied=True))
        return pl.when(self._m > 0).then(precision.mean())
