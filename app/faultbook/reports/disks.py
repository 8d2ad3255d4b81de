"""The disks whose workload is known: their metrics, their days at risk, and whether they failed."""

from dataclasses import dataclass

from sqlalchemy import and_, func, or_, select

from faultbook.reports.arrays import AnyQuery, read_columns
from faultbook.reports.parts import day_number, day_of, period_of_days
from faultbook.reports.scope import IS_FAILURE, Period, Scope
from faultbook.reports.statistics import Floats, np
from faultbook.tickets.models import Ticket
from faultbook.workload.metrics import SUMS, apply_formulas
from faultbook.workload.models import DiskWorkload
from faultbook.workload.risk import FEWEST_SAMPLES

# A dying disk may stop giving samples some time before its ticket is written.
GRACE_DAYS = 2
# A disk that has been silent for longer is taken to have left.
SILENT_DAYS = 7


@dataclass(frozen=True)
class WatchedDisks:
    """Arrays with one entry for each disk. A disk is at risk from its first day of samples to its last."""

    period: Period
    ids: Floats
    metrics: dict[str, Floats]
    days: Floats
    failed: Floats
    in_service: Floats


def read_disks(scope: Scope, error_device: str) -> WatchedDisks:
    ids, first, last, failure, *sums = read_columns(scope.session, _query(scope, error_device))
    if not len(ids):
        return WatchedDisks(scope.period, ids, _metrics(sums), ids, ids, ids)
    start = day_number(scope.period.start) if scope.filters.since else first.min()
    end = day_number(scope.period.end) if scope.filters.until else last.max()
    ended = np.fmin(failure, last)
    days = np.minimum(ended, end) - np.maximum(first, start) + 1
    failed = ~np.isnan(failure) & (ended <= end)
    kept = days > 0
    return WatchedDisks(
        period=period_of_days(start, end),
        ids=ids[kept],
        metrics=_metrics([column[kept] for column in sums]),
        days=days[kept],
        failed=failed[kept].astype(float),
        in_service=(~failed & (last >= end - SILENT_DAYS))[kept].astype(float),
    )


def _metrics(sums: list[Floats]) -> dict[str, Floats]:
    named = dict(zip(SUMS, sums, strict=True))
    return apply_formulas(named, lambda above, below: above / np.where(below > 0, below, np.nan))


def _query(scope: Scope, error_device: str) -> AnyQuery:
    disk, ticket_day = DiskWorkload, day_of(Ticket.error_time)
    serial_unknown = or_(Ticket.component_serial.is_(None), disk.component_serial.is_(None))
    its_ticket = and_(
        Ticket.host_id == disk.host_id,
        or_(
            Ticket.component_serial == disk.component_serial,
            and_(serial_unknown, Ticket.slot == disk.slot, disk.slot != ""),
        ),
        ticket_day.between(day_of(disk.first_day), day_of(disk.last_day) + GRACE_DAYS),
    )
    failures = (
        select(disk.id, func.min(ticket_day).label("day"))
        .join(Ticket, its_ticket)
        .where(Ticket.error_device == error_device, IS_FAILURE, *scope.kind_filters)
        .group_by(disk.id)
        .subquery()
    )
    query = (
        select(
            disk.id,
            day_of(disk.first_day).label("first"),
            day_of(disk.last_day).label("last"),
            failures.c.day,
        )
        .add_columns(*(getattr(disk, name) for name in SUMS))
        .outerjoin(failures, failures.c.id == disk.id)
        .where(
            disk.error_device == error_device, disk.samples >= FEWEST_SAMPLES, *scope.on_hosts(disk.host_id)
        )
    )
    return query.where(disk.component_model == scope.component_model) if scope.component_model else query
