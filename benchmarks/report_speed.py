"""How long each report takes through the API, on a simulated fleet with 290,000 tickets."""

import argparse
import tempfile
import time
from pathlib import Path

from fastapi.testclient import TestClient
from sqlalchemy import text

from benchmarks.report_fleet import fill
from faultbook.reports.options import TOPICS
from faultbook.runtime.embedded.folder import open_data_folder
from faultbook.runtime.embedded.postgres import start_postgres
from faultbook.runtime.embedded.supervisor import Supervisor
from faultbook.runtime.migrate import migrate
from faultbook.runtime.settings import Settings
from faultbook.server import create_app, make_runtime

TARGET_SECONDS = 2
TOKEN = "token-of-the-benchmark"
SELECTIONS: dict[str, dict[str, str]] = {
    "everything": {},
    "one idc": {"idc": "dc-3"},
    "no batches": {"exclude_batches": "true", "timezone": "Europe/Berlin"},
}


def seconds_for(api: TestClient, path: str, filters: dict[str, str]) -> float:
    started = time.perf_counter()
    api.get(path, params=filters).raise_for_status()
    return time.perf_counter() - started


def measure(database_url: str, scale: float) -> None:
    runtime = make_runtime(Settings(database_url=database_url, admin_token=TOKEN))
    migrate(runtime.sessions.kw["bind"])
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with runtime.sessions() as session, TestClient(create_app(runtime), headers=headers) as api:
        fill(session, scale)
        # As straight after an import: the planner knows nothing of the rows, and NumPy is not loaded.
        columns = {"first run": [seconds_for(api, f"/api/v1/reports/{name}", {}) for name in TOPICS]}
        session.execute(text("ANALYZE"))
        session.commit()
        for title, filters in SELECTIONS.items():
            columns[title] = [seconds_for(api, f"/api/v1/reports/{name}", filters) for name in TOPICS]
        whole_file = seconds_for(api, "/api/v1/reports.html", {})
    print(f"{'seconds':18}", *(f"{title:>11}" for title in columns))
    for name, *row in zip(TOPICS, *columns.values(), strict=True):
        print(f"{name:18}", *(f"{seconds:11.2f}" for seconds in row))
    slowest = max(map(max, columns.values()))
    print(f"Slowest: {slowest:.2f} s (target {TARGET_SECONDS} s). All in one file: {whole_file:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="The share of the full fleet to make.")
    scale = parser.parse_args().scale
    with (
        tempfile.TemporaryDirectory() as parent,
        open_data_folder(Path(parent) / "data") as folder,
        Supervisor() as supervisor,
    ):
        measure(start_postgres(supervisor, folder, autovacuum="off"), scale)


if __name__ == "__main__":
    main()
