"""`lmemarket cap`."""

from typing import Annotated

import typer

from lmemarket.cli import options
from lmemarket.cli.saving import OutOption, finish, folder_for, write_tables


def cap(
    scenario: options.ScenarioArgument,
    tonnes: Annotated[
        float, typer.Argument(metavar="TONNES", help="The cap on all the hours' emissions.")
    ],
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    assignments: options.SetOption = None,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Find the carbon price that meets an emissions cap, and check the dispatch at that price."""
    from lmemarket.cli.cap_display import show_cap
    from lmemarket.cli.display import progress_bar, show_notes
    from lmemarket.results.result import as_run
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario
    from lmemarket.studies.credits.cap import search_cap

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    as_run(scenario)  # names a damaged one
    loaded = load_scenario(scenario, overrides)
    if folder := folder_for(out, "cap", paths_read(scenario, overrides)):
        folder.check(["dispatch.csv", "storage.csv", "search.csv", "cap.json"], overwrite)
    with progress_bar("Trying prices", "windows") as progress:
        found = search_cap(loaded, tonnes, progress)
    tables = {"dispatch": found.dispatch, "storage": found.storage, "search": found.search}
    write_tables(folder, tables, {"cap": found.summary}, overwrite)
    show_cap(found.summary, found.dispatch)
    show_notes(loaded.case.notes, f"`lmemarket check {options.quoted(scenario)}`")
    finish(out, found.summary["checks"])
