"""Runs one source on its schedule, so that it can fail or hang alone."""

from __future__ import annotations

import json
import logging
import threading
import time
from typing import Any

from faultbook_agent.findings import Reading
from faultbook_agent.sources.base import Outcome, Source
from faultbook_agent.timing import Job, Timer

log = logging.getLogger(__name__)
_TOOL_TIMEOUTS_UNTIL_STUCK = 4
_RETRY_SECONDS = 1


class Poller:
    def __init__(self, source: Source, memories: dict[str, Any], finished: threading.Event) -> None:
        self.source, self._memories = source, memories
        self._finished = finished
        self._memory = json.dumps(memories.get(source.name, {}))
        source.memory = json.loads(self._memory)
        self._job: Job[Outcome] | None = None
        self._rest = Timer()
        self._patience = _TOOL_TIMEOUTS_UNTIL_STUCK * source.host.tool_timeout
        self._active_at = 0.0
        self._progress = source.progress
        self.state = self.detail = ""
        self.has_caught_up = False
        self.temperatures: dict[str, float] = {}

    def start_if_due(self, now: float) -> None:
        if self._job is None and self._rest.is_over(now):
            self._job = Job(self.source.take_reading, self._finished)
            self._active_at = time.monotonic()

    def collect(self, now: float) -> Reading | None:
        if self._job is None:
            return None
        if not self._job.is_done():
            if self._progress != self.source.progress:
                self._progress, self._active_at = self.source.progress, time.monotonic()
            elif time.monotonic() - self._active_at > self._patience:
                self._note("no_reading", f"a reading has not returned in {self._patience:g} s")
                self.has_caught_up = True
            return None
        outcome, self._job = self._job.result(), None
        reading = outcome.reading
        has_more = bool(reading and reading.has_more)
        self._rest = Timer(
            0 if has_more else max(self.source.interval, 0 if reading else _RETRY_SECONDS), now
        )
        self.has_caught_up |= not has_more
        self.source.is_following = reading is not None and not has_more
        self.temperatures = reading.temperatures if reading else {}
        self._note(outcome.state, outcome.detail)
        if outcome.memory != self._memory:
            self._memory, self._memories[self.source.name] = outcome.memory, json.loads(outcome.memory)
        return reading

    def seconds_until_due(self, now: float) -> float:
        return float("inf") if self._job else self._rest.since + self._rest.seconds - now

    def _note(self, state: str, detail: str) -> None:
        if state == "no_reading" and (state, detail) != (self.state, self.detail):
            log.warning("%s: no reading: %s", self.source.name, detail)
        elif state == "ok" and self.state == "no_reading":
            log.info("%s: reading again", self.source.name)
        self.state, self.detail = state, detail
