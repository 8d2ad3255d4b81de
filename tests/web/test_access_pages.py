import re

from playwright.sync_api import expect

from tests.support.records import fot, ok, post_fots
from tests.web.browsing import client_as, sign_in_as

PASSWORD = "correct horse battery"


def users(api):
    return {user["name"]: user for user in ok(api.get("/users"))["items"]}


def test_an_administrator_adds_limits_and_disables_a_user(app, api, session):
    admin = client_as(app, session)
    given = {"name": "ada", "password": PASSWORD, "role": "operator", "product_lines": "search, mail"}
    assert "Added ada." in admin.post("/users", data=given).text
    assert sorted(users(api)["ada"]["product_lines"]) == ["mail", "search"]

    admin.post("/users/ada", data={"role": "viewer", "product_lines": "", "password": "", "disabled": "true"})
    ada = users(api)["ada"]
    assert (ada["role"], ada["product_lines"], ada["disabled"]) == ("viewer", None, True)


def test_a_refused_form_says_why_and_keeps_what_was_typed(page, live_url, session):
    sign_in_as(page, live_url, session)
    page.goto(f"{live_url}/users")
    page.get_by_role("textbox", name="Name").fill("two words")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Add user").click()
    expect(page.get_by_role("alert")).to_contain_text("name:")
    expect(page.get_by_role("textbox", name="Name")).to_be_focused()
    expect(page.get_by_label("Password")).to_have_value(PASSWORD)


def test_a_token_shows_once_works_and_can_be_revoked(app, api, session, client_with):
    admin = client_as(app, session)
    made = admin.post("/tokens", data={"name": "agents", "role": "agent"}).text
    token = re.search(r"--token (\S+?)<", made)[1]
    assert post_fots(client_with(token), fot())[0]["status"] == "created"
    assert token not in admin.get("/tokens").text

    [listed] = ok(api.get("/tokens"))["items"]
    admin.post(f"/tokens/{listed['id']}/revoke")
    assert client_with(token).get("/me").status_code == 401


def test_changing_a_password_needs_it_typed_the_same_twice(app, session):
    given = {
        "current_password": PASSWORD,
        "new_password": PASSWORD + "1",
        "repeated_password": PASSWORD + "2",
    }
    response = client_as(app, session).post("/account/password", data=given)
    assert (response.status_code, "The two new passwords differ." in response.text) == (422, True)


def test_the_reference_lists_every_route_of_the_api(app, session):
    text = client_as(app, session, "viewer").get("/reference").text
    paths = app.openapi()["paths"]
    assert "/api/v1/fots" in paths
    assert [path for path in paths if f"</b> {path}</code>" not in text] == []
