"""Takes in what an agent says of itself and its host."""

from datetime import datetime, timedelta

from sqlalchemy import select, text, update
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.access.tokens import issue_host_credential
from faultbook.fleet.schemas import Credential, Heartbeat, InventoryIn
from faultbook.inventory.hosts import create_and_lock_hosts
from faultbook.inventory.identity import real_serial
from faultbook.inventory.models import Host, Placement
from faultbook.inventory.sightings import Sighting, note_removals, record_sightings
from faultbook.repairs.swaps import Swap, apply_swap
from faultbook.runtime.bulk import as_json
from faultbook.runtime.errors import Forbidden
from faultbook.tickets.intake import clock_offset, true_time
from faultbook.workload.store import store_workload

MISSED_BEFORE_SILENT = 3
_HOST = text("SELECT id, product_line FROM hosts WHERE hostname = :hostname")
_CHANGING = (
    "agent_version last_seen silent_after clock_offset_seconds sources blind_sources temperatures spool"
)
_STORE_AGENT = text(f"""
    INSERT INTO agents SELECT * FROM jsonb_populate_recordset(NULL::agents, CAST(:rows AS jsonb))
    ON CONFLICT (host_id) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _CHANGING.split())}
""")


def enrol(session: Session, actor: Actor, hostname: str, now: datetime) -> Credential:
    if actor.hostname:
        raise Forbidden("This token is a host's credential already.")
    if actor.product_lines is not None:
        _own_host(session, actor, hostname)
    return Credential(hostname=hostname, token=issue_host_credential(session, actor, hostname, now))


def record_heartbeat(session: Session, actor: Actor, beat: Heartbeat, now: datetime) -> None:
    host_id = _own_host(session, actor, beat.hostname)
    if host_id is None or beat.inventory or beat.workload:
        create_and_lock_hosts(session, {beat.hostname: {}})
        host_id = host_id or session.execute(select(Host.id).filter_by(hostname=beat.hostname)).scalar_one()
    row = {
        **beat.model_dump(include={"agent_version", "sources", "temperatures", "spool"}),
        "host_id": host_id,
        "last_seen": now,
        "silent_after": now + timedelta(seconds=MISSED_BEFORE_SILENT * beat.interval_seconds),
        "clock_offset_seconds": round(((beat.sent_at or now) - now).total_seconds()),
        "blind_sources": [source.name for source in beat.sources if source.state == "no_reading"],
    }
    session.execute(_STORE_AGENT, {"rows": as_json([row])})
    if beat.inventory:
        _store_inventory(session, host_id, beat.inventory, now, clock_offset(beat.sent_at, now))
    if beat.workload:
        store_workload(session, host_id, beat.workload, now)


def _own_host(session: Session, actor: Actor, hostname: str) -> int | None:
    if actor.hostname not in (None, hostname):
        raise Forbidden(f"This credential speaks only for {actor.hostname}.")
    host_id, product_line = session.execute(_HOST, {"hostname": hostname}).first() or (None, None)
    if not actor.sees(product_line):
        raise Forbidden(f"{hostname} is not a host of your product lines.")
    return host_id


def _store_inventory(
    session: Session, host_id: int, inventory: InventoryIn, now: datetime, offset: timedelta | None
) -> None:
    sightings = []
    for given in inventory.swaps:
        old, new = real_serial(given.old_serial), real_serial(given.new_serial)
        if old and new and old != new:
            swap = Swap(
                given.error_device, given.position, old, new, min(true_time(given.time, now, offset), now)
            )
            apply_swap(session, host_id, swap)
            sightings.append(
                Sighting(host_id, swap.time, swap.error_device, new, swap.position, in_inventory=True)
            )
    sightings += [
        Sighting(host_id, now, serial=serial, in_inventory=True, **part.model_dump(exclude={"serial"}))
        for part in inventory.parts
        if (serial := real_serial(part.serial))
    ]
    record_sightings(session, sightings)

    unlisted = update(Placement).where(
        Placement.host_id == host_id,
        Placement.removed_at.is_(None),
        Placement.last_seen < now,
        Placement.error_device.in_(inventory.complete),
    )
    note_removals(
        session, set(session.scalars(unlisted.values(removed_at=now).returning(Placement.component_id)))
    )
