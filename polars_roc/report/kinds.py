"""Which verb made a frame, judged by its columns alone."""

import re
from dataclasses import dataclass

import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError

# Any result may have these.
SHARED = {"marker", "method", "direction", "ci_method", "note"}
SHARED |= {"n_cases", "n_controls", "n_dropped"}
FURTHER_INDEX = re.compile(r"pauc_.*\d|[tf]pr_at_.*\d|average_precision")
PLACED = re.compile(r"(.+)_(placement|percentile)")


@dataclass(frozen=True)
class Kind:
    """A verb's own columns. In another verb's result, the same names may be the user's groups."""

    name: str
    main: str  # the findings, of which a result must have kept at least one
    other: str = ""

    @property
    def columns(self) -> set[str]:
        return {*self.main.split(), *self.other.split()}


_LIMITS = "se lower upper"
_KINDS = (
    Kind("auc", "auc", _LIMITS),
    Kind("summary", "estimate", f"index at bias {_LIMITS}"),
    Kind("fit", "estimate p_value", f"term z covariance {_LIMITS}"),
    Kind("replicates", "estimate", "index at replicate"),
    Kind("accuracy", "estimate tp", "threshold measure lower upper fp fn tn"),
    Kind("curve", "fpr tpr", "threshold lower upper"),
    Kind("precision_recall", "recall precision", "threshold"),
    Kind(
        "compare",
        "difference p_value",
        f"marker_a marker_b group_a group_b index at estimate_a estimate_b z {_LIMITS}",
    ),
    Kind("test", "statistic p_value", "marker_a marker_b group_a group_b df critical_value"),
    Kind("screen", "auc auc_validated p_value p_adjusted", f"rank {_LIMITS}"),
    Kind(
        "cutpoints",
        "threshold sensitivity specificity youden ppv npv",
        "threshold_lower threshold_upper sensitivity_lower sensitivity_upper specificity_lower "
        "specificity_upper sensitivity_validated specificity_validated",
    ),
    Kind("pool", "auc i2 tau2", f"pooled weight prediction_lower prediction_upper {_LIMITS}"),
    Kind("power", "power versus", "auc"),
    Kind("moments", "bandwidth variance_bandwidth mean sd", "n power"),
    Kind("transformation", "transformed", "value"),
)


def kind_of(frame: pl.DataFrame) -> Kind:
    """The kind that explains most of the columns, and of those the one that lacks fewest."""
    names = {*frame.columns}
    # A column of nulls comes back from a CSV file as text.
    numbers = {own.name for own in frame if own.dtype.is_numeric() or own.null_count() == len(own)}
    if placed := [name for name in frame.columns if PLACED.fullmatch(name) and name in numbers]:
        # A result may be grouped by such a column, but then it has a marker and a note.
        if not {"marker", "note"} <= names:
            return Kind("placements", "")
        numbers -= {*placed}
    fitting = [
        kind
        for kind in _KINDS
        if numbers & {*kind.main.split()} and len(names & (kind.columns | SHARED)) > 1
    ]
    if not names & {"pooled", "i2", "tau2"}:
        # By itself, a column called weight is far more likely to be a covariate.
        fitting = [kind for kind in fitting if kind.name != "pool"]
    if fitting:
        return max(fitting, key=lambda kind: (len(names & kind.columns), -len(kind.columns)))
    if "marker" in names and any(map(FURTHER_INDEX.fullmatch, numbers)):
        return next(kind for kind in _KINDS if kind.name == "screen")
    if "marker" in names and "value" in numbers and pl.Boolean in frame.dtypes and len(names) > 3:
        return Kind("working_samples", "value")
    raise RocError(
        "report describes the result of a verb, but this frame has no estimates that it knows "
        f"among its columns {listing(frame.columns)}. Call a verb first, as in "
        "df.roc.auc(status, markers).roc.report(), and keep its columns' names and types."
    )
