"""From the parts that batches return to one tidy frame."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Done
from polars_roc.engine.table import BETWEEN, Table
from polars_roc.engine.verb import REAL, TEXT, Level, Part, Verb
from polars_roc.stats.arrays import Array


def _names_marker(request: Request, verb: Verb) -> bool:
    return not (verb.cut.all_markers or request.markers_are_groups)


def _given(request: Request) -> dict[str, pl.DataType]:
    return request.covariates.dtypes if request.covariates and request.covariates.given else {}


def result_schema(request: Request, verb: Verb) -> dict[str, pl.DataType]:
    own = {"marker": TEXT} if _names_marker(request, verb) else {}
    after = {
        name: request.dtypes[str(request.between)] if isinstance(dtype, Level) else dtype
        for name, dtype in verb.schema().items()
    }
    schema: dict[str, pl.DataType] = {}
    for label, name in zip(*request.by, strict=True):
        if label in schema or label in own or label in after or label in _given(request):
            column = f"pl.col({name!r})" if name == label else "(...)"
            raise RocError(
                f"by column {label!r} clashes with another column of the result. Give it "
                f"another name: by={column}.alias('group')."
            )
        schema[label] = request.dtypes[name]
    for name in _given(request):
        if name in own or name in after:
            raise RocError(
                f"Covariate {name!r} clashes with a column of the result. Rename it first: "
                f"frame.rename({{{name!r}: {name + '_value'!r}}})."
            )
    return schema | own | _given(request) | after


def _numbers(values: Sequence[object], sizes: list[int], dtype: type = np.float64) -> Array:
    if len(values) == 1 and isinstance(values[0], np.ndarray) and values[0].shape == (sizes[0],):
        return values[0].astype(dtype, copy=False)
    joined: Array = np.empty(sum(sizes), dtype)
    start = 0
    for value, size in zip(values, sizes, strict=True):
        joined[start : start + size] = value  # None becomes NaN
        start += size
    return joined


def _texts(values: Sequence[object], sizes: list[int]) -> tuple[pl.Series, Array]:
    """Texts, and which one each row has. Runs of one text cost one entry."""
    texts: list[object] = []
    repeats: list[int] = []
    for value, size in zip(values, sizes, strict=True):
        if isinstance(value, list) and (not value or value.count(value[0]) < size):
            texts += value
            repeats += [1] * size
        else:
            texts.append(value[0] if isinstance(value, list) else value)
            repeats.append(size)
    return pl.Series(texts, dtype=TEXT), np.repeat(np.arange(len(texts), dtype=np.uint32), repeats)


def assemble(done: list[Done[list[Part]]], table: Table, verb: Verb) -> pl.DataFrame:
    request = table.request
    parts = [part for batch in done for part in batch.result]
    sizes = [part.size for part in parts]
    width = len(request.markers.names)
    units = [(b.groups[p.unit] * width + b.markers[p.unit]) for b in done for p in b.result]
    unit = _numbers(units, sizes, np.int64)
    order = np.argsort(unit, kind="stable") if (unit[1:] < unit[:-1]).any() else slice(None)
    groups, markers = np.divmod(unit[order], width)

    def column(
        name: str, values: list[object], dtype: pl.DataType, levels: pl.Series | None
    ) -> pl.Series:
        if levels is None and dtype == TEXT:
            texts, which = _texts(values, sizes)
            return texts.gather(which[order]).alias(name)
        numbers = pl.Series(_numbers(values, sizes)[order], nan_to_null=True)
        if levels is not None:
            return levels.gather(numbers.cast(pl.UInt32)).alias(name)
        return (numbers if dtype == REAL else numbers.cast(dtype)).alias(name)

    keys = zip(request.by.labels, table.groups.keys, strict=True)
    columns = [key.gather(groups).alias(label) for label, key in keys]
    if _names_marker(request, verb):
        columns.append(pl.Series("marker", request.markers.labels, TEXT).gather(markers))
    for k, (name, dtype) in enumerate(_given(request).items()):
        points: list[object] = [np.asarray(part.columns["points"])[..., k] for part in parts]
        columns.append(column(name, points, dtype, table.levels.get(name)))
    for name, kind in verb.schema().items():
        values = [part.columns.get(name) for part in parts]
        if isinstance(kind, Level):
            columns.append(column(name, values, REAL, table.levels[BETWEEN]))
        else:
            columns.append(column(name, values, kind, None))
    result = pl.DataFrame({series.name: series for series in columns})  # a list would rename ""
    result = _with_remarks(result, markers, table)
    if table.text.skipped:
        kept = ~np.isin(markers, list(table.text.skipped))
        result, groups, markers = result.filter(kept), groups[kept], markers[kept]
    return verb.finish(result, groups, markers, table)


def _with_remarks(result: pl.DataFrame, markers: Array, table: Table) -> pl.DataFrame:
    """Add to each row's note what was done to read its status and its markers."""
    text, labels = table.text, table.request.markers.labels
    if "note" not in result.columns or not (table.note or text.notes or text.refused):
        return result

    def of_row(notes: Mapping[int, str | None]) -> pl.Expr:
        return pl.lit(
            pl.Series(list(map(notes.get, range(len(labels)))), dtype=TEXT).gather(markers)
        )

    named = {labels[k]: f"{labels[k]}: {note}" for k, note in text.notes.items() if note}
    if "marker_a" in result.columns:
        own = [
            pl.col(f"marker_{side}").replace_strict(named, default=None, return_dtype=TEXT)
            for side in "ab"
        ]
    elif "marker" in result.columns:
        own = [of_row(text.notes)]
    else:
        own = [pl.lit(note) for note in named.values()]
    notes = pl.coalesce(of_row(text.refused), "note"), *own, pl.lit(table.note, TEXT)
    return result.with_columns(
        note=pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None)
    )
