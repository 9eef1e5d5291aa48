"""A progress bar that appears only when a run is long and somebody is watching."""

import sys
import threading
import time
from typing import Any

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
    """Counts finished markers, plus each thread's fraction of the one that it is on."""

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
