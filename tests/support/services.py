"""Real Postgres and Valkey for the whole run, and a migrated database for each test."""

import itertools
import os
from contextlib import contextmanager

import pytest
from sqlalchemy import make_url, text

from faultbook.runtime.database import make_engine
from faultbook.runtime.embedded.folder import open_data_folder
from faultbook.runtime.embedded.postgres import start_postgres
from faultbook.runtime.embedded.supervisor import Supervisor
from faultbook.runtime.embedded.valkey import start_valkey
from faultbook.runtime.migrate import migrate


class Databases:
    def __init__(self, template_url):
        self._template = make_url(template_url)
        self._numbers = itertools.count()
        admin_url = self._template.set(database="postgres").render_as_string()
        self._admin = make_engine(admin_url).execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def new(self, migrated=True):
        """The URL of a database of its own."""
        name = f"test_{next(self._numbers)}"
        template = self._template.database if migrated else "template0"
        self._run(f"CREATE DATABASE {name} TEMPLATE {template}")
        try:
            yield self._template.set(database=name).render_as_string()
        finally:
            self._run(f"DROP DATABASE {name} WITH (FORCE)")

    def _run(self, statement):
        with self._admin.connect() as connection:
            connection.execute(text(statement))


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test may find, or announce itself to, a Faultbook that the developer is running."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("FAULTBOOK_") and not name.startswith("FAULTBOOK_TEST_"):
                patch.delenv(name)
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.setenv("FAULTBOOK_DATA_DIR", str(tmp_path_factory.mktemp("unused")))
        yield


@pytest.fixture(scope="session")
def _embedded(tmp_path_factory):
    with open_data_folder(tmp_path_factory.mktemp("services")) as folder, Supervisor() as supervisor:
        yield supervisor, folder


@pytest.fixture(scope="session")
def databases(_embedded):
    url = start_postgres(*_embedded, fsync="off", full_page_writes="off", shared_buffers="64MB")
    engine = make_engine(url)
    migrate(engine)
    engine.dispose()
    return Databases(url)


@pytest.fixture(scope="session")
def redis_url(_embedded):
    return start_valkey(*_embedded)


@pytest.fixture
def database_url(databases):
    with databases.new() as url:
        yield url
