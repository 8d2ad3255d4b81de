"""The parts of this host as the sources last listed them: what a name means, what left, what was swapped."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from faultbook_agent.findings import DISK_CLASSES, Finding, Part, Reading, rfc3339
from faultbook_agent.timing import DAY

_READINGS_TO_CONFIRM = 2  # a link that resets takes its disk away for a moment
_REMEMBER_GONE_SECONDS = 90 * DAY
_KEPT_SWAPS = 500


def _family(part: Part) -> str:
    """A log line seldom says whether a disk spins."""
    return "disk" if part.error_device in DISK_CLASSES else part.error_device


def _identity(part: Part) -> str:
    return f"{_family(part)} {part.serial or part.position}"


def _spelling(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


class Inventory:
    """`saved` holds each source's parts, with how many readings have missed each, and since when."""

    def __init__(self, saved: dict[str, Any], sources: Sequence[str]) -> None:
        self._listings: dict[str, dict[str, Any]] = saved.setdefault("listings", {})
        self.swaps: list[dict[str, Any]] = saved.setdefault("swaps", [])
        self._sources = sources
        # Names in a saved listing may be those of an earlier boot.
        self._current: dict[str, list[Part]] = {}
        self._known: list[Part] = []
        self._by_name: dict[str, list[Part]] = {}

    def update(self, source: str, reading: Reading, is_census: bool, now: float) -> list[Finding]:
        """Take a source's listing, and return a finding for each part that is now known to be gone."""
        earlier = self._listings.get(source, {})
        present = {_identity(part): part for part in reading.parts}
        arrived = [part for key, part in present.items() if key not in earlier]
        listing = {key: {"part": part.to_json(), "misses": 0} for key, part in present.items()}
        findings, lingering = [], []
        for key, entry in earlier.items():
            part = Part.from_json(entry["part"])
            if key in present or (reading.whole and self._is_accounted_for(part, arrived, is_census, now)):
                continue
            entry = {
                "since": now,
                **entry,
                "misses": min(entry["misses"] + reading.whole, _READINGS_TO_CONFIRM + 1),
            }
            if (
                entry["misses"] == _READINGS_TO_CONFIRM
                and is_census
                and not (part.is_virtual or part.is_foreign)
            ):
                name = " ".join(filter(None, (part.kernel_name, part.model, part.serial)))
                findings.append(Finding(part, "Missing", f"{source} no longer lists {name}", entry["since"]))
            if now - entry["since"] < _REMEMBER_GONE_SECONDS and (is_census or not reading.whole):
                listing[key] = entry
            if part in self._current.get(source, ()) and entry["misses"] <= _READINGS_TO_CONFIRM:
                lingering.append(part)
        if listing or earlier:
            self._listings[source] = listing
        if self._current.get(source) != (current := [*reading.parts, *lingering]):
            self._current[source] = current
            self._index()
        return findings

    def _is_accounted_for(self, part: Part, arrived: list[Part], is_census: bool, now: float) -> bool:
        """Whether a new part has taken the place of this one, or is this one under another name."""
        for new in arrived:
            is_in_place = new.position == part.position and _family(new) == _family(part)
            if is_in_place or (not part.serial and not new.serial and new.model == part.model):
                arrived.remove(new)
                if is_census and part.serial and new.serial:
                    swap = {"error_device": part.error_device, "position": new.position, "time": rfc3339(now)}
                    self.swaps.append({**swap, "old_serial": part.serial, "new_serial": new.serial})
                    del self.swaps[:-_KEPT_SWAPS]
                return True
        return False

    def _index(self) -> None:
        merged: list[Part] = []
        for source in self._sources:
            others = len(merged)
            for part in self._current.get(source, ()):
                twin = next((i for i, each in enumerate(merged) if _is_same(each, part, i < others)), None)
                if twin is None:
                    merged.append(part)
                else:
                    merged[twin] = _merge(merged[twin], part)
        by_name: dict[str, list[Part]] = {}
        for part in merged:
            for name in filter(None, {part.position, part.kernel_name, *part.aliases}):
                by_name.setdefault(_spelling(name), []).append(part)
        self._known, self._by_name = merged, by_name

    def is_local_disk(self, name: str) -> bool:
        """Called from the threads of the log sources."""
        return any(not part.is_foreign for part in self._by_name.get(_spelling(name), ()))

    def knows(self, part: Part) -> bool:
        return part in self._known

    def identify(self, named: Part) -> Part:
        """The part that a source means, with all that is known of it; or `named`, if that is unsure."""
        if named.serial:
            matches = [part for part in self._known if _identity(part) == _identity(named)]
        else:
            matches = self._by_name.get(_spelling(named.position), [])
            # An error on the bus is first blamed on the board, for want of knowing the card.
            if named.error_device != "motherboard":
                matches = [part for part in matches if _family(part) == _family(named)]
            matches = [part for part in matches if self._is_present(part)] or matches
        return matches[0] if len(matches) == 1 else named

    def _is_present(self, part: Part) -> bool:
        entries = [listing.get(_identity(part)) for listing in self._listings.values()]
        return not any(entry and entry["misses"] for entry in entries)

    def parts(self) -> list[Part]:
        return [
            part
            for part in self._known
            if not (part.is_virtual or part.is_foreign) and self._is_present(part)
        ]

    def complete_classes(self, blind: Iterable[str]) -> list[str]:
        """The classes in which every part is known by its serial."""
        parts = self.parts()
        classes = {part.error_device for part in parts}
        return sorted(classes.difference(blind, (part.error_device for part in parts if not part.serial)))


def _is_same(one: Part, other: Part, from_two_sources: bool) -> bool:
    if _family(one) != _family(other):
        return False
    if one.serial and other.serial:
        return one.serial == other.serial
    return from_two_sources and other.position in (one.position, one.kernel_name, *one.aliases)


def _merge(first: Part, second: Part) -> Part:
    """The first has the better position. A drive that was asked directly describes itself best."""
    lead, rest = (second, first) if second.smart else (first, second)
    return replace(
        first,
        error_device=lead.error_device,
        model=lead.model or rest.model,
        serial=lead.serial or rest.serial,
        firmware=lead.firmware or rest.firmware,
        smart=lead.smart,
        kernel_name=first.kernel_name or second.kernel_name,
        aliases=tuple(filter(None, (*first.aliases, second.position, second.kernel_name, *second.aliases))),
    )
