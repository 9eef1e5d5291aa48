"""What the charts of estimates share: their numbers, and their titles in words."""

import altair as alt
import polars as pl

from polars_roc.report.kinds import shown
from polars_roc.stats.indices.base import WholeArea

AUC_TITLE = WholeArea.title
CONCORDANCE_TITLE = "Concordance index"


def axis_title(frame: pl.DataFrame, value: str) -> str:
    if "until" in frame.columns:
        return CONCORDANCE_TITLE if value == "auc" else "Difference in concordance index"
    indices = frame.get_column("index", default=pl.Series()).drop_nulls().unique()
    if value == "estimate" and len(indices) == 1:
        return str(indices[0])
    if value == "difference" and len(indices) == 1:
        return f"Difference in {indices[0][0].lower()}{indices[0][1:]}"
    return AUC_TITLE if value == "auc" else shown(value).replace("_", " ").capitalize()


def with_limits(frame: pl.DataFrame, value: str) -> pl.DataFrame:
    prefixed = [f"{value}_lower", f"{value}_upper"]
    limits = (
        prefixed
        if prefixed[0] in frame.columns or value in ("youden", "ppv", "npv")
        else ["lower", "upper"]
    )
    columns = {"estimate": value, "lower": limits[0], "upper": limits[1]}
    return pl.DataFrame(
        {
            field: frame[name].cast(pl.Float64)
            if name in frame.columns
            else pl.Series([None] * frame.height, dtype=pl.Float64)
            for field, name in columns.items()
        }
    )


def estimate_tooltips() -> list[alt.Tooltip]:
    return [
        alt.Tooltip(f"{name}:Q", title=name.capitalize(), format=".4~g")
        for name in ("estimate", "lower", "upper")
    ]


def is_auc(frame: pl.DataFrame, value: str) -> bool:
    return axis_title(frame, value) == AUC_TITLE
