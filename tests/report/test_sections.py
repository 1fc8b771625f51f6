"""A study that is one class and one line reaches the summary, the terminal and the page."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import lmemarket
from lmemarket.cli import app
from lmemarket.errors import InputError
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.report import charts, theme
from lmemarket.runs.report.in_terminal import as_text, show
from lmemarket.runs.results.blocks import (
    Card,
    Chapter,
    Chart,
    Headline,
    Headlines,
    Rows,
    Table,
    Text,
    Verdicts,
)
from lmemarket.runs.results.checks import Check
from lmemarket.runs.results.record import Measured
from lmemarket.runs.results.section import Section
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.wording import whole
from tests.report.runs import peaky_grid, run
from tests.report.test_first_screen import words

MARKUP = "[bold]<b>x :smile:"


class Peaks(Section):
    allowed = 50.0

    def prepare(self, model):
        if model.settings.window != 24:
            raise InputError("Peaks are by the day.")

    def measure(self, model, outcome):
        return Measured(findings={"peak": float(outcome.signals.lmp.max())})

    def finish(self, run, launch):
        peaks = [run.findings(day)["peak"] for day in range(len(run.windows))]
        verdict = Verdict.of(price=Gap(max(peaks), self.allowed, "$", "some day"))
        table = pd.DataFrame({"day": [f"{MARKUP} {n}" for n in range(len(peaks))], "peak": peaks})
        return {"highest": max(peaks), "modest": verdict.to_json()}, {"days": table}

    def warnings(self, model, run):
        if run:
            yield f"Prices reach ${run.summary['peaks']['highest']:.0f}."

    def checks(self, summary):
        return [Check("modest", summary["peaks"]["modest"], "Modesty", "No price is high.")]

    def remarks(self, summary):
        yield "Peaks were studied."

    def chapter(self, run):
        days = self.table(run, "days")
        bars = charts.bars(days["day"], [charts.Series("Peak", days["peak"], theme.BLUE)], "$/MWh")
        blocks = (
            Headlines([Headline("Highest price", run.summary["peaks"]["highest"], "$")]),
            Text(f"Said of {MARKUP}."),
            Rows(["Name", "Days"], [[MARKUP, "4"]]),
            Verdicts(self.checks(run.summary)),
            Table(days, "peak", titles={}, printed={"day": str, "peak": whole}),
            Chart("peaks", bars),
        )
        return Chapter("Peaks", [Card.of("Day by day", "", *blocks)])


@pytest.fixture
def command(monkeypatch, tmp_path):
    monkeypatch.setitem(SECTIONS, "peaks", (f"{__name__}:Peaks", lambda settings: True))
    monkeypatch.chdir(tmp_path)
    peaky_grid().save("case")

    def invoke(line):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        return done.exit_code, " ".join(done.output.split())

    return invoke


def page_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return words(page[page.index("<body") : page.index('<script id="data"')])


@pytest.mark.parametrize("workers", [1, 2])
def test_its_findings_reach_the_terminal_and_the_page(command, tmp_path, workers):
    code, printed = command(f"run case --out run --workers {workers}")
    assert code == 0
    for said in (printed, page_of(tmp_path / "run")):
        for part in ("Highest price $30", "Prices reach $30.", "Peaks were studied."):
            assert part in said
        for part in (f"Said of {MARKUP}.", "Name Days", f"{MARKUP} 4", "Modesty holds"):
            assert part in said
    assert f"{MARKUP} 2 30 {MARKUP} 3 30 {MARKUP} 0 10" in printed
    with pytest.warns(lmemarket.LmeMarketWarning, match="Prices reach"):
        result = lmemarket.open_run("run")
    assert result.summary["peaks"]["highest"] == 30
    assert result.table("peaks/days")["peak"].tolist() == [10, 10, 30, 30]
    assert list(result.figures()["peaks"].data[0].x) == [10, 10, 30, 30]


def test_its_failed_check_fails_the_run(command, tmp_path, monkeypatch):
    monkeypatch.setattr(Peaks, "allowed", 20.0)
    code, printed = command("run case --out run --workers 1")
    assert code == 1
    for said in (printed, page_of(tmp_path / "run")):
        assert "1 check failed. Do not rely on these results." in said
        assert "modesty fails" in said.lower()
        assert "Worst price gap $30 (tolerance $20): some day" in said.replace(" :", ":")


def test_it_refuses_settings_before_the_run(command, tmp_path):
    assert command("run case --out run --window 12") == (2, "Peaks are by the day.")
    assert not (tmp_path / "run").exists()


def test_a_plain_run_loads_no_study(tmp_path):
    code = (
        "import sys; from lmemarket.cli import app;"
        "app(['run', 'line-limited', '--out', sys.argv[1]], standalone_mode=False);"
        "print([name for name in sys.modules if name.startswith(('lmemarket.studies', 'plotly'))])"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "run"], capture_output=True)
    assert done.stdout.splitlines()[-1] == b"[]"


def test_commitment_has_a_section_and_still_no_table_of_its_windows():
    case = peaky_grid(days=1)
    units = case.tables["generators"].assign(committable=True)
    result = run(peaky_grid(days=1, generators=units), settings={"commitment": "solve"})
    with pytest.raises(InputError, match="No table is called"):
        result.table("commitment/000000")


@pytest.mark.parametrize(
    ("more", "shown"),
    [
        ({}, [*range(12), "8 more"]),
        ({"in_time": True}, [*range(6), "8 more", *range(14, 20)]),
        ({"sort_by": "n"}, [*range(19, 7, -1), "8 more"]),
    ],
)
def test_a_terminal_says_how_many_rows_it_leaves_out(more, shown):
    table = Table(pd.DataFrame({"n": np.arange(20)}), printed={"n": whole}, **more)
    assert [line.strip() for line in as_text(table).splitlines()[2:]] == list(map(str, shown))


def test_a_narrow_terminal_breaks_no_name_or_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    row = ["a_long_name_of_a_unit", "1,234,567,890", "-9,876,543,210"]
    show(Rows(["Unit", "Profit after the carbon price, $", "Carbon account, t"], [row]))
    assert capsys.readouterr().out.split()[-3:] == row
