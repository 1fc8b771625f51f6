"""The pages in headless Chromium. Every test also fails on a console error or a request."""

import shutil

import pytest

import lmemarket
from lmemarket.runs.report import maps, statistics
from lmemarket.runs.report.write import write_report
from lmemarket.runs.results.result import reader_of
from tests.grids import LOAD, UNIT_A, grid_g
from tests.report.runs import HOSTILE, hostile_grid, run

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def show(browser, tmp_path):
    page, problems, requests = browser.new_page(offline=True), [], []
    page.set_default_timeout(90_000)
    page.on("console", lambda said: said.type == "error" and problems.append(said.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))
    path = tmp_path / "page.html"

    def opened(shown, width=1280):
        if isinstance(shown, lmemarket.Comparison):
            shown.save(path)
        else:
            write_report(reader_of(shown), path)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        return settled(page)

    yield opened
    page.close()
    assert problems == []
    assert set(requests) <= {path.as_uri()}


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, exact=True))


def chart(page, name):
    return page.locator(f"[data-name={name}]")


def printed(page, name):
    """What a small map prints beside its buses and lines."""
    return [text for text in chart(page, name).locator(".textpoint").all_text_contents() if text]


def open_every_view(page):
    for button in page.locator("[data-views] button[aria-pressed=false]").element_handles():
        button.dispatch_event("click")
        settled(page)
    assert page.locator(".chart:not(.js-plotly-plot), .rows:empty").count() == 0


def test_the_controls_work(show, peaky):
    page = show(peaky)
    assert printed(page, "map_lme") == ["Bus 11.000", "Bus 20.975", "0.025"]
    page.select_option("[name=hour]", label="15:00")
    assert printed(page, "map_lme") == ["Bus 11.000", "Bus 20.700", "0.300"]
    page.select_option("[name=month]", label="February")
    assert printed(page, "map_lmp") == ["Bus 110.00", "Bus 230.00", "20.00"]
    page.select_option("[name=month]", label="January")
    assert printed(page, "map_lme") == ["Bus 11.000", "Bus 21.000"]
    page.select_option("[name=month]", label="February")
    page.select_option("[name=hour]", label="All hours")
    assert printed(page, "map_lme")[1] == "Bus 20.950"
    page.get_by_role("button", name="Median", exact=True).click()
    assert printed(page, "map_lme")[1] == "Bus 21.000"

    page.get_by_role("button", name="Mean", exact=True).click()
    page.select_option("[name=hour]", label="03:00")
    lowest = "chart => chart.data.find(trace => trace.name === 'buses').marker.cmin"
    assert chart(page, "map_lme").evaluate(lowest) == pytest.approx(0.4, abs=1e-3)
    page.get_by_role("button", name="Own scale").click()
    assert chart(page, "map_lme").evaluate(lowest) == pytest.approx(0.9)

    accounts = card(page, "Who answers for what")
    accounts.get_by_role("button", name="Owner").click()
    expect(chart(settled(page), "carbon_by_owner")).to_contain_text("North")
    expect(chart(page, "carbon_by_kind")).to_be_hidden()


def test_the_agents_can_be_sorted_searched_and_paged(show):
    loads = [LOAD | {"load": f"D{number}", "mw": number / 4} for number in range(1, 21)]
    agents = card(show(run(grid_g(loads=loads))), "Every agent")
    names = agents.locator("tbody td:first-child")
    expect(names.first).to_have_text("D20")
    agents.get_by_role("button", name="Profit").click()
    agents.get_by_role("button", name="Profit").click()
    expect(agents.locator("tbody tr").first).to_contain_text("−50.00")
    agents.get_by_role("button", name="Name").click()
    assert names.all_inner_texts()[:5] == ["A", "B", "D1", "D2", "D3"]
    agents.get_by_role("button", name="Next").click()
    expect(agents).to_contain_text("13–23 of 23")
    agents.get_by_role("searchbox").fill("load d2")
    expect(names).to_have_text(["D2", "D20"])


def test_names_stay_text_in_every_view(show):
    learner = {"strategy": "roth-erev", "kind": "generator", "owner": HOSTILE}
    settings = {"credits.bid": 30, "credits.period": "day", "strategies": [learner]}
    page = show(run(hostile_grid(), settings=settings))
    assert printed(page, "map_lme")[1].startswith(f"Bus {HOSTILE}")
    expect(card(page, "Every agent")).to_contain_text("%{x} $a$ &amp;")
    open_every_view(page)
    for name in ("dispatch", "lme_by_zone", "carbon_by_owner", "carbon_by_fuel"):
        expect(chart(page, name)).to_contain_text(HOSTILE)
    for title in ("Every agent", "Over the whole run", "The books"):
        expect(card(page, title)).to_contain_text(HOSTILE)
    assert page.locator("b, img").count() == 0
    assert page.locator("script").count() == 3


def test_a_comparison_keeps_names_as_text(show, peaky):
    page = show(lmemarket.compare(peaky, run(hostile_grid()), peaky, names=["a", HOSTILE, "c"]))
    open_every_view(page)
    expect(page.locator("h1")).to_have_text(f"{HOSTILE}, c against a")
    expect(chart(page, "lme_mean_by_hour")).to_contain_text(HOSTILE)
    assert page.locator("b, img").count() == 0


def test_no_line_and_a_bus_with_no_price(show):
    alone = grid_g(
        buses={"bus": ["1", "2"]}, lines=None, generators=[UNIT_A], loads=[LOAD | {"bus": "1"}]
    )
    page = show(run(alone))
    assert printed(page, "map_lmp") == ["Bus 110.00", "Bus 2no price"]
    chart(page, "map_lme").scroll_into_view_if_needed()
    chart(page, "map_lme").locator(".point").first.hover(force=True)
    expect(chart(page, "map_lme").locator(".hovertext")).to_have_text("Bus 11.000 t/MWh")


def test_a_large_grid_offers_hours_or_months_on_a_narrow_screen(show, monkeypatch):
    monkeypatch.setattr(statistics, "_MOST_CROSSED", 0)
    page = show(run("rts-gmlc", start="2020-01-31", hours=48), width=360)
    assert chart(page, "map_lme").locator("canvas").count() == 0
    page.select_option("[name=hour]", label="15:00")
    page.select_option("[name=month]", label="February")
    assert page.input_value("[name=hour]") == "-1"
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_huge_grid_is_drawn_on_a_canvas(show, monkeypatch):
    monkeypatch.setattr(maps, "_MOST_IN_SVG", 1)
    monkeypatch.setattr(maps, "_MOST_LABELLED", 1)
    page = show(run(grid_g()))
    assert chart(page, "map_lme").locator("canvas").count() > 0
    expect(page.locator(".readout").first).to_contain_text("Lowest bus 0.400")
