"""`lmemarket cap`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lmemarket.frontends.cli import options
from lmemarket.frontends.cli.saving import folder_for, write_tables

if TYPE_CHECKING:
    from lmemarket.scenarios.folders.folder import Folder


def cap(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="Anything that run takes, or a run folder.", show_default=False
        ),
    ],
    tonnes: Annotated[
        float, typer.Argument(metavar="TONNES", help="The cap on all the hours' emissions.")
    ],
    start: options.StartOption = None,
    hours: options.HoursOption = None,
    window: options.WindowOption = None,
    no_storage: options.NoStorageOption = False,
    assignments: options.SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the run there, and its tables as CSV.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
) -> None:
    """Find the carbon price that meets an emissions cap, and run the market at that price."""
    from lmemarket.frontends.cli.display import progress_bar, show_files, show_notes
    from lmemarket.runs.report.in_terminal import show
    from lmemarket.runs.results.verdicts import failed_checks
    from lmemarket.studies.allowances.capping import cap_blocks, capped, run_cap
    from lmemarket.warn import warn

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    loaded, reading = capped(scenario, tonnes, overrides)
    if folder := folder_for(out, "cap", reading):
        folder.check(["dispatch.csv", "storage.csv", "search.csv", "cap.json"], overwrite)
    place = out if folder and _has_room_for_run(folder) else None
    with progress_bar("Trying prices", "windows") as progress:
        found = run_cap(loaded, place, workers, overwrite, reading, scheduler, progress)
    assert found.run is not None
    tables = {"dispatch": found.dispatch, "storage": found.storage, "search": found.search}
    write_tables(folder, tables, {"cap": found.summary | {"with_run": bool(place)}}, overwrite)
    show(*cap_blocks(found, found.run))
    show_notes(loaded.case.notes, f"`lmemarket check {options.quoted(scenario)}`")
    if place:
        show_files(place)
    elif out:
        typer.echo(f"\nSaved in {out}")
        warn(f"{out} held other files, so it got the tables, but not the run.")
    else:
        typer.echo("\nAdd --out DIR to save the run.")
    if failed_checks(found.run.summary):
        raise typer.Exit(1)


def _has_room_for_run(folder: "Folder") -> bool:
    """It is empty, or holds a run that a cap made. No other run is ever replaced."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads((folder.path / "summary.json").read_bytes())
        finished = saved["status"] == "finished"
        ours = not finished or json.loads((folder.path / "cap.json").read_bytes())["with_run"]
        return bool(ours and saved["settings"]["allowances"]["period"] == "run")
    return folder.is_empty()
