import pytest
import typer
from typer.testing import CliRunner

from lmemarket.cli import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_a_flag_shows_no_type(command):
    shown = CliRunner().invoke(app, [*command.split(), "--help"]).output
    assert "--help" in shown
    assert "bool" not in shown.lower()


def test_commands_are_grouped_by_use():
    groups = {command.rich_help_panel for command in COMMANDS.values()}
    assert groups == {"Run", "Cases", "Experiments", "Verification", "Carbon studies"}
