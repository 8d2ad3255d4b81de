"""Time in service is counted in UTC days, the first and the last included, as drive statistics are."""

from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Date, Integer, SQLColumnExpression, cast, literal_column

from faultbook.reports.scope import Period
from faultbook.reports.statistics import DAY
from faultbook.reports.statistics.localtime import moment_of


def day_number(moment: datetime) -> int:
    return int(moment.timestamp() // DAY)


def day_of(moment: SQLColumnExpression[Any]) -> ColumnElement[int]:
    return cast(cast(moment, Date) - literal_column("date '1970-01-01'"), Integer)


def period_of_days(first: float, last: float) -> Period:
    return Period(moment_of(first * DAY), moment_of((last + 1) * DAY - 1))
