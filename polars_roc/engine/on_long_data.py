"""Running a verb on long data. The verb sees a frame of subjects, and a source of their markers."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
import polars as pl

from polars_roc._errors import RocError
from polars_roc.engine.columns import Frame, Resolver, literal
from polars_roc.engine.execute import execute
from polars_roc.engine.long import Long, LongColumns, LongMarkers, UnseenMarkers
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Config, in_force
from polars_roc.engine.source import MarkerSource
from polars_roc.engine.verb import Verb
from polars_roc.stats.arrays import stretches

V = TypeVar("V")
# Makes a call's request and verb again, for another frame and other markers.
Prepare = Callable[[Frame, MarkerSource], tuple[Request, V]]
_CELLS_AT_ONCE = 1 << 22


class AddsColumns(Protocol):
    """A verb whose result is the frame itself with further columns."""

    # The ends of the names of the columns that it adds for each marker. If there are none, it adds
    # its columns for all the markers together.
    suffixes: list[str]

    def added_to(self, request: Request, config: Config) -> Frame: ...


def _stand_ins(arguments: Mapping[str, Any]) -> list[str]:
    """Names that the call's arguments would fit, in place of those that only the rows can tell."""
    threshold, direction = arguments.get("threshold"), arguments.get("direction")
    if isinstance(threshold, pl.DataFrame):
        names = threshold["marker"].cast(pl.String).to_list()
    elif isinstance(threshold, Mapping):
        names = [*threshold]
    else:
        names = ["a", "b", *(direction if isinstance(direction, Mapping) else ())]
    if isinstance(baseline := arguments.get("baseline"), str):
        names.append(baseline)
    return [*dict.fromkeys(map(str, names))] or ["a"]


class LongCall:
    """A call is checked against the schema at once, and made again when the rows are there."""

    def __init__(self, frame: Frame, long: Long, arguments: Mapping[str, Any]) -> None:
        self._frame, self._columns, self._config = frame, LongColumns(long), in_force()
        self._columns.check(resolver := Resolver(frame))
        self._schema = resolver.dtypes
        dtype = self._schema[self._columns.value]
        self._unseen = UnseenMarkers(self._columns, _stand_ins(arguments), dtype)

    def checked(self, prepare: Prepare[V]) -> tuple[Request, V]:
        return prepare(pl.LazyFrame(schema=self._schema), self._unseen)

    def _shared(self, request: Request) -> tuple[list[str], list[str]]:
        """The columns that the call reads for each subject, and those that `by` names."""
        names = [name for name in request.shared if name in self._schema]
        for expr in request.computed:
            if expr.meta.has_multiple_outputs():
                raise RocError(
                    "With roc.Long, an expression must name its columns. Add it with with_columns."
                )
            names += expr.meta.root_names()
        for name in {self._columns.value, self._columns.name} & {*names}:
            raise RocError(
                f"{name!r} holds the markers of roc.Long, so it cannot serve another argument too. "
                "The result has a row for each marker already."
            )
        return list(dict.fromkeys(names)), [name for name in request.by.names if name in names]

    def _applied(
        self, compute: Callable[[pl.DataFrame], pl.DataFrame], names: list[str], schema: pl.Schema
    ) -> Frame:
        if isinstance(self._frame, pl.DataFrame):
            return compute(self._frame)
        query = self._frame.select(literal(list(dict.fromkeys(names))))
        return query.map_batches(compute, schema=schema)

    def result(self, prepare: Prepare[Verb]) -> Frame:
        request, verb = self.checked(prepare)
        schema = execute(request, verb).collect_schema()
        shared, by = self._shared(request)

        def compute(data: pl.DataFrame) -> pl.DataFrame:
            if not data[self._columns.name].count() and self._columns.selected is None:
                return pl.DataFrame(schema=schema)
            source = LongMarkers(self._columns, data, shared, by)
            return execute(*prepare(source.subjects, source), self._config).lazy().collect()

        return self._applied(compute, self._columns.names + shared, schema)

    def extended(self, prepare: Prepare[AddsColumns]) -> Frame:
        """The long rows themselves, each with the added values of its own subject and marker."""
        request, verb = self.checked(prepare)
        wide = verb.added_to(request, self._config).collect_schema()
        shared, by = self._shared(request)
        of_markers = {f"{label}_{end}" for label in self._unseen.labels for end in verb.suffixes}
        own = {
            f"{self._columns.value}_{end}": wide[f"{self._unseen.labels[0]}_{end}"]
            for end in verb.suffixes
        }
        of_subjects = {
            n: t for n, t in wide.items() if n not in self._schema and n not in of_markers
        }
        for name in own.keys() & self._schema.keys():
            raise RocError(f"The frame already has {name!r}. Drop or rename that first.")
        schema = pl.Schema(self._schema | own | of_subjects)

        def compute(data: pl.DataFrame) -> pl.DataFrame:
            if not data[self._columns.name].count():
                return pl.concat([pl.DataFrame(schema=schema), data], how="diagonal")
            source = LongMarkers(self._columns, data, shared, by)
            every = np.arange(len(source.labels))
            sizes = np.full(len(every), source.subjects.height)
            rows, pieces = [], []
            for part in stretches(sizes, _CELLS_AT_ONCE if own else np.inf):
                some = source.only(every[part])
                request, verb = prepare(source.subjects, some)
                found = verb.added_to(request, self._config).lazy().collect()
                if own:
                    own_rows, cells = some.cells(slice(None))
                    stacked = (
                        pl.concat([found[f"{label}_{end}"] for label in some.labels])
                        for end in verb.suffixes
                    )
                    rows.append(own_rows)
                    pieces.append(pl.DataFrame(dict(zip(own, stacked, strict=True)))[cells])
            added = [found[name].gather(source.subject_of_row) for name in of_subjects]
            if own:  # the rows of markers that were not selected get nulls
                place = np.full(data.height, np.nan)
                place[np.concatenate(rows)] = np.arange(sum(map(len, rows)))
                index = pl.Series(place, nan_to_null=True).cast(pl.UInt32)
                added = [column.gather(index) for column in pl.concat(pieces)] + added
            return data.hstack(added)

        return self._applied(compute, [*self._schema], schema)
