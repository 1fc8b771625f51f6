"""Fills a PyPSA network's snapshots and time series, matching each row to its snapshot."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Names
from lmemarket.scenarios.importers.pypsa.attributes import IDLE
from lmemarket.scenarios.importers.pypsa.cells import Sheets, periods_error, unit_of
from lmemarket.scenarios.importers.pypsa.sheets import Key
from lmemarket.scenarios.settings.reading import TimeSettings
from lmemarket.scenarios.tables.cells import (
    Cells,
    header_key,
    misspelling_of,
    to_names,
)
from lmemarket.scenarios.tables.findings import quoted
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.times import read_times

_WEIGHTINGS = ("objective", "stores", "generators")
_ONE_WEIGHTING = "weightings"  # before PyPSA 0.18
_SNAPSHOT = ("snapshot", "snapshots", "name", "time", "timestamp", "datetime")
_DATED = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")


class SeriesReader:
    def __init__(self, sheets: Sheets, network: Any) -> None:
        self._sheets, self._network, self.findings = sheets, network, sheets.findings
        self._row_keys = np.array([], dtype=object)  # the first column of the snapshots

    def fill(self) -> None:
        series = [key for key in self._sheets.found if key[1]]
        self._snapshots(series)
        for key in series:
            with self.findings.collecting():
                self._series(key)

    def _snapshots(self, series: list[Key]) -> None:
        """Without a table of them, they are the rows of the first series."""
        weights: dict[str, Floats] = {}
        if ("snapshots", "") in self._sheets.found:
            known = (*_SNAPSHOT, *_WEIGHTINGS, _ONE_WEIGHTING, "period", "timestep")
            raw, columns = self._sheets.columns(("snapshots", ""), known)
            if "period" in columns:
                raise periods_error(raw)
            first = next(iter(columns))
            labels = next((name for name in (*_SNAPSHOT, "timestep") if name in columns), first)
            for header in (name for name in columns if name not in known):
                if (meant := misspelling_of(header, known)) and meant not in columns:
                    raise InputError(
                        f"{raw.origin}: no such column as {header!r}. Did you mean {meant!r}?"
                    )
            cells = columns[labels]
            self._row_keys = _keys(columns[labels if first in _WEIGHTINGS else first])
            given = {n: c for n, c in columns.items() if n in (*_WEIGHTINGS, _ONE_WEIGHTING)}
            weights = self._sheets.numbers(raw, given, {})
        elif series:
            raw, cells, _ = self._series_cells(series[0])
            self._row_keys = _keys(cells)
        else:
            return
        snapshots = self._labels(raw, cells)
        if not len(snapshots):
            raise InputError(f"{raw.origin}: found no rows, expected one for each snapshot.")
        if snapshots.has_duplicates:
            place = int(snapshots.duplicated().argmax())
            raise InputError(f"{raw.where(place)}: {quoted(cells[place])} is repeated.")
        self._network.set_snapshots(snapshots)
        for name in _WEIGHTINGS:
            if (column := weights.get(name, weights.get(_ONE_WEIGHTING))) is not None:
                self._network.snapshot_weightings[name] = column

    def _labels(self, raw: RawTable, cells: Cells) -> "pd.Index[Any]":
        """Times, if they look like times."""
        words = to_names(cells)
        if not any(_DATED.match(word) for word in words[:3]):
            return pd.Index(words, dtype=object)
        try:
            return read_times(cells, raw, TimeSettings(), self.findings)
        except InputError:
            times = read_times(cells, raw, TimeSettings(day_first=False), self.findings)
        self.findings.warnings.append(
            f"{raw.origin}: dates such as {words[0]!r} are read month first, as in PyPSA. "
            "Write them as 2030-01-31 to be sure."
        )
        return times

    def _series_cells(self, key: Key) -> tuple[RawTable, Cells, dict[str, Cells]]:
        names = self._network.components[key[0]].static.index
        raw, headers = self._sheets.read(
            key, [*_SNAPSHOT, *(n for n in names if not _is_number(n))]
        )
        columns = [cells.to_numpy(dtype=object) for _, cells in raw.frame.items()]
        labelled = [header_key(h) in _SNAPSHOT and h not in names for h in headers]
        at = labelled.index(True) if any(labelled) else headers.index("") if "" in headers else 0
        if headers[at] in names:
            raise InputError(
                f"{raw.origin}: its first column is {headers[0]!r}, expected the snapshots."
            )
        named = {h: columns[i] for i, h in enumerate(headers) if h and i != at}
        return raw, columns[at], named

    def _series(self, key: Key) -> None:
        (kind, attribute), snapshots = key, self._network.snapshots
        raw, cells, columns = self._series_cells(key)
        if not columns:
            return
        if len(cells) != len(snapshots):
            raise InputError(
                f"{raw.origin}: found {len(cells):,} rows, expected one for each of the "
                f"{len(snapshots):,} snapshots."
            )
        table = self._network.components[kind]
        ours = {name: cells for name, cells in columns.items() if name in table.static.index}
        numbers = self._sheets.numbers(raw, ours, dict.fromkeys(ours, unit_of(attribute)))
        if attribute not in IDLE and pd.notna(table.defaults["default"].get(attribute)):
            for name, values in numbers.items():
                if np.isnan(values).any():
                    blank = to_names(ours[name]) == ""
                    self.findings.rows(
                        raw, name, blank, lambda _: "found a blank, expected a number."
                    )
        # The other columns are kept to be named, whatever they hold.
        numbers = {name: numbers.get(name, np.full(len(cells), np.nan)) for name in columns}
        order = self._order(raw, cells)
        frame = pd.DataFrame({name: column[order] for name, column in numbers.items()}, snapshots)
        self._network.components[kind].dynamic[attribute] = frame

    def _order(self, raw: RawTable, cells: Cells) -> Any:
        """Each snapshot's row. PyPSA goes by position alone, so it misreads a sorted sheet."""
        words = pd.Index(_keys(cells), dtype=object)
        if words.is_unique and (order := words.get_indexer(pd.Index(self._row_keys))).min() >= 0:
            return order
        labels = self._labels(raw, cells)
        if labels.is_unique and (order := labels.get_indexer(self._network.snapshots)).min() >= 0:
            return order
        for start in (0, 1):
            counted = pd.Index([str(start + place) for place in range(len(words))])
            if words.is_unique and (order := words.get_indexer(counted)).min() >= 0:
                return order
        self.findings.warnings.append(
            f"{raw.origin}: its rows, from {words[0]!r}, are not labelled as the snapshots are. "
            "They are taken in order, as in PyPSA."
        )
        return np.arange(len(words))


def _keys(cells: Cells) -> Names:
    """A spreadsheet may save the row number 1 as `1.0`."""
    return np.array([word.removesuffix(".0") for word in to_names(cells)], dtype=object)


def _is_number(name: str) -> bool:
    """A name that is a number could be mistaken for a cell, so it does not help find the header."""
    return header_key(name).isdecimal()
