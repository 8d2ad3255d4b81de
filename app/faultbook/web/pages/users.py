"""Managing people's accounts, and one's own."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from faultbook.access import users
from faultbook.access.actor import USER_ROLES
from faultbook.access.dependencies import Administrator, Viewer
from faultbook.access.schemas import MIN_PASSWORD_LENGTH, PasswordChange, UserChange, UserIn, UserOut
from faultbook.runtime.dependencies import Db, Now
from faultbook.runtime.errors import Invalid
from faultbook.runtime.paging import Paging
from faultbook.web.forms import Posted, comma_list, parse, redirect
from faultbook.web.rendering import render

router = APIRouter()

_CHOICES: dict[str, Any] = {"roles": USER_ROLES, "shortest_password": MIN_PASSWORD_LENGTH}


@router.get("/users")
def show_users(
    request: Request, session: Db, actor: Administrator, paging: Annotated[Paging, Query()]
) -> Response:
    return render(request, "access/users.html", users=users.list_users(session, actor, paging), **_CHOICES)


@router.post("/users")
def submit_new_user(request: Request, session: Db, actor: Administrator, now: Now, form: Posted) -> Response:
    given = parse(UserIn, form, product_lines=comma_list(form.get("product_lines")))
    users.create_user(session, actor, given, now)
    return redirect(request, "/users", f"Added {given.name}.")


@router.get("/users/{name}")
def show_user(request: Request, session: Db, actor: Administrator, name: str) -> Response:
    user = UserOut.model_validate(users.get_user(session, name))
    return render(request, "access/user.html", user=user, **_CHOICES)


@router.post("/users/{name}")
def submit_user_change(
    request: Request, session: Db, actor: Administrator, now: Now, name: str, form: Posted
) -> Response:
    lines = comma_list(form.get("product_lines"))
    change = parse(UserChange, form, product_lines=lines, disabled="disabled" in form)
    users.change_user(session, actor, name, change, now)
    return redirect(request, "/users", f"Saved {name}.")


@router.get("/account")
def show_account(request: Request, actor: Viewer) -> Response:
    return render(request, "access/account.html", **_CHOICES)


@router.post("/account/password")
def submit_own_password(request: Request, session: Db, actor: Viewer, now: Now, form: Posted) -> Response:
    if form.get("new_password") != form.get("repeated_password"):
        raise Invalid("The two new passwords differ.")
    users.change_own_password(session, actor, parse(PasswordChange, form), now)
    return redirect(request, "/sign-in", "Your password is changed. Sign in with the new one.")
