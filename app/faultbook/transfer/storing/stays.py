from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import text
from sqlalchemy.orm import Session

from faultbook.inventory.sightings import Sighting, note_removals, record_sightings
from faultbook.runtime.bulk import as_json

# A part that was seen there later has evidently not left.
_END = text("""
    UPDATE placements SET removed_at = least(placements.removed_at, given.until)
    FROM jsonb_to_recordset(CAST(:rows AS jsonb))
            AS given (serial text, host_id bigint, since timestamptz, until timestamptz),
        LATERAL (
            SELECT placements.id FROM components JOIN placements ON component_id = components.id
            WHERE serial = given.serial AND host_id = given.host_id
                AND placements.installed_at <= given.since AND last_seen <= given.until
                AND coalesce(placements.removed_at, 'infinity') > given.until
            ORDER BY placements.installed_at DESC LIMIT 1
        ) AS stay
    WHERE placements.id = stay.id
    RETURNING component_id
""")


class Stay(NamedTuple):
    sighting: Sighting
    until: datetime | None


def record_stays(session: Session, stays: Sequence[Stay]) -> None:
    """Like `record_sightings`, for parts of which a history may also tell when they left."""
    record_sightings(session, [stay.sighting for stay in stays])
    ended = [
        {"serial": seen.serial, "host_id": seen.host_id, "since": seen.time, "until": until}
        for seen, until in stays
        if until
    ]
    if ended:
        note_removals(session, set(session.scalars(_END, {"rows": as_json(ended)})))
