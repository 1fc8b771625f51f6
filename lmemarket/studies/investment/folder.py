"""An investment study's folder. It is never written over unasked."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lmemarket.scenarios.case import Case, implied_settings
from lmemarket.scenarios.folders.files import as_json
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.save import case_files, stale_in
from lmemarket.scenarios.tables.spreadsheet import csv_files

SUMMARY = "investment.json"
CASE = "case"


def check(folder: Folder, overwrite: bool) -> None:
    """Called before the rounds, so that none is played in vain."""
    folder.check([SUMMARY, CASE])
    folder.check_study(SUMMARY, "an investment study", overwrite, "ask to replace it (--overwrite)")


def save(
    folder: Folder,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    case: Case,
    overwrite: bool,
) -> None:
    of_case = case_files(case.tables, implied_settings(case), case.notes)
    stale = [f"{CASE}/{name}" for name in stale_in(folder.path / CASE, of_case)]
    files = {f"{CASE}/{name}": content for name, content in of_case.items()} | csv_files(tables)
    finished = {"format": summary["format"], "status": "finished", **summary}
    folder.save(files | {SUMMARY: as_json(finished, False)}, overwrite, stale)
