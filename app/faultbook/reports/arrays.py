"""Reads a query's numbers into NumPy arrays."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Double,
    LargeBinary,
    Select,
    SQLColumnExpression,
    cast,
    func,
    literal_column,
    select,
)
from sqlalchemy.orm import Session

from faultbook.reports.statistics import Floats, np

AnyQuery = Select[*tuple[Any, ...]]


def seconds(value: SQLColumnExpression[Any]) -> ColumnElement[float]:
    """Of an interval, or of a time since the epoch. `extract` would compute in slow exact decimals."""
    return func.date_part(literal_column("'epoch'"), value, type_=Double)


def read_groups(session: Session, query: AnyQuery, keys: int) -> dict[Any, Floats]:
    """Group the rows by their first `keys` columns; each group has one array for each other column.

    A single key is not wrapped in a tuple, and null becomes NaN. Postgres packs a group's numbers into one
    value, which is many times faster than making a Python object of each.
    """
    columns = list(query.subquery().c)
    numbers = columns[keys:]
    encoded: Iterator[ColumnElement[bytes]] = (
        func.float8send(func.coalesce(cast(number, Double), literal_column("'NaN'")), type_=LargeBinary)
        for number in numbers
    )
    packed = func.string_agg(reduce(ColumnElement.concat, encoded), literal_column("''"), type_=LargeBinary)
    return {
        key[0] if keys == 1 else tuple(key): np.frombuffer(data or b"", ">f8")
        .reshape(-1, len(numbers))
        .T.astype(float)
        for *key, data in session.execute(select(*columns[:keys], packed).group_by(*columns[:keys]))
    }


def read_columns(session: Session, query: AnyQuery) -> Floats:
    return read_groups(session, query, keys=0)[()]


def joined(groups: list[Floats], columns: int = 1) -> Floats:
    """The columns of several groups, or of none, as those of one."""
    return np.concatenate([np.empty((columns, 0)), *groups], axis=1)
