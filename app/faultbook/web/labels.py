"""What the pages call the API's terms. Templates have this module as `labels`."""

from faultbook_agent.catalogue import DEVICE_CLASSES

_ABBREVIATED = {
    "hdd": "HDD",
    "ssd": "SSD",
    "raid_card": "RAID card",
    "cpu": "CPU",
    "gpu": "GPU",
    "nic": "NIC",
}
DEVICES = {name: _ABBREVIATED.get(name) or name.replace("_", " ").capitalize() for name in DEVICE_CLASSES}

SEVERITIES = {"fatal": "Fatal", "error": "Error", "warning": "Warning"}

CATEGORIES = {
    "open": "Open",
    "fixing": "Repair",
    "error": "Decommission",
    "falsealarm": "False alarm",
    "solved": "Solved",
}

ORDER_STATES = {
    "ordered": "Ordered",
    "done": "Done",
    "verified": "Verified",
    "failed": "Failed",
    "cancelled": "Cancelled",
}

VERDICTS = {"confirmed": "Fault confirmed", "no_fault_found": "No fault found"}

ACTIONS = {
    "repair": "Repair",
    "repair_done": "Repair done",
    "decommission": "Decommission",
    "false_alarm": "False alarm",
    "solve": "Solve",
    "reopen": "Reopen",
    "assign": "Assign",
    "comment": "Add note",
}

ACTION_KEYS = {
    "repair": "r",
    "repair_done": "e",
    "decommission": "d",
    "false_alarm": "f",
    "solve": "s",
    "reopen": "u",
}

FIELDS = {
    "hostname": "Host",
    "idc": "Data center",
    "rack": "Rack",
    "pdu": "PDU",
    "product_line": "Product line",
    "server_model": "Server model",
    "component_model": "Part model",
    "component_firmware": "Firmware",
    "component_serial": "Serial",
    "error_device": "Class",
    "error_type": "Type",
    "error_position": "Slot",
}


def field(name: str) -> str:
    return FIELDS.get(name) or name.replace("_", " ").capitalize()
