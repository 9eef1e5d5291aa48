"""A result's labels and notes in the words of a paper, for its tables and charts."""

import re
from collections import defaultdict

import polars as pl

from polars_roc.report.kinds import level_of
from polars_roc.report.paragraph import sentences_of
from polars_roc.results import Layout
from polars_roc.stats.indices.table import INDICES
from polars_roc.wording.phrases import (
    ACCURACY_WORDINGS,
    MEASURE_TITLES,
    PAIRED_WORDINGS,
    measures_in_words,
    wording_of,
)
from polars_roc.wording.sentences import topic_of

_INDEX_WORDS = {kind.name: kind.title for kind in INDICES}
_RANGES = {"fpr": "false positive rates", "tpr": "sensitivities"}
# A note's advice follows a colon or "so", and is code if it names an argument or an option.
_ADVICE = re.compile(r"(: |, so )(?:(?!: |, so ).)*(\w=|roc\.|Strata).*", re.DOTALL)
_ARGUMENT = re.compile(r"(\w+)='(\w+)'")


def in_words(frame: pl.DataFrame) -> pl.DataFrame:
    """Merge `index` and `at` into an `index` that reads as a title."""
    if not {"index", "at"} <= {*frame.columns} or frame.schema["index"] != pl.String:
        return frame
    words = pl.col("index").replace(_INDEX_WORDS)
    for rate, name in _RANGES.items():
        words = words.str.replace(
            f"^pauc_{rate}_(.+)_to_(.+)$", f"Partial area over {name} from ${{1}} to ${{2}}"
        )
    title = pl.concat_str(words, "at", separator=" ", ignore_nulls=True)
    return frame.with_columns(index=title.replace("", None))


def without_code(note: str) -> str:
    """What a note found, without the call that would mend it, which is no use to a reader."""
    found = (_ARGUMENT.sub(r"the \2 \1", _ADVICE.sub("", part)) for part in note.split("; "))
    return "; ".join(found)


def interval_title(label: str, kind: Layout) -> str:
    # In `accuracy`, "score" is another interval than elsewhere.
    of_table = ACCURACY_WORDINGS if kind.name == "accuracy" else PAIRED_WORDINGS
    wording = of_table.get(label) or wording_of(label)
    return wording.title if wording else label


def intervals_footnote(frame: pl.DataFrame, kind: Layout) -> list[str]:
    """Names the intervals of a tagged frame. The first is that of any measure not listed."""
    if "ci_method" not in frame.columns:
        return []
    labels = frame["ci_method"].cast(pl.String)
    measures = frame.get_column("measure", default=labels).cast(pl.String)
    used: dict[str, list[str]] = defaultdict(list)
    for label, measure in dict.fromkeys(zip(labels, measures, strict=True)):
        if label:
            of_interval = used[interval_title(label, kind)]
            if measure in MEASURE_TITLES:
                of_interval.append(measure)
    named = [
        title + (f" for {measures_in_words(of)}" if of and turn else "")
        for turn, (title, of) in enumerate(used.items())
    ]
    lead = f"{level_of(frame)} intervals".strip().capitalize()
    return [f"{lead}: {'; '.join(named)}."] if named else []


def described_footnote(frame: pl.DataFrame, *topics: str) -> list[str]:
    """Those sentences of a described result that are on one of these `topics`."""
    if frame.schema.get("description") != pl.String:
        return []
    sentences = sentences_of(frame["description"].drop_nulls().unique(maintain_order=True))
    found = " ".join(each for each in sentences if topic_of(each) in topics)
    return [found] if found else []
