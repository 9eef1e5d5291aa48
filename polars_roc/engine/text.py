"""Columns that were read as text, though they hold numbers and words for a missing value."""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless

# As R, Excel, SAS, Stata, Weka and databases write them, in lower case.
MISSING_WORDS = ("na", "n/a", "#n/a", ".", "null", "nan", "?", "")
# A number, perhaps beyond a detection limit, or with commas or marks of thousands.
_NEARLY_A_NUMBER = r"^[<>=≤≥\s]*[-+\u2212]?[.,]?\d(\d|[.,'\s]\d)*([eE][-+]?\d+)?$"
# What stands around a number: the sign of a detection limit, and any kind of space.
_AROUND = r"^[<>=≤≥\s]+|\s+$"
_MOST_LISTED = 6


def folded(label: str) -> str:
    """What is left of a label without its letter case and the space around it."""
    return label.strip().lower()


def missing_note(words: list[str], role: str) -> str | None:
    return f"{role} {listing(sorted(words), 4)} read as missing" if words else None


def missing_words(labels: pl.Series, named: Collection[object] = ()) -> list[str]:
    """Those of a column's distinct labels that stand for a missing value.

    Such a word stays a label if the call names it, or if it is one of only two, as "NA" may be
    North America beside "EU".
    """
    if len(labels) == 2:
        return []
    kept = {folded(label) for label in named if isinstance(label, str)}
    return [word for word in labels.filter(_is_word(labels)) if folded(word) not in kept]


class TextReader:
    """Reads the columns that are no markers, and keeps a note of the words that it took as
    missing."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame
        # Rows that stand for nobody, whose labels are therefore no classes or levels.
        self.absent: pl.Series | None = None
        self.notes: list[str | None] = []

    def column(self, name: str) -> pl.Series:
        column = nameless(self._frame, name)
        return (
            column
            if self.absent is None
            else column.clear(len(column)).zip_with(self.absent, column)
        )

    def labels(self, name: str, role: str, named: Collection[object] = ()) -> pl.Series:
        column = self.column(name)
        if column.dtype not in (pl.String, pl.Categorical):
            return column
        text = column.cast(pl.String)
        distinct = text.drop_nulls().unique()
        words = missing_words(distinct, named)
        self.notes += missing_note(words, role), spellings_note(distinct, words, role)
        return column.clear(len(column)).zip_with(text.is_in(words), column) if words else column

    def numbers(self, name: str, role: str) -> pl.Series:
        column = self.column(name)
        if column.dtype != pl.String:
            return column
        reading = Reading.of(column)
        if reading.others:
            fix = reading.fix(name) if reading.measured else "use a column of numbers"
            raise RocError(
                f"{role[0].upper()}{role[1:]} has type String, and {reading.fault()}. "
                f"{fix[0].upper()}{fix[1:]}."
            )
        self.notes.append(missing_note(reading.words, role))
        return reading.numbers


def spellings_note(labels: pl.Series, words: list[str], role: str) -> str | None:
    """A note on distinct labels that differ only in letter case, space or a number's zeros."""
    labels = labels.filter(~labels.is_in(words))
    plain = labels.str.strip_chars().str.to_lowercase().str.replace(r"^0*(\d+)(\.0+)?$", "$1")
    twins = pl.DataFrame({"plain": plain, "label": labels}).filter(pl.col("plain").is_duplicated())
    if twins.is_empty():
        return None
    spellings = listing(twins.sort("plain", "label")["label"], 4)
    return f"{role} {spellings} may be spellings of the same, but were kept apart"


def _is_word(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().is_in(MISSING_WORDS)


class Reading(NamedTuple):
    """What a text column holds. `words` and `others` are the values that are no numbers."""

    numbers: pl.Series
    words: list[str]
    others: list[str]
    measured: bool  # whether it looks like a measurement, and not like a label or a code
    has_decimals: bool
    text: pl.Series

    @classmethod
    def of(cls, column: pl.Series) -> "Reading":
        column = column.alias("").cast(pl.String)
        text = column.str.strip_chars()
        numbers = text.cast(pl.Float64, strict=False).fill_nan(None)
        is_word = _is_word(text)
        words = column.filter(is_word).unique().to_list()
        others = (
            column.filter(~is_word & numbers.is_null()).drop_nulls().unique(maintain_order=True)
        )
        values = text.filter(~is_word)
        like_numbers = (
            values.str.contains(_NEARLY_A_NUMBER) | numbers.filter(~is_word).is_not_null()
        )
        only_digits = values.str.contains(r"^\d+$").all()
        measured = 2 * like_numbers.sum() > len(values) and not (only_digits and not words)
        has_decimals = values.str.contains(r"\.\d|\d[eE]-\d").any()
        listed = others.head(_MOST_LISTED + 1).to_list()
        return cls(numbers, words, listed, measured, bool(has_decimals), values)

    @property
    def clean(self) -> bool:
        """Whether it surely holds numbers: all its values are, and it has decimals or else words
        for a missing value, which explain why it is text."""
        return not self.others and (bool(self.words) or self.has_decimals)

    @property
    def has_leading_zeros(self) -> bool:
        """Whether it holds codes such as "01"."""
        return not self.has_decimals and bool(self.text.str.contains(r"^0\d").any())

    def fault(self) -> str:
        if self.others:
            return f"these values are not numbers: {listing(self.others[:_MOST_LISTED])}"
        return "its numbers are stored as text"

    def fix(self, name: str) -> str:
        column = f"pl.col({name!r})"
        if not self.others:
            return f"use {column}.str.strip_chars().cast(pl.Float64)"
        if not self.measured:
            return (
                "cast ordered grades to a pl.Enum that lists them from low to high, or for a test "
                "of two words give accuracy the positive one as threshold="
            )
        return _conversion(column, self.text)


class _Step(NamedTuple):
    """One replacement in a column of text, and what it takes the text to mean."""

    pattern: str
    replacement: str
    meaning: str


def _separator_steps(values: pl.Series) -> list[_Step]:
    """The replacements that turn the separators in these numbers into one decimal point.

    A mark is one of thousands only if it is so in every value that has it, so "0,088" makes the
    comma a decimal point. Where no reading suits all the values, the marks are left as they are.
    """

    def marks_thousands(mark: str, decimals: str) -> bool:
        marked = values.filter(values.str.contains(mark))
        grouped = rf"^[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+({decimals}\d+)?$"
        return len(marked) > 0 and bool(marked.str.contains(grouped).all())

    steps = []
    if marks_thousands(r"[\s']", "[.,]"):
        steps.append(_Step(r"[\s']", "", "a space or an apostrophe as a mark of thousands"))
    if not (has_comma := values.str.contains(",")).any():
        return steps
    # A column in which every value looks like "1,250" has three decimals.
    all_alike = values.str.contains(r"^[-+]?\d+,\d{3}$").all()
    if marks_thousands(",", r"\.") and not all_alike:
        return [*steps, _Step(",", "", "a comma as a mark of thousands")]
    if values.filter(has_comma).str.contains(r",.*[.,]").any():
        return steps
    if marks_thousands(r"\.", ","):
        steps.append(_Step(r"\.", "", "a point as a mark of thousands"))
    return [*steps, _Step(",", ".", "a comma as the decimal point")]


def _conversion(column: str, values: pl.Series) -> str:
    """Advice on turning text into numbers. Its cast is strict, so it fails before it loses one."""
    values = values.drop_nulls().unique(maintain_order=True)
    steps = [_Step(_AROUND, "", "a detection limit as the value")]
    if values.str.contains("\u2212").any():
        steps.append(_Step(r"\u2212", "-", "a long minus sign as a minus"))
    for step in steps:
        values = values.str.replace_all(step.pattern, step.replacement)
    for step in _separator_steps(values.filter(values.str.contains(_NEARLY_A_NUMBER))):
        steps.append(step)
        values = values.str.replace_all(step.pattern, step.replacement)
    code = "".join(f'.str.replace_all(r"{step.pattern}", "{step.replacement}")' for step in steps)
    number = r'.str.extract(r"(?is)(.*\d.*|^[-+]?inf(?:inity)?$)").cast(pl.Float64)'
    advice = (
        f"to take {', '.join(step.meaning for step in steps)}, and text without a digit as "
        f"missing, use {column}{code}{number}"
    )
    unread = values.filter(
        values.str.contains(r"\d") & values.cast(pl.Float64, strict=False).is_null()
    )
    if len(unread):
        advice += f", which fails until {listing(unread, _MOST_LISTED)} are corrected or made null"
    return advice
