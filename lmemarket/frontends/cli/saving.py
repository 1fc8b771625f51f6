"""`--out` for the commands that save a few tables."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from lmemarket.scenarios.folders.folder import Folder

OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the tables there, as CSV files.")
]


def folder_for(out: Path | None, command: str, reading: Iterable[Path] = ()) -> "Folder | None":
    from lmemarket.scenarios.folders.folder import Folder

    return Folder(out, command, reading) if out else None


def write_tables(
    folder: "Folder | None",
    tables: Mapping[str, "pd.DataFrame"],
    summaries: Mapping[str, object],
    overwrite: bool,
) -> None:
    from lmemarket.scenarios.folders.files import as_json
    from lmemarket.scenarios.tables.spreadsheet import csv_files

    if folder:
        files = csv_files(tables) | {f"{n}.json": as_json(each) for n, each in summaries.items()}
        folder.save(files, overwrite, stale=folder.listed)


def finish(folder: Path | None, checks: Mapping[str, Any]) -> None:
    typer.echo(f"\nSaved in {folder}" if folder else "\nAdd --out DIR to save the tables.")
    if not all(check["holds"] for check in checks.values()):
        raise typer.Exit(1)
