from fastapi import APIRouter

from faultbook.access.dependencies import Sender
from faultbook.runtime.dependencies import Db, Now
from faultbook.tickets.ingest import ingest
from faultbook.tickets.schemas import FotResults, FotsIn

router = APIRouter(tags=["tickets"])


@router.post("/fots")
def post_fots(session: Db, actor: Sender, now: Now, body: FotsIn) -> FotResults:
    """Store FOTs. The answer comes after the commit, with one result for each, in the same order."""
    results = ingest(
        session,
        actor,
        body.fots,
        now,
        source="agent" if actor.role == "agent" else "api",
        sent_at=body.sent_at,
    )
    return FotResults(results=results)
