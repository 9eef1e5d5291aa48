"""Which verb made a frame, and so which columns are the verb's own and which are the user's.

A group may have any name that its verb does not use, so a name alone settles nothing. Charts and
reports work on `tagged` frames, in which each of the user's columns has a tag before its name.
There a bare name is always the verb's, and no name is a pattern or a field of a chart.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import fields

import polars as pl

from polars_roc import results
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.results import Layout
from polars_roc.stats.estimators.empirical import CONCORDANCES
from polars_roc.stats.indices.base import WholeArea
from polars_roc.stats.indices.table import INDICES
from polars_roc.wording.phrases import percent

PLACED = re.compile(r"(.+)_(placement|percentile)", re.DOTALL)
# A screen's column for an index ends in the rate that it is read at, if it has one.
_FURTHER_INDEX = "|".join(
    rf"{kind.name}_.*\d" if fields(kind) else kind.name for kind in INDICES if kind is not WholeArea
)
_OF_CONCORDANCES = "auc", "compare", "test", "pool", "screen"
_TAG = "user:"
# A user may join these on to any result, and they keep their meaning.
_JOINED = [*results.COUNTS.split(), "p_value", "p_adjusted"]
DESCRIBING = ("level", "description")  # `describe=True` adds them at the end


def _is_whole(kind: Layout, names: list[str]) -> bool:
    """Whether the verb's columns are all there, and in their order."""
    always = kind.always
    return [name for name in names if name in always] == always


def _found(kind: Layout, names: list[str]) -> list[str]:
    """The verb's columns. An optional name among the groups or covariates is the user's."""
    always = kind.always
    optional = "|".join([*kind.optional, *_JOINED]).replace(results.FURTHER_INDICES, _FURTHER_INDEX)
    first = always[0] if _is_whole(kind, names) else "marker"
    start = names.index(first) if first in names else 0
    end = max((place for place, name in enumerate(names) if name in always), default=0)
    return [
        name
        for place, name in enumerate(names)
        if name in always
        or (place >= start and re.fullmatch(optional, name))
        or (place > end and name in DESCRIBING)
    ]


def _fit(kind: Layout, names: list[str]) -> tuple[bool, int, int, int]:
    """Best is a whole and unbroken run of columns, then most explained, then fewest lacking."""
    found, whole = _found(kind, names), _is_whole(kind, names)
    between = names.index(found[-1]) - names.index(found[0]) + 1 - len(found) if whole else 0
    return whole, -between, len(found), -len({*kind.always} - {*found})


def _numbers(frame: pl.DataFrame) -> set[str]:
    # A column of nulls comes back from a CSV file as text.
    return {
        column.name
        for column in frame
        if column.dtype.is_numeric() or column.null_count() == len(column)
    }


def _best(kinds: Iterable[Layout], names: list[str]) -> Layout | None:
    kinds = (kind for kind in kinds if not kind.signs or {*kind.signs.split()} & {*names})
    return max(kinds, key=lambda kind: _fit(kind, names), default=None)


def kind_with(names: list[str], layouts: Iterable[Collection[str]]) -> Layout | None:
    """The likeliest of the verbs that give one of these sets of columns, if the frame has it."""
    present = [{*layout} - {"marker"} for layout in layouts if {*layout} <= {*names}]
    able = (
        kind for kind in results.LAYOUTS if any(name <= {*_found(kind, names)} for name in present)
    )
    return _best(able, names)


def kind_of(frame: pl.DataFrame) -> Layout:
    """The likeliest of all the verbs."""
    names, numbers = frame.columns, _numbers(frame)

    def has_findings(kind: Layout) -> bool:
        found = {*_found(kind, names)}
        main = "|".join([*kind.main.split(), _FURTHER_INDEX])
        is_beside_another = len(found) + ("marker" in names) > 1
        return is_beside_another and any(re.fullmatch(main, name) for name in found & numbers)

    best = _best(filter(has_findings, results.LAYOUTS), names)
    if best and _is_whole(best, names):
        return best
    samples = "marker" in names and "value" in numbers and len(names) > 3
    if samples and names[-1] == "value" and frame.dtypes[-2] == pl.Boolean:
        return results.WORKING_SAMPLES
    # A result may be grouped by a column of placements, but then that comes before its marker.
    start = names.index("marker") if best and "marker" in names else 0
    if any(PLACED.fullmatch(name) and name in numbers for name in names[start:]):
        return results.PLACEMENTS
    if best or (samples and pl.Boolean in frame.dtypes):
        return best or results.WORKING_SAMPLES
    raise RocError(
        "report describes the result of a verb, but this frame has no estimates that it knows "
        f"among its columns {listing(frame.columns)}. Call a verb first, as in "
        "df.roc.auc(status, markers).roc.report(), and keep its columns' names and types."
    )


def _is_concordance(frame: pl.DataFrame, kind: Layout, found: list[str]) -> bool:
    """Whether a column `until` is a concordance's end of follow-up, and not one of the user's."""
    if "until" not in frame.columns or kind.name not in _OF_CONCORDANCES:
        return False
    if "method" in found:
        return {*frame["method"].drop_nulls().cast(pl.String)} <= {*CONCORDANCES}
    if frame.schema.get("description") == pl.String and frame["description"].count():
        return bool(frame["description"].str.contains("concordance").any())
    # A call has one end of follow-up, which is null, a float or a Duration.
    until = frame["until"]
    is_time = until.dtype.is_float() or until.dtype == pl.Duration
    return until.null_count() == len(until) or (is_time and until.drop_nulls().n_unique() == 1)


def _columns_of_verb(frame: pl.DataFrame, kind: Layout) -> set[str]:
    names = frame.columns
    if kind is results.PLACEMENTS:
        return {*filter(PLACED.fullmatch, _numbers(frame))} | ({"description"} & {names[-1]})
    found = _found(kind, names)
    # A status adds these where a last group would be. Either way they are kept as keys.
    status = {"case"} | ({"control"} if "case" in names else set())
    if "time" in names and frame.schema["time"] != pl.String:
        status.add("time")
    if _is_concordance(frame, kind, found):
        status.add("until")
    if kind.led and _is_whole(kind, names):
        status.discard(names[names.index(found[0]) - 1])
    return {"marker", *status, *found}


def tagged(frame: pl.DataFrame, kind: Layout) -> pl.DataFrame:
    of_verb = _columns_of_verb(frame, kind)
    return pl.DataFrame([c if c.name in of_verb else c.alias(tag(c.name)) for c in frame])


def tag(name: str) -> str:
    return _TAG + name


def is_users(column: str) -> bool:
    return column.startswith(_TAG)


def shown(column: str) -> str:
    """The name that the user knows."""
    return column.removeprefix(_TAG)


def site_of(frame: pl.DataFrame) -> str | None:
    """In a tagged frame, the column that `pool` went across: the last that pooled rows lack."""
    if "pooled" not in frame.columns:
        return None
    pooled = frame.filter(pl.col("pooled").cast(pl.String) == "true")
    before = filter(is_users, reversed(frame.columns[: frame.columns.index("pooled")]))
    return next((name for name in before if not pooled[name].count()), None)


def level_of(frame: pl.DataFrame) -> str:
    """In a tagged frame, the confidence level as a percentage, or nothing if it is not known."""
    levels = frame.get_column("level", default=pl.Series()).drop_nulls().unique()
    return percent(levels[0]) if len(levels) == 1 and levels.dtype.is_float() else ""


def sizes_of(frame: pl.DataFrame) -> tuple[str, ...]:
    """In a tagged frame, what `n_cases` and `n_controls` count. The second may count nobody."""
    if "until" not in frame.columns:
        return "cases", "controls"
    censored = frame.get_column("n_controls", default=pl.Series()).cast(pl.Float64, strict=False)
    return ("events", "others") if (censored > 0).any() else ("subjects",)
