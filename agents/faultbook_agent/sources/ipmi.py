"""The management controller's sensors and event log, through ipmitool."""

from __future__ import annotations

from dataclasses import replace

from faultbook_agent.findings import Absent, NoReading, Reading
from faultbook_agent.formats import ipmi
from faultbook_agent.logs.tally import Tally
from faultbook_agent.sources.base import Source
from faultbook_agent.timing import DAY


class _Ipmi(Source):
    interval = 300

    def ipmitool(self, *arguments: str) -> str:
        # SMBIOS type 38 announces a controller, even while no driver is loaded for it.
        has_controller = bool(self.host.glob("dev/ipmi*") or self.host.glob("sys/firmware/dmi/entries/38-*"))
        answer = self.host.ask(self.tool(("ipmitool",), "ipmitool", has_controller), *arguments)
        if not answer.startswith("Could not open device"):
            return answer
        if has_controller:
            raise NoReading("cannot open /dev/ipmi0: run as root, with ipmi_si and ipmi_devintf loaded")
        raise Absent("no management controller")


class IpmiSensors(_Ipmi):
    name = "ipmi-sensor"

    def read(self) -> Reading:
        return ipmi.read_sensors(self.ipmitool("sdr", "elist"), self.rules)


class IpmiEventLog(_Ipmi):
    name = "ipmi-sel"

    def read(self) -> Reading:
        # Listing a full log keeps a controller busy for many seconds.
        summary = self.ipmitool("sel", "info")
        if "Last Add Time" in summary and summary == self.memory.get("summary"):
            return Reading()
        rows = ipmi.sel_rows(self.ipmitool("sel", "elist"))
        lines, now, last = [row.line for row in rows], self.clock(), self.memory.get("last")
        if last is None:
            oldest = now - self.rules.thresholds.sel_history_days * DAY
            fresh = [replace(row, time=min(row.time, now)) for row in rows if row.time and row.time >= oldest]
        else:
            # Where the last row that we saw is gone, the log was cleared or has wrapped. A controller's
            # clock is often wrong, so a new row is dated by ours.
            unread = rows[lines.index(last) + 1 :] if last in lines else rows
            fresh = [replace(row, time=now) for row in unread]
        self.memory.update(summary=summary, last=lines[-1] if lines else "")
        return Reading(ipmi.judge_sel_rows(fresh, self.rules, Tally(self.memory.setdefault("tally", {}))))
