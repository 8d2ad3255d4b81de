"""Decides when two reports speak of the same slot or the same part."""

import re

_KERNEL_DISK = re.compile(
    r"((?:sd|hd|vd|xvd)[a-z]+)\d*|(nvme\d+)(?:(?:c\d+)?n\d+(?:p\d+)?)?|(mmcblk\d+)(?:p\d+)?"
)
_BOARD_LABEL = re.compile(r"fan|psu|[cg]pu|(?:p\d+\W?)?dimm")
# Between two digits it tells `fan1_2` from `fan12`.
_SEPARATOR = re.compile(r"(?<!\d)[ _-]+|[ _-]+(?!\d)")
_PLACEHOLDER_SERIAL = re.compile(
    r"\W*(|0+|x+|f{4,}|0x0+|0?1234567890?|n/?a|none|null|unknown|redacted|empty|no dimm|default string"
    r"|not (specified|available|applicable|provided|present)|to be filled by o\.?e\.?m"
    r"|(system |chassis |base board )?serial ?(number|num)?|(\w+_)?sernum\d*)\W*",
    re.IGNORECASE,
)


def slot_of(position: str | None) -> str:
    """The form in which positions are compared: `/dev/sdh8` is `sdh`, and `nvme0n1p2` is `nvme0`."""
    slot = (position or "").strip().lower().removeprefix("/dev/")
    if _BOARD_LABEL.match(slot):
        # A BMC's `DIMM A1` is the kernel's `DIMM_A1`.
        return _SEPARATOR.sub("", slot)
    disk = _KERNEL_DISK.fullmatch(slot)
    # "hdd3" is a bay's label far more often than a partition of an IDE disk.
    if disk is None or slot.startswith("hdd"):
        return slot
    return disk[1] or disk[2] or disk[3]


def is_fixed_slot(slot: str) -> bool:
    """Whether the slot names a place. A kernel name can mean another disk after a reboot."""
    return bool(slot) and (slot.startswith("hdd") or not _KERNEL_DISK.fullmatch(slot))


def real_serial(serial: str | None) -> str | None:
    """None for a blank or a placeholder, which must never merge two parts."""
    return None if serial is None or _PLACEHOLDER_SERIAL.fullmatch(serial) else serial.strip()
