from playwright.sync_api import expect

from faultbook.reports.options import TOPICS
from tests.reports.histories import bring_a_little_of_everything
from tests.web.browsing import assert_accessible, client_as, sign_in_as, wait_for_charts

MARKUP = '<a href="x"><b>bold</b></a>'


def test_every_page_answers_on_an_empty_database_and_has_a_chart_on_a_full_one(app, api, session):
    client = client_as(app, session, "viewer")
    for name in TOPICS:
        assert f'href="/reports/{name}"' in client.get("/reports").text
        assert "Too little data" in client.get(f"/reports/{name}").text

    bring_a_little_of_everything(api, session)

    for name in TOPICS:
        assert 'class="chart"' in client.get(f"/reports/{name}").text, name


def test_filters_are_applied_refused_in_place_and_kept_from_report_to_report(page, live_url, api, session):
    bring_a_little_of_everything(api, session)
    sign_in_as(page, live_url, session, "viewer")
    page.goto(f"{live_url}/reports/overview")
    expect(page.locator(".summary")).to_contain_text("61 failures")

    page.get_by_label("Class", exact=False).first.select_option("hdd")
    page.get_by_text("More filters").click()
    page.get_by_label("Time zone").fill("Shanghai")
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("alert")).to_contain_text("IANA time zone")

    page.get_by_label("Time zone").fill("Asia/Shanghai")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".summary")).to_contain_text("60 failures")

    page.get_by_role("navigation", name="Reports").get_by_role("link", name="Repeats").click()
    expect(page.get_by_label("Time zone")).to_have_value("Asia/Shanghai")
    expect(page.get_by_role("link", name="plain-3", exact=True)).to_have_attribute("href", "/hosts/plain-3")
    assert_accessible(page)


def test_the_file_of_all_reports_draws_its_charts_offline_and_keeps_markup_as_text(
    cli, api, session, page, tmp_path
):
    bring_a_little_of_everything(api, session, MARKUP)
    path, fetched = tmp_path / "report.html", []
    assert cli("report", "all", "--output", path).exit_code == 0
    page.on("request", lambda request: fetched.append(request.url))

    page.goto(path.as_uri())
    wait_for_charts(page)

    assert [url for url in fetched if not url.startswith("data:")] == [path.as_uri()]
    for name in TOPICS:
        assert page.locator(f"#{name} .chart .main-svg").count(), name
    assert page.locator("#afr .ytick text").first.text_content() == f"{MARKUP}-model"
    assert page.locator("article a, article b").count() == 0
