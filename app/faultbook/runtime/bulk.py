"""Set-based writes: any number of rows in one statement, sent as one JSON parameter."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy import ColumnElement, any_, literal, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import QueryableAttribute, Session

from faultbook.runtime.database import Base

Rows = Sequence[Mapping[str, Any]]


def as_json(rows: Rows) -> str:
    return to_json(rows).decode()


def insert_rows(session: Session, model: type[Base], rows: Rows, *, skip_existing: bool = False) -> None:
    """Insert `rows` in order. The first row's keys name the columns."""
    if not rows:
        return
    table, columns = model.__tablename__, ", ".join(f'"{name}"' for name in rows[0])
    statement = f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {_recordset(table)}"
    if skip_existing:
        statement += " ON CONFLICT DO NOTHING"
    session.execute(text(statement), {"rows": as_json(rows)})


def update_rows(session: Session, model: type[Base], rows: Rows) -> None:
    """Update by `id`. The first row's other keys name the columns."""
    if not rows:
        return
    table = model.__tablename__
    changes = ", ".join(f'"{name}" = given."{name}"' for name in rows[0] if name != "id")
    statement = f"UPDATE {table} SET {changes} FROM {_recordset(table)} given WHERE {table}.id = given.id"
    session.execute(text(statement), {"rows": as_json(rows)})


def reserve_ids(session: Session, model: type[Base], count: int) -> list[int]:
    """Ids for rows that must refer to each other before they are written."""
    if not count:
        return []
    statement = text(f"SELECT nextval('{model.__tablename__}_id_seq') FROM generate_series(1, :count)")
    return list(session.scalars(statement, {"count": count}))


def among(column: QueryableAttribute[Any] | ColumnElement[Any], values: Iterable[Any]) -> ColumnElement[bool]:
    """Like `IN`, but with one array parameter, so that there is no limit on the number of values."""
    return column == any_(literal(list(values), ARRAY(column.type)))


def _recordset(table: str) -> str:
    return f"jsonb_populate_recordset(NULL::{table}, CAST(:rows AS jsonb))"
