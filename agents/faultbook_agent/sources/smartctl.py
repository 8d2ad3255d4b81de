"""SMART data through smartctl, without waking a drive that sleeps."""

from __future__ import annotations

import re
from dataclasses import replace

from faultbook_agent.findings import DISK_CLASSES, Absent, NoReading, Part, Reading
from faultbook_agent.formats.documents import MALFORMED, json_documents
from faultbook_agent.formats.smart import Asleep, Drive, judge_drive, judge_growth
from faultbook_agent.formats.smartctl_json import device_position, parse_json
from faultbook_agent.formats.smartctl_text import parse_text
from faultbook_agent.host import read_text
from faultbook_agent.sources.base import Source
from faultbook_agent.sources.disks import list_disks
from faultbook_agent.timing import DAY, has_passed

_FORGET_SECONDS = 30 * DAY


class Smartctl(Source):
    name = "smartctl"
    interval = 1800
    lists = DISK_CLASSES

    def read(self) -> Reading:
        disks = list_disks(self.host)
        has_drives = any(not disk.is_virtual and not disk.is_foreign for disk in disks)
        smartctl = self.tool(
            ("smartctl",), "smartmontools", has_drives or self.host.has_driver("megaraid_sas")
        )
        has_json, devices = self._scan(smartctl)
        not_ours = {
            name
            for disk in disks
            if disk.is_foreign or disk.is_virtual
            for name in (disk.kernel_name, *disk.aliases)
        }
        reading = Reading()
        for name, device_type in devices:
            self.progress += 1
            position = device_position(name, device_type)
            if position not in not_ours:
                self._judge(reading, position, self._command(smartctl, name, device_type, has_json))
        if not reading.parts and reading.whole:
            raise Absent("no drive has SMART data")
        now = self.clock()
        self.memory = {key: seen for key, seen in self.memory.items() if now - seen["at"] < _FORGET_SECONDS}
        return reading

    def _scan(self, smartctl: str) -> tuple[bool, list[tuple[str, str]]]:
        listing = self.host.ask(smartctl, "--json", "--scan")
        if listing.lstrip().startswith("{"):
            devices = json_documents(listing)[0].get("devices", [])
            return True, [(device["name"], device["type"]) for device in devices]
        listing = self.host.ask(smartctl, "--scan")
        found = re.findall(r"^(/dev/\S+) -d (\S+)", listing, re.MULTILINE)
        if not found and re.search(r"^[^#\s]", listing, re.MULTILINE):
            raise NoReading("smartctl --scan printed no list of drives")
        return False, found

    def _command(self, smartctl: str, name: str, device_type: str, has_json: bool) -> list[str]:
        # The scan calls a SATA drive "scsi", and asked that way it shows no attributes.
        vendor = read_text(self.host.root / "sys/block" / name.removeprefix("/dev/") / "device/vendor")
        if device_type == "scsi" and vendor == "ATA":
            device_type = "sat"
        options = ["--json", "-n", "standby,3"] if has_json else ["-n", "standby"]
        return [smartctl, *options, "-a", "-d", device_type, name]

    def _judge(self, reading: Reading, position: str, command: list[str]) -> None:
        try:
            drive = self._ask(command)
        except Absent:
            return
        except NoReading as reason:
            (reading.skipped if isinstance(reason, Asleep) else reading.problems).append(
                f"{position}: {reason}"
            )
            return
        drive.part = replace(drive.part, position=position)
        reading.extend(judge_drive(drive, self.rules.thresholds))
        self._judge_growth(reading, reading.parts[-1])

    def _ask(self, command: list[str]) -> Drive:
        text = self.host.ask(*command)
        try:
            return parse_json(json_documents(text)[0]) if "--json" in command else parse_text(text)
        except MALFORMED as error:
            raise NoReading(f"output not understood ({error!r})") from None

    def _judge_growth(self, reading: Reading, part: Part) -> None:
        # Without a serial, another drive may have taken this name.
        key = part.serial or f"{self.host.boot_id} {part.position} {part.model}"
        now, baseline = self.clock(), self.memory.get(key)
        grown = judge_growth(part, baseline["counters"], self.rules.thresholds) if baseline else []
        reading.findings += grown
        if not baseline or grown or has_passed(DAY, baseline["at"], now):
            self.memory[key] = {"at": now, "counters": part.smart}
