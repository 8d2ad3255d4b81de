import gc
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from faultbook.runtime.jobs import scheduled, woken
from faultbook.transfer.imports import delete_old_imports
from faultbook.transfer.running import RUN_TASK, run_waiting_imports


@woken(RUN_TASK, sweep=timedelta(seconds=15))
def run_imports(session: Session, now: datetime) -> None:
    # A batch holds some 100,000 objects with no cycles, and searching them would take a third of the time.
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        run_waiting_imports(session)
    finally:
        gc.set_threshold(*thresholds)


@scheduled("faultbook.transfer.tidy", every=timedelta(hours=6))
def tidy_imports(session: Session, now: datetime) -> None:
    delete_old_imports(session, now)
