"""Times `faultbook import` and `export` on a simulated history, and on a tenth of it to compare memory.

Each file goes into a new `faultbook up`, with commits durable and the linker running.
"""

import argparse
import csv
import random
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from tests.support.live import FAULTBOOK, Stack

CLASSIC_COLUMNS = (
    *("id", "host_id", "hostname", "host_idc", "error_device", "error_type", "error_time"),
    *("error_position", "error_detail", "category", "action", "op_user", "op_time"),
)
# (class, type, position), and its share of the tickets.
FAILURES = {
    ("HDD", "SMARTFail", "bay {}"): 60,
    ("HDD", "RaidPdPreErr", "bay {}"): 22,
    ("Miscellaneous", "Manual", ""): 10,
    ("Memory", "DIMMCE", "DIMM_A{}"): 4,
    ("Power supply", "PSUFail", "psu{}"): 2,
    ("RAID card", "RaidVdNoBBU-CacheErr", "c{}"): 2,
}
CATEGORIES = {"D_fixing": 69, "D_error": 28, "D_falsealarm": 2, "open": 1}
START, SPAN = datetime(2021, 1, 1, tzinfo=UTC), timedelta(days=4 * 365)


class Measured(NamedTuple):
    seconds: float
    # The largest resident size of any one process of Faultbook, the command included.
    peak_mb: float


def simulated_history(tickets: int, serials: bool) -> Iterator[list[object]]:
    chance = random.Random(1)
    yield [*CLASSIC_COLUMNS, *(["component_serial"] if serials else [])]
    for number in range(tickets):
        host = chance.randrange(tickets * 20 // 29)
        [(device, kind, position)] = chance.choices(list(FAILURES), list(FAILURES.values()))
        [category] = chance.choices(list(CATEGORIES), list(CATEGORIES.values()))
        failed = START + SPAN * number / tickets
        closed = failed + timedelta(hours=chance.lognormvariate(3, 1))
        closing = ["handled as usual", f"operator-{host % 40}", f"{closed:%F %T}"]
        yield [
            *(number, f"A{host}", f"host-{host}", f"dc-{host % 24}", device, kind, f"{failed:%F %T}"),
            position.format(chance.randrange(12)),
            f"{kind}: reading {chance.randrange(10_000)} is over its threshold",
            category,
            *(["", "", ""] if category == "open" else closing),
            *([f"S{number:09}" if position else ""] if serials else []),
        ]


def measure(stack: Stack, *arguments: str) -> Measured:
    environment = stack.environment | {"FAULTBOOK_DATA_DIR": str(stack.data_dir)}
    started, peak = time.perf_counter(), 0
    with psutil.Popen([*FAULTBOOK, *arguments], env=environment, stdout=subprocess.DEVNULL) as command:
        watched = [command, stack.part("serve"), *stack.part("worker").children()]
        while command.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, *(process.memory_info().rss for process in watched))
            time.sleep(0.1)
    if command.returncode:
        raise SystemExit(f"faultbook {' '.join(arguments)} failed")
    return Measured(time.perf_counter() - started, peak / 2**20)


def run(tickets: int, serials: bool) -> dict[str, Measured]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "history.csv")
        with file.open("w", newline="") as text:
            csv.writer(text).writerows(simulated_history(tickets, serials))
        with Stack(Path(folder, "data"), "--no-agent") as stack:
            importing = ("import", "tickets", str(file))
            steps = {"import": importing, "import again": importing, "export": ("export", "tickets")}
            return {name: measure(stack, *arguments) for name, arguments in steps.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tickets", type=int, default=290_000)
    parser.add_argument("--serials", action="store_true", help="name each failed part, so that it is tracked")
    options = parser.parse_args()
    for tickets in (options.tickets // 10, options.tickets):
        for step, (seconds, peak_mb) in run(tickets, options.serials).items():
            print(f"{tickets:>9,} tickets  {step:<12} {seconds:6.1f} s  peak {peak_mb:4.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
