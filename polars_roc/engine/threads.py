"""Worker threads that Ctrl-C can always stop.

Python raises KeyboardInterrupt between any two steps of the main thread. Inside
`concurrent.futures`, that can leave a lock held for ever. Here the calling thread touches nothing
but `queue.SimpleQueue`, whose operations are atomic.
"""

import faulthandler
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

import polars as pl

S = TypeVar("S")
T = TypeVar("T")

# A waiting thread wakes this often, in seconds, which lets Ctrl-C through on every platform.
WAKE_INTERVAL = 0.1

# A job's position, its result, and the error that it raised in place of one.
_Reply = tuple[int, Any, BaseException | None]
_Job = tuple[Callable[[Any], Any], Any, int, SimpleQueue[_Reply]]


class Workers:
    """Up to `size` threads, which start when they are first needed and end with a `with` block."""

    def __init__(self, size: int, name: str) -> None:
        self._size, self._name, self._closed = size, name, False
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._turns = count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancel the jobs that have not begun, and wait for those that have."""
        self._closed = True
        self._jobs.put(None)
        for thread in self._threads:
            thread.join()

    def map(
        self, task: Callable[[S], T], items: Iterable[S], ahead: int, waiting: Callable[[], None]
    ) -> Iterator[tuple[int, T]]:
        """Each item's position and result, as they finish. At most `ahead` are unfinished at once.

        `waiting` is called between results, and may raise an error to give up.
        """
        replies: SimpleQueue[_Reply] = SimpleQueue()

        def next_reply() -> tuple[int, T]:
            while True:
                waiting()
                try:
                    position, result, error = replies.get(timeout=WAKE_INTERVAL)
                except Empty:
                    continue
                if error is not None:
                    raise error
                return position, result

        unfinished = 0
        for position, item in enumerate(items):
            self._hand_over((task, item, position, replies))
            if (unfinished := unfinished + 1) == ahead:
                unfinished -= 1
                yield next_reply()
        for _ in range(unfinished):
            yield next_reply()

    def _hand_over(self, job: _Job) -> None:
        if next(self._turns) < self._size:
            # A thread whose start is interrupted may never run. It is therefore a daemon, and is
            # listed for joining only once it has started.
            thread = threading.Thread(target=self._serve, name=self._name, daemon=True)
            try:
                thread.start()
                self._threads.append(thread)
            except RuntimeError:  # Python may start no thread once the main one has ended
                pass
        if self._threads:
            self._jobs.put(job)
        else:
            self._run(*job)

    def _serve(self) -> None:
        while (job := self._jobs.get()) is not None:
            self._run(*job)
            del job  # it may hold a large batch
        self._jobs.put(None)  # for the next thread

    def _run(
        self, task: Callable[[S], T], item: S, position: int, replies: SimpleQueue[_Reply]
    ) -> None:
        try:
            if self._closed:
                raise CancelledError
            replies.put((position, task(item), None))
        except BaseException as error:
            replies.put((position, None, error))


# Hearing Ctrl-C on another thread than the main one, which may be waiting in Polars' `collect`.


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _InterruptLog:
    """A pipe that Ctrl-C writes to, for as long as some thread is inside a `with` block.

    `faulthandler` is the one part of Python that acts on a signal while the main thread is blocked.
    It writes a traceback to the pipe, and passes the signal on to the handler that was there.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._reader = self._writer = -1
        self._pressed = False

    def __enter__(self) -> Self:
        with self._lock:
            if not self._users:
                (self._reader, self._writer), self._pressed = os.pipe(), False
                os.set_blocking(self._reader, False)
                os.set_blocking(self._writer, False)
                faulthandler.register(signal.SIGINT, self._writer, all_threads=False, chain=True)
            self._users += 1
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                faulthandler.unregister(signal.SIGINT)
                os.close(self._reader)
                os.close(self._writer)

    def check(self) -> None:
        with suppress(BlockingIOError):
            os.read(self._reader, 1)
            self._pressed = True
        if self._pressed:
            raise KeyboardInterrupt


_INTERRUPTS = _InterruptLog()


class _PolarsInterrupts:
    """After Ctrl-C, Polars interrupts every query, unless its signal handler has been replaced."""

    def __init__(self) -> None:
        self._asked = time.monotonic()

    def check(self) -> None:
        if time.monotonic() - self._asked > WAKE_INTERVAL:
            pl.LazyFrame({"a": [0]}).select(pl.col("a") + 1).collect(engine="in-memory")
            self._asked = time.monotonic()


@contextmanager
def listening_for_ctrl_c() -> Iterator[Callable[[], None]]:
    """Give a function that raises KeyboardInterrupt if Ctrl-C has been pressed inside this block.

    Jupyter replaces Polars' signal handler, so a thread of Polars' own listens for itself where the
    platform allows it. Python knows such a thread only as a "dummy".
    """
    if on_main_thread():
        yield lambda: None
    elif (
        hasattr(faulthandler, "register")
        and threading.current_thread().name.startswith("Dummy-")
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ):
        with _INTERRUPTS as log:
            yield log.check
    else:
        yield _PolarsInterrupts().check
