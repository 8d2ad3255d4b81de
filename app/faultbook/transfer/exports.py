"""What an export holds. Its columns are the fields that an import takes."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

from sqlalchemy import Select, func, select, true
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.events.models import Event
from faultbook.inventory.components import component_is_visible
from faultbook.inventory.models import Component, Host, Placement
from faultbook.inventory.scope import host_is_visible
from faultbook.linking.models import Incident, IncidentTicket
from faultbook.tickets.models import Ticket
from faultbook.transfer.anonymizing import FREE_TEXT, anonymizer
from faultbook.transfer.meaning.vocabulary import HOST_FIELDS, PART_FIELDS
from faultbook.transfer.storing.tickets import IMPORTED
from faultbook.transfer.writing import Rows, csv_chunks, jsonl_chunks

ExportKind = Literal["tickets", "hosts", "components", "incidents"]
ExportFormat = Literal["csv", "jsonl"]
Query = Select[*tuple[Any, ...]]


def export(
    session: Session, actor: Actor, kind: ExportKind, format: ExportFormat, key: bytes | None
) -> Iterator[bytes]:
    """With a `key`, the export is anonymized. One query gives all rows, so they are of one moment."""
    query = _QUERIES[kind](actor)
    if key:
        kept = [column for name, column in query.selected_columns.items() if name not in FREE_TEXT]
        query = query.with_only_columns(*kept, maintain_column_froms=True)
    columns = list(query.selected_columns.keys())
    rows: Rows = session.execute(query, execution_options={"yield_per": 1000})
    if key:
        changes = [anonymizer(key, name) for name in columns]
        rows = ([change(value) for change, value in zip(changes, row, strict=True)] for row in rows)
    return (csv_chunks if format == "csv" else jsonl_chunks)(columns, rows)


def _columns(model: type, *names: str) -> list[Any]:
    return [getattr(model, name) for name in names]


def _tickets(actor: Actor) -> Query:
    imported = select(Event.note).where(Event.ticket_id == Ticket.id, Event.kind == IMPORTED)
    return (
        select(
            *(
                Ticket.id,
                Ticket.external_id,
                Host.asset_id.label("host_id"),
                Host.hostname,
                Host.idc.label("host_idc"),
            ),
            *_columns(
                Ticket,
                "error_device",
                "error_type",
                "error_time",
                "error_position",
                "error_detail",
                "severity",
            ),
            *_columns(Ticket, *PART_FIELDS, "category"),
            imported.order_by(Event.id.desc()).limit(1).scalar_subquery().label("action"),
            *_columns(
                Ticket,
                "op_user",
                "op_time",
                "root_cause",
                "occurrences",
                "last_seen",
                "settled_at",
                "assignee",
            ),
            *_columns(Host, *HOST_FIELDS[3:]),
        )
        .join_from(Ticket, Host)
        .where(host_is_visible(actor))
        .order_by(Ticket.error_time, Ticket.id)
    )


def _hosts(actor: Actor) -> Query:
    columns = (Host.hostname, Host.asset_id.label("host_id"), *_columns(Host, *HOST_FIELDS[2:]))
    return select(*columns).where(host_is_visible(actor)).order_by(Host.id)


def _components(actor: Actor) -> Query:
    latest = (
        select(Host.hostname, Placement.position, Placement.installed_at)
        .join_from(Placement, Host)
        .where(Placement.component_id == Component.id, host_is_visible(actor))
        .order_by(Placement.removed_at.desc(), Placement.id.desc())
        .limit(1)
        .lateral()
    )
    return (
        select(
            *(Component.serial.label("component_serial"), Component.error_device),
            *(
                func.nullif(Component.model, "").label("component_model"),
                Component.firmware.label("component_firmware"),
            ),
            *(latest.c.hostname, latest.c.position.label("error_position")),
            *_columns(Component, "installed_at", "removed_at", "failed_at"),
            latest.c.installed_at.label("placed_at"),
        )
        .outerjoin_from(Component, latest, true())
        .where(component_is_visible(actor))
        .order_by(Component.id)
    )


def _incidents(actor: Actor) -> Query:
    members = (
        select(func.array_agg(aggregate_order_by(Ticket.id, Ticket.id)).label("ticket_ids"))
        .select_from(IncidentTicket)
        .join(Ticket)
        .join(Host)
        .where(IncidentTicket.incident_id == Incident.id, host_is_visible(actor))
        .lateral()
    )
    names = ("id", "kind", "state", "started_at", "ended_at", "ticket_count", "host_count", "factor")
    return (
        select(*_columns(Incident, *names, "root_ticket_id", "explanation"), members.c.ticket_ids)
        .join_from(Incident, members, true())
        .where(members.c.ticket_ids.is_not(None))
        .order_by(Incident.started_at, Incident.id)
    )


_QUERIES: dict[ExportKind, Callable[[Actor], Query]] = {
    "tickets": _tickets,
    "hosts": _hosts,
    "components": _components,
    "incidents": _incidents,
}
