"""`roc.power` and `roc.sample_size`, which plan a study and so need no data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, Literal

import polars as pl

from polars_roc import _checks as check
from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.stats.significance.power import (
    MOST_SUBJECTS,
    OneMarker,
    Study,
    TwoMarkers,
    controls_for,
)

Numbers = float | Iterable[float]
Alternative = Literal["two-sided", "greater", "less"]

_USUAL_POWER = 0.8
_MOST_ROWS = 1_000_000
_COLUMNS = {name: results.COLUMNS[name].dtype for name in results.POWER.always}


def _combinations(arguments: dict[str, Any]) -> Iterator[dict[str, Any]]:
    lists = {name: check.as_list(value) for name, value in arguments.items()}
    for name, values in lists.items():
        if not values:
            raise RocError(f"{name} is an empty list. Give at least one value.")
    if (rows := math.prod(map(len, lists.values()))) > _MOST_ROWS:
        raise RocError(
            f"The lists make {rows:,} combinations, over the limit of {_MOST_ROWS:,}. Shorten them."
        )
    return (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))


def _inside(name: str, row: dict[str, Any]) -> float:
    return check.proportion(name, row[name], zero=False, one=False)


def _study(row: dict[str, Any]) -> Study:
    correlation = row["correlation"]
    if correlation is not None and not (check.is_number(correlation) and -1 < correlation < 1):
        raise RocError(f"correlation={correlation!r} must be a number in (-1, 1), or None.")
    check.one_of("alternative", row["alternative"], ("two-sided", "greater", "less"))
    auc, versus, alpha = (_inside(name, row) for name in ("auc", "versus", "alpha"))
    if correlation is None:
        return OneMarker(auc, versus, alpha, row["alternative"])
    return TwoMarkers(auc, versus, alpha, row["alternative"], float(correlation))


def _frame(rows: list[dict[str, Any]], arguments: dict[str, Any]) -> pl.DataFrame:
    """Any other argument with several values gets a column, or its rows could not be told apart."""
    varied = {
        name: pl.String if name == "alternative" else pl.Float64
        for name in arguments
        if name not in _COLUMNS and len({row[name] for row in rows}) > 1
    }
    schema: dict[str, Any] = {**_COLUMNS, **varied}
    return pl.DataFrame({name: [row[name] for row in rows] for name in schema}, schema)


def power(
    auc: Numbers,
    *,
    n_cases: int | Iterable[int],
    n_controls: int | Iterable[int],
    versus: Numbers = 0.5,
    correlation: Numbers | None = None,
    alpha: Numbers = 0.05,
    alternative: Alternative | Iterable[Alternative] = "two-sided",
) -> pl.DataFrame:
    """The power of a study to tell an AUC from a fixed value, or from a second marker's.

    For one AUC the formula is that of Obuchowski, Lieber and Wians (2004). It is optimistic for
    classes of under about 20, and conservative for a high `versus`. For two markers the power is
    that of the default test of `compare`. Both assume normal markers with equal spreads, and are
    optimistic where the cases are both fewer and more spread out than the controls. Any argument
    may be a list, which gives a row for every combination.

    Parameters
    ----------
    auc
        The AUC that the marker is expected to have.
    n_cases, n_controls
        The sizes of the two classes.
    versus
        The AUC under the null hypothesis, or with `correlation` that of the second marker.
    correlation
        The correlation, within each class, of two markers measured on the same subjects.
    alpha
        The significance level.
    alternative
        `"two-sided"`, or `"greater"` or `"less"` for a test that `auc` is above or below `versus`.

    Returns
    -------
    DataFrame
        `auc`, `versus`, `n_cases` and `n_controls` as given, and `power`, the chance of a
        significant result on the expected side. Any other argument with several values follows.

    Examples
    --------
    >>> roc.power(0.75, n_cases=[10, 20], n_controls=40)["power"].round(3).to_list()
    [0.716, 0.912]
    """
    arguments, rows = dict(locals()), []
    for row in _combinations(arguments):
        for name in "n_cases", "n_controls":
            check.whole(name, row[name], 2, MOST_SUBJECTS)
        rows.append(row | {"power": _study(row).power(row["n_cases"], row["n_controls"])})
    return _frame(rows, arguments)


def _cases(study: Study, row: dict[str, Any], ratio: float) -> float:
    if row["width"] is not None:
        return study.cases_for_width(_inside("width", row), ratio)
    if study.auc == study.versus:
        raise RocError(
            f"No study can tell auc={study.auc} from versus={study.versus}. Give different "
            "values, or plan for an interval with width=0.1."
        )
    if study.effect < 0:
        raise RocError(
            f"auc={study.auc} is not {study.alternative} than versus={study.versus}, so no size "
            "gives this test power. Use alternative='two-sided'."
        )
    return study.cases_for_power(_inside("power", row), ratio)


def _rounded_up(size: float) -> int:
    if size > MOST_SUBJECTS:
        raise RocError(
            f"The study would need over {MOST_SUBJECTS:,} subjects. Ask for a larger difference "
            "or width, or for controls_per_case nearer to 1."
        )
    return max(math.ceil(round(size, 9)), 2)


def sample_size(
    auc: Numbers,
    *,
    power: Numbers = _USUAL_POWER,
    width: Numbers | None = None,
    controls_per_case: Numbers = 1,
    versus: Numbers = 0.5,
    correlation: Numbers | None = None,
    alpha: Numbers = 0.05,
    alternative: Alternative | Iterable[Alternative] = "two-sided",
) -> pl.DataFrame:
    """The cases and controls needed for a test's power, or for an interval's width.

    The formula and its limits are those of `roc.power`. Any argument may be a list, which gives a
    row for every combination.

    Parameters
    ----------
    auc
        The AUC that the marker is expected to have.
    power
        The wanted chance of a significant result.
    width
        In place of `power`: the wanted distance from the lower to the upper limit of the two-sided
        1 - `alpha` interval of the AUC, or with `correlation` of the difference.
    controls_per_case
        How many controls are recruited for each case.
    versus
        The AUC under the null hypothesis, or with `correlation` that of the second marker.
    correlation
        The correlation, within each class, of two markers measured on the same subjects.
    alpha
        The significance level.
    alternative
        `"two-sided"`, or `"greater"` or `"less"` for a test that `auc` is above or below `versus`.

    Returns
    -------
    DataFrame
        `auc` and `versus` as given; `n_cases`, rounded up; `n_controls`, which is `n_cases` times
        `controls_per_case`, rounded up; and `power`, that of the test at these rounded sizes. Any
        other argument with several values follows.

    Examples
    --------
    >>> roc.sample_size(0.75, power=0.9, controls_per_case=2).select("n_cases", "n_controls").row(0)
    (20, 40)
    >>> roc.sample_size(0.85, width=[0.1, 0.2]).select("width", "n_cases").rows()
    [(0.1, 151), (0.2, 38)]
    """
    arguments, rows = dict(locals()), []
    for row in _combinations(arguments):
        if row["width"] is not None and row["power"] is not _USUAL_POWER:
            raise RocError("power= and width= each decide the size. Give only one of them.")
        check.positive("controls_per_case", ratio := row["controls_per_case"])
        study = _study(row)
        n_cases = _rounded_up(_cases(study, row, ratio))
        sizes = {"n_cases": n_cases, "n_controls": _rounded_up(controls_for(n_cases, ratio))}
        rows.append(row | sizes | {"power": study.power(**sizes)})
    return _frame(rows, arguments)
