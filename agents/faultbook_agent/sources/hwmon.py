"""Temperatures and fans, from the kernel's hardware monitors."""

from __future__ import annotations

from pathlib import Path

from faultbook_agent.findings import Absent, Part, Reading
from faultbook_agent.host import read_number, read_text
from faultbook_agent.sources.base import Source

# Reading these sends a command to a drive, which can keep it from sleeping. smartctl covers them.
_DRIVES = ("drivetemp", "nvme")
# Only these chips' limits are set by the part itself. A board's monitor often has none, or nonsense.
_OVERHEATING = {
    "coretemp": ("cpu", "CPUOverheat"),
    "k10temp": ("cpu", "CPUOverheat"),
    "amdgpu": ("gpu", "GPUOverheat"),
    "mlx5": ("nic", "NICOverheat"),
}


class Hwmon(Source):
    name = "hwmon"
    interval = 120

    def read(self) -> Reading:
        monitors = self.host.glob("sys/class/hwmon/hwmon*")
        if not monitors:
            raise Absent("no hardware monitors")
        reading = Reading()
        for monitor in monitors:
            chip = read_text(monitor / "name")
            if chip not in _DRIVES:
                # hwmon's own numbers change at boot; the device's name does not.
                device = (monitor / "device").resolve().name if (monitor / "device").exists() else ""
                place = device if device.startswith(chip) else f"{chip} {device}".strip()
                self._temperatures(reading, monitor, chip, place)
                self._fans(reading, monitor, place)
        return reading

    def _temperatures(self, reading: Reading, monitor: Path, chip: str, place: str) -> None:
        for sensor in _sensors(monitor, "temp"):
            label = read_text(monitor / f"{sensor}_label") or sensor
            value = None if label.startswith("Core ") else read_number(monitor / f"{sensor}_input")
            if value is None or not -40_000 < value < 127_000:
                continue
            reading.temperatures[f"{place} {label}"] = value / 1000
            # A processor touches its limit in any burst of work, so only staying there counts.
            limit, key = read_number(monitor / f"{sensor}_crit") or 0, f"hot {place} {sensor}"
            readings = self.memory.pop(key, 0) + 1
            if chip in _OVERHEATING and 50_000 < limit <= value:
                self.memory[key] = readings
                if readings >= 3:
                    error_device, error_type = _OVERHEATING[chip]
                    detail = f"{label}: {value / 1000:g} C, critical at {limit / 1000:g} C"
                    reading.complain(Part(error_device, place), error_type, detail)

    def _fans(self, reading: Reading, monitor: Path, place: str) -> None:
        for sensor in _sensors(monitor, "fan"):
            speed, least, fault = (
                read_number(monitor / f"{sensor}_{name}") for name in ("input", "min", "fault")
            )
            part = Part("fan", f"{place} {read_text(monitor / f'{sensor}_label') or sensor}")
            is_slow = read_number(monitor / f"{sensor}_alarm") and speed is not None and speed < (least or 0)
            # An empty header raises the same alarms as a dead fan, so a fan must have been seen healthy.
            if not fault and not is_slow:
                if speed:
                    self.memory[part.position] = True
            elif self.memory.get(part.position):
                error_type = "FanSlow" if speed and not fault else "FanFail"
                reading.complain(
                    part, error_type, f"{speed or 0} RPM, {'fault' if fault else f'minimum {least}'}"
                )


def _sensors(monitor: Path, kind: str) -> list[str]:
    return [path.name.removesuffix("_input") for path in sorted(monitor.glob(f"{kind}*_input"))]
