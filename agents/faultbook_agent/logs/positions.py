"""Turn what a rule captured into the part that it names."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

from faultbook_agent.findings import Part, pci_slot
from faultbook_agent.rules import Rule

_DRIVERS = {
    "ssd": re.compile(r"nvme"),
    "raid_card": re.compile(r"megaraid_sas|mpt[23]sas|mpi3mr|hpsa|smartpqi|aacraid"),
    "gpu": re.compile(r"nvidia.*|amdgpu|nouveau"),
    "nic": re.compile(
        r"e1000e?|ig[bc]|ixgbe|i40e|ice|mlx[45]_core|bnxt_en|bnx2x?|tg3|r8169|qede|sfc|atlantic"
    ),
}


def card_class(driver: str) -> str:
    return next((name for name, pattern in _DRIVERS.items() if pattern.fullmatch(driver)), "")


@lru_cache(maxsize=256)
def disk_part(name: str) -> Part:
    """Whether it spins is settled later, with its other names."""
    return Part("hdd", name)


def smartd_disk(device: str) -> str:
    """`sda [SAT]` is sda, and `bus/0 [megaraid_disk_04]` is what smartctl calls megaraid,4."""
    if behind := re.search(r"\[(\w+?)_disk_(\d+)", device):
        return f"{behind[1]},{int(behind[2])}"
    name = device.split()[0]
    return re.sub(r"^(nvme\d+)n\d+$", r"\1", name)


def named_part(rule: Rule, groups: Mapping[str, str | None]) -> Part:
    position = pci_slot(groups.get("position") or "") or groups.get("interface") or ""
    if requester := groups.get("requester"):
        number = int(requester, 16)
        position = f"0000:{number >> 8:02x}:{number >> 3 & 0x1F:02x}"
    elif bay := groups.get("bay"):
        enclosure, slot = bay[1:].split("/")
        position = f"e{int(enclosure, 16)}/{slot}"
    elif enclosure_id := groups.get("enclosure"):
        position = f"e{int(enclosure_id, 16)} {position}".strip()
    elif array := groups.get("array"):
        position = re.sub(r"^md/(?=\d)", "md", array)
    elif (dimm := groups.get("dimm")) and not re.match(r"(unknown|any) memory|-$", dimm):
        position = dimm.strip()
    return Part(rule.error_device, position if rule.position is None else rule.position)
