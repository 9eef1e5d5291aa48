"""Running batches: the settings, the progress bar, and how work is cut up and shared out."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import (
    CancelledError,
    Executor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from itertools import chain, islice
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.threads import WAKE_INTERVAL, Workers, listening_for_ctrl_c, on_main_thread
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.resampling.resampler import forget_shared_draws
from polars_roc.stats.work import Supervisor, supervised

# Settings for a block of calls.


@dataclass(frozen=True, kw_only=True, eq=False)
class Config:
    """Settings for everything that runs inside a `with` block. None of them changes a result.

    Like `pl.Config`, the settings hold for the whole process, and inner blocks override outer
    ones. A lazy query takes those in force when it is collected, else when it was built.

    Parameters
    ----------
    threads
        By default, the size of Polars' pool.
    progress
        Show a bar once a run has taken two seconds: always if True, never if False, and by
        default in a terminal or notebook.
    executor
        Any `concurrent.futures.Executor`. Four batches per thread are in flight on it.

    Examples
    --------
    >>> with roc.Config(threads=1, progress=False):
    ...     roc.datasets.pancreas().roc.auc("status", "ca199").height
    1
    """

    threads: int | None = None
    progress: bool | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            check.whole("threads", self.threads, 1)
        if self.progress is not None:
            check.flag("progress", self.progress)
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise RocError(
                f"executor={self.executor!r} is not a concurrent.futures.Executor. "
                "For a Dask client, pass client.get_executor()."
            )

    def __enter__(self) -> Self:
        _open.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        del _open[len(_open) - 1 - _open[::-1].index(self)]


_open: list[Config] = []
_DEFAULTS = Config()


def in_force(fallback: Config = _DEFAULTS) -> Config:
    for config in _open[:]:
        given = {field.name: getattr(config, field.name) for field in fields(config)}
        fallback = replace(
            fallback, **{k: value for k, value in given.items() if value is not None}
        )
    return fallback


# A progress bar that appears only when a run is long and somebody is watching.

DELAY = 2.0
# What `sys.stderr` raises when it is None, closed, or a stand-in with only some of the methods.
_UNUSABLE = AttributeError, OSError, TypeError, ValueError


def _watched() -> bool:
    if "ipykernel" in sys.modules or "marimo" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except _UNUSABLE:
        return False


def _writable() -> bool:
    try:
        sys.stderr.write("")
    except _UNUSABLE:
        return False
    return True


class Progress:
    """Counts finished series, plus each thread's fraction of the one that it is on."""

    def __init__(self, total: int, show: bool | None) -> None:
        self._total, self._show = total, _watched() if show is None else show
        self._done, self._started = 0, time.monotonic()
        self._partial: dict[int, float] = {}
        self._bar: Any = None
        self._lock = threading.Lock()

    def update(self, finished: int = 0, fraction: float = 0.0) -> None:
        if not self._show:
            return
        with self._lock:
            self._done += finished
            if finished:
                self._partial.clear()
            if fraction:
                self._partial[threading.get_ident()] = fraction
            if time.monotonic() - self._started < DELAY:
                return
            reached = min(self._done + sum(self._partial.values()), self._total)
            if self._bar is None:
                if not _writable():
                    self._show = False
                    return
                from tqdm import tqdm

                layout = "roc: {percentage:3.0f}%|{bar}| {remaining} left"
                self._bar = tqdm(
                    total=self._total, initial=reached, bar_format=layout, leave=False, miniters=0
                )
            self._bar.update(max(reached - self._bar.n, 0))

    def close(self) -> None:
        with self._lock:
            self._show = False
            if self._bar is not None:
                self._bar.close()


# How the work is cut up.


class Task(NamedTuple):
    """A batch that is yet to be gathered, with the group and the marker of each series."""

    groups: Array
    markers: Array
    batch: Callable[[], Batch]


class NamedLabels(NamedTuple):
    """The labels that a verb's own arguments name, which reading a column of text must know."""

    positive: Mapping[int, str] = {}  # by the marker's position: the word for a positive test
    groups: Sequence[object] = ()  # values of the `between` column


NO_LABELS = NamedLabels()


class Batching(NamedTuple):
    """How a verb wants its batches. Series run through the groups, and then through the markers."""

    cells: int = 1 << 18
    quick: bool = False  # a batch costs about as little as one series, so fill it up
    one_group: bool = False
    all_markers: bool = False
    baseline: int | None = None  # a marker that comes with every batch, as its partner
    numbered: bool = False  # whether groups come with the frame's row numbers
    areas_only: bool = False  # whether nothing but the empirical AUC is asked for


# Running batches: in the calling thread, on a thread pool, or on the user's executor.

S = TypeVar("S")
T = TypeVar("T")
IN_FLIGHT_PER_THREAD = 4
_CHUNKS_AHEAD = 1000


class Done(NamedTuple, Generic[T]):
    """A batch's result, with the group and the marker of each of its series."""

    groups: Array
    markers: Array
    result: T


def thread_count(config: Config) -> int:
    return config.threads or pl.thread_pool_size()


@dataclass
class _Stop:
    """Supervises work that has no threads to share: a chunk, or a batch on the user's executor.

    An executor's threads see this very object, and so stop with the run. A process has a copy.
    """

    stopped: bool = False
    threads: int = 1

    def map(self, task: Callable[[int], T], count: int) -> Iterator[tuple[int, T]]:
        return enumerate(map(task, range(count)))

    def report(self, fraction: float = 0.0) -> None:
        if self.stopped:
            raise CancelledError


class _Supervisor:
    """Supervises the batches of one run, which spread their chunks over `threads` threads."""

    def __init__(self, progress: Progress, threads: int) -> None:
        self.progress, self.threads, self.stop = progress, threads, _Stop()
        self._workers = Workers(threads, "roc-chunk")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop.stopped = True
        self._workers.close()
        self.progress.close()

    def map(self, task: Callable[[int], T], count: int) -> Iterator[tuple[int, T]]:
        if self.threads == 1 or count == 1:
            return self.stop.map(task, count)
        chunk = partial(_under, self.stop, task)
        return self._workers.map(chunk, range(count), _CHUNKS_AHEAD, self.stop.report)

    def report(self, fraction: float) -> None:
        self.stop.report()
        self.progress.update(fraction=fraction)


def _under(supervisor: Supervisor, work: Callable[[S], T], item: S) -> T:
    with supervised(supervisor):
        return work(item)


@contextmanager
def sharing_threads(config: Config) -> Iterator[None]:
    """Let the work in this block spread its chunks over the threads."""
    with (
        _Supervisor(Progress(0, False), thread_count(config)) as supervisor,
        supervised(supervisor),
    ):
        yield


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from handing each batch's scratch arrays back to the system, only to fault them
    in again. It keeps blocks up to the size of the largest one freed so far."""
    np.empty(16 << 20, np.uint8)


def run_tasks(
    tasks: Iterable[Task], work: Callable[[Batch], T], series: int, config: Config
) -> list[Done[T]]:
    """Apply `work` to each task's batch. Results come in the order of the tasks."""
    _keep_freed_memory()
    threads, tasks = thread_count(config), iter(tasks)
    first = list(islice(tasks, threads))
    started, tasks = len(first), chain(_drained(first), tasks)
    # Batches that are too few to fill the threads spread their own chunks over them.
    supervisor = _Supervisor(Progress(series, config.progress), threads if started < threads else 1)
    submitting = threading.Lock()

    def run(task: Task) -> Done[T]:
        if config.executor is None:
            with supervised(supervisor):
                result = work(task.batch())
        else:
            result = _on_executor(config.executor, submitting, work, task.batch(), supervisor.stop)
        supervisor.progress.update(len(task.groups))
        return Done(task.groups, task.markers, result)

    size, ahead = threads, 2 * threads
    if config.executor is not None:  # each thread then only waits for one batch
        size = ahead = IN_FLIGHT_PER_THREAD * threads
    try:
        if config.executor is None and started <= 1 and on_main_thread():
            with supervisor:
                return [run(task) for task in tasks]
        # The supervisor is the first to exit, which tells the running batches to stop.
        with listening_for_ctrl_c() as listen, Workers(size, "roc") as workers, supervisor:

            def waiting() -> None:
                supervisor.progress.update()
                listen()

            done = dict(workers.map(run, tasks, ahead, waiting))
        return [done[position] for position in sorted(done)]
    finally:
        forget_shared_draws()


def _on_executor(
    executor: Executor,
    submitting: AbstractContextManager[object],
    work: Callable[[Batch], T],
    batch: Batch,
    stop: _Stop,
) -> T:
    """Submit a batch and wait for it. The lock spares the executor two submissions at once."""
    try:
        with submitting:
            future = executor.submit(partial(_under, stop, work), batch)
    except RuntimeError as error:
        if "shutdown" not in str(error):
            raise
        raise RocError(
            "The executor in roc.Config has been shut down. Collect the query while it is open."
        ) from error
    try:
        while not wait([future], WAKE_INTERVAL).done:
            stop.report()
        return future.result()
    finally:
        future.cancel()


def _drained(tasks: list[Task]) -> Iterable[Task]:
    """Hand the tasks over without keeping them, and the columns they hold, alive."""
    while tasks:
        yield tasks.pop(0)
