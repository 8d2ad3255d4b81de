from typing import Annotated

from fastapi import APIRouter, Query

from faultbook.access.dependencies import Viewer
from faultbook.desk import audit, heat, queue, search, status
from faultbook.events.schemas import EventOut
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.paging import Page

router = APIRouter(tags=["overview"])


@router.get("/status")
def get_status(session: Db, actor: Viewer, now: Now) -> status.Status:
    return status.get_status(session, actor, now)


@router.get("/queue")
def list_queue(
    session: Db, actor: Viewer, now: Now, query: Annotated[queue.QueueQuery, Query()]
) -> Page[queue.QueueRow]:
    """Open tickets, with those of one incident folded into one row. Muted ones need `muted=true`."""
    return queue.list_queue(session, actor, query, now)


@router.get("/search")
def search_everything(
    session: Db, actor: Viewer, now: Now, query: Annotated[search.SearchQuery, Query()]
) -> search.Found:
    """Hosts, racks and serials that start with `q`, and tickets that hold it."""
    return search.search(session, actor, query.q, now)


@router.get("/heat-map")
def get_heat_map(
    session: Db, actor: Viewer, now: Now, query: Annotated[heat.HeatQuery, Query()]
) -> heat.HeatMap:
    """Tickets by data center; with `idc`, by rack; with `rack`, by host."""
    return heat.heat_map(session, actor, query, now)


@router.get("/events")
def list_events(session: Db, actor: Viewer, query: Annotated[audit.EventQuery, Query()]) -> Page[EventOut]:
    """The audit log. Without `ticket_id` it is for administrators."""
    return audit.list_events(session, actor, query)
