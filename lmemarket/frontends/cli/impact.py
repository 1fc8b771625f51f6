"""`lmemarket impact`."""

from pathlib import Path
from typing import Annotated

import typer

from lmemarket.errors import InputError
from lmemarket.frontends.cli import options


def impact(
    scenario: options.ScenarioArgument,
    project: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PROJECT]",
            help="A .toml of changes. By default, the scenario's own changes are the project.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder; by default a new one under runs/."),
    ] = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="SHARES", help="Shares of it to clear again: 0.1,0.5 or none."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="Claim and truth part beyond this.")
    ] = 0.05,
    buses: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Rank buses for it: all, or 101,102.")
    ] = None,
    best: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many of the best buses to clear again.")
    ] = 5,
    rank_by: Annotated[str, typer.Option(metavar="WHAT", help="emissions or cost.")] = "emissions",
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an unfinished study.")] = False,
    overwrite: options.OverwriteOption = False,
    assignments: options.SetOption = None,
) -> None:
    """Set what the signals claim of a project beside what clearing again finds."""
    from lmemarket.frontends.cli.display import progress_bar, show_files
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.studies.impact.api import Runs, carry_out
    from lmemarket.studies.impact.page import in_brief
    from lmemarket.studies.impact.project import read_project
    from lmemarket.studies.impact.sizes import SHARES
    from lmemarket.studies.impact.study import Questions, Study

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    names = buses if buses in (None, "all") else [bus.strip() for bus in str(buses).split(",")]
    asked = Questions(SHARES if sizes is None else _shares(sizes), tolerance, names, best, rank_by)
    found, reading = read_project(scenario, project, overrides)
    name = f"{project.stem if project else found.base.name}-impact"
    folder = out or options.default_folder(name, reuse=resume or overwrite)
    with progress_bar(found.base.name, "runs") as progress:
        runs = Runs(folder, reading, workers, scheduler, resume, overwrite, progress)
        answer = carry_out(Study(found, asked), runs)
    show(*in_brief(answer))
    show_files(folder)
    if answer.summary["failed_checks"]:
        raise typer.Exit(1)


def _shares(text: str) -> list[float]:
    try:
        return [] if text.lower() == "none" else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--sizes: found {text!r}, expected 0.1,0.5 or none.") from None
