"""`lmemarket run` and `lmemarket export`."""

from pathlib import Path
from typing import Annotated

import typer

from lmemarket.frontends.cli import options


def run(
    scenario: options.ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; by default a new one under runs/."),
    ] = None,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an unfinished run.")] = False,
    overwrite: options.OverwriteOption = False,
    assignments: options.SetOption = None,
) -> None:
    """Run the market, check both theorems, and save the signals and accounts."""
    from lmemarket.frontends.cli.display import progress_bar, show_files, show_notes
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.runs.report.overview import in_brief
    from lmemarket.runs.results.layout import SUMMARY
    from lmemarket.runs.results.result import reader_of
    from lmemarket.runs.results.verdicts import failed_checks
    from lmemarket.runs.runner import run_scenario
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    loaded = load_scenario(scenario, overrides)
    folder = out or options.default_folder(loaded.name, reuse=resume or overwrite)
    try:
        with progress_bar(loaded.name, "windows") as progress:
            result = run_scenario(
                loaded, folder, workers, scheduler, reading=paths_read(scenario, overrides),
                resume=resume, overwrite=overwrite, progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        typer.echo(f"The finished windows are in {folder}. Add --resume to go on.", err=True)
        raise
    show(*in_brief(reader_of(result)))
    show_files(folder)
    show_notes(loaded.case.notes, folder / SUMMARY)
    if failed_checks(result.summary):
        raise typer.Exit(1)


def export(
    run: options.RunArgument,
    tables: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE]...",
            help="Such as lme, accounts or loads/carbon_t; by default all the usual ones.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; by default RUN/csv.")
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Write a run's tables as CSV files."""
    from lmemarket.runs.results.export import export as write_tables
    from lmemarket.runs.results.layout import EXPORTS
    from lmemarket.runs.results.result import open_run

    for path in write_tables(open_run(run), out or run / EXPORTS, tables or [], overwrite):
        typer.echo(path)
