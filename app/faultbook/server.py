"""Assembles the HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI
from fastapi.routing import APIRoute
from sqlalchemy import text

from faultbook.access.dependencies import current_actor
from faultbook.access.identifying import StrangersUnread
from faultbook.runtime.bodies import BoundedBodies
from faultbook.runtime.broker import make_celery
from faultbook.runtime.clock import Clock, utc_now
from faultbook.runtime.collector import collect_less_often
from faultbook.runtime.database import make_engine
from faultbook.runtime.dependencies import Db, Runtime
from faultbook.runtime.discovery import modules_named
from faultbook.runtime.headers import SecurityHeaders
from faultbook.runtime.observing import ObservedRequests
from faultbook.runtime.problems import MEDIA_TYPE, Problem, answer_errors
from faultbook.runtime.settings import Settings
from faultbook.runtime.sharing import LANES
from faultbook.runtime.waking import make_sessions, make_waker
from faultbook.web.site import add_pages, render_problem

API_PREFIX = "/api/v1"
# Routes are tried in turn, and again at each level of nesting. So they lie flat, with the agents' first.
_BUSIEST = ("faultbook.fleet.routes", "faultbook.tickets.routes")
_PROBLEM = {
    "description": "An RFC 9457 problem document",
    "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
}

probes = APIRouter(tags=["probes"])


@probes.get("/healthz")
async def is_alive() -> dict[str, str]:
    return {"status": "ok"}


@probes.get("/readyz", responses={503: {"model": Problem}})
def is_ready(session: Db) -> dict[str, str]:
    """Ready while Postgres answers. Redis is not asked, because ingest goes on without it."""
    session.execute(text("SELECT 1"))
    return {"status": "ok"}


def make_runtime(settings: Settings, clock: Clock = utc_now) -> Runtime:
    url = settings.require_database_url()
    engine = make_engine(url, settings.database_connections)
    shared = make_engine(url, 2 * LANES, by_key=True, ping=False)
    waker = make_waker(make_celery(settings.redis_url)) if settings.redis_url else None
    return Runtime(settings, make_sessions(engine, waker), make_sessions(shared, waker), clock)


def create_app(runtime: Runtime | None = None) -> FastAPI:
    runtime = runtime or make_runtime(Settings())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        collect_less_often()
        yield
        app.state.runtime.close()

    app = FastAPI(
        title="Faultbook",
        version=version("faultbook"),
        lifespan=lifespan,
        openapi_url=None,
        generate_unique_id_function=_operation_id,
    )
    app.state.runtime = runtime
    # The last is the outermost.
    for middleware in (StrangersUnread, BoundedBodies, SecurityHeaders, ObservedRequests):
        app.add_middleware(middleware)
    answer_errors(app, render_problem)

    # The guard stands here too, so that a route which forgets its own is still closed to strangers.
    guard = [Depends(current_actor)]
    for module in sorted(modules_named("routes"), key=lambda each: each.__name__ not in _BUSIEST):
        app.include_router(
            module.router, prefix=API_PREFIX, dependencies=guard, responses={"4XX": _PROBLEM, 503: _PROBLEM}
        )
        if root_router := getattr(module, "root_router", None):
            app.include_router(root_router, include_in_schema=False)
    app.add_api_route(f"{API_PREFIX}/openapi.json", app.openapi, dependencies=guard, include_in_schema=False)
    app.include_router(probes)
    add_pages(app)
    return app


def _operation_id(route: APIRoute) -> str:
    return route.name
