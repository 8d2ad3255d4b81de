"""Judges the batches of one class around the times at which something changed."""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import partial

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from faultbook.inventory.models import Host
from faultbook.linking.detect.batch import find_batches
from faultbook.linking.detect.facts import DAY, HOUR, MINUTE, Finding
from faultbook.linking.detect.rules import Rule
from faultbook.linking.detect.scan.baseline import DAYS_AFTER, DAYS_BEFORE
from faultbook.linking.detect.scan.cohorts import Census, Counts, Fields
from faultbook.linking.failures import moment_of, read_failures, seconds_of
from faultbook.linking.models import STANDING, BatchRule, Incident
from faultbook.linking.quarantine import IS_SOUND, survive
from faultbook.linking.settings import LinkSettings
from faultbook.linking.store import store_findings
from faultbook.linking.turn import Turn
from faultbook.tickets.models import Ticket

Period = tuple[float, float]

# A changed ticket can make, end or join a batch this far from it.
REACH = 3 * DAY
# This many changes in one period move the baseline, and so the judgement of the weeks around it.
MANY = 200
# Periods closer than this share one reading of their past.
PERIOD_GAP = 30 * DAY

_WATCHED_DAYS = text("""
    SELECT day FROM generate_series(CAST(:first AS bigint), :last) day, LATERAL (
        SELECT FROM tickets
        WHERE error_time >= to_timestamp(day * 86400) AND error_time < to_timestamp((day + 1) * 86400)
        ORDER BY error_time LIMIT 1
    ) one
""")


class BatchJudge:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._census = Census(partial(_count_hosts, turn.session))
        self._rules = [
            Rule(e.name, e.hosts, e.window_minutes * MINUTE, e.product_line, e.error_device, e.error_type)
            for e in turn.session.scalars(select(BatchRule).order_by(BatchRule.id))
        ]

    def judge(self, error_device: str, changed: Mapping[int, float]) -> set[int]:
        """`changed` gives the time of each changed ticket. Returns those that joined or left a batch."""
        rules = [each for each in self._rules if each.error_device in (None, error_device)]
        reach = max([REACH, *(2 * each.window for each in rules)])
        moved = set()
        for first, last in _periods(sorted(changed.values()), reach):
            own = {ticket_id for ticket_id, time in changed.items() if first <= time <= last}
            moved |= self._judge_period(error_device, (first, last), own, rules)
        return moved

    def _widened(self, error_device: str, first: float, last: float) -> Period:
        """A batch is judged whole, or not at all."""
        extent = select(seconds_of(func.min(Incident.started_at)), seconds_of(func.max(Incident.ended_at)))
        extent = extent.where(Incident.kind == "batch", Incident.error_device == error_device)
        while True:
            overlaps = (Incident.started_at <= moment_of(last)) & (Incident.ended_at >= moment_of(first))
            start, end = self._turn.session.execute(
                extent.where(overlaps, Incident.state.in_(STANDING))
            ).one()
            if start is None or (first <= start and end <= last):
                return first, last
            first, last = min(first, start - HOUR), max(last, end + HOUR)

    def _judge_period(
        self, error_device: str, focus: Period, changed: Set[int], rules: list[Rule]
    ) -> set[int]:
        while True:
            focus = self._widened(error_device, *focus)
            findings, in_focus = self._find(error_device, focus, rules)
            times = [*focus, *(each.members[end].time for each in findings for end in (0, -1))]
            # What reaches out of the focus may have taken tickets of a batch that was not looked for.
            if (min(times), max(times)) == focus:
                return store_findings(self._turn, "batch", findings, changed | in_focus)
            focus = min(times) - DAY, max(times) + DAY

    def _find(self, error_device: str, focus: Period, rules: list[Rule]) -> tuple[list[Finding], set[int]]:
        session = self._turn.session
        first, last = focus[0] - (DAYS_BEFORE + 2) * DAY, focus[1] + (DAYS_AFTER + 1) * DAY
        in_reach = Ticket.error_time.between(moment_of(first), moment_of(last))
        failures = read_failures(session, Ticket.error_device == error_device, in_reach, IS_SOUND)
        days = {"first": math.floor(first / DAY), "last": math.floor(last / DAY)}
        detect = partial(
            find_batches,
            census=self._census,
            rules=rules,
            watched_days=session.scalars(_WATCHED_DAYS, days).all(),
            focus=focus,
            use_scan=LinkSettings().batch_scan,
        )
        in_focus = {each.id for each in failures if focus[0] <= each.time <= focus[1]}
        return survive(self._turn, "batch", detect, failures), in_focus


def _periods(times: Sequence[float], reach: float) -> Iterator[Period]:
    start = 0
    for index, time in enumerate(times):
        if index + 1 == len(times) or times[index + 1] - time > PERIOD_GAP:
            before, after = (DAYS_AFTER * DAY, DAYS_BEFORE * DAY) if index - start >= MANY else (reach, reach)
            yield times[start] - before, time + after
            start = index + 1


def _count_hosts(session: Session, fields: Fields) -> Counts:
    columns = [getattr(Host, name) for name in fields]
    return {
        tuple(row[:-1]): row[-1] for row in session.execute(select(*columns, func.count()).group_by(*columns))
    }
