"""The commands that list, start, check and convert cases."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.frontends.cli.options import (
    OverwriteOption,
    ScenarioArgument,
    SetOption,
    overrides_from,
    quoted,
)
from lmemarket.warn import warn

if TYPE_CHECKING:
    from lmemarket.scenarios.case import Case

FolderArgument = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="The case folder to write.", show_default=False)
]


def cases() -> None:
    """List the built-in cases."""
    from lmemarket.scenarios.builtin import BUILTINS

    width = max(map(len, BUILTINS))
    for name, builtin in BUILTINS.items():
        typer.echo(f"{name:{width}}  {builtin.description}")


def init(folder: FolderArgument, overwrite: OverwriteOption = False) -> None:
    """Write a small case to edit."""
    from lmemarket.scenarios.starter import write_starter

    write_starter(folder, overwrite)
    typer.echo(f"Wrote a case of three buses and one day to {folder}. Edit its files, then:\n")
    for command in ("check", "run"):
        typer.echo(f"    lmemarket {command} {_argument(folder)}")


def check(scenario: ScenarioArgument, assignments: SetOption = None) -> None:
    """Validate a case without solving it, and list all its problems."""
    from lmemarket.runs.runner import prepare, warnings_of
    from lmemarket.scenarios.load import load_scenario

    loaded = load_scenario(scenario, overrides_from(assignments))
    found = warnings_of(loaded, prepare(loaded).exchange)
    _describe(loaded.name, loaded.case)
    for note in loaded.case.notes:
        typer.echo(f"Note: {note}")
    typer.echo(f"No problems found{' that would stop a run' * bool(found)}.")
    warn(*found)


def convert(
    scenario: ScenarioArgument,
    folder: FolderArgument,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write any case that `run` reads as a folder of CSV files."""
    from lmemarket.frontends.cli.display import show_notes
    from lmemarket.scenarios.folders.folder import Folder
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario
    from lmemarket.scenarios.save import NOTES_FILE, stale_in

    overrides = overrides_from(assignments)
    loaded = load_scenario(scenario, overrides)
    replaced = ["buses.csv", *stale_in(folder, {})]
    Folder(folder, "case", paths_read(scenario, overrides)).check(replaced)
    loaded.save(folder, overwrite)
    _describe(loaded.name, loaded.case)
    typer.echo(f"Wrote {folder}. Run it with: lmemarket run {_argument(folder)}")
    show_notes(loaded.case.notes, folder / NOTES_FILE)
    warn(*loaded.case.warnings)


def _describe(name: str, case: "Case") -> None:
    grid = case.grid
    sizes = {table: len(frame) for table, frame in case.tables.items() if table != "profiles"}
    sizes["profiles"] = len(grid.profiles)
    typer.echo(name)
    for table, size in sizes.items():
        if size:
            typer.echo(f"  {table:<11}{size:>7,}")
    zone = f" ({grid.times.tz})" if grid.times.tz else ""
    start = f"{grid.times[0]:%Y-%m-%d %H:%M}{zone}"
    typer.echo(f"  {'periods':<11}{len(grid.times):>7,} of {grid.period_hours:g} h, from {start}")


def _argument(folder: Path) -> str:
    """The folder as a shell takes it, and not as the built-in that it may be named after."""
    from lmemarket.scenarios.builtin import BUILTINS

    return quoted(f"./{folder}" if str(folder) in BUILTINS else str(folder))
