"""Gives an id to each ticket row that has none.

The id comes from the row's content, so that importing it again doubles nothing. Rows with the same
content are numbered as they come, so that none is lost. The counts lie in Postgres: there they take
no memory, survive a crash, and are still at hand when the fixed bad rows follow.
"""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import delete, insert, literal, select, text
from sqlalchemy.orm import Session

from faultbook.transfer.meaning.records import Record
from faultbook.transfer.models import ImportTwin
from faultbook.transfer.storing.tickets import as_fot

_COUNT = text("""
    INSERT INTO import_twins AS known (import_id, content, count)
    SELECT :import_id, * FROM unnest(CAST(:contents AS text[]), CAST(:counts AS bigint[]))
    ON CONFLICT (import_id, content) DO UPDATE SET count = known.count + excluded.count
    RETURNING content, count
""")


def give_ids(session: Session, import_id: int, records: Sequence[Record]) -> bool:
    """Says whether any row was the twin of an earlier one."""
    unnamed = [(record, as_fot(record).identity()) for record in records if "id" not in record.values]
    if not unnamed:
        return False
    in_batch = Counter(content for _, content in unnamed)
    arguments = {"import_id": import_id, "contents": list(in_batch), "counts": list(in_batch.values())}
    totals: dict[str, int] = {row.content: row[1] for row in session.execute(_COUNT, arguments)}
    any_twin = max(totals.values()) > 1
    for record, content in reversed(unnamed):
        record.values["id"] = content if totals[content] == 1 else f"{content}-{totals[content]}"
        totals[content] -= 1
    return any_twin


def continue_counts(session: Session, import_id: int, earlier_id: int) -> None:
    earlier = select(literal(import_id), ImportTwin.content, ImportTwin.count).filter_by(import_id=earlier_id)
    session.execute(insert(ImportTwin).from_select(["import_id", "content", "count"], earlier))


def forget_counts(session: Session, import_id: int) -> None:
    session.execute(delete(ImportTwin).filter_by(import_id=import_id))
