"""Readers of other tools' formats. Each reader's module is imported only when it is needed."""

from importlib import import_module
from pathlib import Path

from lmemarket.settings.reading import FileSettings
from lmemarket.tables.source import Source

_READER_BY_SUFFIX = {".m": "matpower", ".mat": "matpower", ".nc": "pypsa", ".json": "pandapower"}
_READER_BY_CLASS = {("pypsa", "Network"): "pypsa", ("pandapower", "pandapowerNet"): "pandapower"}
_HEADER_BYTES = 4096


def read_foreign(source: object, files: FileSettings | None = None) -> Source | None:
    """Read a MATPOWER, PyPSA, pandapower or RTS-GMLC source, or return None if it is none."""
    if isinstance(source, str):
        source = Path(source)
    reader = _reader_of_path(source) if isinstance(source, Path) else _reader_of_object(source)
    if reader is None:
        return None
    read = import_module(f"{__name__}.{reader}").read
    # The other formats fix their own encoding and decimal mark.
    found: Source = read(source, files or FileSettings()) if reader == "rts_gmlc" else read(source)
    return found


def _reader_of_object(source: object) -> str | None:
    for base in type(source).__mro__:
        if reader := _READER_BY_CLASS.get((base.__module__.partition(".")[0], base.__name__)):
            return reader
    return None


def _reader_of_path(path: Path) -> str | None:
    if not path.is_dir():
        return _READER_BY_SUFFIX.get(path.suffix.lower())
    if any((path / inner / "gen.csv").is_file() for inner in ("RTS_Data/SourceData", "SourceData")):
        return "rts_gmlc"
    if (path / "gen.csv").is_file() and (path / "branch.csv").is_file():
        return "rts_gmlc"
    return "pypsa" if _is_pypsa_folder(path) else None


def _is_pypsa_folder(folder: Path) -> bool:
    """PyPSA's files have a case folder's names, so the headers decide."""
    buses, generators = _header(folder / "buses.csv"), _header(folder / "generators.csv")
    if buses[:1] != [b"name"] or b"max_mw" in generators:
        return False
    exported = (folder / "network.csv").is_file() or (folder / "snapshots.csv").is_file()
    return exported or b"p_nom" in generators


def _header(path: Path) -> list[bytes]:
    if not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            line = file.readline(_HEADER_BYTES)
    except OSError:
        return []
    return [cell.strip(b'\xef\xbb\xbf" \r\n') for cell in line.split(b",")]
