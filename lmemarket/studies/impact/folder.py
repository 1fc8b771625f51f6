"""An impact study's folder: its tables and page, and a run folder for each side."""

from lmemarket.runs.results.layout import REPORT
from lmemarket.scenarios.folders.files import Content, as_json
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.tables.spreadsheet import csv_files
from lmemarket.studies.impact.answer import Impact
from lmemarket.studies.impact.study import AFTER, BEFORE, FORMAT

SUMMARY = "impact.json"
TABLES = ("parts", "windows", "sizes", "sites", "gains")
_OWN = (SUMMARY, REPORT, *(f"{table}.csv" for table in TABLES))


def check(folder: Folder, resume: bool, overwrite: bool) -> None:
    """Called before any run, so that none is made in vain."""
    folder.check([*_OWN, BEFORE, AFTER])
    ask = "ask to resume it (--resume) or to replace it (--overwrite)"
    folder.check_study(SUMMARY, "an impact study", resume or overwrite, ask)


def begin(folder: Folder, resume: bool) -> None:
    """The summary says "unfinished" for as long as the runs may not be those of the tables."""
    if not (resume and (folder.path / SUMMARY).exists()):
        folder.save({SUMMARY: as_json({"format": FORMAT, "status": "unfinished"})}, overwrite=True)


def save(folder: Folder, impact: Impact, page: bytes | None) -> None:
    tables = {name: table for name in TABLES if (table := getattr(impact, name)) is not None}
    files: dict[str, Content] = csv_files(tables) | ({REPORT: page} if page else {})
    stale = [name for name in _OWN if name in folder.listed]
    folder.save(files | {SUMMARY: as_json(impact.summary, False)}, True, stale)
