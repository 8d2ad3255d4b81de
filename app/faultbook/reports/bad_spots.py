"""Bad rack positions, for the tickets that they concern and for replica placement."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import and_, delete, false, or_, select, text
from sqlalchemy.orm import Session

from faultbook.access.actor import SYSTEM_ACTOR, Actor
from faultbook.inventory.models import Host
from faultbook.reports.models import BadSpot
from faultbook.reports.options import RackPositionOptions
from faultbook.reports.scope import open_scope
from faultbook.reports.studies import rack_position


class KnownBadSpot(BaseModel):
    ratio: float = Field(description="Its failures over its share of those in its data center.")
    statement: str
    computed_at: datetime


class HostInBadSpot(BaseModel):
    hostname: str
    idc: str | None
    rack: str | None
    rack_position: int
    ratio: float


def refresh_bad_spots(session: Session, now: datetime) -> None:
    # Keeps two refreshes apart, and lets readers through.
    session.execute(text("LOCK bad_spots IN EXCLUSIVE MODE"))
    options = RackPositionOptions()
    with open_scope(session, SYSTEM_ACTOR, options, now) as scope:
        report = rack_position.compute(scope, options)
    session.execute(delete(BadSpot))
    session.add_all(
        BadSpot(
            idc=idc,
            computed_at=now,
            **spot.model_dump(include={"rack_position", "servers", "failures", "expected"}),
        )
        for idc, spot in rack_position.confirmed_spots(report)
    )
    session.flush()


def bad_spot_at(session: Session, idc: str | None, rack_position: int | None) -> KnownBadSpot | None:
    """As of the last refresh. It gives no counts, since those span every product line."""
    if rack_position is None:
        return None
    spot = session.scalar(select(BadSpot).filter_by(idc=idc, rack_position=rack_position))
    if spot is None:
        return None
    ratio = spot.failures / spot.expected
    statement = (
        f"Rack position {rack_position} is a known bad spot{f' in {idc}' if idc else ''}: "
        f"servers there fail {ratio:.1f} times as often as the average."
    )
    return KnownBadSpot(ratio=ratio, statement=statement, computed_at=spot.computed_at)


def hosts_in_bad_spots(
    session: Session, actor: Actor, options: RackPositionOptions, now: datetime
) -> list[HostInBadSpot]:
    with open_scope(session, actor, options, now) as scope:
        spots = rack_position.confirmed_spots(rack_position.compute(scope, options))
    ratios = {(idc, spot.rack_position): spot.ratio for idc, spot in spots}
    in_one = or_(
        false(), *(and_(Host.idc == idc, Host.rack_position == position) for idc, position in ratios)
    )
    hosts = (
        scope.hosts(Host.hostname, Host.idc, Host.rack, Host.rack_position)
        .where(in_one)
        .order_by(Host.hostname)
    )
    return [
        HostInBadSpot(**host._asdict(), ratio=round(ratios[host.idc, host.rack_position], 2))
        for host in session.execute(hosts)
    ]
