"""How long computations share threads, report progress and stop on request.

The engine installs a `Supervisor` for the thread that runs a batch. Without one, work runs in
the calling thread and reports to nobody.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

import numpy as np

T = TypeVar("T")

_CACHED_CELLS = 1 << 16


class Supervisor(Protocol):
    threads: int  # how many chunks `map` runs at once

    def map(self, task: Callable[[int], T], count: int) -> Iterator[tuple[int, T]]:
        """Each of the indices below `count` with the result of its task, as they finish."""

    def report(self, fraction: float) -> None:
        """Hear how far the current marker has come. Raises if the run was stopped."""


_supervisor: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)


@contextmanager
def supervised(supervisor: Supervisor | None) -> Iterator[None]:
    """Run statistics under a supervisor. NaN marks failure here, so NumPy stays quiet."""
    token = _supervisor.set(supervisor)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _supervisor.reset(token)


def checkpoint(fraction: float = 0.0) -> None:
    """Call this between the steps of anything that can take more than a moment."""
    if (supervisor := _supervisor.get()) is not None:
        supervisor.report(fraction)


def on_threads(task: Callable[[int], T], count: int) -> list[T]:
    """`[task(0), ..., task(count - 1)]`, on spare threads if there are any."""
    supervisor = _supervisor.get()
    if supervisor is None:
        return [task(index) for index in range(count)]
    done = {}
    for index, result in supervisor.map(task, count):
        done[index] = result
        checkpoint(len(done) / count)
    return [done[index] for index in range(count)]


def spare_threads() -> int:
    """How many tasks `on_threads` would run at once."""
    supervisor = _supervisor.get()
    return supervisor.threads if supervisor else 1


def in_chunks(task: Callable[[slice], T], columns: int, rows: int = 1) -> list[T]:
    """Apply `task` to slices of the columns that are small enough to stay in the cache."""
    step = max(_CACHED_CELLS // rows, 1024)
    parts = [slice(start, min(start + step, columns)) for start in range(0, columns, step)]
    if len(parts) < 16:
        return [task(part) for part in parts]
    # A hand-over to a thread costs as much as a chunk, so each takes a long stretch of them.
    stride = -(-len(parts) // (2 * spare_threads()))
    stretches = [parts[start : start + stride] for start in range(0, len(parts), stride)]
    done = on_threads(lambda k: [task(part) for part in stretches[k]], len(stretches))
    return [result for stretch in done for result in stretch]
