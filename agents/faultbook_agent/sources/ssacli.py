"""HPE Smart Array controllers."""

from __future__ import annotations

from faultbook_agent.findings import DISK_CLASSES, Reading
from faultbook_agent.formats.ssacli import read_ssacli
from faultbook_agent.sources.base import Source


class Ssacli(Source):
    name = "ssacli"
    interval = 600
    lists = (*DISK_CLASSES, "raid_card")
    is_census = True

    def read(self) -> Reading:
        has_controller = self.host.has_driver("hpsa", "cciss", "smartpqi")
        tool = self.tool(("ssacli", "hpssacli", "hpacucli"), "ssacli from HPE", has_controller)
        return read_ssacli(self.host.ask(tool, "ctrl", "all", "show", "config", "detail"))
