"""The building blocks of the expression namespace: a marker ranked within and across classes."""

import polars as pl
import polars.selectors as cs

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.columns import literal
from polars_roc.engine.status import check_labels

_TEXT = cs.string() | cs.categorical() | cs.enum()


def _fail_where(wrong: pl.Expr, complaint: pl.Expr) -> pl.Expr:
    """True, or a failed query. Polars has no assertion, but a failed cast quotes its value."""
    return pl.when(wrong).then(complaint).cast(pl.Int8).is_null()


def _classes(status: pl.Expr, case: object, control: object) -> pl.Expr:
    """True for a case, False for a control, and null for a row that is missing or left out."""
    # Each branch must be valid for every type, as the type is not known yet. Only one is run.
    is_text = pl.dtype_of(status).matches(_TEXT)
    text = status.cast(pl.String)
    is_nan = (
        pl.when(is_text)
        .then(False)
        .otherwise(status.to_physical().cast(pl.Float32, strict=False).is_nan())
    )
    if case is None:
        number = pl.when(~is_text).then(status.to_physical().cast(pl.Float64, strict=False))
        is_case = pl.when(is_text).then(text == "1").otherwise(number == 1)
        wrong = ~is_case & pl.when(is_text).then(text != "0").otherwise(number != 0) & ~is_nan
        fix = "roc: status must be 0 or 1 unless case= is given; found "
    else:
        is_case = _equal(status, case)
        if control is not None:
            return pl.when(is_case | _equal(status, control)).then(is_case)
        wrong = ~is_case & ~is_nan & (status != status.filter(~is_case & ~is_nan).first())
        fix = "roc: status has a third label, so pass control= or clean it; found "
    checked = _fail_where(wrong.any(), pl.lit(fix) + status.filter(wrong).first().cast(pl.String))
    return pl.when(checked & ~is_nan).then(is_case)


def _is_categorical(marker: pl.Expr) -> pl.Expr:
    """A Categorical's codes have no order. Polars gives no type for a selector, so that is asked
    for its Categorical columns instead."""
    if not marker.meta.has_multiple_outputs():
        return pl.dtype_of(marker).matches(cs.categorical())
    if not marker.meta.is_column_selection():
        return pl.lit(False)
    return pl.any_horizontal(False, (marker.meta.as_selector() & cs.categorical()).len() > 0)


def _equal(status: pl.Expr, label: object) -> pl.Expr:
    return status.cast(pl.String) == label if isinstance(label, str) else status == pl.lit(label)


class Ranked:
    """Counts here are Float64: a Boolean sum is a UInt32, whose products would wrap around.

    A result takes the name of its leftmost term, so that term must be a rank.
    """

    def __init__(
        self, marker: pl.Expr, status: object, case: object, control: object, direction: str
    ) -> None:
        if direction == "auto":
            raise RocError(
                "An expression cannot say which direction 'auto' chose. Use 'higher' or 'lower', "
                "or the frame verb."
            )
        check.one_of("direction", direction, ("higher", "lower"))
        check_labels(case, control)
        if not isinstance(status, (str, pl.Expr)):
            raise RocError(f"status must be a column name or an expression, not {status!r}.")
        marker = marker.as_expr() if isinstance(marker, cs.Selector) else marker
        self._lower = direction == "lower"
        # Adding False changes no number, and fails on text, which would be ranked as words.
        self._values = marker.to_physical() + pl.lit(False)
        classes = _classes(_column(status), case, control)
        ordered = _fail_where(
            _is_categorical(marker), pl.lit("roc: cast an ordered marker to Enum")
        )
        self.is_case = pl.when(self._values.is_not_nan() & ordered).then(classes)
        self.n = self.is_case.sum().cast(pl.Float64)
        self.m = self.is_case.count().cast(pl.Float64) - self.n

    def rank(self, method: str, among: pl.Expr | None = None) -> pl.Expr:
        """Rising towards the cases' end, among the chosen rows or all usable ones."""
        chosen = pl.when(self.is_case.is_not_null() if among is None else among).then(self._values)
        return chosen.rank(method, descending=self._lower).cast(pl.Float64)  # type: ignore[arg-type]

    def controls_above(self, *, tied: bool) -> pl.Expr:
        """For each case, the controls above it, with or without those that tie with it."""
        method = "min" if tied else "max"
        return self.rank(method, self.is_case) - self.rank(method) + self.m


def _column(status: str | pl.Expr) -> pl.Expr:
    if isinstance(status, pl.Expr):
        return status
    is_pattern = status == "*" or (status.startswith("^") and status.endswith("$"))
    return literal(status) if is_pattern else pl.col(status)
