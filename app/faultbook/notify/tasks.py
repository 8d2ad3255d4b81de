from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from faultbook.notify.dispatch import fill_outbox
from faultbook.notify.outbox import DISPATCH_TASK, forget_old
from faultbook.notify.sending import start_senders
from faultbook.runtime.clock import utc_now
from faultbook.runtime.jobs import scheduled, woken


@woken(DISPATCH_TASK, sweep=timedelta(seconds=3))
def dispatch(session: Session, now: datetime) -> None:
    try:
        fill_outbox(session, now)
    finally:
        # What is in the outbox already goes out even while filling it fails.
        session.rollback()
        start_senders(session, utc_now)


scheduled("faultbook.notify.forget_old", every=timedelta(hours=6))(forget_old)
