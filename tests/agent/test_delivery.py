import json
import resource
import shutil
import signal
import ssl
import subprocess
import sys
import time

import pytest

from faultbook_agent.delivery import courier
from faultbook_agent.timing import Timer
from tests.agent.machine import MEDIUM_ERROR, StandIn
from tests.support.live import eventually

OPENSSL = shutil.which("openssl")


@pytest.fixture
def pauses(monkeypatch):
    """The pauses that the agent chooses, which it is spared."""
    chosen = []

    def timer(seconds=0, since=0):
        chosen.extend([seconds] if seconds else [])
        return Timer()

    monkeypatch.setattr(courier, "Timer", timer)
    return chosen


def command(machine, *options):
    machine.write({"agent.ini": f"[agent]\nhost_root = {machine.root}\ntoken = enrolment\n"})
    flags = {
        "--config": machine.root / "agent.ini",
        "--server": machine.config.server,
        "--state-dir": machine.config.state_dir,
        "--log-file": machine.log,
    }
    return [
        sys.executable,
        "-m",
        "faultbook_agent",
        "run",
        *(f"{name}={flags[name]}" for name in flags),
        *options,
    ]


def errors_on(*disks):
    return "".join(MEDIUM_ERROR.replace("sdb", disk) for disk in disks)


def test_the_enrolment_token_is_used_once_and_then_not_needed(machine, server):
    machine.run_once()
    machine.run_once(token="")
    assert [request[:2] for request in server.requests] == [
        ("agents/enrol", "enrolment"),
        *[("agents/heartbeat", "credential-1")] * 2,
    ]
    assert (machine.config.state_dir / "state.json").stat().st_mode & 0o077 == 0


def test_a_revoked_credential_is_replaced(machine, server):
    machine.run_once()
    server.refuse = lambda route, body, token: token == "credential-1" and (401, {})
    machine.append(MEDIUM_ERROR)
    assert machine.run_once()
    assert (len(server.fots), server.requests[-1][1]) == (1, "credential-4")


def test_a_server_that_only_takes_fots_is_enough(machine, server):
    server.refuse = lambda route, body, token: route != "fots" and (404, {})
    machine.append(MEDIUM_ERROR)
    assert machine.run_once()
    assert (len(server.fots), {token for _, token, *_ in server.requests}) == (1, {"enrolment"})


@pytest.mark.parametrize("status", [302, 400, 401, 403, 500, 503])
def test_a_failure_is_backed_off_and_loses_nothing(machine, server, pauses, status):
    server.refuse = lambda route, body, token: (
        route == "fots" and (status, {"Location": f"{server.url}/else"})
    )
    machine.append(MEDIUM_ERROR)
    assert not machine.run_once()
    assert [2**number / 2 <= pause <= 2**number for number, pause in enumerate(pauses)] == [True] * 3
    assert server.heartbeats[0]["spool"]["waiting"] == 1
    server.refuse = lambda route, body, token: None
    machine.advance(7 * 86400)
    assert (machine.run_once(), server.faults()) == (True, [("MediumError", "sdb")])


def test_a_refused_enrolment_costs_no_fot(machine, server, pauses):
    server.refuse = lambda route, body, token: (422, {})
    machine.append(MEDIUM_ERROR)
    assert not machine.run_once()
    server.refuse = lambda route, body, token: None
    assert (machine.run_once(), len(server.fots)) == (True, 1)


def test_retry_after_is_honoured_with_jitter(machine, server):
    server.refuse = lambda route, body, token: route == "fots" and (429, {"Retry-After": "600"})
    machine.append(MEDIUM_ERROR)

    def attempts():
        return sum(route == "fots" for route, *_ in server.requests)

    with machine.running():
        eventually(attempts)
        time.sleep(0.3)
        machine.advance(590)
        time.sleep(1.2)
        assert attempts() == 1
        machine.advance(320)
        eventually(lambda: attempts() == 2)


def test_a_fot_that_spoils_its_batch_is_set_aside_alone(machine, server):
    server.refuse = lambda route, body, token: route == "fots" and "sdc" in str(body) and (422, {})
    machine.append(errors_on("sda", "sdb", "sdc", "sdd", "sde"))
    assert not machine.run_once()
    assert [position for _, position in server.faults()] == ["sda", "sdb", "sdd", "sde"]
    rejected = json.loads((machine.config.state_dir / "rejected.jsonl").read_text())
    assert (rejected["fot"]["error_position"], "422" in rejected["reason"]) == ("sdc", True)
    assert (
        next(headers for route, _, headers, _ in server.requests if route == "fots")["Content-Encoding"]
        == "gzip"
    )


def test_heartbeats_carry_the_inventory_only_on_change_or_daily(machine, server):
    machine.add_disk("sda", "SERIAL-A")
    for change in (
        None,
        None,
        lambda: machine.add_disk("sdb", "SERIAL-B", port=2),
        None,
        lambda: machine.advance(86400),
    ):
        if change:
            change()
        machine.run_once()
    assert ["inventory" in beat for beat in server.heartbeats] == [True, False, True, False, True]


def test_a_storm_is_a_few_fots_with_its_whole_count_even_across_kill_9(machine, server):
    machine.append(MEDIUM_ERROR * 30_000)
    with subprocess.Popen(command(machine), stderr=subprocess.DEVNULL) as agent:
        eventually(lambda: server.fots)
        machine.append(MEDIUM_ERROR * 10_000)
        agent.kill()
    assert machine.run_once()
    assert (server.events(), len(server.fots) < 12) == (40_000, True)


def test_a_full_disk_neither_stops_delivery_nor_doubles_a_fot(machine, server):
    machine.append(f"2024-05-09T10:00:00Z n1 kernel: {MEDIUM_ERROR}")
    full = subprocess.run(
        command(machine, "--once"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        capture_output=True,
        text=True,
    )
    assert (len(server.fots), server.health()["spool"][0], "kept in memory" in full.stderr) == (
        1,
        "no_reading",
        True,
    )
    machine.run_once(hostname=server.fots[0]["hostname"])
    assert server.events() == 1


def test_sigterm_ends_the_agent_cleanly(machine, server):
    with subprocess.Popen(command(machine), stderr=subprocess.DEVNULL) as agent:
        eventually(lambda: server.heartbeats)
        agent.send_signal(signal.SIGTERM)
    assert agent.returncode == 0


@pytest.mark.skipif(not OPENSSL, reason="needs openssl")
def test_tls_with_a_private_ca(machine, pauses):
    key, certificate = machine.root / "key.pem", machine.root / "ca.pem"
    options = [
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        "/CN=test",
    ]
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([OPENSSL, *options, *names], check=True, capture_output=True)
    context, secure = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), StandIn()
    context.load_cert_chain(certificate, key)
    secure.socket = context.wrap_socket(secure.socket, server_side=True)
    machine.append(MEDIUM_ERROR)
    with secure.serving():
        url = secure.url.replace("http", "https")
        assert (machine.run_once(server=url), secure.requests) == (False, [])
        assert (machine.run_once(server=url, ca_file=certificate), len(secure.fots)) == (True, 1)
