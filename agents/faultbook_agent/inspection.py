"""Self-inspection: a bounded, read-only test that tells a bad disk from a bad cable or controller."""

from __future__ import annotations

import json
import pkgutil
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from faultbook_agent.findings import DISK_CLASSES, Finding, Part
from faultbook_agent.host import Host
from faultbook_agent.timing import DAY, HOUR, Job, Timer, has_passed

Inspection = dict[str, Any]
_SAMPLED_BLOCKS = 16
_AT_ONCE = 2
_PATIENCE_SECONDS = 0.6
_IDLE_SECONDS = 6 * HOUR
_COMPLAINT_SECONDS = 7 * DAY
_FAILURES = ("failed", "hung")
# These are known without reading, and a read could only wake the drive or tire it further.
_NOT_INSPECTED = ("Missing", "WearOut", "DriveOverheat", "SMARTFail", "TooMany", "SelfTestFail")


def inspect(host: Host, device: str, sectors: Sequence[int]) -> Inspection:
    program = (pkgutil.get_data("faultbook_agent", "probe.py") or b"").decode()
    arguments = map(str, (host.root / "dev" / device, _SAMPLED_BLOCKS, *sectors))
    try:
        output = host.run(sys.executable, "-I", "-S", "-c", program, *arguments)
    except OSError as error:
        return {"result": "no_reading", "detail": f"cannot start the probe: {error.strerror}"}
    lines = [json.loads(line) for line in output.text.split("\n")[:-1]]
    reads = [{**asked, **answer} for asked, answer in zip(lines[::2], lines[1::2])]
    failed = [read for read in reads if read["failure"]]
    if failed:
        result, detail = "failed", f"{len(failed)} of {len(reads)} reads failed: {failed[0]['failure']}"
    elif output.cut_short:
        result, detail = "hung", f"the drive {output.cut_short}"
    elif reads:
        result, detail = "passed", f"all {len(reads)} reads succeeded"
    else:
        reason = lines[0].get("unopened") if lines else "it has no blocks"
        return {"result": "no_reading", "detail": f"cannot read /dev/{device}: {reason}"}
    return {
        "result": result,
        "detail": detail,
        "reads": len(reads),
        "failed_sectors": [read["sector"] for read in failed],
        "slowest_ms": round(max((read["ms"] for read in reads), default=0), 1),
    }


class Inspector:
    """Keeps each disk's health: healthy, abnormal (something complained) or error (inspection failed too)."""

    def __init__(self, host: Host, saved: dict[str, Any]) -> None:
        self._host = host
        self._disks: dict[str, dict[str, Any]] = saved
        self._jobs: dict[str, tuple[Part, Job[Inspection]]] = {}
        self._idle_pause = Timer()

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def note_complaints(self, findings: Sequence[Finding], now: float) -> None:
        for finding in findings:
            if finding.part.error_device in DISK_CLASSES:
                self._disks.setdefault(finding.part.key, {})["complained_at"] = now

    def inspect_suspects(self, findings: Sequence[Finding], now: float) -> None:
        """Waits a moment, so that a quick result can travel with the first report."""
        started = [
            finding.part.key
            for finding in findings
            if finding.error_type not in _NOT_INSPECTED
            and self._start(finding.part, finding.sectors, HOUR, now)
        ]
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for key in started:
            if self._jobs[key][1].is_done(deadline - time.monotonic()):
                self._disks[key]["inspection"] = self._jobs.pop(key)[1].result()

    def probe_one(self, is_idle: Callable[[Part], bool], parts: Callable[[], list[Part]], now: float) -> None:
        """At most one disk a minute, and each disk a few times a day."""
        if self._idle_pause.is_over(now) and (known := parts()):
            self._idle_pause = Timer(60, now)
            for disk in filter(is_idle, known):
                if self._start(disk, (), _IDLE_SECONDS, now):
                    return

    def collect(self, now: float) -> list[Finding]:
        """A finding for each inspection that has failed since the last call."""
        findings = []
        for key, (part, job) in list(self._jobs.items()):
            if job.is_done():
                del self._jobs[key]
                inspection = self._disks[key]["inspection"] = job.result()
                if inspection["result"] in _FAILURES:
                    findings.append(
                        Finding(part, "ProbeFail", f"self-inspection: {inspection['detail']}", now)
                    )
        for key, disk in list(self._disks.items()):
            if now - max(disk.get("complained_at", 0), disk.get("inspected_at", 0)) > _COMPLAINT_SECONDS:
                del self._disks[key]
        return findings

    def inspection(self, part: Part) -> Inspection | None:
        return self._disks.get(part.key, {}).get("inspection")

    def health(self, part: Part, now: float) -> str:
        if (self.inspection(part) or {}).get("result") in _FAILURES:
            return "error"
        complained_at = self._disks.get(part.key, {}).get("complained_at", 0)
        return "healthy" if has_passed(_COMPLAINT_SECONDS, complained_at, now) else "abnormal"

    def _start(self, part: Part, sectors: Sequence[int], rest: float, now: float) -> bool:
        has_node = part.kernel_name and (self._host.root / "dev" / part.kernel_name).exists()
        if not has_node or part.key in self._jobs or len(self._jobs) >= _AT_ONCE:
            return False
        disk = self._disks.setdefault(part.key, {})
        if not has_passed(rest, disk.get("inspected_at", 0), now):
            return False
        disk["inspected_at"] = now
        self._jobs[part.key] = (part, Job(partial(inspect, self._host, part.kernel_name, sectors)))
        return True
