"""`lmemarket trade`, `lmemarket threshold` and `lmemarket cap`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lmemarket.cli import options

if TYPE_CHECKING:
    import pandas as pd

    from lmemarket.folders.folder import Folder
    from lmemarket.results.result import Result

OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the tables there, as CSV files.")
]


def trade(
    run: options.RunArgument,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .toml whose credits table replaces the run's own."),
    ] = None,
    assignments: options.SetOption = None,
    out: OutOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Trade carbon credits on a finished run, with no new dispatch. The run is not changed."""
    from lmemarket.cli.credit_display import show_trading
    from lmemarket.results.result import reader_of
    from lmemarket.studies.credits.trading import trade as trade_on

    trading = trade_on(run, rules, settings=options.overrides_from(assignments))
    saved = {"trade": trading.summary | {"rules": trading.rules}}
    _write(_folder(out, "trade", filter(None, [rules])), trading.tables, saved, overwrite)
    tables, settings = trading.tables, reader_of(run).settings
    show_trading(trading.summary, tables.__getitem__, trading.rules, tables.keys(), settings)
    if trading.summary["threshold"] is None:
        typer.echo(
            "\n`lmemarket threshold` finds the price at which agents would leave this dispatch."
        )
    _finish(out, trading.summary["checks"])


def threshold(
    run: options.RunArgument, out: OutOption = None, overwrite: options.OverwriteOption = False
) -> None:
    """Find the credit price at which a run's dispatch stops being an equilibrium."""
    from lmemarket.cli.credit_display import show_thresholds
    from lmemarket.results.result import reader_of
    from lmemarket.studies.credits.threshold import credit_thresholds

    table = credit_thresholds(run)
    _write(_folder(out, "threshold"), {"thresholds": table}, {}, overwrite)
    show_thresholds(table, reader_of(run).settings)
    _finish(out, {})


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
    from lmemarket.cli.credit_display import show_cap
    from lmemarket.cli.display import progress_bar, show_notes
    from lmemarket.results.result import as_run
    from lmemarket.scenarios.inputs import paths_read
    from lmemarket.scenarios.load import load_scenario
    from lmemarket.studies.credits.cap import search_cap

    overrides = options.overrides_from(assignments, start, hours, window, no_storage)
    as_run(scenario)  # names a damaged one
    loaded = load_scenario(scenario, overrides)
    if folder := _folder(out, "cap", paths_read(scenario, overrides)):
        folder.check(["dispatch.csv", "storage.csv", "search.csv", "cap.json"], overwrite)
    with progress_bar("Trying prices", "windows") as progress:
        found = search_cap(loaded, tonnes, progress)
    tables = {"dispatch": found.dispatch, "storage": found.storage, "search": found.search}
    _write(folder, tables, {"cap": found.summary}, overwrite)
    show_cap(found.summary, found.dispatch)
    show_notes(loaded.case.notes, f"`lmemarket check {options.quoted(scenario)}`")
    _finish(out, found.summary["checks"])


def show_credits(result: "Result") -> None:
    """The credit market's part of a run's closing summary, if it has one."""
    from lmemarket.cli.credit_display import show_trading
    from lmemarket.results.result import reader_of

    if "credits" in result.summary:
        names = [name.removeprefix("credits/") for name in reader_of(result).section_tables()]
        summary, rules = result.summary["credits"], result.summary["settings"]["credits"]
        settings = reader_of(result).settings
        typer.echo()
        show_trading(summary, lambda name: result.table(f"credits/{name}"), rules, names, settings)


def _folder(out: Path | None, command: str, reading: Iterable[Path] = ()) -> "Folder | None":
    from lmemarket.folders.folder import Folder

    return Folder(out, command, reading) if out else None


def _write(
    folder: "Folder | None",
    tables: Mapping[str, "pd.DataFrame"],
    summaries: Mapping[str, object],
    overwrite: bool,
) -> None:
    from lmemarket.folders.files import as_json
    from lmemarket.tables.spreadsheet import csv_files

    if folder:
        files = csv_files(tables) | {f"{n}.json": as_json(each) for n, each in summaries.items()}
        folder.save(files, overwrite, stale=folder.listed)


def _finish(folder: Path | None, checks: Mapping[str, Any]) -> None:
    typer.echo(f"\nSaved in {folder}" if folder else "\nAdd --out DIR to save the tables.")
    if not all(check["holds"] for check in checks.values()):
        raise typer.Exit(1)
