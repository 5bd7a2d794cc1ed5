"""Time and memory budgets, Ctrl-C and progress, for methods that work in short slices."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from bdmp.checks import as_number
from bdmp.errors import LimitError

DEFAULT_MEMORY_LIMIT = 4.0  # GB
COMPILING = "compiling kernels (first run only)"

Listener = Callable[[str, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of every method run in this block to `listener(text, fraction)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(text: str, fraction: float | None = None) -> None:
    if (listener := _listener.get()) is not None:
        listener(text, fraction)


class Exhausted(LimitError):
    """The budget is spent. A method that holds valid bounds catches this and returns them."""


class Budget:
    """The time and memory a method may use; `check` raises `Exhausted` past either.

    Inside `with budget:`, a first Ctrl-C spends the budget instead of raising, so that the
    method can return its bounds. A second one interrupts as usual.
    """

    def __init__(
        self, time_limit: float | None = None, memory_limit: float = DEFAULT_MEMORY_LIMIT
    ) -> None:
        self.time_limit = math.inf
        if time_limit is not None:
            self.time_limit = as_number(time_limit, "the time limit")
        self.memory_limit = as_number(memory_limit, "the memory limit", positive=True)
        self.stopped_by: str | None = None
        self.held = 0  # bytes in use besides those that `check` is told of
        self._start = time.perf_counter()
        self._interrupted = False
        self._catching = False

    def __enter__(self) -> Budget:
        self._catching = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._catching:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._catching:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupted and kind is Exhausted:
            raise KeyboardInterrupt from None

    def _interrupt(self, _number: int, _frame: FrameType | None) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        self._interrupted = True

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def check(self, memory: float = 0) -> None:
        """Raise if time is up, or if `memory` bytes are more than allowed."""
        if self._interrupted:
            raise self.stop("interrupt", "interrupted")
        if self.seconds > self.time_limit:
            raise self.stop("time limit", f"the time limit of {self.time_limit:g} s was reached")
        if memory and memory + self.held > self.memory_limit * 1e9:
            limit = f"{self.memory_limit:g} GB"
            raise self.stop("memory limit", f"the memory limit of {limit} was reached")

    def stop(self, reason: str, message: str) -> Exhausted:
        self.stopped_by = reason
        return Exhausted(message)

    def stats(self, **counts: Any) -> dict[str, Any]:
        """The `stats` of a result: the method's counts, its seconds, and what stopped it."""
        stopped = {"stopped_by": self.stopped_by} if self.stopped_by else {}
        return {**counts, "seconds": self.seconds, **stopped}
