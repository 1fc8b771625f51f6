"""An investment study's folder. It is never written over unasked."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.results.writer import write_atomically
from lmemarket.scenarios.case import Case
from lmemarket.tables.spreadsheet import write_csv

SUMMARY = "investment.json"
CASE = "case"


def check(folder: Path, overwrite: bool) -> None:
    """Called before the rounds, so that none is played in vain, and again after them."""
    nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; a study needs a folder.")
    if (folder / SUMMARY).exists():
        if not overwrite:
            raise InputError(
                f"{folder} already holds an investment study. Choose another folder, or ask to "
                "replace it (--overwrite)."
            )
    elif folder.is_dir() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(
            f"{folder} holds files that are not an investment study. Choose a new or empty folder."
        )


def save(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    case: Case,
    overwrite: bool,
) -> None:
    check(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    # Until the last file is whole, the folder claims no results, old or new.
    _save_summary(folder, {"format": summary["format"], "status": "unfinished"})
    case.save(folder / CASE, overwrite=True)
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    _save_summary(folder, {"format": summary["format"], "status": "finished", **summary})


def _save_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    write_atomically(folder / SUMMARY, text.encode())
