"""Finds PyPSA's tables among a folder's files or a workbook's sheets."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from lmemarket.scenarios.importers.pypsa.attributes import OWN_NUMBERS
from lmemarket.scenarios.importers.pypsa.slips import PORT, inputs_of
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import header_key, misspelling_of
from lmemarket.scenarios.tables.csv_files import read_table
from lmemarket.scenarios.tables.findings import Findings, listed
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.text import files_in
from lmemarket.scenarios.tables.workbook import Workbook

Key = tuple[str, str]  # a kind of component, and the attribute of a series or ""

_OF_NETWORK = ("network", "snapshots", "investment_periods")
_HARMLESS = ("meta", "crs", "shapes", "subnetworks", "scenario")
# PyPSA shortens these to fit a sheet's title.
_SHORT = {"soc_set": "state_of_charge_set", "eff_dispatch": "efficiency_dispatch"}
_OTHER_WORDS = {
    "storage": "storage_units", "batteries": "storage_units", "gens": "generators",
    "branches": "lines", "trafos": "transformers", "demand": "loads", "bus": "buses",
}  # fmt: skip


@dataclass(frozen=True)
class Sheet:
    """A file or a sheet."""

    name: str  # without a suffix
    origin: str
    read: Callable[[Collection[str]], RawTable] | None  # given the headers to expect


def find_sheets(
    path: Path, network: Any, files: FileSettings, findings: Findings
) -> tuple[dict[Key, Sheet], set[Key]]:
    """Those that hold inputs, and what the rest hold. A name's case and signs do not matter."""
    tables = {table.list_name: table for table in network.components.values()}
    known: dict[str, Key] = {header_key(kind): (kind, "") for kind in (*tables, *_OF_NETWORK)}
    wanted = set(known.values())
    for kind, table in tables.items():
        own = OWN_NUMBERS.get(kind, ())
        wanted |= {(kind, attribute) for attribute in (*inputs_of(table).index, *own)}
        for spelt, attribute in ({a: a for a in (*table.defaults.index, *own)} | _SHORT).items():
            for joint in ("", "t"):  # as in `generators_t.p_max_pu`
                known.setdefault(header_key(kind + joint + spelt), (kind, attribute))

    found: dict[Key, Sheet] = {}
    others, outputs = [], set()
    for sheet in _sheets(path, files):
        name = header_key(sheet.name)
        if name.startswith(_HARMLESS):
            continue
        if name.endswith("pw") and name[:-2] in known and "capitalcost" not in name:
            findings.problems.append(f"{sheet.origin}: a piecewise attribute is not read.")
        elif name not in known or sheet.read is None:
            others.append(sheet)
        elif known[name] not in wanted:
            outputs.add(known[name])
        elif found.setdefault(known[name], sheet) is not sheet:
            first = found[known[name]].origin
            findings.problems.append(f"{sheet.origin} and {first} are both the same table.")
    unused = []
    for sheet in others:
        meant = known.get(header_key(sheet.name)) or _meant(sheet.name, tables)
        if meant in wanted and meant and meant not in found:
            spelt = "-".join(filter(None, meant)) + ".csv" * path.is_dir()
            findings.problems.append(
                f"{sheet.origin}: there is no such table. Did you mean {spelt!r}? If not, list it "
                "in files.ignore."
            )
        elif sheet.read:
            unused.append(sheet.name)
    if unused:
        findings.notes.append(f"{path}: not read: {listed(unused, most=20)}.")
    return found, outputs


def _meant(name: str, tables: dict[str, Any]) -> Key | None:
    """The kind and the attribute are compared apart, as a long kind makes all its series alike."""
    kinds = (*tables, *_OF_NETWORK)
    for cut in (place for place, sign in enumerate(name) if not sign.isalnum()):
        kind, rest = misspelling_of(name[:cut], tables), name[cut + 1 :]
        if kind and not PORT.fullmatch(rest):
            defaults = tables[kind].defaults
            if attribute := misspelling_of(rest, list(defaults.index[defaults["varying"]])):
                return kind, attribute
    kind = _OTHER_WORDS.get(header_key(name)) or misspelling_of(name, kinds)
    return (kind, "") if kind else None


def _sheets(path: Path, files: FileSettings) -> list[Sheet]:
    ignored = {header_key(name) for name in files.ignore}
    if not path.is_dir():
        book = Workbook(path)
        return [
            Sheet(title.removesuffix(".csv"), book.origin(title), partial(book.table, title))
            for title in book.titles
            if header_key(title) not in ignored
        ]
    return [
        Sheet(file.stem, str(file), partial(read_table, file, files))
        if file.suffix.lower() == ".csv"
        else Sheet(file.name.partition(".")[0], str(file), None)
        for file in files_in(path)
        if not {header_key(file.name), header_key(file.stem)} & ignored
        if file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
    ]
