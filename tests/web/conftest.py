import pytest

from tests.web.browsing import client_as, sign_in_as


@pytest.fixture
def operator(app, session):
    """An operator who reads pages and posts forms with no browser."""
    return client_as(app, session, "operator", name="olive")


@pytest.fixture
def visit(page, live_url, session):
    """`visit(path)`: open a page in the browser, as the administrator ada."""
    sign_in_as(page, live_url, session, name="ada")
    return lambda path: page.goto(live_url + path)
