"""Which verb made a frame, and so which columns are the verb's own and which are the user's.

A group may have any name that its verb does not use, so a name alone settles nothing. Charts and
reports work on `tagged` frames, in which each of the user's columns has a tag before its name.
There a bare name is always the verb's, and no name is a pattern or a field of a chart.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields

import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.stats.estimators.empirical import CONCORDANCES
from polars_roc.stats.indices.base import WholeArea
from polars_roc.stats.indices.table import INDICES
from polars_roc.wording.phrases import percent

PLACED = re.compile(r"(.+)_(placement|percentile)", re.DOTALL)
# A screen's column for an index ends in the rate that it is read at, if it has one.
_FURTHER_INDEX = "|".join(
    kind.name + r"_.*\d" * bool(fields(kind)) for kind in INDICES if kind is not WholeArea
)
_OF_CONCORDANCES = "auc", "compare", "test", "pool", "screen"
_TAG = "user:"
_COUNTS = "n_cases n_controls n_dropped note"
# A user may join these on to any result, and they keep their meaning.
_JOINED = f"{_COUNTS} p_value p_adjusted"
DESCRIBING = ("level", "description")  # `describe=True` adds them at the end


@dataclass(frozen=True)
class Kind:
    """A verb's columns, which follow the groups, the marker and the covariates."""

    name: str
    main: str  # the findings, of which a result must have kept at least one
    always: str  # in the verb's order
    optional: str = ""  # patterns for those that only some calls give
    led: bool = False  # whether one of the user's columns comes just before them
    # A frame must have one of these. By itself, a column called weight is likelier the user's.
    signs: str = ""

    def is_whole(self, names: list[str]) -> bool:
        """Whether the verb's columns are all there, and in their order."""
        always = self.always.split()
        return [name for name in names if name in always] == always

    def found(self, names: list[str]) -> list[str]:
        """The verb's columns. An optional name among the groups or covariates is the user's."""
        always, optional = self.always.split(), "|".join(f"{self.optional} {_JOINED}".split())
        first = always[0] if self.is_whole(names) else "marker"
        start = names.index(first) if first in names else 0
        end = max((place for place, name in enumerate(names) if name in always), default=0)
        return [
            name
            for place, name in enumerate(names)
            if name in always
            or (place >= start and re.fullmatch(optional, name))
            or (place > end and name in DESCRIBING)
        ]

    def fit(self, names: list[str]) -> tuple[bool, int, int, int]:
        """Best is a whole and unbroken run of columns, then most explained, then fewest lacking."""
        found, whole = self.found(names), self.is_whole(names)
        between = names.index(found[-1]) - names.index(found[0]) + 1 - len(found) if whole else 0
        return whole, -between, len(found), -len({*self.always.split()} - {*found})


_LIMITS = "se lower upper"
_PAIRS = "marker_a marker_b", "group_a group_b"
_DIFFERENCE = f"method index at estimate_a estimate_b difference {_LIMITS} z p_value ci_method"
_KINDS = (
    Kind("auc", "auc", f"method direction auc {_LIMITS} ci_method {_COUNTS}"),
    Kind(
        "summary",
        "estimate",
        f"method direction index at estimate se bias lower upper ci_method {_COUNTS}",
    ),
    Kind("fit", "estimate p_value", f"method term estimate {_LIMITS} {_COUNTS}", "z covariance"),
    Kind("replicates", "estimate", "method index at replicate estimate", "direction"),
    Kind(
        "accuracy",
        "estimate tp",
        "direction threshold measure estimate lower upper ci_method tp fp fn tn n_dropped note",
    ),
    Kind("curve", "fpr tpr", "method threshold fpr tpr lower upper note"),
    Kind("precision_recall", "recall precision", "threshold recall precision note"),
    *(Kind("compare", "difference p_value", f"{pair} {_DIFFERENCE} {_COUNTS}") for pair in _PAIRS),
    *(
        Kind("test", "statistic p_value", f"{columns} p_value {_COUNTS}")
        for columns in ("statistic df", "statistic critical_value")
    ),
    *(Kind("test", "statistic p_value", f"{pair} statistic p_value {_COUNTS}") for pair in _PAIRS),
    Kind(
        "screen",
        "auc auc_validated p_value p_adjusted",
        f"rank direction auc {_LIMITS} p_value p_adjusted {_COUNTS}",
        f"auc_validated {_FURTHER_INDEX} (mean|nonzero)_(cases|controls)",
    ),
    Kind(
        "cutpoints",
        "threshold sensitivity specificity youden ppv npv",
        "method direction threshold sensitivity specificity youden ppv npv threshold_lower "
        "threshold_upper sensitivity_lower sensitivity_upper specificity_lower specificity_upper "
        + _COUNTS,
        "sensitivity_validated specificity_validated",
    ),
    Kind(
        "pool",
        "auc i2 tau2",
        f"pooled direction auc {_LIMITS} weight i2 tau2 prediction_lower prediction_upper "
        + _COUNTS,
        led=True,
        signs="pooled i2 tau2",
    ),
    Kind(
        "compare_accuracy",
        "difference p_value",
        "marker_a marker_b measure estimate_a estimate_b difference lower upper p_value ci_method "
        + _COUNTS,
    ),
    Kind("net_benefit", "net_benefit", f"at net_benefit lower upper treat_all {_COUNTS}"),
    Kind(
        "panel",
        "auc",
        f"top auc {_LIMITS} auc_apparent auc_base gain gain_lower gain_upper p_value {_COUNTS}",
        signs="auc_apparent auc_base gain",
    ),
    Kind("panel_fit", "estimate", f"term estimate selected {_COUNTS}"),
    Kind("power", "power versus", "auc versus n_cases n_controls power"),
    Kind(
        "moments",
        "bandwidth variance_bandwidth mean sd",
        "mean sd bandwidth variance_bandwidth n note",
        "power",
        led=True,
    ),
    Kind("transformation", "transformed", "method value transformed note"),
)
# These two have too few columns of their own to be known by them.
_WORKING_SAMPLES = Kind("working_samples", "value", "value", led=True)
_PLACEMENTS = Kind("placements", "", "")


def _numbers(frame: pl.DataFrame) -> set[str]:
    # A column of nulls comes back from a CSV file as text.
    return {
        column.name
        for column in frame
        if column.dtype.is_numeric() or column.null_count() == len(column)
    }


def _best(kinds: Iterable[Kind], names: list[str]) -> Kind | None:
    kinds = (kind for kind in kinds if not kind.signs or {*kind.signs.split()} & {*names})
    return max(kinds, key=lambda kind: kind.fit(names), default=None)


def kind_with(names: list[str], layouts: Iterable[Collection[str]]) -> Kind | None:
    """The likeliest of the verbs that give one of these sets of columns, if the frame has it."""
    present = [{*layout} - {"marker"} for layout in layouts if {*layout} <= {*names}]
    able = (kind for kind in _KINDS if any(name <= {*kind.found(names)} for name in present))
    return _best(able, names)


def kind_of(frame: pl.DataFrame) -> Kind:
    """The likeliest of all the verbs."""
    names, numbers = frame.columns, _numbers(frame)

    def has_findings(kind: Kind) -> bool:
        found = {*kind.found(names)}
        main = "|".join([*kind.main.split(), _FURTHER_INDEX])
        is_beside_another = len(found) + ("marker" in names) > 1
        return is_beside_another and any(re.fullmatch(main, name) for name in found & numbers)

    best = _best(filter(has_findings, _KINDS), names)
    if best and best.is_whole(names):
        return best
    samples = "marker" in names and "value" in numbers and len(names) > 3
    if samples and names[-1] == "value" and frame.dtypes[-2] == pl.Boolean:
        return _WORKING_SAMPLES
    # A result may be grouped by a column of placements, but then that comes before its marker.
    start = names.index("marker") if best and "marker" in names else 0
    if any(PLACED.fullmatch(name) and name in numbers for name in names[start:]):
        return _PLACEMENTS
    if best or (samples and pl.Boolean in frame.dtypes):
        return best or _WORKING_SAMPLES
    raise RocError(
        "report describes the result of a verb, but this frame has no estimates that it knows "
        f"among its columns {listing(frame.columns)}. Call a verb first, as in "
        "df.roc.auc(status, markers).roc.report(), and keep its columns' names and types."
    )


def _is_concordance(frame: pl.DataFrame, kind: Kind, found: list[str]) -> bool:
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


def _columns_of_verb(frame: pl.DataFrame, kind: Kind) -> set[str]:
    names = frame.columns
    if kind is _PLACEMENTS:
        return {*filter(PLACED.fullmatch, _numbers(frame))} | ({"description"} & {names[-1]})
    found = kind.found(names)
    # A status adds these where a last group would be. Either way they are kept as keys.
    status = {"case"} | ({"control"} if "case" in names else set())
    if "time" in names and frame.schema["time"] != pl.String:
        status.add("time")
    if _is_concordance(frame, kind, found):
        status.add("until")
    if kind.led and kind.is_whole(names):
        status.discard(names[names.index(found[0]) - 1])
    return {"marker", *status, *found}


def tagged(frame: pl.DataFrame, kind: Kind) -> pl.DataFrame:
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
