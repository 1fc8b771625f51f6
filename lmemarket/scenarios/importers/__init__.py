"""Readers of other tools' formats. Each reader's module is imported only when it is needed."""

import re
from collections.abc import Callable, Collection
from importlib import import_module
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import header_key
from lmemarket.scenarios.tables.source import Source
from lmemarket.scenarios.tables.text import files_in
from lmemarket.scenarios.tables.workbook import WORKBOOK_SUFFIXES, Workbook

_READER_BY_SUFFIX = {".m": "matpower", ".mat": "matpower", ".nc": "pypsa", ".json": "pandapower"}
_READER_BY_CLASS = {("pypsa", "Network"): "pypsa", ("pandapower", "pandapowerNet"): "pandapower"}
_HEADER_BYTES = 4096
_TELLING = ("name", "bus", "p_nom", "max_mw")
_OF_CELLS = ("pypsa", "rts_gmlc")


def read_foreign(source: object, files: FileSettings | None = None) -> Source | None:
    """Read a MATPOWER, PyPSA, pandapower or RTS-GMLC source, or return None if it is none."""
    if isinstance(source, str):
        source = Path(source)
    reader = _reader_of_path(source) if isinstance(source, Path) else _reader_of_object(source)
    if reader is None:
        return None
    read = import_module(f"{__name__}.{reader}").read
    # The other formats fix their own encoding and decimal mark.
    found: Source = read(source, files or FileSettings()) if reader in _OF_CELLS else read(source)
    return found


def _reader_of_object(source: object) -> str | None:
    for base in type(source).__mro__:
        if reader := _READER_BY_CLASS.get((base.__module__.partition(".")[0], base.__name__)):
            return reader
    return None


def _reader_of_path(path: Path) -> str | None:
    if not path.is_dir():
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            return "pypsa" if _is_pypsa_workbook(path) else None
        return _READER_BY_SUFFIX.get(path.suffix.lower())
    if any((path / inner / "gen.csv").is_file() for inner in ("RTS_Data/SourceData", "SourceData")):
        return "rts_gmlc"
    if (path / "gen.csv").is_file() and (path / "branch.csv").is_file():
        return "rts_gmlc"
    return "pypsa" if _is_pypsa_folder(path) else None


def _is_pypsa(tables: Collection[str], headers: Callable[[str], set[str]]) -> bool:
    """PyPSA's tables have a case's names, so the headers decide."""
    if "buses" not in tables:
        return False
    generators = headers("generators") if "generators" in tables else set()
    if "maxmw" in generators:
        return False
    buses = headers("buses")
    named, sized = "name" in buses and "bus" not in buses, "pnom" in generators
    exported = "network" in tables or "snapshots" in tables
    return named + sized + exported >= 2


def _is_pypsa_folder(folder: Path) -> bool:
    def words(table: str) -> set[str]:
        """Of the file's start, whatever its encoding, its separator and the titles above."""
        with files[table].open("rb") as file:
            start = file.read(_HEADER_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
        for line in start.splitlines():
            found = set(map(header_key, re.split(r"[,;\t|]", line)))
            if found.intersection(map(header_key, _TELLING)):
                return found
        return set()

    try:
        files = {
            header_key(f.stem): f
            for f in files_in(folder)
            if f.suffix.lower() == ".csv" and f.is_file()
        }
        return _is_pypsa(files, words)
    except (OSError, InputError):
        return False


def _is_pypsa_workbook(path: Path) -> bool:
    def words(table: str) -> set[str]:
        return {header_key(str(name)) for name in book.table(titles[table], _TELLING).frame.columns}

    try:
        book = Workbook(path)
        titles = {header_key(title).removesuffix("csv"): title for title in book.titles}
        return _is_pypsa(titles, words)
    except InputError:  # the reader of cases says what is wrong with it
        return False
