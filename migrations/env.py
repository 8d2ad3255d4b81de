"""Alembic's entry point. `faultbook migrate` passes a connection; the `alembic` command finds its own."""

from alembic import context
from sqlalchemy import Connection

from faultbook.cli.database import database_engine
from faultbook.runtime.database import Base
from faultbook.runtime.discovery import modules_named


def run(connection: Connection) -> None:
    modules_named("models")
    context.configure(connection=connection, target_metadata=Base.metadata)
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with database_engine() as engine, engine.begin() as own:
        run(own)
