"""When to send a heartbeat, and which of its heavy parts it must carry."""

from __future__ import annotations

import json
import random
import zlib
from collections.abc import Callable
from typing import Any

from faultbook_agent import __version__
from faultbook_agent.timing import DAY, HOUR, Timer, has_passed

INTERVAL = 300
_WORKLOAD_SECONDS = 6 * HOUR


class Heartbeats:
    def __init__(self, hostname: str, saved: dict[str, Any], swaps: list[dict[str, Any]]) -> None:
        self._hostname, self._saved, self._swaps = hostname, saved, swaps
        self.timer = Timer()
        self._on_delivery: dict[str, Any] = {}
        self._swaps_sent = 0

    def compose(
        self,
        now: float,
        status: dict[str, Any],
        inventory: dict[str, Any] | None,
        workload_since: Callable[[float], list[dict[str, Any]]],
    ) -> dict[str, Any]:
        """A heartbeat that fails is not repeated: the next one says it all again."""
        self.timer = Timer(INTERVAL * random.uniform(0.9, 1.1), now)
        self._on_delivery, self._swaps_sent = {}, 0
        beat = {
            "hostname": self._hostname,
            "agent_version": __version__,
            "interval_seconds": INTERVAL,
            **status,
        }
        if inventory is not None:
            # SMART counters creep all the time, and can wait for the daily copy.
            identities = [{**part, "smart": None} for part in inventory["parts"]]
            digest = zlib.crc32(json.dumps([self._hostname, identities, inventory["complete"]]).encode())
            is_changed = self._swaps or digest != self._saved.get("inventory_digest")
            if is_changed or has_passed(DAY, self._saved["inventory_at"], now):
                beat["inventory"], self._swaps_sent = (
                    {**inventory, "swaps": list(self._swaps)},
                    len(self._swaps),
                )
                self._on_delivery.update(inventory_digest=digest, inventory_at=now)
        sent_at = self._saved.get("workload_at", 0)
        if has_passed(_WORKLOAD_SECONDS, sent_at, now) and (days := workload_since(min(sent_at, now))):
            beat["workload"], self._on_delivery["workload_at"] = days, now
        return dict(_bounded(beat))

    def note_delivered(self) -> None:
        self._saved.update(self._on_delivery)
        del self._swaps[: self._swaps_sent]


def _bounded(value: Any, name: str = "") -> Any:
    """One odd name from a device must not cost the whole heartbeat."""
    if isinstance(value, dict):
        return {key[:255]: _bounded(item, key) for key, item in list(value.items())[:1000] if key}
    if isinstance(value, list):
        return [_bounded(item) for item in value]
    return value[:255] if isinstance(value, str) and name != "detail" else value
