"""What storcli and MegaCli have in common: the states and counters of the same firmware."""

from __future__ import annotations

import re
from collections.abc import Mapping

from faultbook_agent.config import Thresholds
from faultbook_agent.findings import Part, Reading
from faultbook_agent.formats.documents import integer

_FAILED_DRIVE = re.compile(r"fail|off?li?n|ubad|unconfigured ?\(bad\)|bad\b|unusable", re.IGNORECASE)
_BAD_BATTERY = re.compile(
    r"fail|replace|degraded|dgd|non.?operational|attention|critical|\bbad\b|faulty", re.IGNORECASE
)
_BATTERY_ALARMS = (
    "battery replacement required",
    "replacement required",
    "pack is about to fail & should be replaced",
    "battery pack missing",
)


def drive_part(controller: object, enclosure: str, slot: str, number: object, is_flash: bool) -> Part:
    bay = f"e{enclosure}/s{slot}" if enclosure.isdigit() else f"s{slot}"
    return Part("ssd" if is_flash else "hdd", f"c{controller}/{bay}", aliases=(bay, f"megaraid,{number}"))


def judge_drive(
    reading: Reading, part: Part, state: str, values: Mapping[str, str], limits: Thresholds
) -> None:
    """`values` are the drive's details, by lower-case name."""
    if re.match(r"msng|missing", state, re.IGNORECASE):
        reading.complain(part, "Missing", f"drive state: {state}")
        return
    reading.parts.append(part)
    if _FAILED_DRIVE.search(state):
        reading.complain(part, "RaidPdFailed", f"drive state: {state}")
    for name, value in values.items():
        is_flagged = "s.m.a.r.t alert" in name and value == "Yes"
        if is_flagged or (name == "predictive failure count" and integer(value)):
            reading.complain(part, "RaidPdPreErr", f"{name}: {value}")
    if (media_errors := integer(values.get("media error count")) or 0) >= limits.raid_media_errors:
        reading.complain(part, "RaidPdMediaErr", f"media error count: {media_errors}")
    if temperature := integer(values.get("drive temperature")):
        reading.temperatures[part.position] = temperature


def judge_volume(reading: Reading, controller: Part, name: str, state: str) -> None:
    if re.match(r"ofln|offln|offline|failed", state, re.IGNORECASE):
        reading.complain(controller, "RaidVdOffline", f"virtual drive {name}: {state}")
    elif re.search(r"dgrd|pdgd|degraded", state, re.IGNORECASE):
        reading.complain(controller, "RaidVdDegraded", f"virtual drive {name}: {state}")


def is_learning(values: Mapping[str, str]) -> bool:
    state = values.get("battery state") or values.get("state", "")
    return values.get("learn cycle active") == "Yes" or bool(re.search(r"(?i)learn|\bcharging", state))


def judge_battery(reading: Reading, controller: Part, values: Mapping[str, str]) -> None:
    for name in _BATTERY_ALARMS:
        if values.get(name) == "Yes":
            reading.complain(controller, "RaidVdNoBBU-CacheErr", f"{name}: Yes")
    if values.get("issohgood") == "No" and not is_learning(values):
        reading.complain(controller, "RaidVdNoBBU-CacheErr", "state of health: bad")
    state = values.get("battery state") or values.get("state") or values.get("status", "")
    is_excused = is_learning(values) or values.get("charging status") == "Charging"
    if _BAD_BATTERY.search(state) and (not is_excused or "fail" in state.lower()):
        reading.complain(controller, "RaidVdNoBBU-CacheErr", f"battery state: {state}")
