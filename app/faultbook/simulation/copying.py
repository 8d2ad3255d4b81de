"""COPY, which is what makes millions of simulated rows quick to store."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any, cast

import psycopg
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from faultbook.runtime.database import Base


def copy_rows(session: Session, model: type[Base], rows: Iterable[Mapping[str, Any]]) -> None:
    """Every row has the same keys, in the same order."""
    rest = iter(rows)
    if (first := next(rest, None)) is None:
        return
    connection = cast(psycopg.Connection[Any], session.connection().connection.driver_connection)
    columns = ", ".join(f'"{name}"' for name in first)
    with connection.cursor().copy(f"COPY {model.__tablename__} ({columns}) FROM STDIN") as copy:
        for row in chain([first], rest):
            copy.write_row(tuple(row.values()))


def first_of_ids(session: Session, model: type[Base], count: int) -> int:
    """Reserve `count` consecutive ids."""
    sequence = f"{model.__tablename__}_id_seq"
    return (
        int(session.execute(select(func.setval(sequence, func.nextval(sequence) + count))).scalar_one())
        - count
    )


@contextmanager
def unchecked(session: Session) -> Iterator[None]:
    """Skip foreign-key checks and triggers where the database user may: they cost more than the rows."""
    allowed = session.scalar(text("SELECT has_parameter_privilege('session_replication_role', 'SET')"))
    if allowed:
        session.execute(text("SET LOCAL session_replication_role = replica"))
    yield
    if allowed:
        session.execute(text("SET LOCAL session_replication_role TO DEFAULT"))
