"""The live view in headless Chromium."""

import http.client
import re
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec
from urllib.parse import urlsplit

import pytest
from typer.testing import CliRunner

from lmemarket.cli import app
from tests.grids import LOAD, grid_g, profiles

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
MARKUP = "<i>{{1+1}}</i>"
pytestmark = pytest.mark.skipif(not find_spec("solara"), reason="needs the extra `live`")


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    load = LOAD | {"load": MARKUP, "mw": 1.0, "profile": "mw"}
    case = grid_g(loads=[load], profiles=profiles(mw=[100.0, 70.0, 50.0]))
    folder = case.save(tmp_path_factory.mktemp("live") / "case")
    command = [sys.executable, "-m", "lmemarket", "live", folder, "--window", "1", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.kill()


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_step_play_and_reset(url):
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS).new_page()
        page.set_default_timeout(90_000)
        problems = []
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("response", lambda got: got.status >= 400 and problems.append(got.url))
        page.route(
            lambda to: not to.startswith(url),
            lambda route: (problems.append(route.request.url), route.abort()),
        )
        page.goto(url)

        def press(button, then):
            page.get_by_role("button", name=button, exact=True).click()
            page.get_by_text(then).wait_for()
            return [bus.get_attribute("fill") for bus in page.locator("[role=img] circle").all()]

        colours = press("Step", "Cost $1,800, emissions 76.0 t.")
        page.get_by_text("Money identity holds").wait_for()
        assert page.locator(".verdict.good").count() == 4
        assert page.locator("circle title").all_text_contents() == [
            "Bus 1: LME 1.000 t/MWh, LMP 10.00 $/MWh",
            "Bus 2: LME 0.400 t/MWh, LMP 30.00 $/MWh",
        ]
        assert colours[0] != colours[1]
        first = page.locator("tr").nth(1).locator("td").all_text_contents()
        assert first == [MARKUP, "load", "100.0", "−3,000.0", "40.0"]
        assert press("▶", "Cost $500, emissions 50.0 t") == [colours[0]] * 2
        assert press("Reset", "No window has been played") == ["white"] * 2
    assert problems == []


@pytest.mark.parametrize(
    ("headers", "status"),
    [({}, 200), ({"Host": "other.invalid"}, 403), ({"Origin": "http://other.invalid"}, 403)],
)
def test_it_answers_only_its_own_pages(url, headers, status):
    address = urlsplit(url)
    assert address.hostname == "127.0.0.1"
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request("GET", "/readyz", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = CliRunner().invoke(app, ["live", "line-limited", "--port", str(port)])
    assert done.exit_code == 2 and f"Port {port}" in done.output
