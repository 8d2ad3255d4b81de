"""Judge a drive by its SMART data, whichever way smartctl printed them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from faultbook_agent.config import Thresholds
from faultbook_agent.findings import Absent, Finding, NoReading, Part, Reading

# Vendors reuse attribute numbers, so the name has to agree.
_COUNTERS = {
    5: ("reallocated_sectors", "realloc|retired"),
    187: ("uncorrectable_errors", "uncorr"),
    197: ("pending_sectors", "^(current|total)_pending"),
    198: ("offline_uncorrectable", "^offline_uncorr|^uncorrectable_sector|^total_offl"),
    199: ("crc_errors", "crc"),
    9: ("power_on_hours", "^power_on_hours$"),
}
_FLASH = re.compile(
    r"SSD|NVMe|Wear_?Level|Wearout|NAND|Program_Fail|Erase_Fail|Lifetime_Remain", re.IGNORECASE
)
_NVME_WARNINGS = (
    "spare capacity is low",
    "temperature is out of range",
    "reliability is degraded",
    "the media is read-only",
    "the volatile memory backup has failed",
    "persistent memory is unreliable",
)


class Asleep(NoReading):
    """The drive is spun down, and was left so."""


@dataclass
class Drive:
    part: Part
    passed: bool | None = None
    verdict: str = ""
    is_nvme: bool = False
    rotation_rate: int | None = None
    critical_warning: int = 0
    failed_self_test: str = ""
    failing: list[str] = field(default_factory=list)
    attribute_names: list[str] = field(default_factory=list)
    counters: dict[str, float] = field(default_factory=dict)

    def count(self, name: str, value: object) -> None:
        if isinstance(value, (int, float)):
            self.counters[name] = value

    def add_attribute(
        self, number: int, name: str, is_prefail: bool, value: int, limit: int, raw: str
    ) -> None:
        self.attribute_names.append(name)
        if is_prefail and 0 <= value <= limit and limit:
            self.failing.append(f"attribute {number} {name} is {value}, at or below its threshold of {limit}")
        counter, expected = _COUNTERS.get(number, ("", ""))
        leading = re.match(r"\d{1,20}\b", raw)
        if counter and leading and re.search(expected, name, re.IGNORECASE):
            # The upper bytes of a raw value hold other, vendor-specific numbers.
            count = int(leading[0]) & 0xFFFFFFFF
            if count != 0xFFFFFFFF:
                self.counters[counter] = count

    @property
    def error_device(self) -> str:
        if self.is_nvme or self.rotation_rate == 0:
            return "ssd"
        clues = " ".join([self.part.model, *self.attribute_names])
        is_flash = "percentage_used" in self.counters or _FLASH.search(clues)
        return "ssd" if self.rotation_rate is None and is_flash else "hdd"


def without_reading(messages: str) -> NoReading:
    if re.search(r"Device is in .*(STANDBY|SLEEP|IDLE).* mode", messages, re.IGNORECASE):
        return Asleep("the drive is asleep")
    if re.search(r"lacks SMART|Unknown USB bridge|please try adding '-d|requires option '-d", messages):
        return Absent("the device has no SMART data of its own")
    reason = re.search(r"^.*(failed|unable|denied|disabled).*", messages, re.IGNORECASE | re.MULTILINE)
    return NoReading(reason[0].strip() if reason else "smartctl gave no health data")


def judge_drive(drive: Drive, limits: Thresholds) -> Reading:
    counters = drive.counters
    part = replace(drive.part, error_device=drive.error_device, smart=counters)
    reading = Reading(parts=[part])
    reasons = drive.failing + [
        f"critical warning: {text}"
        for bit, text in enumerate(_NVME_WARNINGS)
        if drive.critical_warning >> bit & 1
    ]
    if drive.passed is False:
        reasons.insert(0, f"SMART health: {drive.verdict or 'FAILED'}")
    if reasons:
        reading.complain(part, "SMARTFail", "\n".join(reasons))
    for name, limit, error_type in (
        ("pending_sectors", limits.pending_sectors, "PendingLBA"),
        ("offline_uncorrectable", limits.pending_sectors, "PendingLBA"),
        ("reallocated_sectors", limits.reallocated_sectors, "TooMany"),
        ("percentage_used", limits.wear_percent, "WearOut"),
    ):
        if counters.get(name, 0) >= limit:
            reading.complain(part, error_type, f"{name.replace('_', ' ')}: {counters[name]}")
    if drive.failed_self_test:
        reading.complain(part, "SelfTestFail", f"latest self-test: {drive.failed_self_test}")
    if counters.get("temperature", 0) >= (counters.get("trip_temperature") or 1000):
        reading.complain(part, "DriveOverheat", f"temperature: {counters['temperature']} C")
    return reading


def judge_growth(part: Part, baseline: Mapping[str, float], limits: Thresholds) -> list[Finding]:
    """Counters that are harmless at any level, but not when they climb."""
    findings = []
    for name, limit, error_type in (
        ("reallocated_sectors", limits.reallocated_growth_per_day, "TooMany"),
        ("pending_sectors", limits.reallocated_growth_per_day, "PendingLBA"),
        ("media_errors", limits.media_error_growth_per_day, "NvmeMediaError"),
        ("uncorrectable_errors", limits.media_error_growth_per_day, "MediumError"),
        ("crc_errors", limits.crc_error_growth_per_day, "LinkError"),
    ):
        if name in baseline and part.smart.get(name, 0) - baseline[name] >= limit:
            detail = f"{name.replace('_', ' ')} grew from {baseline[name]} to {part.smart[name]}"
            findings.append(Finding(part, error_type, detail))
    return findings
