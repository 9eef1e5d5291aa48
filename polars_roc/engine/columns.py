"""From names, expressions and selectors to columns, by the schema alone."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import polars as pl
import polars.selectors as cs

from polars_roc import _checks as check
from polars_roc._errors import RocError

Frame = pl.DataFrame | pl.LazyFrame
FrameT = TypeVar("FrameT", pl.DataFrame, pl.LazyFrame)
IntoColumn = str | pl.Expr
IntoColumns = IntoColumn | Sequence[IntoColumn]

NO_ROWS = " The frame has no rows, so a file's columns were read as text: check the file."


class Columns(NamedTuple):
    """`labels` are what the user calls the columns, and `names` where the frame holds them."""

    labels: list[str]
    names: list[str]


def literal(names: str | Collection[str]) -> pl.Expr:
    """Select by name, without reading `^a$` or `*` as a pattern."""
    return cs.by_name(names).as_expr()


def nameless(frame: pl.DataFrame, name: str) -> pl.Series:
    """A column without its name, which many Series methods would read as a pattern too."""
    return frame.get_column(name).alias("")


def misread_file(names: Sequence[str], height: int) -> str | None:
    """A file whose lines end in a carriage return alone is read as one long header."""
    if height == 0 and any("\r" in name.strip() for name in names):
        return "the file's lines seem to end in a carriage return: read it with eol_char='\\r'"
    return None


class Resolver:
    """Expressions become columns with private names, which `computed` adds to the frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        # Zipping takes half the time of a Schema, which counts with tens of thousands of columns.
        self.dtypes: dict[str, pl.DataType] = (
            dict(zip(frame.columns, frame.dtypes, strict=True))
            if isinstance(frame, pl.DataFrame)
            else dict(frame.collect_schema())
        )
        self.computed: list[pl.Expr] = []
        self._original = list(self.dtypes)

    @property
    def is_empty(self) -> bool:
        return isinstance(self.frame, pl.DataFrame) and self.frame.is_empty()

    def several(self, role: str, wanted: object, reserved: Collection[str] = ()) -> Columns:
        """Selectors skip the `reserved` columns, and never repeat a column."""
        found = Columns([], [])
        selected: set[str] = set()
        items = check.as_list(wanted) if self._may_hold_names(role, wanted) else [wanted]
        for item in [] if wanted is None else items:
            if isinstance(item, (str, bytes)):
                self._require(role, item := check.as_text(item))
                matched = Columns([item], [item]) if item not in selected else Columns([], [])
            elif isinstance(item, pl.Expr):
                matched = self._expand(role, item, reserved, found.names)
                selected.update(matched.names if item.meta.has_multiple_outputs() else ())
            else:
                matrix = (
                    ", or give a roc.Matrix or a roc.Long alone as markers"
                    if role == "markers"
                    else ""
                )
                raise RocError(
                    f"{role} must be given as column names or expressions, not as "
                    f"{type(item).__name__}. Add outside data to the frame with with_columns"
                    f"{matrix}."
                )
            found.labels.extend(matched.labels)
            found.names.extend(matched.names)
        return found

    def _may_hold_names(self, role: str, wanted: object) -> bool:
        """A Series of text is the data itself, unless it is of markers or names columns."""
        if isinstance(wanted, pl.Series) and wanted.dtype in (pl.String, pl.Categorical, pl.Enum):
            return role == "markers" or (role != "status" and all(n in self.dtypes for n in wanted))
        is_table = isinstance(wanted, (pl.Series, pl.DataFrame)) or getattr(wanted, "ndim", 0) > 1
        return not is_table

    def numeric(self, reserved: Collection[str], *, text: bool) -> Columns:
        """The same as `cs.numeric()`, without the cost of planning a query over every column.

        With `text`, String columns come too, as they may turn out to hold numbers.
        """
        one_of_each = {type(dtype): dtype for dtype in self.dtypes.values()}
        types = {kind for kind, dtype in one_of_each.items() if dtype.is_numeric()}
        types |= {pl.String} if text else set()
        names = [n for n in self._original if type(self.dtypes[n]) in types and n not in reserved]
        return Columns(names, names)

    def one(self, role: str, wanted: object) -> tuple[str, str]:
        labels, names = self.several(role, wanted)
        if len(labels) != 1:
            order = " The status comes first, and the markers second." if role == "status" else ""
            raise RocError(
                f"{role} must be one column, but matches {len(labels)}. Name one.{order}"
            )
        return labels[0], names[0]

    def known(self, name: str) -> pl.Series | None:
        """The column's values, if they can be had without running a query."""
        if isinstance(self.frame, pl.LazyFrame):
            return None
        return nameless(with_computed(self.frame, self.computed), name)

    def _require(self, role: str, name: str) -> None:
        if name in self.dtypes:
            return
        hint = check.suggestion(name, self._original)
        for separator in ";\t,| ":
            split = [
                part.strip('"') for header in self._original[:3] for part in header.split(separator)
            ]
            if name in split and (separator != " " or len(self._original) == 1):
                hint = f" The file was read with the wrong separator: pass separator={separator!r}."
        if row := self._header_row(name):
            hint = (
                f" The file seems to have a title above its header: read it with skip_rows={row}."
            )
        if misread := misread_file(self._original, 0):
            hint = f" {misread[0].upper()}{misread[1:]}."
        if any("\0" in header for header in self._original[:3]):
            hint = " The file seems to be in UTF-16: read it with encoding='utf-16'."
        raise RocError(
            f"There is no column {name!r} for {role}.{hint} "
            f"The columns are {check.listing(self._original)}."
        )

    def _header_row(self, name: str) -> int:
        """How many lines precede the one that holds this name, if it is among the first few."""
        if isinstance(self.frame, pl.LazyFrame):
            return int(any(header.startswith("_duplicated_") for header in self._original))
        for line, row in enumerate(self.frame.head(20).iter_rows(), 1):
            if any(name in re.split(r'[;\t,|"]', cell) for cell in row if isinstance(cell, str)):
                return line
        return 0

    def _expand(
        self, role: str, expr: pl.Expr, reserved: Collection[str], taken: list[str]
    ) -> Columns:
        with explained(f"The expression for {role} does not fit the frame"):
            schema = self.frame.lazy().select(expr).collect_schema()
        labels, several = schema.names(), expr.meta.has_multiple_outputs()
        if expr.meta.is_column_selection():
            skipped = {*reserved, *taken} if several else set()
            labels = [label for label in labels if label not in skipped]
            return Columns(labels, labels)
        if several and len(labels) > 1:
            allowed = self._outputs_without(expr, reserved)
            labels = [label for label in labels if label in allowed]
        prefix = f"__roc{len(self.computed)}:"
        self.computed.append(expr.name.prefix(prefix))
        self.dtypes.update({prefix + label: schema[label] for label in labels})
        return Columns(labels, [prefix + label for label in labels])

    def _outputs_without(self, expr: pl.Expr, reserved: Collection[str]) -> set[str]:
        """The outputs that do not stem from a reserved column, even if they were renamed."""
        frame = self.frame.lazy()
        try:
            rest = frame.drop(cs.by_name(reserved, require_all=False))
            return {*rest.select(expr).collect_schema()}
        except pl.exceptions.PolarsError:  # it names a reserved column, as in cs.float() / "age"
            return {*frame.select(expr).collect_schema()} - {*reserved}


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn the failure of a user's expression into a `RocError`."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        reason = str(error).split("\n\n")[0]
        raise RocError(f"{what}: {reason}") from error


def with_computed(frame: FrameT, computed: list[pl.Expr]) -> FrameT:
    with explained("An expression in the call failed"):
        return frame.with_columns(computed) if computed else frame
