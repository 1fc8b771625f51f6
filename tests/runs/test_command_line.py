import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lmemarket
from lmemarket.operator.operator import Operator
from tests.grids import LOAD, UNIT_A, UNIT_B, grid_g
from tests.runs.support import command

STUDY = Path(__file__).parents[2] / "scenarios" / "misreporting.toml"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_closing_summary():
    code, said = command("run", "line-limited")
    assert code == 0
    for part in ("Production cost $1,500", "Emissions 150 t", "Lines 100 1,000 -100"):
        assert part in said
    assert said.count("holds.") == 4
    assert "Saved in runs/line-limited Open runs/line-limited/report.html" in said


def test_a_second_run_gets_a_new_folder_and_resume_takes_the_last():
    assert "runs/line-limited " in command("run", "line-limited")[1]
    assert "runs/line-limited-2 " in command("run", "line-limited")[1]
    assert "runs/line-limited-2 " in command("run", "line-limited", "--resume")[1]


def test_a_failed_check_exits_1(monkeypatch):
    honest = Operator.clear

    def wrong(*given):
        monitor, cleared = honest(*given)
        cleared.signals.lme[1] -= 0.5
        return monitor, cleared

    monkeypatch.setattr(Operator, "clear", wrong)
    code, said = command("run", "line-limited")
    assert code == 1
    assert "Second theorem FAILS in 1 of 1 windows" in said
    assert "carbon regret 75 t" in said


def test_bad_input_exits_2(tmp_path):
    folder = grid_g().save(tmp_path / "case")
    table = folder / "loads.csv"
    table.write_text(table.read_text().replace("D,2", "D,99"))
    code, said = command("run", folder)
    assert code == 2
    assert all(part in said for part in ("loads.csv", "row 2", "99"))
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["line-limited", "--set", "hours=5"], "past the end"),
        (["line-limited", "--set", 'strategies=[{strategy="markup",name="fosil"}]'], "'fossil'"),
        ([STUDY, "--set", "strategies.7.markup=1"], "strategies.7: there is no such entry"),
    ],
)
def test_check_finds_what_would_stop_a_run(arguments, said):
    code, output = command("check", *arguments)
    assert code == 2
    assert said in output


def test_an_infeasible_period_exits_3(tmp_path):
    folder = grid_g(generators=[UNIT_A, UNIT_B | {"max_mw": 30.0}]).save(tmp_path / "case")
    code, said = command("run", folder)
    assert (code, "bus 2 (10 MW)" in said) == (3, True)
    code, said = command("run", folder, "--set", "value_of_lost_load=1000")
    assert (code, "10 MWh of demand went unserved" in said) == (0, True)


def test_export_keeps_names_as_text_and_overwrites_nothing(tmp_path):
    case = grid_g(
        generators=[UNIT_A | {"generator": "=1+1"}, UNIT_B], loads=[LOAD | {"load": "@D"}]
    )
    lmemarket.run(case, "run", settings={"report": False})
    assert command("export", "run")[0] == 0
    dispatch = pd.read_csv("run/csv/dispatch.csv", index_col="time")
    assert dispatch.to_dict("list") == {"'=1+1": [60], "B": [40]}
    assert pd.read_csv("run/csv/accounts.csv")["name"].tolist() == ["'@D", "'=1+1", "B", "L"]
    assert command("export", "run")[0] == 2
    assert command("export", "run", "loads/profit")[0] == 0
    assert pd.read_csv("run/csv/loads_profit.csv")["'@D"].item() == -3000
    assert "Did you mean 'lme'" in command("export", "run", "lmes")[1]


def test_help_imports_nothing_heavy():
    probe = (
        "import sys; from lmemarket.cli import app\n"
        "app(['--help'], standalone_mode=False)\n"
        "print({'numpy', 'pandas', 'mesa', 'cvxpy', 'plotly', 'pydantic'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True)
    assert done.stdout.split()[-1] == "set()"


def test_every_public_name_resolves():
    assert all(
        callable(getattr(lmemarket, name))
        for name in set(lmemarket.__all__) - {"strategies", "environments"}
    )
    assert lmemarket.strategies.Strategy is lmemarket.Strategy
