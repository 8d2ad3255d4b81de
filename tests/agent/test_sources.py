import time

import pytest

from faultbook_agent.sources.dmi import Dmi
from faultbook_agent.sources.edac import Edac
from faultbook_agent.sources.hwmon import Hwmon
from faultbook_agent.sources.ipmi import IpmiEventLog
from faultbook_agent.sources.megaraid import MegaRaid
from faultbook_agent.sources.pci import Pci
from faultbook_agent.sources.smartctl import Smartctl
from tests.agent.examples import summary
from tests.agent.machine import MEDIUM_ERROR

SCAN = {"devices": [{"name": "/dev/sda", "type": "scsi"}, {"name": "/dev/sdb", "type": "scsi"}]}
ASLEEP = {"smartctl": {"messages": [{"string": "Device is in STANDBY mode, exit(3)"}]}}


def smart(serial, **raw):
    numbers = {"Reallocated_Sector_Ct": 5, "Current_Pending_Sector": 197, "UDMA_CRC_Error_Count": 199}
    table = [{"id": numbers[name], "name": name, "raw": {"value": value}} for name, value in raw.items()]
    return {
        "serial_number": serial,
        "model_name": "DISK-4T FULL NAME",
        "smart_status": {"passed": True},
        "temperature": {"current": 31},
        "ata_smart_attributes": {"table": table},
    }


def found_by(source):
    outcome = source.take_reading()
    assert outcome.reading, outcome.detail
    return summary(outcome.reading.findings)


def test_a_sleeping_drive_is_neither_woken_nor_listed(machine):
    machine.add_disk("sda", "SERIAL-A")
    machine.answer("smartctl", {"--scan": SCAN, "sda": ASLEEP, "sdb": smart("SERIAL-B")})
    outcome = Smartctl(machine.context()).take_reading()
    assert (outcome.state, outcome.detail) == ("ok", "sda: the drive is asleep")
    assert [part.serial for part in outcome.reading.parts] == ["SERIAL-B"]
    assert "smartctl --json -n standby,3 -a -d sat /dev/sda" in machine.calls


def test_a_counter_that_is_harmless_at_any_level_is_a_fault_when_it_grows(machine):
    source = Smartctl(machine.context())
    for crc, reallocated, expected in [
        (5000, 3, []),
        (5010, 9, []),
        (5020, 13, ["hdd LinkError sdb", "hdd TooMany sdb"]),
        (5020, 13, []),
    ]:
        drive = smart("SERIAL-B", UDMA_CRC_Error_Count=crc, Reallocated_Sector_Ct=reallocated)
        machine.answer("smartctl", {"--scan": SCAN, "sda": ASLEEP, "sdb": drive})
        assert found_by(source) == expected


def test_an_old_smartctl_is_read_as_text(machine):
    machine.answer(
        "smartctl",
        {
            "--json": "=======> UNRECOGNIZED OPTION: json",
            "--scan": "/dev/bus/0 -d megaraid,4 # /dev/bus/0 [megaraid_disk_04], SCSI device\n",
            "megaraid,4": "SMART Health Status: OK\nElements in grown defect list: 412\n",
        },
    )
    assert found_by(Smartctl(machine.context())) == ["hdd TooMany megaraid,4"]


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("exec sleep 600", "smartctl did not answer within 2 s"),
        ("exec yes", "smartctl printed more than 4 MiB"),
        ("""echo '{"devices": [{"na'""", "broken JSON"),
        ("""echo '{"devices": 7}'""", "output not understood"),
        ("printf '\\377\\0\\1junk'", "no list of drives"),
    ],
)
def test_a_tool_that_misbehaves_costs_one_source_one_reading(machine, server, script, reason):
    machine.install("smartctl", script)
    machine.append(MEDIUM_ERROR)
    assert machine.run_once(tool_timeout_seconds=2 if "sleep" in script else 30)
    [(name, detail)] = [
        (name, detail) for name, (state, detail) in server.health().items() if state == "no_reading"
    ]
    assert (name, reason in detail, server.faults()) == ("smartctl", True, [("MediumError", "sdb")])
    machine.answer("smartctl", {"--scan": SCAN, "/dev/sd": smart("SERIAL-B")})
    machine.run_once()
    assert server.health()["smartctl"][0] == "ok"


def test_one_drive_that_hangs_does_not_hide_the_next(machine):
    machine.answer("answers", {"--scan": SCAN, "sdb": smart("SERIAL-B", Current_Pending_Sector=4)})
    machine.install(
        "smartctl", f'case "$*" in *sda) exec sleep 600;; esac; {machine.root}/usr/sbin/answers "$@"'
    )
    outcome = Smartctl(machine.context(timeout=2)).take_reading()
    assert (outcome.state, summary(outcome.reading.findings)) == ("no_reading", ["hdd PendingLBA sdb"])


def test_a_missing_tool_is_missed_only_where_there_is_hardware_for_it(machine):
    source = MegaRaid(machine.context())
    assert source.take_reading().state == "absent"
    machine.write({"sys/bus/pci/drivers/megaraid_sas/0000:1a:00.0": ""})
    outcome = source.take_reading()
    assert (outcome.state, "install storcli" in outcome.detail) == ("no_reading", True)


def test_megacli_serves_where_there_is_no_storcli(machine):
    drive = "Adapter #0\nEnclosure Device ID: 8\nSlot Number: 2\nFirmware state: Failed\n"
    machine.answer("megacli", {"-PDList": drive, "": "Exit Code: 0x22"})
    assert found_by(MegaRaid(machine.context())) == ["hdd RaidPdFailed c0/e8/s2"]


def test_the_event_log_is_read_from_its_last_row_even_when_cleared(machine):
    def row(number, sensor, day=None):
        day = day or time.strftime("%m/%d/%Y", time.gmtime(machine.clock() - 86400))
        return f"{number:x} | {day} | 01:00:00 | Fan {sensor} | Lower Critical going low | Asserted\n"

    source, history = IpmiEventLog(machine.context()), row(9, "FAN1", "01/01/2015") + row(10, "FAN2")
    for listing, expected in [
        (history, ["fan FanSlow FAN2"]),
        (history, []),
        (history + row(11, "FAN3", "01/01/1970"), ["fan FanSlow FAN3"]),
        (row(1, "FAN4"), ["fan FanSlow FAN4"]),
    ]:
        machine.answer("ipmitool", {"info": f"Last Add Time : {hash(listing)}", "elist": listing})
        assert found_by(source) == expected
    assert sum("elist" in call for call in machine.calls) == 3


def test_memory_counters_are_judged_by_their_rate(machine):
    source = Edac(machine.context())
    for corrected, uncorrected, expected in [
        (900, 0, []),  # since a boot months ago
        (960, 0, []),
        (1010, 0, ["memory DIMMCE DIMM_A1"]),
        (1010, 1, ["memory DIMMUE DIMM_A1"]),
        (1010, 1, []),
    ]:
        counters = {"dimm_label": "DIMM_A1", "dimm_ce_count": corrected, "dimm_ue_count": uncorrected}
        machine.write(counters, "sys/devices/system/edac/mc/mc0/dimm0")
        assert found_by(source) == expected


def test_an_empty_fan_header_is_no_dead_fan(machine):
    source, stopped = Hwmon(machine.context()), {"fan1_input": 0, "fan1_alarm": 1}
    monitor = {"name": "nct6779", "fan1_input": 3000, "fan1_min": 500, "fan2_input": 0, "fan2_fault": 1}
    machine.write(monitor, "sys/class/hwmon/hwmon3")
    assert found_by(source) == []
    machine.write(stopped, "sys/class/hwmon/hwmon3")
    assert found_by(source) == ["fan FanFail nct6779 fan1"]


def test_a_processor_must_stay_at_its_limit(machine):
    source = Hwmon(machine.context())
    machine.write(
        {"name": "coretemp", "temp1_input": 100_000, "temp1_crit": 100_000}, "sys/class/hwmon/hwmon0"
    )
    assert [found_by(source) for _ in range(3)] == [[], [], ["cpu CPUOverheat coretemp"]]
    assert source.read().temperatures == {"coretemp temp1": 100}


def test_modules_and_supplies_are_listed_without_placeholders(machine):
    module = "Handle 0x11, DMI type 17, 40 bytes\n\tSize: {}\n\tLocator: {}\n\tSerial Number: {}\n"
    supply = "Handle 0x27, DMI type 39, 22 bytes\n\tSerial Number: PS-778\n\tStatus: Present, OK\n"
    slots = [
        ("32 GB", "A1", "4C1D22F0"),
        ("32 GB", "A2", "00000000"),
        ("No Module Installed", "A3", "NO DIMM"),
    ]
    machine.answer("dmidecode", {"": "".join(module.format(*slot) for slot in slots) + supply})
    parts = [(part.error_device, part.position, part.serial) for part in Dmi(machine.context()).read().parts]
    assert parts == [("memory", "A1", "4C1D22F0"), ("memory", "A2", ""), ("power", "PSU1", "PS-778")]


def test_cards_are_listed_but_not_the_management_controllers_display(machine):
    nic = {"vendor": "0x15b3", "device": "0x1017", "class": "0x020000"}
    port = {"net/ens1f0/address": "02:00:00:aa:bb:01", "net/ens1f0/addr_assign_type": 0}
    machine.write({**nic, **port}, "sys/bus/pci/devices/0000:3b:00.0")
    machine.write(nic, "sys/bus/pci/devices/0000:3b:00.1")
    machine.write({"vendor": "0x1a03", "class": "0x030000"}, "sys/bus/pci/devices/0000:03:00.0")
    [card] = Pci(machine.context()).read().parts
    assert (card.position, card.serial, card.aliases) == ("0000:3b:00", "02:00:00:aa:bb:01", ("ens1f0",))
