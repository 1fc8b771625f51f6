"""No chart's toolbar covers anything, by the bounding boxes in headless Chromium."""

import pytest
from plotly import graph_objects, offline

from tests.report.runs import peaky_grid, run
from tests.report.test_browser import CHROMIUM, browser, show  # noqa: F401

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

ON_A_PAGE = ".main-svg, figcaption, h3, p, .switch, select, .tile, table"
IN_A_FIGURE = ".main-svg text, .legend, .nsewdrag, .colorbar"
OVERLAPS = """selector => {
  const boxes = (query) => [...document.querySelectorAll(query)]
    .map((node) => [node, node.getBoundingClientRect()]).filter(([, box]) => box.width);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5;
  const others = boxes(selector);
  return boxes(".modebar").map(([, bar]) =>
    others.filter(([, box]) => meet(bar, box)).map(([node]) => node.textContent));
}"""
DRAW = """async json => {
  await Plotly.newPlot(document.body.appendChild(document.createElement("div")), JSON.parse(json));
}"""


@pytest.fixture(scope="module")
def traded():
    return run(peaky_grid(), settings={"credits.bid": 30})


def covered(page, selector):
    """For each toolbar that is shown, the texts of what lies under it."""
    return page.evaluate(OVERLAPS, selector)


def test_toolbars_cover_nothing_on_a_page(show, traded):  # noqa: F811
    for width in (1280, 660):
        page = show(traded, width)
        charts = page.locator(".chart:visible").count()
        assert charts > 10
        assert covered(page, ON_A_PAGE) == [[]] * charts
    page.add_style_tag(content=".chart .modebar { translate: none; }")
    assert all(covered(page, ON_A_PAGE))

    page.set_viewport_size({"width": 360, "height": 900})
    assert covered(page, ON_A_PAGE) == []


def test_toolbars_cover_nothing_in_a_notebook(browser, traded):  # noqa: F811
    figures = traded.figures()
    chosen = [figures[name] for name in ("map_lme", "dispatch", "energy_by_fuel", "carbon_by_kind")]
    across = graph_objects.Figure(figures["energy_by_fuel"]).update_layout(modebar_orientation="h")
    drawn = [*chosen, across]
    page = browser.new_page(offline=True)
    page.add_script_tag(content=offline.get_plotlyjs())
    for width in (1000, 400):
        for figure in drawn:
            page.evaluate(DRAW, figure.update_layout(width=width).to_json())
        *clear, as_plotly_puts_it = covered(page, IN_A_FIGURE)[-len(drawn) :]
        assert clear == [[]] * len(chosen)
        assert as_plotly_puts_it
    page.close()
