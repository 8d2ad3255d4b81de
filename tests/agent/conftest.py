from dataclasses import replace

import pytest

from tests.agent.machine import Machine, StandIn


@pytest.fixture
def server():
    with StandIn().serving() as server:
        yield server


@pytest.fixture
def machine(tmp_path, server, monkeypatch):
    """A host with no tools but those that the test installs, whose agent reports to `server`."""
    monkeypatch.setenv("PATH", str(tmp_path / "usr/sbin"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr("faultbook_agent.sources.log._SETTLE_SECONDS", 0.01)
    machine = Machine(tmp_path)
    machine.config = replace(machine.config, server=server.url)
    return machine
