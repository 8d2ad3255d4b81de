"""Short ways to import a file through the API, and to see what it brought."""

import json
import subprocess
import sys
import tomllib

from faultbook.transfer.tasks import run_imports
from tests.support.records import REPOSITORY, SAMPLES, ok

RECIPES = REPOSITORY / "docs/recipes"


def upload(api, kind, content):
    """The path of the new import."""
    return f"/imports/{ok(api.post('/imports', params={'kind': kind}, content=content))['id']}"


def import_file(api, kind, content, run=None, dry_run=False, **mapping):
    """Pass the `run` fixture for a file that needs a worker: a workbook, or one over 256 KiB."""
    path = upload(api, kind, content)
    result = ok(api.post(f"{path}/start", json={"mapping": mapping, "dry_run": dry_run}))
    if run:
        run(run_imports)
        return ok(api.get(path))
    return result


def import_trace(api, run, name):
    """One of the public failure histories, by its recipe."""
    folder = SAMPLES / "traces" / name
    if name == "infinitehbd-gpu":
        pairing = [sys.executable, RECIPES / "infinitehbd_faults.py", folder / "fault_trace.json"]
        content = subprocess.check_output(pairing)
    else:
        content = next(folder.glob("*.gz")).read_bytes()
    recipe = tomllib.loads((RECIPES / f"{name}.toml").read_text())
    result = import_file(api, "components" if name == "backblaze-2013" else "tickets", content, run, **recipe)
    assert (result["state"], result["rejected"]) == ("done", 0), result
    return result


def counts(result):
    assert result["state"] == "done", result["error"]
    outcomes = ("created", "merged", "updated", "unchanged", "rejected")
    return {name: result[name] for name in outcomes if result[name]}


def exported(api, kind, *fields, **params):
    """Each record, or only the values of its `fields`."""
    response = api.get(f"/exports/{kind}", params={"format": "jsonl", **params})
    assert response.is_success, response.text
    records = [json.loads(line) for line in response.content.splitlines()]
    return [tuple(record[field] for field in fields) for record in records] if fields else records
