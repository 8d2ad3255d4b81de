"""Linux software RAID."""

from __future__ import annotations

from faultbook_agent.findings import Reading
from faultbook_agent.formats.mdstat import read_mdstat
from faultbook_agent.sources.base import Source


class Mdstat(Source):
    name = "mdstat"
    interval = 60

    def read(self) -> Reading:
        return read_mdstat(self.host.read("proc/mdstat"))
