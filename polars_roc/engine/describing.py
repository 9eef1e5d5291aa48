"""What `describe=True` adds to a result: the verb's facts and the call's, in sentences."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from polars_roc._version import __version__
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Done
from polars_roc.engine.verb import ResultRows
from polars_roc.results import TEXT
from polars_roc.stats.facts import Facts, fact
from polars_roc.wording.writer import written


def _opening(request: Request) -> Facts:
    """What the subjects are, and how they count."""
    plan, facts = request.plan, request.outcome.facts
    if request.weights and not request.weights.counted:
        facts += fact("weighted")
    if plan.design:
        facts += fact(f"design_{plan.design}")
    if plan.model:
        facts += fact("covariates", model=plan.model, given=plan.given)
    return facts


def description(request: Request, of_row: pl.Expr, closing: Facts, *, of_markers: bool) -> pl.Expr:
    """The whole `description` column, from each row's own sentences and the verb's `closing`."""
    if of_markers:
        direction = "each" if request.directions else request.plan.direction
        closing += fact("direction", direction=direction, positive=request.outcome.positive)
    closing += fact("software", version=__version__)
    opening = written(_opening(request)) or None
    parts = pl.lit(opening, TEXT), of_row, pl.lit(written(closing))
    return pl.concat_str(parts, separator=" ", ignore_nulls=True).alias("description")


def with_sentences(done: list[Done[list[ResultRows]]]) -> list[Done[list[ResultRows]]]:
    """Give each row a `description` that is written from its `facts`."""
    write: Callable[..., Any] = np.frompyfunc(cache(written), 1, 1)

    def described(part: ResultRows) -> ResultRows:
        if "facts" in part.by_row:
            return part._replace(by_row={**part.by_row, "description": write(part.by_row["facts"])})
        if "facts" in part.columns:
            text = write(part.columns["facts"])
            return part._replace(columns={**part.columns, "description": text})
        return part

    return [batch._replace(result=[*map(described, batch.result)]) for batch in done]
