"""The site builds strictly, and can be read and searched from a folder with no network."""

import re

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config

from tests.report.test_browser import CHROMIUM, browser, expect  # noqa: F401
from tools.manual.pages import DOCS


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build(load_config(str(DOCS.parent / "mkdocs.yml"), site_dir=str(folder)))
    return folder


def test_no_page_loads_anything_from_outside(site):
    pages = list(site.rglob("*.html"))
    assert len(pages) > 20
    for page in pages:
        outside = r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//'
        assert not re.search(outside, page.read_text("utf-8")), page.name


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_search_works_from_a_folder(browser, site):  # noqa: F811
    page, problems, requests = browser.new_page(offline=True), [], []
    page.set_default_timeout(90_000)
    page.on("console", lambda said: said.type == "error" and problems.append(said.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((site / "guides" / "experiments.html").as_uri())
    page.get_by_role("textbox", name="Search").press_sequentially("commitment_seconds")
    page.locator(".md-search-result a[href*='reference/settings.html']").first.click()
    expect(page.locator("h1").last).to_contain_text("Settings")
    page.close()
    assert problems == []
    assert [url for url in requests if not url.startswith(("file:", "blob:"))] == []
