from typing import Annotated

from fastapi import APIRouter, Query, Response

from faultbook.access.dependencies import Operator, Viewer
from faultbook.repairs import service
from faultbook.repairs.schemas import OrderChange, OrderFilter, OrderOut, OrderQuery
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.fields import RowId
from faultbook.runtime.paging import Page
from faultbook.runtime.spreadsheet import csv_text

router = APIRouter(tags=["repairs"])


@router.get("/repair-orders")
def list_orders(session: Db, actor: Viewer, query: Annotated[OrderQuery, Query()]) -> Page[OrderOut]:
    return service.list_orders(session, actor, query)


@router.get(
    "/repair-orders/work-list.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def get_work_list(session: Db, actor: Viewer, where: Annotated[OrderFilter, Query()]) -> Response:
    """Pending orders by rack and slot, with serials and evidence."""
    rows = (order.model_dump(mode="json") for order in service.work_list(session, actor, where))
    headers = {"Content-Disposition": 'attachment; filename="work-list.csv"'}
    return Response(csv_text(service.WORK_LIST_COLUMNS, rows), media_type="text/csv", headers=headers)


@router.get("/repair-orders/{order_id}")
def get_order(session: Db, actor: Viewer, order_id: RowId) -> OrderOut:
    return service.get_order(session, actor, order_id)


@router.patch("/repair-orders/{order_id}")
def change_order(session: Db, actor: Operator, now: Now, order_id: RowId, change: OrderChange) -> OrderOut:
    """Record the vendor's verdict, or clear a flag. An order's state follows its ticket's actions."""
    return service.change_order(session, actor, order_id, change, now)
