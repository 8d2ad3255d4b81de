"""The population behind the rates: how long each part served, and whether it failed.

Time is counted in UTC days, the first and the last included, as drive statistics are. A part is at risk
until its first failure. One with no `installed_at` is known only because it failed, and is left out.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any, NamedTuple, Self, TypeVar

from sqlalchemy import (
    ColumnElement,
    Date,
    Integer,
    SQLColumnExpression,
    Subquery,
    and_,
    cast,
    exists,
    func,
    literal_column,
    or_,
    select,
    union_all,
)

from faultbook.inventory.components import component_is_visible
from faultbook.inventory.models import Component, Placement
from faultbook.repairs.models import RepairOrder
from faultbook.reports.arrays import AnyQuery, joined, read_groups
from faultbook.reports.scope import IS_FAILURE, Period, Scope
from faultbook.reports.statistics import DAY, Floats, np
from faultbook.reports.statistics.localtime import EPOCH, moment_of
from faultbook.tickets.models import Ticket

Key = TypeVar("Key", bound=Hashable)

DISKS = ("hdd", "ssd")
NO_PARTS = (
    "Rates need to know the parts that did not fail too: run the agent, "
    "or import components with `installed_at`."
)


class Make(NamedTuple):
    error_device: str
    model: str
    firmware: str | None


@dataclass(frozen=True)
class Lives:
    """Arrays with one entry for each cohort: the parts that entered and left on the same days.

    Ages are in days. The others count parts.
    """

    entry_age: Floats
    exit_age: Floats
    units: Floats
    failed: Floats
    replaced: Floats
    confirmed: Floats
    no_fault_found: Floats
    in_service: Floats

    @classmethod
    def together(cls, several: list[Self]) -> Self:
        return cls(*joined([np.array(list(vars(lives).values())) for lives in several], len(fields(cls))))

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    @property
    def unit_days(self) -> float:
        return float(self.units @ (self.exit_age - self.entry_age))

    def failures_by_age(self, edges: Floats) -> Floats:
        return np.histogram(self.exit_age - 0.5, edges, weights=self.failed)[0]


@dataclass(frozen=True)
class Population:
    period: Period
    by_make: dict[Make, Lives]

    def everything(self) -> Lives:
        return Lives.together(list(self.by_make.values()))

    def by(self, key: Callable[[Make], Key]) -> dict[Key, Lives]:
        groups: dict[Key, list[Lives]] = {}
        for make, lives in self.by_make.items():
            groups.setdefault(key(make), []).append(lives)
        return {name: Lives.together(group) for name, group in groups.items()}


def day_number(moment: datetime | date) -> int:
    return int(moment.timestamp() // DAY) if isinstance(moment, datetime) else (moment - EPOCH.date()).days


def day_of(moment: SQLColumnExpression[Any]) -> ColumnElement[int]:
    return cast(cast(moment, Date) - literal_column("date '1970-01-01'"), Integer)


def period_of_days(first: float, last: float) -> Period:
    return Period(moment_of(first * DAY), moment_of((last + 1) * DAY - 1))


def read_population(scope: Scope) -> Population:
    cohorts = {
        Make(*key): group for key, group in read_groups(scope.session, _cohorts(scope), keys=3).items()
    }
    if not cohorts:
        return Population(scope.period, {})
    first, last = _watched_days(scope, joined(list(cohorts.values()), columns=8))
    by_make = {make: _lives(group, first, last) for make, group in cohorts.items()}
    return Population(
        period_of_days(first, last), {make: lives for make, lives in by_make.items() if lives.units.size}
    )


def _watched_days(scope: Scope, cohorts: Floats) -> tuple[float, float]:
    """The days on which a failure would have been recorded."""
    installed, failed, removed = cohorts[:3]
    first, last = installed.min(), day_number(scope.period.end)
    if scope.filters.since:
        first = day_number(scope.period.start)
    elif (ticket := scope.first_ticket) and ticket.source != "agent":
        # Parts may be older than the tickets that were brought here; unless their own history is older too.
        older = exists().where(Component.failed_at < ticket.time, component_is_visible(scope.actor))
        if not (removed < day_number(ticket.time)).all() and not scope.session.scalar(select(older)):
            first = max(first, day_number(ticket.time))
    if not scope.filters.until:
        last = max(last, min(int(np.nanmax(cohorts[:3])), day_number(scope.now)))
    # Where every part has an end, the history is over by then.
    ends = np.fmin(failed, removed)
    return first, last if np.isnan(ends).any() else min(last, max(ends.max(), first))


def _lives(cohorts: Floats, first: float, last: float) -> Lives:
    installed, failed, removed, units, replaced, confirmed, no_fault_found, written_off = cohorts
    # A disk that drops out of its host is seen to be gone before its ticket is written.
    ended = np.fmin(failed, removed)
    entry, leaving = np.maximum(installed, first), np.fmin(ended, last)
    counts = ~np.isnan(failed) & (ended <= last)
    columns = np.array(
        [
            entry - installed,
            leaving - installed + 1,
            units,
            *(count * counts for count in (units, replaced, confirmed, no_fault_found)),
            (units - written_off * counts) * ~(removed < last),
        ]
    )
    return Lives(*columns[:, entry <= leaving])


def _cohorts(scope: Scope) -> AnyQuery:
    tickets = _first_failures(scope)
    by_itself = Component.failed_at.is_not(None)
    keys = (
        *(Component.error_device, Component.model, Component.firmware),
        day_of(Component.installed_at).label("installed"),
        day_of(func.least(Component.failed_at, tickets.c.failed_at)).label("failed"),
        day_of(Component.removed_at).label("removed"),
    )
    outcomes = (or_(by_itself, tickets.c.replaced), tickets.c.confirmed, tickets.c.no_fault_found)
    query = (
        select(*keys, func.count(), *(func.count().filter(outcome) for outcome in outcomes))
        .add_columns(func.count().filter(or_(by_itself, tickets.c.written_off)))
        .outerjoin(tickets, tickets.c.component_id == Component.id)
        .where(Component.installed_at.is_not(None))
        .group_by(*keys)
    )
    if scope.filters.error_device:
        query = query.where(Component.error_device == scope.filters.error_device)
    if scope.component_model:
        query = query.where(Component.model == scope.component_model)
    if scope.limits_hosts:
        query = query.where(
            exists().where(Placement.component_id == Component.id, *scope.on_hosts(Placement.host_id))
        )
    return query


def _first_failures(scope: Scope) -> Subquery:
    """Each part's tickets, found by its serial or else by the slot that it was in."""
    facts = (Ticket.id, Ticket.error_time, Ticket.category)
    same_model = or_(
        Ticket.component_model.is_(None), Component.model == "", Component.model == Ticket.component_model
    )
    by_serial = select(Component.id.label("component_id"), *facts).join(
        Component, and_(Component.serial == Ticket.component_serial, same_model)
    )
    in_its_slot = and_(
        Placement.host_id == Ticket.host_id,
        Placement.error_device == Ticket.error_device,
        Placement.slot == Ticket.slot,
        Placement.installed_at <= Ticket.error_time,
        or_(Placement.removed_at.is_(None), Placement.removed_at >= Ticket.error_time),
    )
    by_slot = select(Placement.component_id, *facts).join(Placement, in_its_slot)
    wanted = (IS_FAILURE, *scope.on_hosts(Ticket.host_id), *scope.kind_filters)
    found = union_all(
        by_serial.select_from(Ticket).where(*wanted),
        by_slot.select_from(Ticket).where(Ticket.component_serial.is_(None), Ticket.slot != "", *wanted),
    ).subquery()
    return (
        select(
            found.c.component_id,
            func.min(found.c.error_time).label("failed_at"),
            func.bool_or(found.c.category == "fixing").label("replaced"),
            func.bool_or(found.c.category.in_(["fixing", "error"])).label("written_off"),
            func.bool_or(RepairOrder.vendor_verdict == "confirmed").label("confirmed"),
            func.bool_or(RepairOrder.vendor_verdict == "no_fault_found").label("no_fault_found"),
        )
        .outerjoin(
            RepairOrder, and_(RepairOrder.ticket_id == found.c.id, RepairOrder.vendor_verdict.is_not(None))
        )
        .group_by(found.c.component_id)
        .subquery()
    )
