from typing import Annotated

from fastapi import APIRouter, Query

from faultbook.access.dependencies import Viewer
from faultbook.linking import anatomy, incidents
from faultbook.linking.schemas import IncidentDetail, IncidentOut, IncidentQuery
from faultbook.runtime.dependencies import Db
from faultbook.runtime.fields import RowId
from faultbook.runtime.paging import Page

router = APIRouter(tags=["incidents"])


@router.get("/incidents")
def list_incidents(session: Db, actor: Viewer, query: Annotated[IncidentQuery, Query()]) -> Page[IncidentOut]:
    """Those that started last come first."""
    return incidents.list_incidents(session, actor, query)


@router.get("/incidents/{incident_id}")
def get_incident(session: Db, actor: Viewer, incident_id: RowId) -> IncidentDetail:
    """The id of a merged incident gives the incident that it joined."""
    return anatomy.get_incident(session, actor, incident_id)
