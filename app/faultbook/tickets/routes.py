from fastapi import APIRouter, Request

from faultbook.access.dependencies import Sender
from faultbook.access.identifying import charge
from faultbook.runtime.dependencies import runtime_of
from faultbook.tickets.ingest import Delivery, ingest_deliveries
from faultbook.tickets.schemas import FotResults, FotsIn

router = APIRouter(tags=["tickets"])


@router.post("/fots", summary="Post FOTs")
async def post_fots(request: Request, actor: Sender, body: FotsIn) -> FotResults:
    """Store FOTs. The answer comes after the commit, with one result for each, in the same order."""
    runtime = runtime_of(request)
    now = runtime.clock()
    charge(runtime, actor, len(body.fots), now)
    delivery = Delivery(actor, body.fots, now, "agent" if actor.role == "agent" else "api", body.sent_at)
    return FotResults(results=await runtime.shared(ingest_deliveries).submit(delivery, len(body.fots)))
