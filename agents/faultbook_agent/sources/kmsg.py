"""The kernel's ring buffer."""

from __future__ import annotations

import os
import re
import time

from faultbook_agent.findings import Reading
from faultbook_agent.logs.framing import Entry
from faultbook_agent.sources.base import Context
from faultbook_agent.sources.log import CHUNK, LogSource

_RECORD = re.compile(rb"^\d+,(\d+),\d+,.*\n", re.MULTILINE)


class Kmsg(LogSource):
    name = "kmsg"

    def __init__(self, context: Context, descriptor: int) -> None:
        super().__init__(context)
        self._descriptor = descriptor
        self._has_caught_up = False

    def read(self) -> Reading:
        if self.memory.get("boot_id") != self.host.boot_id:
            self.memory.update(boot_id=self.host.boot_id, sequence=None, lost=0)
        reading = super().read()
        if self.memory["lost"]:
            reading.skipped.append(f"{self.memory['lost']} records were overwritten before they were read")
        return reading

    def next_lines(self) -> bytes | None:
        data = bytearray()
        while len(data) < CHUNK and (record := self._next_record()):
            data += record
        if not data:
            self._has_caught_up = True
            return None
        lines = []
        for found in _RECORD.finditer(data):
            sequence, last = int(found[1]), self.memory["sequence"]
            if last is None or sequence > last:
                self.memory["lost"] += 0 if last is None else sequence - last - 1
                self.memory["sequence"] = sequence
                lines.append(found[0])
        return b"".join(lines)

    def _next_record(self) -> bytes:
        while True:
            try:
                return os.read(self._descriptor, CHUNK)
            except BlockingIOError:
                return b""
            except BrokenPipeError:  # overwritten; the gap shows in the sequence numbers
                continue

    def date(self, entry: Entry) -> float:
        # The kernel's clock drifts from ours by hours, so it only dates what was there before we came.
        age = 0 if self._has_caught_up else time.monotonic() - (entry.uptime or 0)
        return self.clock() - max(age, 0)
