"""Take the envelope off a log line: who sent it, when, and what it says."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import lru_cache

USER_SPACE = "user space"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TRUSTED = "kernel|smartd|mdadm|mcelog|rasdaemon|ipmievd"
_SYNONYMS = {"vmunix": "kernel", "kern": "kernel", "mdmonitor": "mdadm"}

_KMSG = re.compile(r"(\d+),\d+,(\d+),[^;]*;")
_ESCAPE = re.compile(r"\\x([0-9a-f]{2})")
_GREP_PREFIX = re.compile(r"(?:/[\w./-]+|messages[\w.-]*|syslog[\w.-]*|kern\.log[\w.-]*):(?:\d+:)?")
_PRIORITY = re.compile(r"<(\d{1,3})>(1 (?=\d{4}-))?")
_DECODED_PRIORITY = re.compile(r"([a-z0-9]+) *: ?(?:emerg|alert|crit|err|warn|notice|info|debug) *: ")
_ISO = r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:([.,])(\d+))?(Z| UTC|[+-]\d\d:?\d\d)?"
_ISO_STAMP = re.compile(_ISO)
_CLASSIC_STAMP = re.compile(r"(?:\w{3} )?(\w{3}) ?([ \d]?\d) (\d\d):(\d\d)(?::(\d\d)(\.\d+)?)?(?: (\d{4}))?")
_LEADING_STAMP = re.compile(
    r"(?:[A-Z][a-z]{2} )?(\d{4}-\d\d-\d\d[T ][\d:.,]+(?:Z| UTC|[+-]\d\d:?\d\d)?)(?: [A-Z]{3,4}T?(?<=T))? +"
    r"|(?:\d{4} |[A-Z][a-z]{2} )?([^\W\d]{3,4}\.? +\d\d? \d\d:\d\d:\d\d(?:\.\d+)?(?: 20\d\d)?) +"
    r"|(\d{10}\.\d+) +"
)
_HEADER = re.compile(r"(?:\S*[^\s:] )?(?:<?\w+\.\w+>? )?(?:\S*/)?([^\s:\[]+)(?:\[\d+\])?: ?")
_RFC5424_HEADER = re.compile(r"\S+ (\S+) \S+ \S+ (?:-|(?:\[[^\]]*\])+) ?")
_UNSTAMPED_HEADER = re.compile(
    rf"(?:[\w.-]+ )?(?:({_TRUSTED}|sudo|sshd|logger)(?:\[\d+\])?|([\w.@()-]+)\[\d+\]): ?"
)
_BRACKET = re.compile(
    r"\[ *(?:(\d+\.\d+)(?: *< *[\d.]+>)?|[+<] *[\d.]+>?|[TC]\d+|([^\]]*\d\d:\d\d[^\]]*))\] ?"
)
# journalctl indents the further lines of a message, whoever sent it. Only libata's are worth the risk.
_CONTINUATION = re.compile(r" {20,}(?! |res )")
_REPEATED = re.compile(r"message repeated (\d{1,9}) times: \[ ?(.*?) ?\]?$")


@dataclass
class Entry:
    text: str
    sender: str = ""  # empty for a bare message
    stamp: float | None = None
    has_zone: bool = False
    uptime: float | None = None
    repeats: int = 1

    @property
    def clock(self) -> float | None:
        """Good for measuring the time between two entries of one log."""
        return self.uptime if self.stamp is None else self.stamp


@lru_cache(maxsize=8)
def parse_stamp(text: str, today: int = 0) -> tuple[float | None, bool]:
    """Seconds since the epoch, and whether the text named its zone. `today` in days supplies the year."""
    try:
        if found := _ISO_STAMP.match(text):
            return _iso_time(found), bool(found[9])
        if found := _CLASSIC_STAMP.fullmatch(text):
            return _classic_time(found, (today + 2) * 86400), False
    except (ValueError, OverflowError):
        pass
    return None, False


def _iso_time(found: re.Match[str]) -> float:
    offset = (found[9] or "").replace(":", "")
    zone = None
    if offset:
        minutes = int(offset[1:3]) * 60 + int(offset[3:]) if offset[0] in "+-" else 0
        zone = timezone(timedelta(minutes=-minutes if offset[0] == "-" else minutes))
    year, month, day, hour, minute, second = map(int, found.groups()[:6])
    whole = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    return whole.timestamp() + float(f"0.{found[8] or 0}")


def _classic_time(found: re.Match[str], latest: float) -> float | None:
    month = _MONTHS.index(found[1].lower()) + 1
    day, hour, minute, second = (int(number or 0) for number in found.group(2, 3, 4, 5))
    this_year = datetime.fromtimestamp(latest, timezone.utc).year
    for year in [int(found[7])] if found[7] else range(this_year, this_year - 5, -1):
        try:
            local = datetime(year, month, day, hour, minute, second).timestamp()  # noqa: DTZ001
        except ValueError:  # 29 February
            continue
        if found[7] or local <= latest:
            return local + float(found[6] or 0)
    return None


def _journal_entry(line: str) -> Entry | None:
    try:
        fields = json.loads(line)
        message = fields["MESSAGE"]
        text = bytes(message).decode(errors="replace") if isinstance(message, list) else str(message)
        stamp = int(fields.get("__REALTIME_TIMESTAMP", 0)) / 1e6 or None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None
    sender = str(fields.get("SYSLOG_IDENTIFIER") or fields.get("_COMM") or "").lower()
    transport = fields.get("_TRANSPORT")
    # Any program can choose its identifier, but not its transport or its user.
    if transport == "kernel":
        sender = "kernel" if str(fields.get("SYSLOG_FACILITY", "0")) == "0" else USER_SPACE
    elif (transport and sender in ("kernel", "")) or str(fields.get("_UID", "0")) != "0":
        sender = USER_SPACE
    return Entry(text, sender, stamp, has_zone=True)


def _take(pattern: re.Pattern[str], entry: Entry) -> re.Match[str] | None:
    if found := pattern.match(entry.text):
        entry.text = entry.text[found.end() :]
    return found


def _take_syslog_header(entry: Entry, today: int) -> None:
    priority = _take(_PRIORITY, entry)
    if decoded := _take(_DECODED_PRIORITY, entry):
        entry.sender = "kernel" if decoded[1] == "kern" else USER_SPACE
    stamp = _take(_LEADING_STAMP, entry)
    if stamp is None:
        if priority and int(priority[1]) > 7:
            entry.sender = USER_SPACE
        return
    if stamp[3]:
        entry.stamp, entry.has_zone = float(stamp[3]), True
    else:
        entry.stamp, entry.has_zone = parse_stamp(stamp[1] or stamp[2], today)
    if entry.sender or "," in stamp[0]:  # only dmesg writes a comma, and it writes no header
        return
    header = _take(_RFC5424_HEADER if priority and priority[2] else _HEADER, entry)
    entry.sender = header[1].lower() if header else USER_SPACE


def _take_kernel_stamps(entry: Entry, today: int) -> None:
    while entry.text.startswith("[") and (found := _take(_BRACKET, entry)):
        if found[1]:
            entry.uptime = float(found[1])
        elif found[2] and entry.stamp is None:
            entry.stamp, entry.has_zone = parse_stamp(found[2], today)


def bystander_pattern(senders: Iterable[str]) -> re.Pattern[bytes]:
    """Matches a syslog line in a usual framing that is from none of `senders`, much sooner than `unframe`."""
    names = "|".join(map(re.escape, ("kernel", *_SYNONYMS, *senders)))
    stamp = r"(?:\w{3} [ \d]\d \d\d:\d\d:\d\d|\d{4}-[\d-]+T[\d:.]+(?:Z|[+-][\d:]+))"
    return re.compile(rf"{stamp} [^\s:]+ (?!(?i:{names})[\[:])[\w.@-]+(?:\[\d+\])?: ".encode())


def unframe(line: str, now: float) -> Entry | None:
    today = int(now // 86400)
    entry = _unwrap(line, today)
    if entry is None:
        return None
    if repeated := _REPEATED.match(entry.text):
        entry.repeats, entry.text = int(repeated[1]), repeated[2]
    _take_kernel_stamps(entry, today)
    entry.sender = _SYNONYMS.get(entry.sender, entry.sender)
    entry.text = entry.text.strip()
    return entry


def _unwrap(line: str, today: int) -> Entry | None:
    if line.startswith(('{"', '{ "')):
        return _journal_entry(line)
    if record := _KMSG.match(line):
        text = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), line[record.end() :])
        sender = "kernel" if float(record[1]) < 8 else USER_SPACE
        return Entry(" ".join(text.split("\n")).strip(), sender, uptime=float(record[2]) / 1e6)
    if _CONTINUATION.match(line):
        return None
    entry = Entry(line.strip())
    _take(_GREP_PREFIX, entry)
    _take_syslog_header(entry, today)
    entry.text = entry.text.removeprefix(": ")
    _take_kernel_stamps(entry, today)
    if not entry.sender and (header := _take(_UNSTAMPED_HEADER, entry)):
        entry.sender = (header[1] or header[2]).lower()
    return entry
