"""Agent health."""

from fastapi import APIRouter, Request, Response

from faultbook.access.dependencies import Viewer
from faultbook.fleet import health
from faultbook.fleet.schemas import AgentQuery
from faultbook.runtime.dependencies import Db, Now
from faultbook.web.forms import parse
from faultbook.web.rendering import render

router = APIRouter()


@router.get("/fleet/agents")
def show_agents(request: Request, session: Db, actor: Viewer, now: Now) -> Response:
    query = parse(AgentQuery, request.query_params)
    agents, counts = health.list_agents(session, actor, query, now), health.count_agents(session, actor, now)
    return render(request, "fleet/agents.html", agents=agents, counts=counts, query=query)
