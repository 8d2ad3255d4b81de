"""Guards for routes and pages. Each gives the actor, from a bearer token or the session cookie."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from faultbook.access.actor import Actor, Permission
from faultbook.access.secrets import same_secret
from faultbook.access.sign_in import SESSION_LIFETIME, csrf_token_of, signed_in_actor
from faultbook.access.tokens import actor_from_settings, authenticate
from faultbook.runtime.dependencies import CurrentRuntime, Db, Now
from faultbook.runtime.errors import Forbidden, Unauthenticated

SESSION_COOKIE = "faultbook_session"
CSRF_FIELD, CSRF_HEADER = "csrf_token", "X-CSRF-Token"

Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


async def current_actor(
    request: Request, bearer: Bearer, runtime: CurrentRuntime, session: Db, now: Now
) -> Actor:
    if bearer:
        actor = actor_from_settings(runtime.settings, bearer.credentials)
        actor = actor or await run_in_threadpool(authenticate, session, bearer.credentials, now)
    elif secret := request.cookies.get(SESSION_COOKIE):
        actor = await run_in_threadpool(signed_in_actor, session, secret, now)
        request.state.csrf_token = csrf_token_of(secret)
        await _check_csrf(request)
    else:
        raise Unauthenticated("Send a token, as `Authorization: Bearer TOKEN`.")
    request.state.actor = actor
    return actor


AnyActor = Annotated[Actor, Depends(current_actor)]


def _allowed_to(permission: Permission) -> Callable[[Actor], Awaitable[Actor]]:
    async def guard(actor: AnyActor) -> Actor:
        actor.require(permission)
        return actor

    return guard


Sender = Annotated[Actor, Depends(_allowed_to("ingest"))]
Viewer = Annotated[Actor, Depends(_allowed_to("read"))]
Operator = Annotated[Actor, Depends(_allowed_to("operate"))]
Administrator = Annotated[Actor, Depends(_allowed_to("administer"))]


def set_session_cookie(request: Request, response: Response, secret: str) -> None:
    lifetime = int(SESSION_LIFETIME.total_seconds())
    secure = request.url.scheme == "https"
    response.set_cookie(SESSION_COOKIE, secret, lifetime, secure=secure, httponly=True, samesite="lax")


async def _check_csrf(request: Request) -> None:
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return
    given = request.headers.get(CSRF_HEADER) or (await request.form()).get(CSRF_FIELD)
    if not isinstance(given, str) or not same_secret(given, request.state.csrf_token):
        raise Forbidden("This form is out of date, or came from another site. Reload the page and try again.")
