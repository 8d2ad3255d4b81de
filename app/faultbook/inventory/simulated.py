"""Simulated data is always called simulated."""

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from faultbook.inventory.models import Host


def hostname_of(number: int) -> str:
    return f"sim-{number:06}.simulated"


def is_simulated(session: Session) -> bool:
    """Every simulated fleet has a server number 0."""
    return bool(session.scalar(select(exists().where(Host.hostname == hostname_of(0)))))
