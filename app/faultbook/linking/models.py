from datetime import datetime
from typing import Any

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from faultbook.runtime.database import Base, Id, one_of


class Incident(Base):
    """Tickets that belong together."""

    __tablename__ = "incidents"
    __table_args__ = (
        one_of("kind", ("batch", "repeat", "correlated", "synchronous")),
        CheckConstraint("ended_at >= started_at", name="ends_after_start"),
    )

    id: Mapped[Id]
    kind: Mapped[str]
    state: Mapped[str]
    # The times of its first and last ticket.
    started_at: Mapped[datetime]
    ended_at: Mapped[datetime]
    ticket_count: Mapped[int]
    host_count: Mapped[int]
    factor: Mapped[dict[str, Any]]
    root_ticket_id: Mapped[int | None] = mapped_column(ForeignKey("tickets.id"))
    explanation: Mapped[str]
    merged_into_id: Mapped[int | None] = mapped_column(ForeignKey("incidents.id"))


class IncidentTicket(Base):
    """A ticket's membership of a live incident. An incident that was merged away has none."""

    __tablename__ = "incident_tickets"

    incident_id: Mapped[int] = mapped_column(ForeignKey("incidents.id"), primary_key=True)
    ticket_id: Mapped[int] = mapped_column(ForeignKey("tickets.id"), primary_key=True, index=True)
