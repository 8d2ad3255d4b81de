"""The agent's loop. Sources, probes and requests run in threads; what is remembered changes only here."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from faultbook_agent.config import Config
from faultbook_agent.delivery.client import Client
from faultbook_agent.delivery.courier import Courier
from faultbook_agent.delivery.heartbeat import Heartbeats
from faultbook_agent.delivery.store import Store
from faultbook_agent.findings import DISK_CLASSES, Finding, Part, Reading, by_component, printable
from faultbook_agent.holdoff import HoldOffs
from faultbook_agent.host import Host
from faultbook_agent.inspection import Inspector
from faultbook_agent.inventory import Inventory
from faultbook_agent.polling import Poller
from faultbook_agent.rules import load_rules
from faultbook_agent.sources.base import Context, Source
from faultbook_agent.sources.choice import POLLED, choose_sources
from faultbook_agent.sources.diskstats import Diskstats, days_since, recent_samples
from faultbook_agent.timing import Timer

log = logging.getLogger(__name__)
_LONGEST_SLEEP = 0.5
_SAVE_SECONDS = 300
_RETRY_SAVE_SECONDS = 10
_INVENTORY_HEAD_START = 1
_FIRST_HEARTBEAT_SECONDS = 10
_ATTEMPTS_IN_ONE_PASS = 3
_IDLE_DUTY = 5


class Agent:
    def __init__(self, config: Config, clock: Callable[[], float] = time.time) -> None:
        self._config, self._clock = config, clock
        rules = load_rules(config.rules, config.thresholds)
        self._host = Host(config.host_root, config.tool_timeout_seconds)
        self._store = Store(config.state_dir, int(config.spool_limit_mb * 2**20))
        state, self._wake = self._store.state, threading.Event()
        self._memories = state.setdefault("sources", {})
        self._inventory = Inventory(state.setdefault("inventory", {}), [kind.name for kind in POLLED])
        self._hold_offs = HoldOffs(state.setdefault("hold_offs", {}))
        self._inspector = Inspector(self._host, state.setdefault("disks", {}))
        self._heartbeats = Heartbeats(
            config.hostname, state.setdefault("heartbeat", {}), self._inventory.swaps
        )
        self._courier = Courier(
            Client(config, state.get("credential")), self._store, self._heartbeats, self._wake
        )
        sources = choose_sources(Context(self._host, rules, clock, self._inventory.is_local_disk), config)
        self._pollers = [Poller(source, self._memories, self._wake) for source in sources]
        self._started_at, self._saved_at = clock(), clock()
        self._is_stopping = False

    def run(self) -> None:
        while not self._is_stopping:
            self.step()
            self._sleep()
        self.close()

    def run_once(self) -> bool:
        """Read each source to its end and deliver. Returns whether the server took everything."""
        courier, spool = self._courier, self._store.spool
        rejected = spool.counters["rejected"]
        while not self._is_stopping and (not self._has_read_all or self._inspector.is_busy):
            self._gather(self._clock(), [poller for poller in self._pollers if not poller.has_caught_up])
            self._wake.wait(0.05)
            self._wake.clear()
        self._report(self._hold_offs.due(self._clock(), everything=True), self._clock())
        while (
            not self._is_stopping and courier.failures < _ATTEMPTS_IN_ONE_PASS and courier.pause.seconds <= 30
        ):
            self._deliver(self._clock())
            if not courier.is_busy and not len(spool):
                break
            self._wake.wait(0.05)
            self._wake.clear()
        self.close()
        log.info("delivered %d FOTs; %d wait in the spool", courier.delivered, len(spool))
        return not len(spool) and not courier.has_failed and spool.counters["rejected"] == rejected

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._is_stopping = True

    def step(self) -> None:
        now = self._clock()
        self._gather(now, self._pollers)
        if self._config.idle_probe:
            self._inspector.probe_one(self._idle_disks(), now)
        if Timer(_RETRY_SAVE_SECONDS if self._store.problem else _SAVE_SECONDS, self._saved_at).is_over(now):
            self._save(now)
        self._deliver(now)

    def close(self) -> None:
        self._host.stop_tools()
        self._store.close()

    @property
    def _has_read_all(self) -> bool:
        return all(poller.has_caught_up for poller in self._pollers)

    def _sleep(self) -> None:
        now = self._clock()
        self._wake.wait(
            max(0.02, min([_LONGEST_SLEEP, *(each.seconds_until_due(now) for each in self._pollers)]))
        )
        self._wake.clear()

    def _gather(self, now: float, pollers: Sequence[Poller]) -> None:
        reports = []
        for poller in pollers:
            if reading := poller.collect(now):
                reports += self._digest(poller.source, reading, now)
        failed_probes = self._inspector.collect(now)
        self._inspector.note_complaints(failed_probes, now)
        self._report([*reports, *failed_probes, *self._hold_offs.due(now)], now)
        # What the others find is named by the inventory, so its sources go first.
        knows_parts = Timer(_INVENTORY_HEAD_START, self._started_at).is_over(now) or all(
            poller.has_caught_up for poller in self._pollers if poller.source.is_census
        )
        for poller in pollers:
            if knows_parts or poller.source.is_census:
                poller.start_if_due(now)

    def _digest(self, source: Source, reading: Reading, now: float) -> list[Finding]:
        gone = self._inventory.update(source.name, reading, source.is_census, now) if source.lists else []
        if self._hold_offs.has_recent("RaidControllerFault"):  # its disks vanish with it
            gone = [finding for finding in gone if finding.part.error_device not in DISK_CLASSES]
        named = [
            self._identified(finding, now) for finding in self._hold_offs.news(source.name, reading, now)
        ]
        findings = by_component(finding for finding in named + gone if not finding.part.is_foreign)
        self._inspector.note_complaints(findings, now)
        if self._config.self_inspection:
            self._inspector.inspect_suspects(
                [each for each in findings if self._inventory.knows(each.part)], now
            )
        return [report for finding in findings for report in self._hold_offs.admit(finding, now)]

    def _identified(self, finding: Finding, now: float) -> Finding:
        finding = replace(finding, time=finding.time or now)
        # Before this boot, the same name may have meant another part.
        if (finding.latest or now) < now - self._host.uptime() - 60:
            return finding
        part = self._inventory.identify(finding.part)
        return (
            finding
            if part is finding.part
            else replace(finding, part=part, vague=finding.vague and not part.serial)
        )

    def _report(self, findings: Sequence[Finding], now: float) -> None:
        for finding in findings:
            part = finding.part
            fot = {"hostname": self._config.hostname, **finding.fot_fields()}
            if part.error_device in DISK_CLASSES:
                evidence = {
                    "health": self._inspector.health(part, now),
                    "inspection": self._inspector.inspection(part),
                    "smart": part.smart,
                    "kernel_name": part.kernel_name,
                    "samples": recent_samples(self._workload, part),
                }
                fot["evidence"] = {name: value for name, value in evidence.items() if value}
            self._store.spool.add(fot)
            log.info("%s", printable(f"{finding.error_type} on {part.error_device} {part.position}", 300))
        if findings:
            self._save(now)

    def _save(self, now: float) -> None:
        self._saved_at = now
        self._store.save()

    @property
    def _workload(self) -> dict[str, Any]:
        return dict(self._memories.get(Diskstats.name, {}))

    def _idle_disks(self) -> list[Part]:
        """Those with little to do. One with nothing at all to do may be asleep, and is left so."""
        latest = [(part, recent_samples(self._workload, part)[-1:]) for part in self._inventory.parts()]
        return [
            part
            for part, samples in latest
            for sample in samples
            if sample["duty"] < _IDLE_DUTY and (part.error_device == "ssd" or part.smart or sample["duty"])
        ]

    def _deliver(self, now: float) -> None:
        is_ready = self._has_read_all or Timer(_FIRST_HEARTBEAT_SECONDS, self._started_at).is_over(now)
        is_due = is_ready and self._heartbeats.timer.is_over(now)
        self._courier.step(now, partial(self._heartbeat, now) if is_due else None)

    def _heartbeat(self, now: float) -> dict[str, Any]:
        spool, pollers = self._store.spool, self._pollers
        sources = [
            {"name": each.source.name, "state": each.state, "detail": each.detail}
            for each in pollers
            if each.state
        ]
        if self._store.problem:
            sources.append({"name": "spool", "state": "no_reading", "detail": self._store.problem})
        parts = self._inventory.parts()
        temperatures = {
            part.position: part.smart["temperature"] for part in parts if "temperature" in part.smart
        }
        for poller in pollers:
            temperatures.update(poller.temperatures)
        status = {
            "sources": sources,
            "temperatures": temperatures,
            "spool": {"waiting": len(spool), "bytes": spool.size, **spool.counters},
        }
        seeing = {each.source.name for each in pollers if each.state in ("ok", "absent")}
        blind = [name for kind in POLLED if kind.name not in seeing for name in kind.lists]
        inventory = {
            "parts": [self._describe(part, now) for part in parts],
            "complete": self._inventory.complete_classes(blind),
        }
        workload = partial(days_since, self._workload)
        return self._heartbeats.compose(now, status, inventory if self._has_read_all else None, workload)

    def _describe(self, part: Part, now: float) -> dict[str, Any]:
        fields = {
            name: getattr(part, name) for name in ("error_device", "position", "model", "serial", "firmware")
        }
        if part.error_device in DISK_CLASSES:
            fields.update(health=self._inspector.health(part, now), smart=dict(part.smart))
        return fields
