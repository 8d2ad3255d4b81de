"""Counting events over a sliding window, for faults that are a matter of rate."""

from __future__ import annotations

_BUCKETS = 30
_MAX_KEYS = 2000


class Tally:
    def __init__(self, saved: dict[str, list[list[float]]] | None = None) -> None:
        # For each key, buckets of [clock, events, events not yet reported].
        self.windows = saved if saved is not None else {}

    def add(
        self, key: str, clock: float | None, events: int, threshold: float, within: float, apart: float = 0
    ) -> int:
        """How many events to report now: none below the threshold, then all so far, then each new one.

        Events less than `apart` seconds after the last counted one are the same event.
        """
        if threshold <= 1:
            return events
        at = clock or 0
        # Uptime restarts at boot, so a clock can also jump backwards.
        buckets = [bucket for bucket in self.windows.pop(key, []) if abs(at - bucket[0]) <= within]
        since = abs(at - buckets[-1][0]) if buckets else within
        if clock is None or since >= apart or events > 1:
            if since >= (apart or within / _BUCKETS):
                buckets = [*buckets[-max(_BUCKETS, int(threshold)) :], [at, 0, 0]]
            buckets[-1][1] += events
            buckets[-1][2] += events
        self.windows[key] = buckets
        if len(self.windows) > _MAX_KEYS:
            del self.windows[next(iter(self.windows))]
        if sum(bucket[1] for bucket in buckets) < threshold:
            return 0
        unreported = sum(bucket[2] for bucket in buckets)
        for bucket in buckets:
            bucket[2] = 0
        return int(unreported)
