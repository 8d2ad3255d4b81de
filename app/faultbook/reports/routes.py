from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from faultbook.access.dependencies import Viewer
from faultbook.reports.bad_spots import HostInBadSpot, hosts_in_bad_spots
from faultbook.reports.catalogue import answer_type, lay_out, run_report, topic_of
from faultbook.reports.options import TOPICS, Filters, RackPositionOptions
from faultbook.reports.results import Report
from faultbook.reports.text import as_text
from faultbook.runtime.dependencies import Db, Now

router = APIRouter(prefix="/reports", tags=["reports"])


class BadSpots(BaseModel):
    hosts: list[HostInBadSpot]


@router.get("/bad-spots")
def get_bad_spots(
    session: Db, actor: Viewer, now: Now, options: Annotated[RackPositionOptions, Query()]
) -> BadSpots:
    """The hosts in rack positions that are bad beyond chance, for a scheduler to keep replicas apart from."""
    return BadSpots(hosts=hosts_in_bad_spots(session, actor, options, now))


def _add_route(name: str) -> None:
    def get_report(
        session: Db,
        actor: Viewer,
        now: Now,
        options: Filters,
        accept: Annotated[str, Header(include_in_schema=False)] = "",
    ) -> Report | Response:
        report = run_report(session, actor, name, options, now)
        return (
            PlainTextResponse(as_text(lay_out(name, report, options))) if accept == "text/plain" else report
        )

    topic = TOPICS[name]
    get_report.__annotations__["options"] = Annotated[topic.options, Query()]
    router.add_api_route(
        f"/{name}",
        get_report,
        name=f"get_{name.replace('-', '_')}_report",
        summary=topic.title,
        description=f"{topic.question} With `Accept: text/plain` the answer is a readable table.",
        response_model=answer_type(name),
    )


for _name in TOPICS:
    _add_route(_name)


@router.get("/{name}", include_in_schema=False)
def get_unknown_report(actor: Viewer, name: str) -> None:
    topic_of(name)
