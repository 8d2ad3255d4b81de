from typing import Annotated

from fastapi import APIRouter, Query

from faultbook.access.dependencies import Administrator
from faultbook.notify import destinations, outbox
from faultbook.notify.schemas import (
    DeliveryDetail,
    DeliveryOut,
    DeliveryQuery,
    DestinationChange,
    DestinationIn,
    DestinationOut,
    DestinationWithSecret,
    Requeued,
)
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.fields import RowId
from faultbook.runtime.paging import Page, Paging

router = APIRouter(tags=["notifications"])


@router.get("/destinations")
def list_destinations(
    session: Db, actor: Administrator, paging: Annotated[Paging, Query()]
) -> Page[DestinationOut]:
    return destinations.list_destinations(session, actor, paging)


@router.post("/destinations", status_code=201)
def create_destination(
    session: Db, actor: Administrator, now: Now, destination: DestinationIn
) -> DestinationWithSecret:
    """It is sent what happens from now on."""
    return destinations.create_destination(session, actor, destination, now)


@router.get("/destinations/{name}")
def get_destination(session: Db, actor: Administrator, name: str) -> DestinationOut:
    return destinations.get_destination(session, actor, name)


@router.patch("/destinations/{name}")
def change_destination(
    session: Db, actor: Administrator, now: Now, name: str, change: DestinationChange
) -> DestinationOut:
    return destinations.change_destination(session, actor, name, change, now)


@router.delete("/destinations/{name}", status_code=204)
def delete_destination(session: Db, actor: Administrator, now: Now, name: str) -> None:
    """Its deliveries go with it."""
    destinations.delete_destination(session, actor, name, now)


@router.post("/destinations/{name}/secret")
def renew_signing_secret(session: Db, actor: Administrator, now: Now, name: str) -> DestinationWithSecret:
    """The former secret signs too for another 24 hours."""
    return destinations.renew_secret(session, actor, name, now)


@router.post("/destinations/{name}/test", status_code=202)
def send_test_delivery(session: Db, actor: Administrator, now: Now, name: str) -> DeliveryOut:
    return destinations.send_test(session, actor, name, now)


@router.post("/destinations/{name}/retry", status_code=202)
def retry_unsent_deliveries(session: Db, actor: Administrator, now: Now, name: str) -> Requeued:
    """Try all its failed and pending deliveries now."""
    return destinations.retry_unsent(session, actor, name, now)


@router.get("/deliveries")
def list_deliveries(
    session: Db, actor: Administrator, query: Annotated[DeliveryQuery, Query()]
) -> Page[DeliveryOut]:
    return outbox.list_deliveries(session, actor, query)


@router.get("/deliveries/{delivery_id}")
def get_delivery(session: Db, actor: Administrator, delivery_id: RowId) -> DeliveryDetail:
    return outbox.get_delivery(session, actor, delivery_id)


@router.post("/deliveries/{delivery_id}/retry", status_code=202)
def retry_delivery(session: Db, actor: Administrator, now: Now, delivery_id: RowId) -> DeliveryDetail:
    """Send it again, whatever its state, under the same `webhook-id`."""
    return outbox.retry_delivery(session, actor, delivery_id, now)
