from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from faultbook.runtime.jobs import scheduled, woken
from faultbook.transfer.imports import delete_old_imports
from faultbook.transfer.running import RUN_TASK, run_waiting_imports


@woken(RUN_TASK, sweep=timedelta(seconds=5))
def run_imports(session: Session, now: datetime) -> None:
    run_waiting_imports(session)


@scheduled("faultbook.transfer.tidy", every=timedelta(hours=6))
def tidy_imports(session: Session, now: datetime) -> None:
    delete_old_imports(session, now)
