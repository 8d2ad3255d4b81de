"""ipmitool's event log and sensor lists, and the lines of ipmievd."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone

from faultbook_agent.findings import Finding, NoReading, Part, Reading, combine
from faultbook_agent.logs.tally import Tally
from faultbook_agent.rules import Rule, RuleSet

_KINDS = re.compile(
    r"(Temperature|Voltage|Current|Fan|Processor|Power Supply|Power Unit|Cooling Device|Memory|Battery"
    r"|Drive Slot(?: / Bay)?|Cable ?/ ?Interconnect|Critical Interrupt|Module ?/ ?Board|Slot ?/ ?Connector"
    r"|Event Logging Disabled|Add-in Card|Chip Set|System Event)\b ?"
)
_IPMIEVD = re.compile(r"(?:\S+: )?([A-Z][\w /-]*?) sensor (.*)")
_DIMM = re.compile(r"\b(?:(?:CPU|P)\s?\d+[ _-]?)?DIMM[ _]?[A-Z]?\d+\b(?:\(CPU\d\))?")
_SUPPLY = re.compile(r"\b(?:PSU?|Power Supply)[ _]?(\d+)(?![\d.]*V)", re.IGNORECASE)
_UNITS = {"rpm": "Fan", "degrees": "Temperature", "volts": "Voltage", "amps": "Current", "watts": "Current"}
_LEVELS = {"cr": "Critical", "nr": "Non-recoverable"}
_STATUS = re.compile(r"ok|n[sar]|[lu]?(?:nc|cr|nr)|0x[0-9a-f]{4}")
_ENTITIES = {"3": "Processor", "4": "Drive Slot", "8": "Memory", "10": "Power Supply", "26": "Drive Slot",
             "30": "Fan", "32": "Memory", "40": "Battery"}  # fmt: skip
_SUPPLY_STATES = {0x02: "Failure detected", 0x04: "Predictive failure", 0x08: "Power Supply AC lost"}


@dataclass(frozen=True)
class Event:
    rule: Rule
    part: Part


@dataclass(frozen=True)
class SelRow:
    line: str
    time: float | None
    sensor: str
    event: str
    is_asserted: bool


def judge_event(kind: str, name: str, text: str, rules: RuleSet) -> Event | None:
    matched = rules.match_event("ipmi", text, f"{kind} {name}".strip())
    return Event(matched[0], _part(matched[0], name, text)) if matched else None


def _part(rule: Rule, name: str, text: str) -> Part:
    """The sensor's name as a position, spelt alike for all the sensors of one part."""
    position = re.sub(r"(?i)[ _](?:status|stat|rpm|tach)$", "", name.strip())
    if rule.error_device == "memory" and (dimm := _DIMM.search(f"{text} {name}")):
        position = dimm[0]
    elif rule.error_device == "power" and (supply := _SUPPLY.search(name)):
        position = f"PSU{supply[1]}"
    return Part(rule.error_device, position if rule.position is None else rule.position)


def read_ipmievd(message: str, rules: RuleSet) -> Event | None:
    found = _IPMIEVD.match(message)
    if not found or re.search(r"\bDeasserted(?: \(.*)?$", message):
        return None
    kind, rest = found[1], re.sub(r"(?: Asserted)?(?: \(Reading .*)?$", "", found[2])
    name, dash, text = f" {rest}".partition(" - ")
    if dash:
        return judge_event(kind, name.strip(), text, rules)
    # Nothing separates the name from the event, so the name ends where a rule begins to match.
    matched = rules.match_event("ipmi", rest, f"{kind} {rest}")
    return Event(matched[0], _part(matched[0], rest[: matched[1].start()], rest)) if matched else None


def _sel_time(day: str, clock: str) -> float | None:
    for layout in ("%m/%d/%Y %H:%M:%S", "%m/%d/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %I:%M:%S %p"):
        try:
            stamp = datetime.strptime(f"{day} {re.sub(r' (?![AP]M)[A-Z+-].*', '', clock)}", layout)  # noqa: DTZ007
        except ValueError:
            continue
        return stamp.replace(tzinfo=timezone.utc).timestamp()
    return None


def sel_rows(text: str) -> list[SelRow]:
    rows = []
    for line in text.splitlines():
        cells = [cell.strip(' \t"') for cell in re.split(r"\|" if "|" in line else r"[,;\t]", line[:1000])]
        if len(cells) < 4 or not re.fullmatch(r"[0-9a-fA-F]{1,4}", cells[0]):
            continue
        if cells[1].startswith("Pre-Init Time"):  # one cell stands for the date and the time
            cells.insert(2, "")
        _, day, clock, sensor, event, direction, note = [*cells, "", "", ""][:7]
        if dimm := _DIMM.search(note):
            event = f"{event} ({dimm[0]})"
        rows.append(SelRow(line.strip(), _sel_time(day, clock), sensor, event, direction != "Deasserted"))
    if not rows and "SEL has no entries" not in text:
        raise NoReading(_complaint(text, "no event log entries"))
    return rows


def judge_sel_rows(rows: Iterable[SelRow], rules: RuleSet, tally: Tally) -> list[Finding]:
    """What was asserted and not deasserted afterwards."""
    asserted: dict[tuple[str, str], Finding] = {}
    for row in rows:
        kind = _KINDS.match(row.sensor)
        name = row.sensor[kind.end() :] if kind else row.sensor
        key = (row.sensor, " ".join(row.event.split()))
        if not row.is_asserted:
            asserted.pop(key, None)
        elif re.match(r"Fully Redundant|Transition to (OK|Running)", row.event):
            asserted = {other: finding for other, finding in asserted.items() if other[0] != row.sensor}
        elif event := judge_event(kind[1] if kind else "", name, row.event, rules):
            rule = event.rule
            if count := tally.add(f"{rule.name} {event.part.position}", row.time, 1, rule.count, rule.within):
                finding = Finding(event.part, rule.type, row.line, row.time, count, rule.severity, rule.vague)
                earlier = asserted.get(key)
                asserted[key] = combine([earlier, finding]) if earlier else finding
    return list(asserted.values())


def read_sel(text: str, rules: RuleSet) -> Reading:
    return Reading(judge_sel_rows(sel_rows(text), rules, Tally()))


def _number(text: str) -> float | None:
    found = re.match(r"-?\d+(?:\.\d+)?(?![\dx])", text)
    return float(found[0]) if found else None


def _threshold_event(kind: str, status: str, value: float | None, lower_critical: float | None) -> str:
    level = _LEVELS.get(status[-2:])
    if level is None:
        return ""
    if len(status) == 3:
        is_low = status[0] == "l"
    elif value is not None and lower_critical is not None:
        is_low = value <= lower_critical
    else:
        is_low = kind != "Temperature"
    return f"{'Lower' if is_low else 'Upper'} {level}"


def _sensor_cells(line: str) -> list[str]:
    """A row of `ipmitool -c` is given the columns of the same row without it."""
    if "|" in line:
        return line.split("|")
    if re.match(r"[^,]+,[0-9a-fA-F]{2}h,", line):
        return line.split(",", 4)
    analog = re.match(r"([^,]+),(-?\d+,\d+|[^,]*),([^,]*),([^,]+)", line)
    return [analog[1], f"{analog[2].replace(',', '.')} {analog[3]}", analog[4]] if analog else [line]


def read_sensors(text: str, rules: RuleSet) -> Reading:
    """The output of `sensor`, `sdr` or `sdr elist`."""
    reading, rows = Reading(), 0
    for line in text.splitlines():
        cells = [cell.strip() for cell in _sensor_cells(line[:1000])]
        name, kind, lower_critical = cells[0], "", None
        if len(cells) >= 10:
            shown, status, lower_critical = f"{cells[1]} {cells[2]}", cells[3], _number(cells[5])
        elif len(cells) == 5:
            entity, _, instance = cells[3].partition(".")
            shown, status, kind = cells[4], cells[2], _ENTITIES.get(entity, "")
            if name == "Status":  # as Dell calls every supply and processor
                name = f"{kind} {instance}"
        elif len(cells) == 3:
            shown, status = cells[1:]
        else:
            continue
        if not _STATUS.fullmatch(status):
            continue
        rows += 1
        value = _number(shown)
        kind = next((_UNITS[word] for word in shown.lower().split() if word in _UNITS), kind)
        if status in ("ns", "na"):
            continue
        if kind == "Temperature" and value is not None and "degrees C" in shown:
            reading.temperatures[name] = value
        states = [_threshold_event(kind, status, value, lower_critical)] if value is not None else []
        for state in filter(None, states + _discrete_states(name, shown, status)):
            event = judge_event(kind, name, state, rules)
            if event and event.rule.count <= 1:
                quoted = " | ".join(cells)
                reading.findings.append(
                    Finding(event.part, event.rule.type, quoted, vague=event.rule.vague, standing=True)
                )
    if not rows:
        raise NoReading(_complaint(text, "no sensor readings"))
    return reading


def _discrete_states(name: str, shown: str, status: str) -> list[str]:
    # `sdr` prints no states, but Supermicro repeats them as the reading.
    bits = status if status.startswith("0x") else shown if shown in ("0x03", "0x09", "0x0b") else ""
    if not bits:
        return shown.split(", ")
    # Bits mean something only once the sensor's type is known, and only such a name gives it away.
    if re.fullmatch(r"PSU? ?\d+[ _]Status|Power Supply \d+", name, re.IGNORECASE):
        return [state for bit, state in _SUPPLY_STATES.items() if int(bits[2:4], 16) & bit]
    return []


def _complaint(text: str, otherwise: str) -> str:
    error = re.search(r"^.*(?:Error|Unable|Could not|failed).*", text[:4000], re.MULTILINE)
    return error[0].strip() if error else otherwise
