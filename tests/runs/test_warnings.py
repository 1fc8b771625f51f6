"""A case's warnings reach the user by every way in, once, and last."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

import lmemarket
from lmemarket import LmeMarketWarning
from lmemarket.runs import runner
from lmemarket.runs.playing import workers
from lmemarket.scenarios import load
from tests.grids import UNIT_A, UNIT_B, grid_g
from tests.runs.support import STUDIES, command

DOUBT = "<b>lines</b>: no line has a limit."
ON_A_CASE = ["run case", "check case", "convert case new", "cap case 99", "invest case"]
ON_A_CASE += ["verify case", "explain case", "sweep case/scenario.toml"]
ON_A_RUN = [
    "export r",
    "report r",
    "trade r",
    "threshold r",
    "verify r",
    "explain r",
    "compare r r",
]


@pytest.fixture(autouse=True)
def clean_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workers, "may_start_processes", lambda: False)  # saves seconds
    grid_g().save("case")
    Path("case/scenario.toml").write_text("report = false" + STUDIES)


@pytest.fixture
def doubted(monkeypatch):
    """Every case folder is read with one warning and two notes. "r" is a run of one."""
    read = load.read_folder
    found = {"warnings": [DOUBT], "notes": ["First note.", "Second note."]}
    monkeypatch.setattr(load, "read_folder", lambda *given: replace(read(*given), **found))
    with warnings.catch_warnings(action="ignore"):
        return lmemarket.run("case", "r")


def raised(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        value = function(*arguments, **options)
    ours = [each for each in caught if each.category is LmeMarketWarning]
    assert {each.filename for each in ours} <= {__file__}
    return value, [str(each.message) for each in ours]


@pytest.mark.parametrize("line", ON_A_CASE + ON_A_RUN)
def test_every_command_prints_it_once_and_last(doubted, line):
    code, said = command(*line.split())
    assert (code, said.count(DOUBT), said.endswith(DOUBT)) == (0, 1, True), said
    assert ("First note." in said) == (line == "check case")


def test_it_follows_an_error_that_it_may_explain(doubted):
    grid_g(generators=[UNIT_A, UNIT_B | {"max_mw": 1.0}]).save("short")
    code, said = command("run", "short")
    assert (code, "No feasible" in said, said.endswith(DOUBT)) == (3, True, True)


def test_notes_shrink_to_a_line_that_says_where_they_are(doubted):
    said = command("run", "case", "--out", "x")[1]
    assert f"2 notes on how the case was read: see {Path('x/summary.json')}" in said
    assert json.loads(Path("x/summary.json").read_text())["notes"][0] == "First note."


def test_a_clean_case_has_none():
    result, said = raised(lmemarket.run, "case")
    assert said == result.summary["warnings"] == []
    assert "warning" not in command("run", "case")[1].lower()
    assert 'role="alert"' not in result._repr_html_()


@pytest.mark.parametrize(
    ("name", "source"),
    [("sweep", "case/scenario.toml")]
    + [(name, "case") for name in ("run", "invest", "load_case", "verify", "explain")]
    + [(name, "r") for name in ("open_run", "trade", "verify", "explain", "credit_thresholds")],
)
def test_python_raises_it_once_at_the_callers_line(doubted, name, source):
    assert raised(getattr(lmemarket, name), source)[1] == [DOUBT]


def test_pages_show_it_as_text_before_the_figures(doubted):
    clean = lmemarket.run(grid_g(), "clean", settings={"report": False})
    comparison, said = raised(lmemarket.compare, clean, "r")
    assert said == [f"r: {DOUBT}"]
    command("report", "r")
    raised(lmemarket.sweep, "case/scenario.toml", "swept")
    saved = [Path("r/report.html"), Path("swept/report.html"), comparison.save("both.html")]
    pages = [path.read_text("utf-8").split("<header>")[1] for path in saved]
    for page in [*pages, doubted._repr_html_(), comparison._repr_html_()]:
        top = page.split("</header>")[0].split("Production cost")[0]
        assert top.count("&lt;b&gt;lines&lt;/b&gt;: no line") == 1
    assert "1 warning>" in repr(doubted)


def test_a_saved_run_keeps_the_warnings_that_it_had(doubted):
    assert raised(lmemarket.open_run, "r")[0].case.warnings == (DOUBT,)
    old = lmemarket.open_run(Path(__file__).parent / "format-1" / "run")
    assert (old.summary["warnings"], old.case.warnings) == ([], ())


def test_a_saved_case_is_not_judged_again():
    in_pounds = grid_g(generators=[UNIT_A | {"co2_t_per_mwh": 2200.0}, UNIT_B])
    raised(lmemarket.run, in_pounds, "r", settings={"report": False})
    summary = json.loads(Path("r/summary.json").read_text())
    del summary["warnings"]
    Path("r/summary.json").write_text(json.dumps(summary))
    assert lmemarket.open_run("r").case.warnings == ()


def test_a_warning_about_the_results_goes_everywhere_but_into_the_case(doubted, monkeypatch):
    def with_the_cost(scenario, model, run=None):
        return [*scenario.case.warnings, *([f"It cost {run.summary['cost']:.0f}."] if run else [])]

    monkeypatch.setattr(runner, "warnings_of", with_the_cost)
    both = [DOUBT, "It cost 1800."]
    assert raised(lmemarket.run, "case", "again")[1] == both
    opened, said = raised(lmemarket.open_run, "again")
    assert (said, opened.summary["warnings"], opened.case.warnings) == (both, both, (DOUBT,))
    for _ in ("made", "reused"):
        said = raised(lmemarket.sweep, "case/scenario.toml", "swept")[1]
        assert said == [DOUBT, "In 2 of 2 runs: It cost 1800."]
