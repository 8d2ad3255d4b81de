"""The queue: open tickets, with those of one incident folded into one row."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Double,
    Select,
    case,
    cast,
    func,
    literal,
    select,
    type_coerce,
)
from sqlalchemy.dialects.postgresql import ARRAY, array
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.desk.filters import conditions_of
from faultbook.desk.maintenance import ticket_is_muted
from faultbook.desk.schemas import TicketFilter, TicketOut
from faultbook.desk.tickets import describe_tickets, with_hosts
from faultbook.desk.words import holds_text
from faultbook.history.advice import advice_for
from faultbook.history.schemas import Advice
from faultbook.inventory.models import Host
from faultbook.linking.incidents import incidents_by_id
from faultbook.linking.models import Incident, IncidentTicket
from faultbook.linking.schemas import IncidentOut
from faultbook.runtime.bulk import among
from faultbook.runtime.paging import Page, Paging
from faultbook.tickets.models import Ticket

Sort = Literal["urgency", "newest", "oldest"]

# A ticket in several incidents is folded into the one that reaches furthest.
FOLDING_ORDER = ("batch", "synchronous", "correlated", "repeat")
_Rank = Annotated[int, Field(gt=-(2**63), lt=2**63)]
_KEY: TypeAdapter[tuple[int, int, int]] = TypeAdapter(tuple[_Rank, _Rank, _Rank])


class QueueQuery(TicketFilter, Paging):
    """Holds open tickets only. Muted ones are left out unless `muted` is true."""

    sort: Sort = "urgency"


class QueueRow(BaseModel):
    ticket: TicketOut = Field(description="The row's one ticket, or the first of those folded.")
    advice: Advice
    incident: IncidentOut | None = Field(description="Set where the row stands for several tickets.")
    open_tickets: int
    overdue_tickets: int


class QueueCounts(BaseModel):
    """Tickets, not rows. `muted` ones are in no other count."""

    open: int
    overdue: int
    mine: int
    muted: int


def list_queue(session: Session, actor: Actor, query: QueueQuery, now: datetime) -> Page[QueueRow]:
    fetched = session.execute(_rows(actor, query, now)).all()
    page = query.page(fetched, lambda row: row.key)
    leaders = session.scalars(
        with_hosts().where(among(Ticket.id, [abs(row.key[2]) for row in page.items]))
    ).all()
    tickets = {ticket.id: ticket for ticket in describe_tickets(session, leaders, now)}
    advice = advice_for(session, leaders)
    incidents = incidents_by_id(session, actor, [row.fold for row in page.items if row.tickets > 1])
    return page.of(
        lambda row: QueueRow(
            ticket=tickets[abs(row.key[2])],
            incident=incidents.get(row.fold),
            advice=advice[abs(row.key[2])],
            open_tickets=row.tickets,
            overdue_tickets=row.overdue,
        )
    )


def count_queue(session: Session, actor: Actor, now: datetime) -> QueueCounts:
    muted = ticket_is_muted(now).label("muted")
    mine = func.count().filter(Ticket.assignee == actor.name)
    counted = select(muted, func.count(), func.count().filter(Ticket.overdue), mine).join_from(Ticket, Host)
    opened = conditions_of(actor, TicketFilter(category="open"), now)
    counts = {row[0]: row[1:] for row in session.execute(counted.where(*opened).group_by(muted))}
    total, overdue, own = counts.get(False, (0, 0, 0))
    return QueueCounts(open=total, overdue=overdue, mine=own, muted=counts.get(True, (0,))[0])


def _rows(actor: Actor, query: QueueQuery, now: datetime) -> Select[*tuple[Any, ...]]:
    conditions = conditions_of(
        actor, query.model_copy(update={"category": "open", "muted": bool(query.muted)}), now
    )
    if query.q:
        conditions.append(holds_text(query.q))
    reach = case({kind: rank for rank, kind in enumerate(FOLDING_ORDER)}, value=Incident.kind)
    incident = select(Incident.id).join(IncidentTicket).where(IncidentTicket.ticket_id == Ticket.id)
    # A ticket in no incident is a fold of its own, under its negated id.
    fold = func.coalesce(incident.order_by(reach, Incident.id).limit(1).scalar_subquery(), -Ticket.id).label(
        "fold"
    )
    key = _sort_key(query.sort)
    rows = (
        select(
            fold,
            key.label("key"),
            func.count().label("tickets"),
            func.count().filter(Ticket.overdue).label("overdue"),
        )
        .join_from(Ticket, Host)
        .where(*conditions)
        .group_by(fold)
    )
    if after := query.after(_KEY):
        rows = rows.having(key > literal(list(after), ARRAY(BigInteger)))
    return rows.order_by(key).limit(query.limit + 1)


def _sort_key(sort: Sort) -> ColumnElement[Any]:
    """A row's place, ascending. It ends in the id of the row's first ticket."""
    milliseconds = cast(func.date_part("epoch", Ticket.error_time) * 1000, BigInteger)
    if sort == "newest":
        return func.min(array([0, -milliseconds, -Ticket.id]))
    if sort == "oldest":
        return func.min(array([0, milliseconds, Ticket.id]))
    first = type_coerce(func.min(array([-Ticket.urgency, milliseconds, Ticket.id])), ARRAY(BigInteger))
    # Each doubling of a row's tickets counts as one step of severity.
    size = cast(2 * func.ln(cast(func.count(), Double)) / math.log(2), BigInteger)
    return array([first[1] - size, first[2], first[3]])
