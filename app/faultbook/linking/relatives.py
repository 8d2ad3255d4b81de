"""Judges repeats, correlated failures and synchronous groups, which all rest on whole hosts' histories."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Set
from functools import partial

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from faultbook.linking.detect import synchronous
from faultbook.linking.detect.correlated import find_correlated
from faultbook.linking.detect.facts import DAY, Failure, Finding
from faultbook.linking.detect.repeat import find_repeats
from faultbook.linking.failures import read_failures
from faultbook.linking.models import Incident, IncidentTicket
from faultbook.linking.quarantine import IS_SOUND, survive
from faultbook.linking.settings import LinkSettings
from faultbook.linking.store import store_findings
from faultbook.linking.turn import Turn
from faultbook.runtime.bulk import among
from faultbook.tickets.models import Ticket

_FREQUENT_COMPANIONS = text("""
    SELECT other.host_id FROM tickets own, LATERAL (
        SELECT host_id FROM tickets
        WHERE error_time BETWEEN own.error_time - make_interval(secs => :window)
                             AND own.error_time + make_interval(secs => :window)
          AND error_device = own.error_device AND error_type = own.error_type AND host_id <> own.host_id
        LIMIT :crowd
    ) other
    WHERE own.id = ANY(:ids) GROUP BY own.host_id, other.host_id HAVING count(*) >= :fewest
""")


def judge_around(turn: Turn, ticket_ids: Set[int]) -> None:
    """These tickets' hosts, and every host that they are or could be linked to."""
    session = turn.session
    hosts = set(session.scalars(select(Ticket.host_id).where(among(Ticket.id, ticket_ids))))
    failures: list[Failure] = []
    frontier, leads = set(hosts), set(ticket_ids)
    while frontier:
        found = read_failures(session, among(Ticket.host_id, frontier), IS_SOUND)
        failures += found
        frontier = {
            *_sharing_a_serial(session, found),
            *_sharing_an_incident(session, leads.union(each.id for each in found)),
            *_failing_alongside(session, found),
        } - hosts
        hosts |= frontier
        leads = set()
    judge_hosts(turn, failures, ticket_ids)


def judge_hosts(turn: Turn, failures: Sequence[Failure], changed: Set[int]) -> None:
    """`failures` are all those of some hosts that have no link to any other."""
    batched = _in_large_batches(turn.session, _of_frequent_hosts(failures))
    detectors: dict[str, Callable[[Sequence[Failure]], list[Finding]]] = {
        "repeat": partial(find_repeats, window=LinkSettings().repeat_days * DAY),
        "correlated": find_correlated,
        "synchronous": partial(synchronous.find_synchronous, in_large_batch=batched),
    }
    judged = changed | {each.id for each in failures}
    for kind, detect in detectors.items():
        store_findings(turn, kind, survive(turn, kind, detect, failures), judged)


def _sharing_a_serial(session: Session, failures: Sequence[Failure]) -> Iterable[int]:
    serials = {each.component_serial for each in failures if each.component_serial}
    return (
        session.scalars(select(Ticket.host_id).where(among(Ticket.component_serial, serials)))
        if serials
        else ()
    )


def _sharing_an_incident(session: Session, ticket_ids: Set[int]) -> Iterable[int]:
    theirs = select(Incident.id).join(IncidentTicket).where(among(IncidentTicket.ticket_id, ticket_ids))
    theirs = theirs.where(Incident.kind != "batch", Incident.host_count > 1).correlate(None)
    return session.scalars(
        select(Ticket.host_id).join(IncidentTicket).where(IncidentTicket.incident_id.in_(theirs))
    )


def _failing_alongside(session: Session, failures: Sequence[Failure]) -> Iterable[int]:
    frequent = _of_frequent_hosts(failures)
    if not (ids := list(frequent - _in_large_batches(session, frequent))):
        return ()
    limits = {
        "window": synchronous.WINDOW,
        "crowd": synchronous.CROWD,
        "fewest": synchronous.FEWEST_OCCASIONS,
    }
    hosts: Iterable[int] = session.scalars(_FREQUENT_COMPANIONS, {"ids": ids, **limits})
    return hosts


def _of_frequent_hosts(failures: Sequence[Failure]) -> set[int]:
    counts = Counter(each.host_id for each in failures)
    return {each.id for each in failures if counts[each.host_id] >= synchronous.FEWEST_OCCASIONS}


def _in_large_batches(session: Session, ticket_ids: Set[int]) -> set[int]:
    large = (Incident.kind == "batch") & (Incident.host_count > synchronous.LARGEST_GROUP)
    members = select(IncidentTicket.ticket_id).join(Incident).where(large)
    return set(
        session.scalars(members.where(among(IncidentTicket.ticket_id, ticket_ids))) if ticket_ids else ()
    )
