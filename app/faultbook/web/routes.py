"""The part of the API that needs the templates."""

from importlib.resources import files
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from faultbook.access.dependencies import Viewer
from faultbook.reports.catalogue import every_section
from faultbook.reports.options import Filters
from faultbook.runtime.dependencies import Db, Now
from faultbook.web.rendering import render

router = APIRouter(tags=["reports"])


@router.get("/reports.html", response_class=HTMLResponse)
def get_all_reports(
    request: Request, session: Db, actor: Viewer, now: Now, filters: Annotated[Filters, Query()]
) -> HTMLResponse:
    """Every report, with its charts, as one file that needs no server."""
    static = files("faultbook.web") / "static"
    response = render(
        request,
        "reports/file.html",
        sections=every_section(session, actor, filters, now),
        source_of=lambda name: (static / name).read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
    response.headers["content-disposition"] = 'attachment; filename="faultbook-report.html"'
    return response
