"""Simulated data is always called simulated."""

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from faultbook.inventory.models import Host

PREFIX = "sim-"
# Every simulated fleet has this server.
FIRST_HOSTNAME = f"{PREFIX}000000.simulated"


def is_simulated(session: Session) -> bool:
    return bool(session.scalar(select(exists().where(Host.hostname == FIRST_HOSTNAME))))
