"""Identity, workload and self-inspection, seen from what the server is sent."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from faultbook_agent.formats.diskstats import Counters
from faultbook_agent.host import Host
from faultbook_agent.inspection import inspect
from faultbook_agent.workload import sample_between
from tests.agent.machine import AHCI, MEDIUM_ERROR
from tests.agent.test_sources import SCAN, smart
from tests.support.live import eventually

BAY = f"{AHCI} port 2"


@pytest.fixture(autouse=True)
def _two_disks(machine):
    machine.add_disk("sda", "SERIAL-A", port=1)
    machine.add_disk("sdb", "SERIAL-B", port=2)


def diskstats(machine, completed, sectors_read=0, sectors_written=0, in_flight=0, busy_ms=0):
    row = f"8 16 sdb {completed} 0 {sectors_read} 0 0 0 {sectors_written} 0 {in_flight} {busy_ms} 0"
    machine.write({"proc/diskstats": f"{row}\n7 0 loop0 0 0 0 0 0 0 0 0 9 0 0\n"})


def listed(server):
    inventory = [beat["inventory"] for beat in server.heartbeats if "inventory" in beat][-1]
    return {part["position"]: part["serial"] for part in inventory["parts"]}


def test_every_name_of_a_disk_leads_to_its_bay_and_serial(machine, server):
    drive = smart("SERIAL-B", Current_Pending_Sector=8)
    machine.answer("smartctl", {"--scan": SCAN, "sda": smart("SERIAL-A"), "sdb": drive})
    machine.write({"proc/mdstat": "md0 : active raid1 sdb1[1](F) sda1[0] sdc1[2]\n 9 blocks [2/2] [UU]\n"})
    machine.append(f"ata2.00: error: {{ UNC }}\nsd 1:0:0:0: rejecting I/O to offline device\n{MEDIUM_ERROR}")
    machine.run_once()
    assert {(fot["error_position"], fot["component_serial"]) for fot in server.fots} == {(BAY, "SERIAL-B")}
    part = server.heartbeats[0]["inventory"]["parts"][1]
    assert (part["model"], part["health"], part["smart"]["pending_sectors"]) == (
        "DISK-4T FULL NAME",
        "abnormal",
        8,
    )
    assert server.heartbeats[0]["temperatures"][BAY] == 31


def test_a_line_from_an_earlier_boot_blames_no_present_disk(machine, server):
    machine.append(f"2015-05-09T10:00:00Z n1 kernel: {MEDIUM_ERROR}")
    machine.run_once()
    assert [(fot["error_position"], fot["component_serial"]) for fot in server.fots] == [("sdb", None)]


def test_a_disk_on_the_network_raises_nothing(machine, server):
    machine.add_disk("sdc", "SERIAL-LUN", port=9, bus="session1")
    machine.append(MEDIUM_ERROR.replace("sdb", "sdc"))
    machine.run_once()
    machine.remove_disk("sdc")
    machine.run_once()
    machine.run_once()
    assert (server.fots, sorted(listed(server).values())) == ([], ["SERIAL-A", "SERIAL-B"])


def test_a_disk_that_stays_away_is_missing_once_and_its_successor_is_a_swap(machine, server):
    machine.run_once()
    machine.remove_disk("sdb")
    machine.run_once()
    assert server.fots == []
    machine.run_once()
    machine.run_once()
    assert (server.faults(), server.fots[0]["component_serial"]) == ([("Missing", BAY)], "SERIAL-B")
    machine.add_disk("sdc", "SERIAL-NEW", port=2)
    machine.run_once()
    [swap] = server.heartbeats[-1]["inventory"]["swaps"]
    assert (swap["position"], swap["old_serial"], swap["new_serial"]) == (BAY, "SERIAL-B", "SERIAL-NEW")


def test_disks_renamed_at_boot_are_neither_missing_nor_swapped(machine, server):
    machine.run_once()
    machine.reboot()
    machine.remove_disk("sda")
    machine.remove_disk("sdb")
    machine.add_disk("sdb", "SERIAL-A", port=1)
    machine.add_disk("sda", "SERIAL-B", port=2)
    machine.append(MEDIUM_ERROR)
    machine.run_once()
    machine.run_once()
    assert [fot["component_serial"] for fot in server.fots] == ["SERIAL-A"]
    assert not any(beat["inventory"]["swaps"] for beat in server.heartbeats if "inventory" in beat)


def test_after_a_hot_swap_the_old_smart_reading_names_nothing(machine, server):
    machine.answer("smartctl", {"--scan": SCAN, "sda": smart("SERIAL-A"), "sdb": smart("SERIAL-B")})
    with machine.running():
        eventually(lambda: server.heartbeats)
        machine.remove_disk("sdb")
        machine.add_disk("sdb", "SERIAL-NEW", port=2)
        for beats in (2, 3):
            machine.advance(400)
            eventually(lambda beats=beats: len(server.heartbeats) == beats)
        machine.append(MEDIUM_ERROR)
        eventually(lambda: server.fots)
    assert (server.fots[0]["component_serial"], listed(server)[BAY], len(listed(server))) == (
        "SERIAL-NEW",
        "SERIAL-NEW",
        2,
    )


def test_an_nvme_drive_is_known_by_its_address(machine, server):
    drive = {"model": "FLASH-2T", "serial": "SERIAL-N", "address": "0000:5e:00.0", "nvme3c3n1/size": 1}
    machine.write(drive, "sys/class/nvme/nvme3")
    machine.append("critical medium error, dev nvme3n1, sector 8\n")
    machine.append("pcieport 0000:5d:00.0: AER: Uncorrected (Fatal) error received: 0000:5e:00.0\n")
    machine.run_once()
    [fot] = server.fots
    assert (fot["error_device"], fot["error_position"], fot["evidence"]["kernel_name"]) == (
        "ssd",
        "0000:5e:00",
        "nvme3n1",
    )


def test_requests_that_never_complete_are_a_fault_but_a_busy_disk_is_none(machine, server):
    for completed, expected in [(10, []), (11, []), (12, []), (12, [("DStatus", BAY)])]:
        diskstats(machine, completed, in_flight=32)
        machine.run_once()
        machine.advance(125)
        assert server.faults() == expected


def test_workload_sums_and_samples(machine, server):
    machine.advance(86400 - machine.clock() % 86400)
    for counters in [(0, 0, 0, 0, 0), (9, 450_000, 150_000, 0, 180_000), (9, 450_000, 150_000, 0, 180_000)]:
        diskstats(machine, *counters)
        machine.run_once()
        machine.advance(300)
    machine.advance(6 * 3600)
    machine.append(MEDIUM_ERROR)
    machine.run_once()
    [day] = server.heartbeats[-1]["workload"]
    assert ["workload" in beat for beat in server.heartbeats] == [False, True, False, True]
    assert (day["serial"], day["samples"], day["duty_ge_50"], day["duty_ge_70"]) == ("SERIAL-B", 2, 1, 0)
    sums = [day[name] for name in ("duty_sum", "bandwidth_sum", "write_share_sum", "isr_sum")]
    assert sums == pytest.approx([60, 1000, 0.25, 1000 / 60], rel=0.03)
    assert [sample["duty"] for sample in server.fots[0]["evidence"]["samples"]] == pytest.approx(
        [60, 0], rel=0.03
    )


def test_busy_time_wraps_and_other_counters_reset():
    before = Counters(5, 0, 0, 0, 2**32 - 1000)
    assert sample_between(before, Counters(6, 0, 0, 0, 29_000), 300, 0).duty == 10
    assert sample_between(before, Counters(1, 0, 0, 0, 0), 300, 0) is None


def test_a_suspect_is_inspected_at_most_once_an_hour_and_left_unchanged(machine, server):
    content = os.urandom(1 << 18)
    machine.write({"dev/sdb": content})
    for _ in range(2):
        machine.append(MEDIUM_ERROR)
        machine.run_once()
        assert (machine.root / "dev/sdb").read_bytes() == content
        content = b""
        machine.write({"dev/sdb": content})
    evidence = server.fots[-1]["evidence"]
    assert (evidence["health"], evidence["inspection"]["result"], evidence["inspection"]["reads"]) == (
        "abnormal",
        "passed",
        17,
    )


def test_a_disk_that_hangs_under_inspection_is_reported_twice(machine, server):
    (machine.root / "dev").mkdir()
    os.mkfifo(machine.root / "dev/sdb")
    machine.append(MEDIUM_ERROR)
    machine.run_once(tool_timeout_seconds=3)
    states = [(fot["error_type"], fot["evidence"]["health"]) for fot in server.fots]
    assert states == [("MediumError", "abnormal"), ("ProbeFail", "error")]


@pytest.mark.parametrize(("opted_in", "expected"), [(False, []), (True, [("ProbeFail", BAY)])])
def test_the_idle_probe_is_opt_in(machine, server, opted_in, expected):
    (machine.root / "dev").mkdir()
    os.mkfifo(machine.root / "dev/sdb")
    for _ in range(3):
        diskstats(machine, 1)
        machine.run_once(idle_probe=opted_in, tool_timeout_seconds=2)
        machine.advance(300)
    assert server.faults() == expected


@contextmanager
def loop_device(backing):
    losetup = Path("/usr/sbin/losetup")
    attach = [losetup, "--find", "--show", "--read-only", backing]
    if (
        not losetup.exists()
        or (attached := subprocess.run(attach, capture_output=True, text=True)).returncode
    ):
        pytest.skip("cannot attach a loop device")
    try:
        yield Path(attached.stdout.strip())
    finally:
        subprocess.run([losetup, "--detach", attached.stdout.strip()], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a loop device")
def test_the_probe_reads_a_real_block_device(machine):
    machine.write({"backing": bytes(1 << 20)})
    with loop_device(machine.root / "backing") as device:
        inspection = inspect(Host(Path("/"), 30), device.name, [8, 10**12])
    assert (inspection["result"], inspection["reads"]) == ("passed", 17)


def test_reads_that_fail_end_the_probe_early(machine):
    # A folder opens and has a size, and each read of it fails.
    machine.write({"dev/sdb/entry": ""})
    inspection = inspect(Host(machine.root, 30), "sdb", [64])
    if inspection["result"] == "no_reading":
        pytest.skip("folders have no size on this file system")
    assert (inspection["result"], inspection["reads"], inspection["failed_sectors"][0]) == ("failed", 3, 64)
