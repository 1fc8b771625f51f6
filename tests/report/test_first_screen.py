import html
import re
import subprocess
import sys

import pytest

from lmemarket.runs.report.markup import compact
from lmemarket.runs.report.notebook import figures, summary_html
from lmemarket.runs.report.write import write_report
from lmemarket.runs.results.result import reader_of
from tests.grids import grid_g
from tests.report.runs import HOSTILE, edit_summary, run, unfinish

IN_EQUILIBRIUM = "The market is in competitive equilibrium"


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def first_screen(result):
    page = write_report(reader_of(result)).read_text(encoding="utf-8")
    return words(page[page.index("<header>") : page.index("</header>")])


def test_it_gives_cost_emissions_and_verdicts():
    text = first_screen(run(grid_g()))
    for expected in (
        "Production cost $1,800 $18.00 per MWh",
        "Emissions 76 t CO₂ 0.760 t per MWh",
        "Mean LME 0.700 t/MWh median 0.700",
        IN_EQUILIBRIUM,
        "Second theorem holds",
        "Worst money regret $0",
    ):
        assert expected in text


def test_a_failed_check_is_said_with_its_gap_and_place(folder):
    def fail(summary):
        check = summary["checks"]["footprint"]
        check.update(holds=False, failed_windows=2)
        check["gaps"]["carbon"].update(gap=12.5, where="noon")

    edit_summary(folder, fail)
    text = first_screen(folder)
    assert "1 check failed. Do not rely on these results." in text
    assert "Carbon footprint fails in 2 of 4 windows The carbon accounts do not sum" in text
    assert re.search(r"12\.5 t \(tolerance \S+ t\) : noon", text)
    assert IN_EQUILIBRIUM not in text


def test_a_failed_credit_check_reaches_the_first_screen(tmp_path):
    folder = run("line-limited", tmp_path / "run", {"credits.bid": 30}).folder
    assert IN_EQUILIBRIUM in first_screen(folder)
    edit_summary(folder, lambda s: s["credits"]["checks"]["cash"].update(holds=False))
    assert "1 check failed" in first_screen(folder)


def test_a_broken_equilibrium_in_an_experiment_is_a_finding():
    markup = {"strategy": "markup", "name": "B", "markup": 1.0}
    text = first_screen(run(grid_g(), settings={"strategies": [markup]}))
    assert "Not a competitive equilibrium. In this experiment that is a finding" in text
    assert "Second theorem fails" in text
    assert IN_EQUILIBRIUM not in text
    assert "Do not rely" not in text


@pytest.mark.filterwarnings("ignore:.*unfinished")
@pytest.mark.parametrize("windows", [0, 1])
def test_an_unfinished_run_is_marked_and_counts_only_what_finished(folder, windows):
    unfinish(folder, windows)
    for text in (first_screen(folder), words(summary_html(reader_of(folder)))):
        assert f"Unfinished run. Everything here covers only {windows} of its 4 windows." in text
        assert ("$12,000" in text) == bool(windows)
        assert IN_EQUILIBRIUM not in text
    assert bool(figures(reader_of(folder))) == bool(windows)


def test_the_notebook_summary_has_the_accounts_and_no_script(folder):
    edit_summary(folder, lambda summary: summary.update(name=HOSTILE))
    markup = summary_html(reader_of(folder))
    assert "Sum 4,904 4,904 −53,200" in words(markup)
    assert HOSTILE in words(markup)
    assert "script>" not in markup
    assert "<b>" not in markup


def test_a_report_is_the_same_each_time_and_needs_no_plotly_import(folder):
    code = (
        "import sys; from lmemarket.runs.report.write import write_report;"
        "from lmemarket.runs.results.result import reader_of;"
        "write_report(reader_of(sys.argv[1]), sys.argv[2]); assert 'plotly' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, folder, folder / "again.html"], check=True)
    assert write_report(reader_of(folder)).read_bytes() == (folder / "again.html").read_bytes()


@pytest.mark.parametrize(
    ("value", "text"),
    [(-1e-9, "0"), (0.25, "0.25"), (1500, "1,500"), (-250_000, "−250k"), (4.3762e9, "4.376B")],
)
def test_compact_numbers(value, text):
    assert compact(value) == text
