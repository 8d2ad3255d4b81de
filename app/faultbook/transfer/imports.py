"""Finding, starting and ending imports."""

import secrets
from dataclasses import asdict
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, delete, select, true
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.events.service import audit
from faultbook.runtime.errors import Conflict, NotFound
from faultbook.runtime.paging import Page, Paging
from faultbook.transfer.bad_rows import first_bad_rows
from faultbook.transfer.lanes import lane_for
from faultbook.transfer.mapping import Mapping
from faultbook.transfer.models import UNDER_WAY, Import, ImportBadRow
from faultbook.transfer.schemas import ImportDetail, ImportOut, Summary
from faultbook.transfer.settings import ImportLimits
from faultbook.transfer.storing.twins import forget_counts
from faultbook.transfer.uploads import open_upload, require_right_to_import


def import_is_visible(actor: Actor) -> ColumnElement[bool]:
    """A file may hold any product line's rows, so only its uploader and administrators see it."""
    if actor.can("administer"):
        return true()
    owner = {"user_id": actor.user_id} if actor.user_id else {"user_id": None, "token_id": actor.token_id}
    return Import.actor.contains(owner)


def get_import(session: Session, actor: Actor, import_id: int, *, lock: bool = False) -> Import:
    query = select(Import).where(Import.id == import_id, import_is_visible(actor))
    upload = session.scalar(query.with_for_update(key_share=True) if lock else query)
    if upload is None:
        raise NotFound(f"There is no import {import_id}.")
    return upload


def list_imports(session: Session, actor: Actor, paging: Paging) -> Page[ImportOut]:
    found = session.scalars(paging.newest_first(select(Import).where(import_is_visible(actor)), Import.id))
    return paging.page([_listed(upload) for upload in found], lambda upload: upload.id)


def describe(session: Session, upload: Import) -> ImportDetail:
    return ImportDetail(**vars(_listed(upload)), first_bad_rows=first_bad_rows(session, upload.id))


def queue_import(session: Session, actor: Actor, upload: Import, mapping: Mapping, dry_run: bool) -> None:
    """A file can run any number of times: dry and then for real, or again under a better mapping."""
    require_right_to_import(actor, upload.kind)
    if upload.state in UNDER_WAY:
        raise Conflict(f"Import {upload.id} is already {upload.state}.")
    session.execute(delete(ImportBadRow).filter_by(import_id=upload.id))
    forget_counts(session, upload.id)
    upload.actor, upload.mapping, upload.dry_run = asdict(actor), mapping.model_dump(), dry_run
    # A spreadsheet would mangle a key that looked like a number.
    upload.state, upload.run_key, upload.attempts = "queued", f"run-{secrets.token_hex(8)}", 0
    upload.lane = lane_for(open_upload(session, upload))
    upload.summary = upload.error = upload.finished_at = None


def cancel_import(session: Session, upload: Import, now: datetime) -> None:
    if upload.state not in UNDER_WAY:
        raise Conflict(f"Import {upload.id} is not under way: its state is {upload.state}.")
    finish(session, upload, "cancelled", now)


def finish(session: Session, upload: Import, state: str, now: datetime, error: str | None = None) -> None:
    upload.state, upload.error, upload.finished_at = state, error, now
    summary = Summary.model_validate(upload.summary or {})
    if upload.dry_run or not summary.rejected:
        forget_counts(session, upload.id)
    if not upload.dry_run:
        counts = summary.model_dump(include={"created", "merged", "updated", "unchanged", "rejected"})
        about = {"import_id": upload.id, "records": upload.kind, "filename": upload.filename}
        audit(session, f"import.{state}", upload.actor["name"], now, **about, **counts)


def delete_import(session: Session, upload: Import) -> None:
    """Forgets the file and its bad rows. What it brought stays."""
    if upload.state in UNDER_WAY:
        raise Conflict(f"Import {upload.id} is {upload.state}. Cancel it first.")
    forget_counts(session, upload.id)
    session.delete(upload)


def delete_old_imports(session: Session, now: datetime) -> None:
    old = Import.uploaded_at < now - timedelta(days=ImportLimits().import_keep_days)
    for upload in session.scalars(
        select(Import).where(old, Import.state.not_in(UNDER_WAY)).with_for_update()
    ).all():
        delete_import(session, upload)


def _listed(upload: Import) -> ImportOut:
    own = {name: getattr(upload, name) for name in ImportOut.model_fields if hasattr(upload, name)}
    return ImportOut(**own, **(upload.summary or {}), uploaded_by=upload.actor["name"])
