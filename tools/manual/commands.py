"""The commands and their options, from Typer."""

from typing import Any

import typer

from lmemarket.cli import app
from tools.manual.markdown import blocks, table


def commands() -> str:
    panels: dict[str, list[str]] = {}
    for name, command in typer.main.get_command(app).commands.items():
        panels.setdefault(command.rich_help_panel, []).append(_command(name, command))
    return blocks(*(blocks(f"## {panel}", *each) for panel, each in panels.items()))


def _command(name: str, command: Any) -> str:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(["lmemarket", name, *map(_spelling, arguments)])
    rows = [(f"`{_spelling(each)}`", _meaning(each)) for each in command.params]
    return blocks(f"### {name}", f"`{usage}`", command.help, table(("Takes", "Meaning"), rows))


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    return f"{parameter.opts[0]} {parameter.metavar or ''}".strip()


def _meaning(parameter: Any) -> str:
    shown = parameter.default and parameter.show_default
    return (parameter.help or "") + (f" By default {parameter.default}." if shown else "")
