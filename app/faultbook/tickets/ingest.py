"""Stores FOTs, with a fixed number of statements however many there are."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

import prometheus_client
from psycopg.errors import DeadlockDetected, UniqueViolation
from sqlalchemy import select, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.events.service import SYSTEM, NewEvent, record_events
from faultbook.inventory.hosts import LINK_TASK, create_and_lock_hosts, host_ids_of
from faultbook.inventory.models import Host
from faultbook.inventory.scope import host_is_visible
from faultbook.inventory.sightings import Sighting, record_sightings
from faultbook.runtime.bulk import among, insert_rows, reserve_ids, update_rows
from faultbook.runtime.waking import wake_after_commit
from faultbook.tickets.intake import read_fots, rejection
from faultbook.tickets.merging import Change, Report, TicketState, join, open_ticket, ticket_for
from faultbook.tickets.models import Fot, Ticket
from faultbook.tickets.schemas import FotResult
from faultbook.tickets.terms import Source

ATTEMPTS = 4
FOTS_RECEIVED = prometheus_client.Counter("faultbook_fots", "FOTs received, by their result.", ["status"])
_FOT_COLUMNS = [
    column.name for column in Fot.__table__.columns if column.name not in ("ticket_id", "received_at")
]
_KNOWN_FOTS = text("SELECT id, ticket_id FROM fots WHERE id = ANY(:ids)")
_CANDIDATES = text(f"""
    SELECT {", ".join(field.name for field in fields(TicketState))}
    FROM unnest(CAST(:hosts AS bigint[]), CAST(:devices AS text[])) AS wanted (host_id, error_device)
    JOIN tickets USING (host_id, error_device)
""")


@dataclass(frozen=True)
class Delivery:
    """One request's FOTs, as JSON objects or `FotIn`s."""

    actor: Actor
    fots: Iterable[Any]
    now: datetime
    source: Source
    sent_at: datetime | None = None


def ingest(
    session: Session, actor: Actor, fots: Iterable[Any], now: datetime, *, source: Source = "api"
) -> list[FotResult]:
    """Store `fots`, and give one result for each. The caller commits."""
    return ingest_deliveries(session, [Delivery(actor, fots, now, source)])[0]


def ingest_deliveries(session: Session, deliveries: list[Delivery]) -> list[list[FotResult]]:
    read = [
        _within_scope(
            session, each.actor, read_fots(each.fots, each.actor, each.now, each.source, each.sent_at)
        )
        for each in deliveries
    ]
    reports = [each for fots in read for each in fots if isinstance(each, Report)]
    stored = iter(store_reports(session, reports, deliveries[-1].now))
    results = [[next(stored) if isinstance(each, Report) else each for each in fots] for fots in read]
    for status, count in Counter(result.status for each in results for result in each).items():
        FOTS_RECEIVED.labels(status).inc(count)
    return results


def _within_scope(session: Session, actor: Actor, read: list[Report | FotResult]) -> list[Report | FotResult]:
    if actor.product_lines is None:
        return read
    named = among(Host.hostname, {each.hostname for each in read if isinstance(each, Report)})
    allowed = set(session.scalars(select(Host.hostname).where(named, host_is_visible(actor))))
    return [
        rejection(each.id, "hostname", "is not a host of your product lines")
        if isinstance(each, Report) and each.hostname not in allowed
        else each
        for each in read
    ]


def store_reports(session: Session, reports: Sequence[Report], now: datetime) -> list[FotResult]:
    if not reports:
        return []
    # Host locks settle nearly every race. What is left is one id, or one part, claimed on two
    # hosts at once; the loser then runs again and sees the winner's rows.
    for _ in range(ATTEMPTS - 1):
        try:
            with session.begin_nested():
                return _store(session, reports, now)
        except DBAPIError as error:
            if not isinstance(error.orig, UniqueViolation | DeadlockDetected):
                raise
    return _store(session, reports, now)


def _store(session: Session, reports: Sequence[Report], now: datetime) -> list[FotResult]:
    create_and_lock_hosts(session, _host_hints(reports))
    host_ids = host_ids_of(session, {report.hostname for report in reports})
    known = {
        row.id: row.ticket_id for row in session.execute(_KNOWN_FOTS, {"ids": [each.id for each in reports]})
    }
    fresh: dict[str, Report] = {}
    for report in reports:
        if report.id not in known:
            fresh.setdefault(report.id, report)

    filed = _file(session, list(fresh.values()), host_ids) if fresh else []
    _write(session, filed, now)

    first_results = {
        report.id: FotResult(
            id=report.id, status="created" if change == "opened" else "merged", ticket_id=ticket.id
        )
        for report, ticket, change in filed
    }
    known.update((report.id, ticket.id) for report, ticket, _ in filed)
    return [
        first_results.pop(each.id)
        if each.id in first_results
        else FotResult(id=each.id, status="duplicate", ticket_id=known[each.id])
        for each in reports
    ]


Filed = tuple[Report, TicketState, Change | None]


def _host_hints(reports: Sequence[Report]) -> dict[str, dict[str, str | None]]:
    hints: dict[str, dict[str, str | None]] = defaultdict(dict)
    for report in reports:
        hint = hints[report.hostname]
        hint["asset_id"], hint["idc"] = hint.get("asset_id") or report.asset_id, hint.get("idc") or report.idc
    return hints


def _file(session: Session, reports: list[Report], host_ids: dict[str, int]) -> list[Filed]:
    """Give each report its ticket, in memory."""
    wanted = {(host_ids[each.hostname], each.error_device) for each in reports if each.error_device != "misc"}
    tickets: dict[tuple[int, str], list[TicketState]] = defaultdict(list)
    arguments = {"hosts": [host_id for host_id, _ in wanted], "devices": [device for _, device in wanted]}
    for row in session.execute(_CANDIDATES, arguments):
        tickets[row.host_id, row.error_device].append(TicketState(*row))

    filed: list[Filed] = []
    for report in reports:
        host_id = host_ids[report.hostname]
        candidates = tickets[host_id, report.error_device]
        if ticket := ticket_for(report, candidates):
            filed.append((report, ticket, join(ticket, report)))
        else:
            candidates.append(open_ticket(report, host_id))
            filed.append((report, candidates[-1], "opened"))
    return filed


def _write(session: Session, filed: list[Filed], now: datetime) -> None:
    touched = dict.fromkeys(ticket for _, ticket, _ in filed)
    joined, opened = [each for each in touched if each.id], [each for each in touched if not each.id]
    for ticket, ticket_id in zip(opened, reserve_ids(session, Ticket, len(opened)), strict=True):
        ticket.id = ticket_id
    update_rows(session, Ticket, [vars(ticket) for ticket in joined])
    insert_rows(session, Ticket, [{**vars(ticket), "created_at": now} for ticket in opened])
    insert_rows(session, Fot, [_fot_row(report, ticket, now) for report, ticket, _ in filed])
    record_events(
        session,
        (
            NewEvent(f"ticket.{change}", SYSTEM, now, ticket.id, data={"severity": report.severity})
            for report, ticket, change in filed
            if change and report.source != "import"
        ),
    )
    record_sightings(session, [_sighting(report, ticket) for report, ticket, _ in filed if report.serial])
    if filed:
        wake_after_commit(session, LINK_TASK)


def _fot_row(report: Report, ticket: TicketState, now: datetime) -> dict[str, Any]:
    return {
        **{name: getattr(report, name) for name in _FOT_COLUMNS},
        "ticket_id": ticket.id,
        "received_at": now,
    }


def _sighting(report: Report, ticket: TicketState) -> Sighting:
    health = (report.evidence or {}).get("health")
    return Sighting(
        ticket.host_id,
        report.error_time,
        report.error_device,
        report.serial or "",
        report.error_position,
        report.component_model,
        report.component_firmware,
        health=health if health in ("healthy", "abnormal", "error") else None,
    )
