import re

import pytest
from fastapi.testclient import TestClient

from tests.support.records import ok
from tests.web.browsing import assert_accessible, client_as

PASSWORD = "correct horse battery"


@pytest.fixture
def visitor(app, api):
    ok(api.post("/users", json={"name": "ada", "password": PASSWORD, "role": "operator"}))
    return TestClient(app, follow_redirects=False)


def submit(visitor, headers=None, **fields):
    token = re.search(r'name="form_token" value="(.+?)"', visitor.get("/sign-in").text)[1]
    given = {"name": "ada", "password": PASSWORD, "form_token": token} | fields
    return visitor.post("/sign-in", data=given, headers=headers)


def test_signing_in_sets_a_cookie_that_scripts_cannot_read(visitor):
    response = submit(visitor, next="/repairs?state=done")
    assert response.headers["location"] == "/repairs?state=done"
    assert "HttpOnly" in response.headers["set-cookie"]
    assert visitor.get("/api/v1/me").json()["name"] == "ada"


@pytest.mark.parametrize("elsewhere", ["//a.example", "https://a.example", "/\\a.example", "/\t/a.example"])
def test_next_never_leads_to_another_host(visitor, elsewhere):
    assert submit(visitor, next=elsewhere).headers["location"] == "/"


@pytest.mark.parametrize("forged", [{"form_token": ""}, {"headers": {"sec-fetch-site": "same-site"}}])
def test_a_post_from_another_site_signs_nobody_in(visitor, forged):
    assert submit(visitor, **forged).status_code == 403
    assert visitor.get("/api/v1/me").status_code == 401


def test_repeated_wrong_passwords_are_throttled(visitor):
    assert [submit(visitor, password="wrong").status_code for _ in range(6)] == [401] * 5 + [429]


def test_signing_out_ends_the_session_on_the_server(app, session):
    client = client_as(app, session)
    cookies = dict(client.cookies)
    assert "You are signed out." in client.post("/sign-out").text
    assert TestClient(app, cookies=cookies).get("/api/v1/me").status_code == 401


def test_the_organisation_link_shows_only_with_a_provider(visitor, monkeypatch):
    assert "/sign-in/oidc" not in visitor.get("/sign-in").text
    monkeypatch.setenv("FAULTBOOK_OIDC_ISSUER", "https://id.example")
    assert "/sign-in/oidc?next=%2F" in visitor.get("/sign-in").text


def test_a_wrong_password_keeps_the_name_and_says_why(visitor, page, live_url):
    page.goto(f"{live_url}/sign-in")
    page.get_by_label("Name").fill("ada")
    page.get_by_label("Password").fill("wrong")
    page.get_by_role("button", name="Sign in").click()
    assert page.get_by_role("alert").inner_text() == "The name or the password is wrong."
    assert page.get_by_label("Name").input_value() == "ada"
    assert_accessible(page)
