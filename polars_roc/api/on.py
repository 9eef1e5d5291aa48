"""The namespaces, in a form that type checkers can see."""

from typing import overload

import polars as pl

from polars_roc._errors import RocError
from polars_roc.api.expr import RocExpr
from polars_roc.api.frame import RocFrame


@overload
def on(target: pl.DataFrame) -> RocFrame[pl.DataFrame]: ...
@overload
def on(target: pl.LazyFrame) -> RocFrame[pl.LazyFrame]: ...
@overload
def on(target: pl.Expr) -> RocExpr: ...
def on(target: object) -> object:
    """The same as `target.roc`, but typed, as checkers cannot see a registered namespace.

    Parameters
    ----------
    target
        A Polars DataFrame, LazyFrame or expression.

    Examples
    --------
    >>> roc.on(roc.datasets.pancreas()).auc("status", "ca199").height
    1
    """
    if isinstance(target, pl.DataFrame):
        return RocFrame(target)
    if isinstance(target, pl.LazyFrame):
        return RocFrame(target)
    if isinstance(target, pl.Expr):
        return RocExpr(target)
    if type(target).__module__.startswith("pandas"):
        raise RocError("This is a pandas frame. Convert it first: roc.on(pl.from_pandas(df)).")
    raise RocError(
        f"roc.on takes a Polars DataFrame, LazyFrame or expression, not {type(target).__name__}. "
        "Convert other tables with pl.DataFrame."
    )
