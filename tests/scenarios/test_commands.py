import re

import pytest
import typer
from typer.testing import CliRunner

from lmemarket.errors import InputError
from lmemarket.frontends.cli import cases
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.load import load_case, load_scenario
from tests.scenarios.support import write


def command(*words):
    app = typer.Typer()
    for function in (cases.cases, cases.init, cases.check, cases.convert):
        app.command()(function)
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def test_cases_lists_every_builtin():
    assert [line.split()[0] for line in command("cases").splitlines()] == list(BUILTINS)


def test_init_writes_a_valid_case_once(tmp_path):
    command("init", tmp_path)
    assert command("check", tmp_path).endswith(
        "8 of 3 h, from 2025-06-01 00:00\nNo problems found.\n"
    )
    settings = tmp_path / "scenario.toml"
    edited = re.sub(r"(?m)^# (?=\w+ = )", "", settings.read_text())
    settings.write_text(edited)
    assert load_scenario(tmp_path).settings.carbon_price == 50
    with pytest.raises(InputError, match="not empty"):
        command("init", tmp_path)
    assert settings.read_text() == edited


def test_check_shows_notes(tmp_path):
    folder = write(tmp_path, loads="load,bus,mw,comment\nD,2,100,x")
    assert "columns not used: 'comment'" in command("check", folder)


def test_convert_keeps_the_grid_and_the_settings(tmp_path):
    source = write(tmp_path / "a", 'window = 6\n[sweep]\n"x.y" = [1, 2]')
    command("convert", source, tmp_path / "b", "--set", "emissions.by_unit.A=2")
    converted = load_scenario(tmp_path / "b")
    assert converted.case.digest == load_case(source, {"emissions.by_unit.A": 2}).digest
    assert (converted.settings.window, converted.sweep) == (6, {"x.y": [1, 2]})
    with pytest.raises(InputError, match="being read"):
        command("convert", source, source, "--overwrite")
