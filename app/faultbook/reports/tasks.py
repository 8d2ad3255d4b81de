from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from faultbook.reports.bad_spots import refresh_bad_spots
from faultbook.runtime.jobs import scheduled
from faultbook.tickets.models import Ticket

# Up to here a refresh takes a few hundredths of a second.
FEW_TICKETS = 30_000

scheduled("faultbook.reports.refresh_bad_spots", every=timedelta(minutes=5))(refresh_bad_spots)


@scheduled("faultbook.reports.refresh_bad_spots_if_cheap", every=timedelta(seconds=15))
def refresh_bad_spots_if_cheap(session: Session, now: datetime) -> None:
    """Someone who has just imported a history should not wait minutes to see its bad spots."""
    if session.scalar(select(Ticket.id).offset(FEW_TICKETS).limit(1)) is None:
        refresh_bad_spots(session, now)
