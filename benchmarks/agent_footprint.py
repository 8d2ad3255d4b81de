"""What the agent costs its host: at rest, on ordinary log lines, and in a storm of errors.

    python -m benchmarks.agent_footprint [--lines 500000] [--idle-seconds 120] [--python PATH]

It runs the zipapp against a stand-in server on loopback. Speeds are by CPU time, less that of starting up.
The logs are simulated.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import psutil

from faultbook_agent.bundle import build_zipapp
from tests.agent.machine import StandIn

_ORDINARY = (
    "sshd[{n}]: Accepted publickey for deploy from 192.0.2.{b} port {n} ssh2: ED25519 SHA256:k{n}Qx",
    "systemd[1]: Started session-{n}.scope - Session {n} of User deploy.",
    "systemd[1]: run-containerd-runc-{n}.mount: Deactivated successfully.",
    "CRON[{n}]: pam_unix(cron:session): session closed for user root",
    'kubelet[812]: I0509 10:00:00.{n} 812 reconciler.go:{b}] "Volume detached" pod="shop/cart-{n}"',
    'dockerd[930]: level=warning msg="Health check for container {n} error: context deadline exceeded"',
    "kernel: [{n}.120001] [UFW BLOCK] IN=eno1 OUT= SRC=198.51.100.{b} DST=192.0.2.9 LEN=40 PROTO=TCP DPT={n}",
    "kernel: [{n}.120002] docker0: port {b}(veth{n}) entered forwarding state",
    "kernel: [{n}.120003] device veth{n} left promiscuous mode",
    'kernel: [{n}.120004] audit: type=1400 audit({n}.1:{b}): apparmor="STATUS" operation="profile_load"',
)
_STORM = (
    "kernel: [{n}.120005] blk_update_request: critical medium error, dev sdz, sector {n} op 0x0:(READ)",
)
_GREP = r"I/O error|medium error|Hardware Error|EDAC|Xid|Sense Key|AER:|nvme[0-9]+: |ata[0-9]+[.:]"


@dataclass
class Cost:
    cpu_seconds: float
    peak_mb: float


def _write_log(path: Path, messages: tuple[str, ...], lines: int) -> Path:
    draw = random.Random(1)
    block = [
        f"May  9 10:{i // 6000:02}:{i // 100 % 60:02} host-1 "
        f"{draw.choice(messages).format(n=draw.randrange(10**4, 10**6), b=draw.randrange(255))}\n"
        for i in range(min(lines, 10_000))
    ]
    with path.open("w") as log:
        for written in range(0, lines, 10_000):
            log.writelines(block[: lines - written])
    return path


def _cost(command: list[str]) -> Cost:
    # Not /dev/null, on which grep stops at the first match.
    with tempfile.TemporaryFile() as output:
        process, peak = psutil.Popen(command, stdout=output, stderr=output), 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    return Cost(ended[2].ru_utime + ended[2].ru_stime, peak / 1e6)


def _reading(agent: Callable[[Path], list[str]], server: StandIn, folder: Path, lines: int) -> None:
    def once(name: str, messages: tuple[str, ...], count: int) -> Cost:
        return _cost([*agent(_write_log(folder / name, messages, count)), "--once"])

    start = once("empty", _ORDINARY, 0).cpu_seconds
    for count in (lines, 10 * lines):
        cost = once(f"ordinary-{count}", _ORDINARY, count)
        grep = _cost(["grep", "-E", _GREP, str(folder / f"ordinary-{count}")]).cpu_seconds
        print(
            f"{count:,} ordinary lines: {count / (cost.cpu_seconds - start):,.0f} a second "
            f"(grep -E: {count / grep:,.0f}), peak {cost.peak_mb:.1f} MB, {len(server.fots)} FOTs"
        )
    cost = once("storm", _STORM, 2 * lines)
    print(
        f"{2 * lines:,} error lines: {2 * lines / (cost.cpu_seconds - start):,.0f} a second, "
        f"peak {cost.peak_mb:.1f} MB, {len(server.fots)} FOTs that count {server.events():,}"
    )


def _at_rest(command: list[str], server: StandIn, log: Path, seconds: float) -> None:
    server.heartbeats.clear()
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            _wait_for(lambda: bool(server.heartbeats))
            before = sum(process.cpu_times()[:4])
            time.sleep(seconds)
            share = (sum(process.cpu_times()[:4]) - before) / seconds
            print(
                f"at rest for {seconds:g} s: {process.memory_info().rss / 1e6:.1f} MB, {share:.3%} of a core"
            )
            delays = [_delay(server, log, disk) for disk in "abcde"]
            print(f"from a new line to the server: {min(delays):.2f} to {max(delays):.2f} s")
        finally:
            process.terminate()


def _delay(server: StandIn, log: Path, disk: str) -> float:
    time.sleep(random.random())
    count, started = len(server.fots), time.monotonic()
    with log.open("a") as lines:
        lines.write(f"critical medium error, dev sdz{disk}, sector 8\n")
    _wait_for(lambda: len(server.fots) > count)
    return time.monotonic() - started


def _wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("The agent sent nothing for a minute.")
        time.sleep(0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=500_000)
    parser.add_argument("--idle-seconds", type=float, default=120)
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, StandIn().serving() as server:
        folder = Path(name)
        (folder / "agent.pyz").write_bytes(build_zipapp())

        def agent(log: Path) -> list[str]:
            flags = [f"--server={server.url}", "--token=t", f"--state-dir={log}.state", f"--log-file={log}"]
            return [options.python, "-I", str(folder / "agent.pyz"), "run", *flags]

        _reading(agent, server, folder, options.lines)
        live = _write_log(folder / "live", _ORDINARY, 100)
        _at_rest(agent(live), server, live, options.idle_seconds)


if __name__ == "__main__":
    main()
