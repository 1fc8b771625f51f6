"""Which of a folder's files are a run's, and whether they are whole."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lmemarket.errors import InputError
from lmemarket.runs.results import layout
from lmemarket.runs.results.layout import ACCOUNTS, INPUTS, TOTALS, WINDOWS, window_name
from lmemarket.runs.results.section_list import SECTIONS
from lmemarket.runs.results.summary import FINISHED
from lmemarket.scenarios.folders.folder import Folder
from lmemarket.scenarios.tables.findings import listed
from lmemarket.warn import warn

# What a run wrote before there were manifests.
_PERIODS = ("buses", "loads", "generators", "storage", "links", "lines")
_INPUTS = [f"{INPUTS}/{table}.parquet" for table in (*_PERIODS, "offers", "profiles")]
_ALWAYS = {
    "credits": "periods owners owner_periods journal flows portfolios schemes schemes_by_load "
    "schemes_by_owner bus_factors",
    "experiment": "windows agents portfolios refusals decisions",
}
_SOMETIMES = "thresholds dispatch_prices variants variant_owners"

_OF_WINDOW = (
    rf"(?:(?:{'|'.join([TOTALS, *layout.PERIOD_TABLES, *layout.LISTS])})/(\d{{6,}})\.parquet)"
)
_OF_WINDOW += rf"|{WINDOWS}/(\d{{6,}})\.json"
# A day's files go with the window of the same number, which is never after their own.
_OF_WINDOW = rf"(?:{layout.DAY_AHEAD}/)?(?:{_OF_WINDOW})"


def _tables(section: str, names: str) -> list[str]:
    return [f"{section}/{name}.parquet" for name in names.split()]


class Inventory:
    """By the manifest's checksums; for a run that has none, by its files' names and ends."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.path = folder, folder.path
        self.has_manifest = folder.manifest.exists()

    def is_run(self) -> bool:
        """Whether a run wrote here, even if its summary is lost."""
        if self.has_manifest:
            return not self.folder.is_empty()
        return (self.path / window_name("buses", 0)).exists()

    def own(self) -> set[str]:
        """Every file that a run may have written, but for its summary and report."""
        names = {*self.folder.listed, ACCOUNTS, *_INPUTS}
        if not self.has_manifest:
            for section, tables in _ALWAYS.items():
                names.update(_tables(section, f"{tables} {_SOMETIMES}"))
        return names | set(self.folder.matching(_OF_WINDOW))

    def tables_in(self, subfolder: str) -> list[str]:
        """Not its windows' files: "commitment" is a section and a table by window too."""
        names = self.folder.listed or self.folder.matching(rf"{subfolder}/\w+\.parquet")
        inside = (name for name in names if name.startswith(f"{subfolder}/"))
        return sorted(name for name in inside if not re.fullmatch(_OF_WINDOW, name))

    def has_windows_of(self, table: str) -> bool:
        names = self.folder.listed or self.folder.matching(_OF_WINDOW)
        return any(name.startswith(f"{table}/") for name in names)

    def check(self, summary: Mapping[str, Any]) -> None:
        """Raise InputError unless all that the summary stands for is whole."""
        names, count = [*_INPUTS, ACCOUNTS], summary["windows"]
        if summary["status"] != FINISHED:
            # Its summary lags. It may be running, so count before the manifest is read.
            records = (self.path / window_name(WINDOWS, index) for index in itertools.count())
            names, count = [*_INPUTS], len(list(itertools.takewhile(Path.exists, records)))
        names += self.tables_in(INPUTS)
        names += [name for name in layout.PLANS if name in self.folder.listed]
        for section in filter(summary.__contains__, SECTIONS):
            names += [*self.tables_in(section), *_tables(section, _ALWAYS.get(section, ""))]
        names += [name for index in range(count) for name in self._of_window(index, summary)]
        wrong = [name for name in dict.fromkeys(names) if not self._is_whole(name)]
        if damaged := [name for name in wrong if not self._was_edited(name)]:
            others = f", as are {listed(damaged[1:], most=3)}" if damaged[1:] else ""
            raise InputError(
                f"{self.path / damaged[0]} is missing or damaged{others}. Copy the run again, or "
                "run its scenario there with --resume to remake what is lost."
            )
        if wrong:
            warn(f"{self.path} was edited after the run: {listed(wrong)}.")

    def whole_windows(self, summary: Mapping[str, Any]) -> list[list[str]]:
        """The files of each window, up to the first that must be made again."""
        windows = (self._of_window(index, summary) for index in itertools.count())
        return list(
            itertools.takewhile(lambda names: all(self._is_whole(n, True) for n in names), windows)
        )

    def _of_window(self, index: int, summary: Mapping[str, Any]) -> list[str]:
        tables = [] if self.has_manifest else self._tables_with_rows
        tables = [table for table in tables if table != "storage" or summary["settings"][table]]
        names = [window_name(table, index) for table in (*tables, TOTALS, WINDOWS)]
        return list(dict.fromkeys([*self._listed_by_window[index], *names]))

    @cached_property
    def _listed_by_window(self) -> dict[int, list[str]]:
        names = defaultdict(list)
        for name in self.folder.listed:
            if match := re.fullmatch(_OF_WINDOW, name):
                names[int(match[1] or match[2])].append(name)
        return names

    @cached_property
    def _tables_with_rows(self) -> list[str]:
        found = {table: self._read(f"{INPUTS}/{table}.parquet") for table in _PERIODS}
        return [
            table
            for table, rows in found.items()
            if ((self.path / table).is_dir() if rows is None else len(rows))
        ]

    def _is_whole(self, name: str, thoroughly: bool = False) -> bool:
        if self.has_manifest:
            return self.folder.is_intact(name)
        try:
            if name.endswith(".json"):
                return isinstance(json.loads((self.path / name).read_bytes()), dict)
            with (self.path / name).open("rb") as file:
                ends = file.read(4), file.seek(-4, 2) and file.read()
        except (OSError, ValueError, RecursionError):
            return False
        return ends == (b"PAR1", b"PAR1") and not (thoroughly and self._read(name) is None)

    def _was_edited(self, name: str) -> bool:
        """A run never writes a window with pandas, so one that was is somebody's own doing."""
        table = self._read(name) if re.fullmatch(_OF_WINDOW, name) else None
        return table is not None and table.schema.pandas_metadata is not None

    def _read(self, name: str) -> Any:
        try:
            with pq.ParquetFile(self.path / name) as file:
                return file.read(use_threads=False)
        except (OSError, pa.ArrowException):
            return None
