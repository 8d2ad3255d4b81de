"""A ticket that breaks a detector is set aside and reported, and the rest are linked."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TypeVar

from sqlalchemy import exists, select
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from faultbook.access.actor import Actor
from faultbook.events.service import SYSTEM, NewEvent, record_events
from faultbook.inventory.scope import on_visible_host
from faultbook.linking.detect.facts import Failure
from faultbook.linking.models import SetAside
from faultbook.linking.schemas import SetAsideOut
from faultbook.linking.turn import Turn
from faultbook.runtime.bulk import insert_rows
from faultbook.runtime.fields import storable
from faultbook.runtime.paging import Page, Paging
from faultbook.tickets.models import Ticket

log = logging.getLogger(__name__)
Result = TypeVar("Result")
Detector = Callable[[Sequence[Failure]], Result]

IS_SOUND = ~exists().where(SetAside.ticket_id == Ticket.id)
# More than this in one go is a fault of the detector, and the backlog should show it.
MOST_CULPRITS = 100


def survive(turn: Turn, name: str, detect: Detector[Result], failures: Sequence[Failure]) -> Result:
    """What `detect` makes of the failures, without those that make it raise."""
    for _ in range(MOST_CULPRITS):
        try:
            return detect(failures)
        except (SQLAlchemyError, MemoryError):
            raise
        except Exception as error:
            culprit = _culprit(detect, failures)
            if culprit is None:
                raise
            log.exception("Ticket %d breaks the %s detector, and is set aside.", culprit, name)
            _set_aside(turn, culprit, name, error)
            failures = [each for each in failures if each.id != culprit]
    return detect(failures)


def list_set_aside(session: Session, actor: Actor, paging: Paging) -> Page[SetAsideOut]:
    found = select(SetAside).join(Ticket).where(on_visible_host(actor, Ticket.host_id))
    rows = session.scalars(paging.newest_first(found, SetAside.ticket_id))
    return paging.page([SetAsideOut.model_validate(each) for each in rows], lambda each: each.ticket_id)


def _culprit(detect: Detector[object], failures: Sequence[Failure]) -> int | None:
    """The ticket with whose arrival it begins to raise."""

    def breaks_up_to(last_id: int) -> bool:
        try:
            detect([each for each in failures if each.id <= last_id])
        except (SQLAlchemyError, MemoryError):
            raise
        except Exception:
            return True
        return False

    ids = sorted(each.id for each in failures)
    place = bisect_left(ids, True, key=breaks_up_to)
    return None if breaks_up_to(0) or place == len(ids) else ids[place]


def _set_aside(turn: Turn, ticket_id: int, detector: str, error: Exception) -> None:
    why = {"detector": detector, "error": storable(f"{type(error).__name__}: {error}"[:500])}
    row = {"ticket_id": ticket_id, "set_aside_at": turn.now, **why}
    insert_rows(turn.session, SetAside, [row], skip_existing=True)
    record_events(turn.session, [NewEvent("ticket.set_aside", SYSTEM, turn.now, ticket_id, data=why)])
