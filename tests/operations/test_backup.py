import json
import zipfile

import pytest
from sqlalchemy import text

from faultbook.operations.backup import write_backup
from faultbook.operations.restore import restore_backup
from faultbook.runtime.database import Base, make_engine
from faultbook.runtime.errors import SetupError
from tests.support.records import NOW, act, at, fot, ok, open_ticket, post_fots


def contents(engine):
    with engine.connect() as connection:
        rows = {
            name: sorted(connection.scalars(text(f"SELECT t::text FROM {name} t")))
            for name in Base.metadata.tables
        }
        return rows, dict(connection.execute(text("SELECT sequencename, last_value FROM pg_sequences")).all())


@pytest.fixture
def source(api, runtime, link):
    awkward = {"error_detail": "tab\t line\n slash\\N \\. é 磁盘", "evidence": {"smart": {"5": 0.1 + 0.2}}}
    act(api, open_ticket(api, component_serial="S1", **awkward), "solve", note="")
    act(api, open_ticket(api, component_serial="S1", error_time=at(minutes=1)), "repair")
    ok(api.put("/deadlines", json={"severity": "warning", "hours": None}))
    link()
    open_ticket(api, "not-yet-linked")
    return runtime.sessions.kw["bind"]


@pytest.fixture
def backup(source, tmp_path):
    write_backup(source, tmp_path / "backup.zip", NOW)
    return tmp_path / "backup.zip"


@pytest.fixture
def empty(databases):
    with databases.new(migrated=False) as url:
        engine = make_engine(url)
        yield engine
        engine.dispose()


def rewritten(backup, change):
    with zipfile.ZipFile(backup) as old, zipfile.ZipFile(backup.with_name("changed.zip"), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return backup.with_name("changed.zip")


def test_a_restored_database_equals_its_source(source, backup, empty):
    assert restore_backup(empty, backup).summary() == "2 hosts, 3 tickets, 1 incidents"
    assert contents(empty) == contents(source)
    assert backup.stat().st_mode & 0o077 == 0


def test_a_backup_is_one_moment_while_writes_go_on(api, source, tmp_path, empty, monkeypatch):
    from faultbook.operations import backup

    def copy_and_write(*arguments, copy=backup._copy_out):
        post_fots(api, fot(f"during-{arguments[1]}"))
        return copy(*arguments)

    rows, _ = contents(source)
    monkeypatch.setattr(backup, "_copy_out", copy_and_write)
    write_backup(source, tmp_path / "busy.zip", NOW)
    restore_backup(empty, tmp_path / "busy.zip")
    assert contents(empty)[0] == rows != contents(source)[0]


def test_data_is_replaced_only_when_asked_and_works_afterwards(api, source, backup):
    open_ticket(api, "after-the-backup")
    with pytest.raises(SetupError, match="--replace"):
        restore_backup(source, backup)
    restore_backup(source, backup, replace=True)

    assert ok(api.get("/tickets", params={"hostname": "after-the-backup"}))["items"] == []
    assert open_ticket(api, "after-the-restore") == 4
    assert ok(api.get("/status"))["link_backlog"] == 2


def test_a_damaged_backup_changes_nothing(source, backup):
    before = contents(source)
    cut = backup.with_name("cut.zip")
    cut.write_bytes(backup.read_bytes()[:-200])
    short = rewritten(backup, lambda name, data: b"" if name == "fots.tsv" else data)
    for damaged in (cut, short):
        with pytest.raises(SetupError, match="is damaged"):
            restore_backup(source, damaged, replace=True)
    assert contents(source) == before


@pytest.mark.parametrize("newer", [{"format": 2}, {"schema_revision": "of_next_year"}])
def test_a_backup_from_a_newer_release_is_refused(backup, empty, newer):
    def change(name, data):
        return json.dumps(json.loads(data) | newer) if name == "manifest.json" else data

    with pytest.raises(SetupError, match="newer Faultbook"):
        restore_backup(empty, rewritten(backup, change))
