"""Read a case folder or workbook, and tell its tables from its other files or sheets."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from lmemarket.scenarios.headers import expected_headers
from lmemarket.scenarios.schema import PROFILES, TABLE_NAMES, TABLES
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import header_key, misspelling_of
from lmemarket.scenarios.tables.csv_files import read_raw_time_table, read_table
from lmemarket.scenarios.tables.findings import Findings, listed
from lmemarket.scenarios.tables.source import RawTable, Source
from lmemarket.scenarios.tables.text import files_in
from lmemarket.scenarios.tables.time_table import HEADER_HINTS
from lmemarket.scenarios.tables.workbook import Workbook

SCENARIO_FILE = "scenario.toml"

_OTHER_WORDS = {
    "bus": "buses", "nodes": "buses", "branches": "lines", "gens": "generators",
    "demand": "loads", "batteries": "storage", "storageunits": "storage", "timeseries": PROFILES,
}  # fmt: skip


def headers_of(table: str) -> Collection[str]:
    return HEADER_HINTS if table == PROFILES else expected_headers(TABLES[table])


def table_files(folder: Path) -> list[tuple[str, Path]]:
    return [
        (header_key(path.stem), path)
        for path in files_in(folder)
        if header_key(path.stem) in TABLE_NAMES and path.suffix.lower() == ".csv"
    ]


def find_scenario_file(folder: Path) -> Path | None:
    return next((path for path in files_in(folder) if path.name.lower() == SCENARIO_FILE), None)


def read_folder(folder: Path, settings: FileSettings) -> Source:
    ignored = {name.lower() for name in settings.ignore}
    paths = [p for p in files_in(folder) if not {p.name.lower(), p.stem.lower()} & ignored]
    tables = {str(path): name for name, path in table_files(folder) if path in paths}
    findings = Findings()
    others = {}
    for path in paths:
        stem, suffix = path.name.partition(".")[0], path.suffix.lower()
        if str(path) in tables or path.name.lower() == SCENARIO_FILE:
            continue
        if header_key(stem) in TABLE_NAMES or suffix in (".csv", ".tsv"):
            others[str(path)] = stem
        elif not find_scenario_file(folder) and _is_meant_as_scenario(path):
            findings.problems.append(
                f"{path}: this file is not read. Did you mean {SCENARIO_FILE!r}? If not, list it "
                "in files.ignore."
            )

    def read(origin: str, table: str) -> RawTable:
        if table == PROFILES:
            return read_raw_time_table(Path(origin), settings)
        return read_table(origin, settings, headers_of(table))

    return gather(str(folder), tables, others, read, "{}.csv", findings)


def read_workbook(path: Path, settings: FileSettings) -> Source:
    book, ignored = Workbook(path), {header_key(name) for name in settings.ignore}
    titles = {book.origin(t): t for t in book.titles if header_key(t) not in ignored}
    keys = {origin: header_key(title).removesuffix("csv") for origin, title in titles.items()}
    tables = {origin: key for origin, key in keys.items() if key in TABLE_NAMES}
    others = {origin: title for origin, title in titles.items() if origin not in tables}

    def read(origin: str, table: str) -> RawTable:
        return book.table(titles[origin], headers_of(table))

    return gather(str(path), tables, others, read, "{}", Findings())


def _is_meant_as_scenario(path: Path) -> bool:
    """`senario.toml` and `scenario.toml.txt` are; a study such as `scenario2.toml` is not."""
    stem, _, suffixes = path.name.lower().partition(".")
    if stem == "scenario":
        return suffixes in ("toml.txt", "toml.toml", "tml", "tom", "txt")
    is_study = stem.startswith("scenario") and stem != "scenarios"
    return suffixes == "toml" and not is_study and bool(misspelling_of(stem, ["scenario"]))


def gather(
    place: str,
    tables: Mapping[str, str],
    others: Mapping[str, str],
    read: Callable[[str, str], RawTable],
    spelling: str,
    findings: Findings,
) -> Source:
    """Read the `tables`, and judge the `others`. Both map where a thing is to its name."""
    found: dict[str, RawTable] = {}
    claimed: dict[str, str] = {}
    for origin, table in tables.items():
        if claimed.setdefault(table, origin) != origin:
            findings.problems.append(f"{origin} and {claimed[table]} are both the table {table!r}.")
            continue
        with findings.collecting():
            found[table] = read(origin, table)
            if not len(found[table].frame):
                findings.notes.append(f"{origin} has no rows.")
    unused = []
    for origin, name in others.items():
        absent = [table for table in TABLE_NAMES if table not in claimed]
        meant = _OTHER_WORDS.get(header_key(name)) or misspelling_of(name, TABLE_NAMES)
        if meant in absent:
            claimed[meant] = origin
            findings.problems.append(
                f"{origin}: there is no such table. Did you mean {spelling.format(meant)!r}? If "
                "not, list it in files.ignore."
            )
        else:
            unused.append(origin.removeprefix(place).lstrip("/\\, "))
    if unused:
        findings.notes.append(f"{place}: not read: {listed(unused, most=20)}.")
    for table, schema in TABLES.items():
        if schema.required and table not in claimed:
            claimed[table] = place
            findings.problems.append(f"{place}: {spelling.format(table)!r} is missing.")
    unreadable = [table for table in claimed if table not in found]
    return Source(found, findings.notes, problems=findings.problems, unreadable=unreadable)
