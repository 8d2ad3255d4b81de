"""How often a day brings many failures of one class."""

from datetime import date, timedelta
from functools import partial

from pydantic import BaseModel, Field

from faultbook.reports import views, wording
from faultbook.reports.arrays import read_groups, seconds
from faultbook.reports.options import BatchFrequencyOptions
from faultbook.reports.results import Report
from faultbook.reports.scope import Scope
from faultbook.reports.statistics import DAY, Integers, np
from faultbook.reports.statistics.localtime import EPOCH, wall_clock
from faultbook.tickets.models import Ticket

CURVE_POINTS = 40
MOST_CURVES = 6


class Frequency(BaseModel):
    n: int
    days: int = Field(description="Days with `n` or more failures.")
    r: float = Field(description="Their share of all days in the period.")


class ClassFrequency(BaseModel):
    error_device: str
    failures: int
    worst_day: date
    worst_day_failures: int
    thresholds: list[Frequency]
    curve: list[Frequency]


class BatchFrequency(Report):
    days: int
    classes: list[ClassFrequency]


def compute(scope: Scope, options: BatchFrequencyOptions) -> BatchFrequency:
    first, last = (moment.astimezone(options.zone).date() for moment in scope.period)
    days = (last - first).days + 1
    groups = read_groups(
        scope.session, scope.failures(Ticket.error_device, seconds(Ticket.error_time)), keys=1
    )
    classes = [
        _of_class(name, wall_clock(times, options.zone) // DAY, days, sorted(set(options.threshold)))
        for name, (times,) in groups.items()
    ]
    classes.sort(key=lambda each: (-each.worst_day_failures, each.error_device))
    return BatchFrequency(
        summary=_summary(classes[0], days) if classes else wording.too_few(0, "failure", 1),
        enough_data=bool(classes),
        days=days,
        classes=classes,
    )


def _of_class(name: str, failure_days: Integers, days: int, thresholds: list[int]) -> ClassFrequency:
    dates, counts = np.unique(failure_days, return_counts=True)

    def frequency(n: int) -> Frequency:
        reached = int((counts >= n).sum())
        return Frequency(n=n, days=reached, r=reached / days)

    return ClassFrequency(
        error_device=name,
        failures=len(failure_days),
        worst_day=EPOCH.date() + timedelta(days=int(dates[counts.argmax()])),
        worst_day_failures=counts.max(),
        thresholds=[frequency(n) for n in thresholds],
        curve=[frequency(n) for n in np.unique(np.geomspace(1, counts.max(), CURVE_POINTS).round())],
    )


def _summary(worst: ClassFrequency, days: int) -> str:
    lowest = worst.thresholds[0]
    record = (
        f"The worst day, {worst.worst_day}, had "
        f"{wording.count(worst.worst_day_failures, f'{worst.error_device} failure')}."
    )
    if not lowest.days:
        return (
            f"In {wording.count(days, 'day')}, no class failed {lowest.n:,} or more times in one day. "
            f"{record}"
        )
    return (
        f"{lowest.n:,} or more {worst.error_device} failures came on {lowest.days:,} of "
        f"{wording.count(days, 'day')} ({wording.share(lowest.r)}). {record}"
    )


def show(report: BatchFrequency) -> views.View:
    def share_at(index: int, each: ClassFrequency) -> str:
        return wording.share(each.thresholds[index].r)

    curves = [
        views.line(
            each.error_device, (at.n for at in each.curve), (at.r for at in each.curve), mode="lines+markers"
        )
        for each in report.classes[:MOST_CURVES]
    ]
    return views.View(
        [
            views.chart(
                "Days with N or more failures",
                curves,
                x=views.log_axis("N"),
                y=views.log_axis("Share of days") | {"tickformat": ".3~%"},
            )
        ],
        [
            views.table(
                f"Share of {wording.count(report.days, 'day')} with N or more failures",
                report.classes,
                {
                    "Class": lambda each: each.error_device,
                    **{
                        f"N = {at.n:,}": partial(share_at, index)
                        for index, at in enumerate(report.classes[0].thresholds)
                    },
                    "Worst day": lambda each: str(each.worst_day),
                    "Its failures": lambda each: wording.number(each.worst_day_failures),
                },
            )
        ],
    )
