"""What the three kinds of log source share."""

from __future__ import annotations

import time
from abc import abstractmethod

from faultbook_agent.findings import Reading
from faultbook_agent.logs.framing import Entry
from faultbook_agent.logs.judge import LogJudge
from faultbook_agent.logs.tally import Tally
from faultbook_agent.sources.base import Context, Source

CHUNK = 1 << 16
# The lines of one fault come in a burst, and a later one may name the disk or excuse it.
_SETTLE_SECONDS = 0.15
_LONGEST_READING_SECONDS = 1.0


class LogSource(Source):
    interval = 0.5

    def __init__(self, context: Context, skip_kernel: bool = False) -> None:
        super().__init__(context)
        self._tally = Tally()
        self._is_this_boot = True
        self._booted_at = self.clock() - self.host.uptime()
        # Today's sysfs says nothing of the names in an earlier boot's lines.
        self.judge = LogJudge(
            self.rules,
            self._tally,
            lambda name: self._is_this_boot and context.is_local_disk(name),
            skip_kernel,
        )

    @abstractmethod
    def next_lines(self) -> bytes | None:
        """Some whole lines, or None at the end of the log. Moves the cursor in `memory` past them."""

    @abstractmethod
    def date(self, entry: Entry) -> float:
        """When an entry of the latest lines was written."""

    def read(self) -> Reading:
        self._tally.windows = self.memory.setdefault("tally", {})
        deadline = time.monotonic() + _LONGEST_READING_SECONDS
        is_unsettled = has_lines = False
        while time.monotonic() < deadline:
            lines = self.next_lines()
            if lines is not None:
                has_lines = True
                is_unsettled |= self.judge.feed(lines, self.clock(), self._date_and_place) > 0
            elif is_unsettled:
                is_unsettled = False
                time.sleep(_SETTLE_SECONDS)
            else:
                return Reading(self.judge.drain() if has_lines else [])
        return Reading(self.judge.drain(), has_more=True)

    def _date_and_place(self, entry: Entry) -> float:
        written = self.date(entry)
        self._is_this_boot = written >= self._booted_at
        return written
