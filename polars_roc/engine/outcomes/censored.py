"""A status that is the time to an event, which follow-up may have ended before."""

from datetime import timedelta

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._checks import listing
from polars_roc._errors import RocError
from polars_roc.engine.columns import Resolver, nameless
from polars_roc.engine.numbers import as_numbers, is_text, without_nan
from polars_roc.engine.outcomes.base import Encoded, Outcome
from polars_roc.engine.outcomes.spelling import tidied_classes
from polars_roc.engine.outcomes.two_labels import check_labels, check_type, labels_in, matches
from polars_roc.options.outcomes import Censored
from polars_roc.stats.arrays import Array
from polars_roc.stats.samples.contrast import COMPETING, EVENT, MISSING, NO_EVENT, Contrast


class TimeToEvent(Outcome):
    def __init__(
        self, resolver: Resolver, options: Censored, case: object, control: object
    ) -> None:
        (self._time, time), (self.label, event) = (
            resolver.one("time", options.time),
            resolver.one("event", options.event),
        )
        self.columns, dtype, at = [time, event], resolver.dtypes[time], check.as_list(options.at)
        self._case, self._censored = (
            case,
            [] if options.censored is None else check.as_list(options.censored),
        )
        check_type(self.label, resolver.dtypes[event])
        for label in self._censored or [None]:
            check_labels(label, None, self.label)
        check_labels(case, None, self.label)
        if control is not None or (case is not None and case in self._censored):
            raise RocError(
                "With roc.Censored, case= is the event of interest and controls are those without "
                "it. Leave control= out, and name the label for no event as "
                "roc.Censored(censored=)."
            )
        if not (dtype.is_numeric() or dtype == pl.Duration):
            raise RocError(
                f"Time column {self._time!r} has type {dtype}. Use a number or a Duration, such as "
                "the last date less the first."
            )
        if any(isinstance(time, timedelta) != (dtype == pl.Duration) for time in at):
            kind = "a datetime.timedelta" if dtype == pl.Duration else "a number"
            raise RocError(f"Time column {self._time!r} has type {dtype}, so at must be {kind}.")
        self._at = pl.Series(at if dtype == pl.Duration else [*map(float, at)]).sort()
        self._dtype, self.keys = dtype, {"time": dtype if dtype == pl.Duration else pl.Float64()}

    def _events(self, column: pl.Series) -> tuple[Array, str | None]:
        case, censored, note = self._case, self._censored, None
        if is_text(column.dtype):
            column, note = tidied_classes(column, [case, *censored])
        column = without_nan(column)
        found = labels_in(column)
        if case is None:
            zero, one = ("0", "1") if is_text(column.dtype) else (0, 1)
            if censored not in ([], [zero]) or not {*found} <= {zero, one}:
                raise RocError(
                    f"Event column {self.label!r} holds the labels {listing(found)}, not 0 and 1. "
                    "Name the event of interest with case=, and the label for no event with "
                    "roc.Censored(censored=)."
                )
            case, censored = one, [zero]
        elif absent := [own for own in (case, *censored) if own not in found and len(found) > 1]:
            raise RocError(
                f"Event column {self.label!r} holds the labels {listing(found)}, but not "
                f"{listing(absent)}. Use those."
            )
        elif not censored:
            censored = [label for label in found if label != case]
            if len(censored) > 1:
                raise RocError(
                    f"Event column {self.label!r} holds the labels {listing(found)}. Say which "
                    "stand for no event with roc.Censored(censored=); the others then compete."
                )
        codes = np.where(column.is_null().to_numpy(), MISSING, COMPETING).astype(np.int8)
        for label, code in (case, EVENT), *((label, NO_EVENT) for label in censored):
            codes[matches(column, label).fill_null(False).to_numpy()] = code
        return codes, note

    def encode(self, frame: pl.DataFrame) -> Encoded:
        time = as_numbers(nameless(frame, self.columns[0]))
        if (wrong := (time < 0) | np.isinf(time)).any():
            raise RocError(
                f"Time column {self._time!r} has {wrong.sum():,} negative or infinite times, such "
                f"as {time[wrong][0]:g}. Correct them, or filter those rows out."
            )
        codes, note = self._events(nameless(frame, self.columns[1]))
        # A time that equals `at` must still equal it in the column's own type.
        at = (
            self._at
            if self._dtype.is_integer() or self._dtype.is_decimal()
            else self._at.cast(self._dtype)
        )
        contrasts = [Contrast(EVENT, time=own) for own in as_numbers(at)]
        return Encoded(codes, note, contrasts, [self._at.cast(self.keys["time"])], {"time": time})
