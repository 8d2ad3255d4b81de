"""The commands that run Faultbook."""

import os
from pathlib import Path
from typing import Annotated

import typer

from faultbook.cli.database import database_engine, database_session, local_settings, readable_errors
from faultbook.cli.output import say

app = typer.Typer()
PANEL = "Run Faultbook"

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535)]


@app.command(rich_help_panel=PANEL)
def up(
    data_dir: Annotated[
        Path | None, typer.Option(envvar="FAULTBOOK_DATA_DIR", help="Where everything is stored.")
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = 8470,
    demo: Annotated[bool, typer.Option("--demo", help="Open on a simulated fleet.")] = False,
    no_agent: Annotated[bool, typer.Option("--no-agent", help="Do not watch this machine.")] = False,
) -> None:
    """Run everything in the foreground: Postgres, Valkey, the API, a worker, beat and an agent."""
    from faultbook.up import run_stack

    with readable_errors():
        run_stack(data_dir, host, port, demo=demo, agent=not no_agent, report=say)


@app.command(rich_help_panel=PANEL)
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8470,
    processes: Annotated[int, typer.Option(min=1, help="How many API processes share the port.")] = 1,
) -> None:
    """Run the API and the pages."""
    import uvicorn

    _prepare_process()
    uvicorn.run(
        "faultbook.server:create_app",
        factory=True,
        host=host,
        port=port,
        workers=processes,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
    )


@app.command(rich_help_panel=PANEL)
def worker(concurrency: Annotated[int, typer.Option(min=1, help="How many jobs run at once.")] = 3) -> None:
    """Run a Celery worker: linking, imports and scheduled jobs."""
    _run_celery(
        "worker",
        f"--concurrency={concurrency}",
        "--without-gossip",
        "--without-mingle",
        "--without-heartbeat",
    )


@app.command(rich_help_panel=PANEL)
def beat() -> None:
    """Run Celery beat, which starts the sweeps and scheduled jobs."""
    _run_celery("beat")


@app.command(rich_help_panel=PANEL)
def migrate() -> None:
    """Bring the database's schema up to date."""
    from faultbook.runtime import migrate as schema

    with database_engine() as engine:
        schema.migrate(engine)
    say("The database is up to date.")


def _prepare_process() -> None:
    """Check the schema, and pass the addresses found on to the application, which reads the environment."""
    settings = local_settings()
    with database_session(settings):
        os.environ["FAULTBOOK_DATABASE_URL"] = settings.require_database_url()
        os.environ["FAULTBOOK_REDIS_URL"] = settings.require_redis_url()


def _run_celery(*arguments: str) -> None:
    _prepare_process()
    from faultbook.worker import celery

    celery.start(["--quiet", *arguments, "--loglevel=WARNING"])
