"""Memory modules and power supplies, through dmidecode."""

from __future__ import annotations

from faultbook_agent.findings import Absent, NoReading, Reading
from faultbook_agent.formats.dmidecode import read_dmidecode
from faultbook_agent.sources.base import Source


class Dmi(Source):
    name = "dmidecode"
    # The tables change only at boot, but a missing part takes two readings to confirm.
    interval = 3600
    lists = ("memory", "power")
    is_census = True

    def read(self) -> Reading:
        has_tables = (self.host.root / "sys/firmware/dmi").is_dir()
        text = self.host.ask(self.tool(("dmidecode",), "dmidecode", has_tables), "-t", "17", "-t", "39")
        if "Handle 0x" in text:
            return Reading(parts=read_dmidecode(text))
        if has_tables and "SMBIOS" not in text:
            raise NoReading("dmidecode could not read the firmware's tables: run the agent as root")
        raise Absent("the firmware lists no parts")
