from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from faultbook.access.dependencies import Administrator, Sender, Viewer
from faultbook.integrations.alertmanager import LabelMapping, Notification, fot_of_alert
from faultbook.integrations.avoid import AvoidFeed, AvoidFilter, avoid_feed
from faultbook.integrations.bays import name_disks_as_the_agent_does
from faultbook.integrations.hooks import HookResults, store_faults
from faultbook.integrations.netbox import sync
from faultbook.integrations.redfish import fots_of_event
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.fields import Name, RowId
from faultbook.runtime.paging import Page, Paging

router = APIRouter(tags=["integrations"])

_ANY_OBJECT = {
    "requestBody": {"required": True, "content": {"application/json": {"schema": {"type": "object"}}}}
}


async def _raw_body(request: Request) -> bytes:
    """BMCs cannot be relied on to name the content type."""
    return await request.body()


@router.post("/hooks/alertmanager")
def post_alerts(
    session: Db, actor: Sender, now: Now, mapping: Annotated[LabelMapping, Query()], body: Notification
) -> HookResults:
    """Alertmanager's webhook. Each firing alert is stored once, however often it is sent."""
    return store_faults(session, actor, [fot_of_alert(alert, mapping, now) for alert in body.alerts], now)


@router.post("/hooks/redfish", openapi_extra=_ANY_OBJECT)
def post_redfish_event(
    body: Annotated[bytes, Depends(_raw_body)],
    session: Db,
    actor: Sender,
    now: Now,
    hostname: Name | None = None,
) -> HookResults:
    """A Redfish Event. Its host is `hostname`, else that of the token, else the event's `Context`."""
    fots = fots_of_event(body, hostname or actor.hostname, now)
    name_disks_as_the_agent_does(session, fots)
    return store_faults(session, actor, fots, now)


@router.get("/feeds/avoid")
def get_avoid_feed(session: Db, actor: Viewer, now: Now, where: Annotated[AvoidFilter, Query()]) -> AvoidFeed:
    """Hosts and places to keep work and replicas away from. It is whole, not paged."""
    return avoid_feed(session, actor, where, now)


@router.post("/netbox/syncs", status_code=202)
def request_netbox_sync(session: Db, actor: Administrator, now: Now) -> sync.SyncOut:
    """Start a sync now, unless one is under way."""
    return sync.request_sync(session, actor, now)


@router.get("/netbox/syncs")
def list_netbox_syncs(
    session: Db, actor: Administrator, paging: Annotated[Paging, Query()]
) -> Page[sync.SyncOut]:
    return sync.list_syncs(session, actor, paging)


@router.get("/netbox/syncs/{sync_id}")
def get_netbox_sync(session: Db, actor: Administrator, sync_id: RowId) -> sync.SyncOut:
    return sync.get_sync(session, actor, sync_id)
