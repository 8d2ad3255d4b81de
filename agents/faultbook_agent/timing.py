"""Waiting without blocking: timers on an injected clock, and work that may never return."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

HOUR = 3600
DAY = 86400
Result = TypeVar("Result")


def has_passed(seconds: float, since: float, now: float) -> bool:
    """Also true once the clock has been set back, which could otherwise mean a wait of years."""
    return not since - 1 <= now < since + seconds


@dataclass(frozen=True)
class Timer:
    seconds: float = 0
    since: float = 0

    def is_over(self, now: float) -> bool:
        return not self.seconds or has_passed(self.seconds, self.since, now)


class Job(Generic[Result]):
    """Work in a daemon thread. An executor would wait at exit for a read that hangs on a dying disk."""

    def __init__(self, work: Callable[[], Result], finished: threading.Event | None = None) -> None:
        self._done = threading.Event()
        self._error: Exception | None = None
        threading.Thread(target=self._run, args=(work, finished), daemon=True).start()

    def _run(self, work: Callable[[], Result], finished: threading.Event | None) -> None:
        try:
            self._result = work()
        except Exception as error:
            self._error = error
        self._done.set()
        if finished:
            finished.set()

    def is_done(self, wait: float = 0) -> bool:
        return self._done.wait(wait) if wait > 0 else self._done.is_set()

    def result(self) -> Result:
        if self._error:
            raise self._error
        return self._result
