"""Signing in and out."""

import os

from fastapi import APIRouter, Request, Response

from faultbook.access.dependencies import AnyActor, set_session_cookie
from faultbook.access.secrets import new_secret, same_secret
from faultbook.access.sign_in import SESSION_COOKIE, sign_in, sign_out
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.errors import Forbidden, Refusal
from faultbook.web.forms import Posted, local_path, redirect
from faultbook.web.rendering import render

# There is no session yet to derive a CSRF token from, so the form repeats a cookie of its own.
FORM_COOKIE = "faultbook_sign_in"

router = APIRouter()


@router.get("/sign-in")
def show_sign_in(request: Request) -> Response:
    return _form(request, local_path(request.query_params.get("next")))


@router.post("/sign-in")
def submit_sign_in(request: Request, session: Db, now: Now, form: Posted) -> Response:
    name, destination = str(form.get("name", "")), local_path(form.get("next"))
    address = request.client.host if request.client else "unknown"
    try:
        _check_origin(request, str(form.get("form_token", "")))
        secret = sign_in(session, name, str(form.get("password", "")), address, now)
    except Refusal as refusal:
        return _form(request, destination, name, refusal)
    response = redirect(request, destination)
    set_session_cookie(request, response, secret)
    return response


@router.post("/sign-out")
def submit_sign_out(request: Request, session: Db, actor: AnyActor) -> Response:
    sign_out(session, request.cookies.get(SESSION_COOKIE, ""))
    response = redirect(request, "/sign-in", "You are signed out.")
    response.delete_cookie(SESSION_COOKIE)
    return response


def _check_origin(request: Request, form_token: str) -> None:
    expected = request.cookies.get(FORM_COOKIE)
    # A sibling subdomain can plant a cookie, but cannot forge this header.
    from_elsewhere = request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
    if from_elsewhere or not expected or not same_secret(form_token, expected):
        raise Forbidden("This form is out of date, or came from another site. Try again.")


def _form(request: Request, destination: str, name: str = "", refusal: Refusal | None = None) -> Response:
    form_token = request.cookies.get(FORM_COOKIE) or new_secret()
    response = render(
        request,
        "sign_in.html",
        status=refusal.status if refusal else 200,
        error=refusal.detail if refusal else None,
        name=name,
        destination=destination,
        form_token=form_token,
        has_provider=bool(os.environ.get("FAULTBOOK_OIDC_ISSUER")),
    )
    secure = request.url.scheme == "https"
    response.set_cookie(FORM_COOKIE, form_token, path="/sign-in", secure=secure, httponly=True)
    if refusal and refusal.retry_after:
        response.headers["retry-after"] = str(refusal.retry_after)
    return response
