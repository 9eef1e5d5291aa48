"""Results that are passed on as arguments, and the `direction` argument that they may stand for."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.columns import nameless
from polars_roc.engine.numbers import is_text
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import SIGNS
from polars_roc.stats.notes import repeated


def _parsed(text: pl.Series, dtype: pl.DataType) -> pl.Series:
    """As a CSV file would have spelled values of this type."""
    text = text.cast(pl.String)
    if dtype.is_temporal():
        return text.str.strptime(dtype, strict=False)  # type: ignore[arg-type]
    if dtype == pl.Boolean:
        return text.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
    return text.str.strip_chars().cast(dtype, strict=False)


def _in_one_type(name: str, given: pl.Series, current: pl.Series) -> tuple[pl.Series, pl.Series]:
    """A key of a result and this call's. Another cohort, or a file, may have changed its type."""
    kinds = given.dtype, current.dtype
    if given.dtype == current.dtype or given.null_count() == len(given):
        return given.cast(current.dtype), current
    if all(map(is_text, kinds)):
        return given.cast(pl.String), current.cast(pl.String)
    if all(kind.is_numeric() for kind in kinds):
        common = pl.Float32 if pl.Float32 in kinds else pl.Float64
        return given.cast(common), current.cast(common)
    if any(map(is_text, kinds)):
        text, other = (given, current) if is_text(given.dtype) else (current, given)
        parsed = _parsed(text, other.dtype)
        # Labels such as "01" and "1" would become one group.
        if parsed.drop_nulls().n_unique() == text.filter(parsed.is_not_null()).n_unique() > 0:
            readable = parsed.is_not_null() | text.is_null()
            as_text = parsed.cast(pl.String).zip_with(readable, text.cast(pl.String))
            return (
                (as_text, current.cast(pl.String))
                if text is given
                else (given.cast(pl.String), as_text)
            )
    raise RocError(
        f"{name!r} has type {given.dtype} in the result that was passed on, but {current.dtype} "
        "here. Cast one to the other."
    )


def matching_groups(result: pl.DataFrame, keys: Mapping[str, pl.Series]) -> tuple[Array, Array]:
    """The rows of a result, and the groups of this call that have the same `keys` as each."""
    pairs = [_in_one_type(name, nameless(result, name), key) for name, key in keys.items()]
    names = [str(k) for k in range(len(pairs))]
    given, current = (
        pl.DataFrame(dict(zip(names, side, strict=True))) for side in zip(*pairs, strict=True)
    )
    found = given.with_row_index("row").join(
        current.with_row_index("group"), names, nulls_equal=True
    )
    return found["row"].to_numpy().astype(np.intp), found["group"].to_numpy().astype(np.intp)


class Directions(NamedTuple):
    """A result as `markers`, in which a marker's direction differs between groups or classes."""

    result: pl.DataFrame

    def by_group(self, keys: Mapping[str, pl.Series], labels: list[str], usual: Array) -> Array:
        """A sign for each group and marker. One that the result lacks keeps its `usual` sign."""
        shared = {name: key for name, key in keys.items() if name in self.result.columns}
        marker, direction = (self.result[name].cast(pl.String) for name in ("marker", "direction"))
        rows, groups = (
            matching_groups(self.result, shared) if shared else (np.arange(len(marker)), 0)
        )
        markers = marker.replace_strict(labels, range(len(labels))).to_numpy()[rows]
        given = direction.replace_strict(SIGNS).to_numpy()[rows]
        signs = np.tile(usual, (max(map(len, keys.values()), default=1), 1))
        signs[groups, markers] = given
        if len(twice := markers[signs[groups, markers] != given]):
            raise RocError(
                f"The result given as markers has {labels[twice[0]]!r} in both directions. Filter "
                "it to one group or class first, or use the same by= and status in both calls. If "
                "its groups are markers in long data, screen them with roc.Long."
            )
        return signs


class PassedOn(list[str]):
    """The names of an earlier result's markers, of which a second cohort may lack some."""


def markers_and_direction(
    markers: object, direction: object
) -> tuple[object, object, Directions | None]:
    """A result as `markers` brings its own directions."""
    if not isinstance(result := markers, pl.DataFrame):
        return markers, direction, None
    if not {"marker", "direction"} <= {*result.columns}:
        raise RocError(
            "A frame as markers must be a result with the columns 'marker' and 'direction', as "
            f"from screen or cutpoints, but this one has {listing(result.columns)}."
        )
    if isinstance(direction, Mapping) or (isinstance(direction, str) and direction == "lower"):
        raise RocError(
            "A result as markers brings its own directions. Leave direction= out, or pass only "
            "its names: result['marker']."
        )
    pairs = result.select(pl.col("marker", "direction").cast(pl.String)).unique(maintain_order=True)
    # A marker without an estimate has no direction. The first that a marker has is its usual one.
    stated = pairs.drop_nulls("direction")
    usual = dict.fromkeys(pairs["marker"], "higher") | dict(stated.reverse().rows())
    differs = stated["marker"].is_duplicated().any()
    return PassedOn(usual), usual, Directions(result.drop_nulls("direction")) if differs else None


def signs_of(
    direction: Mapping[object, object], labels: list[str], columns: Collection[str]
) -> Array:
    """A marker that the mapping leaves out is "higher", unless a misspelling may have left it
    out."""
    missing = [label for label in labels if label not in direction]
    strays = [name for name in direction if name not in columns and name not in labels]
    if missing and strays:
        raise RocError(
            f"direction has no entry for {listing(missing)}, and names {listing(strays)}, which is "
            f"no marker.{check.suggestion(strays[0], missing)} Correct that name, or leave it out."
        )
    words = [direction.get(label, "higher") for label in labels]
    for label, word in zip(labels, words, strict=True):
        check.one_of(f"direction[{label!r}]", word, SIGNS)
    return np.array([SIGNS[str(word)] for word in words])


def inferred_long_notes(
    result: pl.DataFrame, columns: Collection[str], keys: Mapping[str, pl.Series], groups: int
) -> Array | None:
    """A note for each group, where a ranking of one column by its groups is passed on as markers.

    Such a result may stand for some markers of long data, but names only their column of values.
    `columns` are the frame's, and `keys` are this call's, with an entry for each of its `groups`.
    """
    own = [name for name in result.columns[: result.columns.index("marker")] if name in columns]
    if not own or "rank" not in result.columns or result["marker"].n_unique() > 1:
        return None
    fix = f"if they are markers, use roc.Long({result['marker'][0]!r}, {own[0]!r})"
    if pooled := [name for name in own if name not in keys]:
        note = f"the ranking's groups of {listing(pooled)} are pooled here: {fix}"
        return repeated(note, groups)
    notes = repeated(
        f"the ranking lacks this group, which borrows another's direction: {fix}", groups
    )
    notes[matching_groups(result, {name: keys[name] for name in own})[1]] = None
    return notes
