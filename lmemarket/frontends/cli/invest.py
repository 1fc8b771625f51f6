"""`lmemarket invest`."""

from pathlib import Path
from typing import Annotated

import typer

from lmemarket.frontends.cli import options


def invest(
    scenario: options.ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder; by default a new one under runs/."),
    ] = None,
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    overwrite: options.OverwriteOption = False,
    assignments: options.SetOption = None,
) -> None:
    """Let investors add wind, solar, storage and line capacity for as long as it pays."""
    from lmemarket.frontends.cli.display import progress_bar, show_notes
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.scenarios.folders.folder import Folder
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario
    from lmemarket.studies.investment.rounds import invest_in
    from lmemarket.studies.investment.wording import in_brief

    overrides = options.overrides_from(assignments, start, hours)
    loaded = load_scenario(scenario, overrides)
    folder = out or options.default_folder(loaded.name, reuse=overwrite)
    with progress_bar(loaded.name, "rounds") as progress:
        files = Folder(folder, "invest", paths_read(scenario, overrides))
        study = invest_in(loaded, files, overwrite, progress)
    show(*in_brief(study))
    typer.echo(f"\nSaved in {folder}")
    show_notes(loaded.case.notes, f"`lmemarket check {options.quoted(scenario)}`")
    if study.summary["failed_windows"]:
        raise typer.Exit(1)
