from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

from lmemarket.cli import app
from lmemarket.studies.explanation import why
from tests.explanation.support import one_bus, wind_coal_gas


def command(*arguments):
    result = CliRunner().invoke(app, ["explain", *map(str, arguments)])
    return result.exit_code, " ".join(result.output.split())


def test_with_no_options_the_most_extreme_bus_is_explained():
    code, said = command("line-limited")
    assert code == 0
    assert "Bus 2 at 2000-01-01 00:00: LME 1 t/MWh, LMP 10 $/MWh" in said
    assert "It agrees." in said


def test_a_formula_that_disagrees_fails_the_command(monkeypatch):
    formula = why.marginal_unit_formula
    monkeypatch.setattr(
        why, "marginal_unit_formula", lambda *at: replace(formula(*at), lme=formula(*at).lme + 1e-4)
    )
    code, said = command("line-limited")
    assert code == 1
    assert "DISAGREES" in said


def test_kinks_are_searched_for_or_listed_by_name(tmp_path):
    folder = wind_coal_gas(2).save(tmp_path / "case")
    assert "Not unique: 1 of 1 bus-period" in command(folder, "--kinks")[1]
    assert "yes" not in command("two-periods", "--kinks")[1]
    said = command("two-periods", "--kinks", "--line", "line", "--until", "2000-01-01 00:00")[1]
    assert "2000-01-01 00:00 line 10 10 10 -1 -1 -1 yes" in said
    assert "01:00" not in said


def test_tables_are_saved_but_never_over_others(tmp_path):
    arguments = wind_coal_gas(2).save(tmp_path / "case"), "--curve", 5, "--out", tmp_path / "out"
    assert command(*arguments)[0] == 0
    assert pd.read_csv(tmp_path / "out/curve.csv")["extra_mw"].tolist() == [-2, -1, 0, 1]
    assert command(*arguments)[0] == 2
    assert command(*arguments, "--overwrite")[0] == 0


def test_names_stay_text(tmp_path):
    folder = one_bus([("=[bold]A", 10, 5, 1)], 5).save(tmp_path / "case")
    assert "generator =[bold]A" in command(folder, "--out", tmp_path)[1]
    moves = pd.read_csv(tmp_path / "moves.csv")
    assert moves[["side", "name", "mw"]].to_numpy().tolist() == [
        ["up", "'=[bold]A", 1],
        ["down", "'=[bold]A", -1],
    ]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--bus 7", "no bus '7'"),
        ("--time noon", "expected a time like"),
        ("--line line", "go with --kinks"),
        ("--kinks --curve 5", "not both"),
        ("--bus 1 --bus 2", "Give one --bus"),
        ("--curve -5", "--curve: found -5"),
        ("--curve 5 --reference 1", "does not go with --curve"),
        ("--kinks --time 2000-01-01T01:00 --until 2000-01-01T00:00", "is before the first"),
    ],
)
def test_bad_usage_exits_with_2(arguments, said):
    code, output = command("two-periods", *arguments.split())
    assert code == 2
    assert said in output
