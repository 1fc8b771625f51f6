"""Fills a PyPSA network from a CSV folder or a workbook, as people save and edit them.

PyPSA's own reader passes over whatever it does not expect, so the cells are read here.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.importers.foreign import ForeignTable
from lmemarket.importers.pypsa.attributes import IDLE, OWN_NUMBERS, OWN_TEXT
from lmemarket.importers.pypsa.sheets import Key, find_sheets
from lmemarket.importers.pypsa.slips import PORT, misspelt
from lmemarket.market.arrays import Floats, Names
from lmemarket.settings.reading import FileSettings, TimeSettings
from lmemarket.tables.cells import (
    FLAGS,
    Cells,
    header_key,
    loose_numbers,
    misspelling_of,
    to_name,
    to_names,
    to_numbers,
)
from lmemarket.tables.findings import Findings, listed, quoted
from lmemarket.tables.source import RawTable
from lmemarket.tables.times import read_times

_WEIGHTINGS = ("objective", "stores", "generators")
_ONE_WEIGHTING = "weightings"  # before PyPSA 0.18
_SNAPSHOT = ("snapshot", "snapshots", "name", "time", "timestamp", "datetime")
_DATED = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")


class TableReader:
    """`places` says where each kind's rows are in the user's files."""

    def __init__(self, path: Path, network: Any, files: FileSettings) -> None:
        self.findings = Findings()
        self.places: dict[str, ForeignTable] = {}
        self._network, self._files = network, files
        self._sheets = find_sheets(path, network, files, self.findings)
        self._row_keys = np.array([], dtype=object)  # the first column of the snapshots

    def fill(self) -> None:
        findings, sheets = self.findings, self._sheets
        kinds = [table.list_name for table in self._network.components.values()]
        with findings.collecting():
            self._whole()
        for kind in sorted(kinds, key=lambda kind: kind not in ("buses", "carriers")):
            if (kind, "") in sheets:
                with findings.collecting():
                    self._static(kind)
        series = [key for key in sheets if key[1]]
        with findings.collecting():
            self._snapshots(series)
            for key in series:
                with findings.collecting():
                    self._series(key)
        findings.raise_problems()

    def _read(self, key: Key, expected: Collection[str]) -> tuple[RawTable, list[str]]:
        read = self._sheets[key].read
        assert read
        raw = read(expected)
        self.findings.notes += raw.notes
        self.findings.warnings += raw.warnings
        if _has_units_row(raw):
            self.findings.notes.append(f"{raw.where(0)} holds units and was skipped.")
            raw = replace(raw, frame=raw.frame.iloc[1:], rows=(raw.rows or ())[1:])
        headers = [to_name(header) for header in raw.frame.columns]
        if repeated := [name for name, count in Counter(headers).items() if name and count > 1]:
            raise InputError(f"{raw.origin}: more than one column is headed {listed(repeated)}.")
        return raw, headers

    def _columns(self, key: Key, known: Collection[str]) -> tuple[RawTable, dict[str, Cells]]:
        """By PyPSA's spelling of each header. Of those without one, the first is kept."""
        raw, headers = self._read(key, known)
        by_key = {header_key(name): name for name in known if name not in headers}
        columns: dict[str, Cells] = {}
        for header, (_, cells) in zip(headers, raw.frame.items(), strict=True):
            name = header if header in known else by_key.pop(header_key(header), header)
            columns.setdefault(name, cells.to_numpy(dtype=object))
        return raw, columns

    def _numbers(
        self, raw: RawTable, columns: Mapping[str, Cells], units: Mapping[str, str]
    ) -> dict[str, Floats]:
        numbers = to_numbers(columns, units, raw.separator, self._files.decimal)
        for name, column in numbers.items():
            self.findings.faults(raw, name, column.faults)
            if column.missing:
                place = column.missing[0]
                self.findings.warnings.append(
                    f"{raw.where(place, name)}: {quoted(columns[name][place])} is read as a blank."
                )
        return {name: column.values for name, column in numbers.items()}

    def _whole(self) -> None:
        if ("investment_periods", "") in self._sheets:
            raw, _ = self._read(("investment_periods", ""), ("period", "objective", "years"))
            if len(raw.frame):
                raise _has_periods(raw)
        if ("network", "") in self._sheets:
            raw, columns = self._columns(("network", ""), ("name", "srid", "pypsa_version"))
            for srid in to_names(columns.get("srid", np.array([])))[:1]:
                if srid.isdecimal() and int(srid) != self._network.srid:
                    self._network.srid = int(srid)

    def _static(self, kind: str) -> None:
        table, own = self._network.components[kind], OWN_NUMBERS.get(kind, ())
        defaults = table.defaults
        raw, columns = self._columns((kind, ""), [*defaults.index, *own, *OWN_TEXT])
        names = self._names(raw, columns, table.name)
        ignored = set(map(header_key, self._files.ignore))
        for header, meant in misspelt(table, columns, columns).items():
            if header_key(header) not in ignored:
                self.findings.problems.append(
                    f"{raw.origin}: no such column as {header!r}. Did you mean {meant!r}? If not, "
                    "remove it or list it in files.ignore."
                )
        types = dict.fromkeys(own, "float") | dict.fromkeys(OWN_TEXT, "string")
        types |= defaults["type"][defaults["static"]].to_dict()
        if kind == "links":
            ports = filter(None, map(PORT.fullmatch, columns))
            types |= {p[0]: types[p[1]] for p in ports if p[1] in types} | {
                name: "string" for name in columns if re.fullmatch(r"bus\d+", name)
            }
        numeric = {
            n: c for n, c in columns.items() if types.get(n, "string") not in ("string", "boolean")
        }
        values: dict[str, Any] = self._numbers(raw, numeric, {n: _unit(n) for n in numeric})
        extras: dict[str, Any] = {}
        for name, cells in columns.items():
            if types.get(name) == "boolean":
                default = bool(defaults["default"].get(name, True))
                values[name] = self._flags(raw, name, cells, default)
            elif types.get(name) == "string":
                words = to_names(cells)
                words[words == ""] = defaults["default"].get(name, "")
                values[name] = words
            elif name not in values:
                extra = to_numbers({name: cells}, {}, raw.separator, self._files.decimal)[name]
                blank = np.isnan(extra.values).all()
                extras[name] = to_names(cells) if extra.faults or blank else extra.values
        if extras:
            self.findings.notes.append(
                f"{raw.origin}: columns not used: {listed(extras, most=20)}."
            )
        extras |= {name: values.pop(name) for name in (*own, *OWN_TEXT) if name in values}
        if len(names):
            index = pd.Index(names, dtype=object)
            self._network.add(
                table.name, index, **{n: pd.Series(v, index) for n, v in values.items()}
            )
            for name, cells in extras.items():
                table.static[name] = pd.Series(cells, index)
        self.places[kind] = ForeignTable.of(raw)

    def _names(self, raw: RawTable, columns: dict[str, Cells], class_name: str) -> Names:
        """Takes the column out. Before PyPSA 1.0 its header was the name of the class."""
        first = next(iter(columns))
        named = header_key(first) == header_key(class_name) or "name" not in columns
        header = first if named else "name"
        if (
            header == first != "name"
            and first in self._network.components[class_name].defaults.index
        ):
            raise InputError(f"{raw.origin}: found no column 'name' among {listed(columns)}.")
        names = to_names(columns.pop(header))
        for unused in ("name", ""):
            columns.pop(unused, None)
        findings = Findings()
        if class_name != "Carrier":  # PyPSA-Eur has one for the components that name none
            findings.rows(raw, "name", names == "", lambda _: "found a blank, expected a name.")
        repeats = pd.Index(names).duplicated()
        findings.rows(raw, "name", repeats, lambda i: f"{quoted(names[i])} is repeated.")
        findings.raise_problems()
        return names

    def _flags(self, raw: RawTable, name: str, cells: Cells, default: bool) -> list[bool]:
        spellings = FLAGS | {"": default}
        words = [re.sub(r"(?<=\d)[.,]0+$", "", word.lower()) for word in to_names(cells)]
        wrong = np.array([word not in spellings for word in words], dtype=bool)
        self.findings.rows(
            raw, name, wrong, lambda i: f"found {quoted(cells[i])}, expected True or False."
        )
        return [spellings.get(word, default) for word in words]

    def _snapshots(self, series: list[Key]) -> None:
        """Without a table of them, they are the rows of the first series."""
        weights: dict[str, Floats] = {}
        if ("snapshots", "") in self._sheets:
            known = (*_SNAPSHOT, *_WEIGHTINGS, _ONE_WEIGHTING, "period", "timestep")
            raw, columns = self._columns(("snapshots", ""), known)
            if "period" in columns:
                raise _has_periods(raw)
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
            weights = self._numbers(raw, given, {})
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
        raw, headers = self._read(key, [*_SNAPSHOT, *(n for n in names if not _is_number(n))])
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
        numbers = self._numbers(raw, ours, dict.fromkeys(ours, _unit(attribute)))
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


def _has_units_row(raw: RawTable) -> bool:
    """It has no name and no numbers, and the row below has numbers."""
    if len(raw.frame) < 2:
        return False
    first, second = raw.frame.iloc[0], raw.frame.iloc[1]
    if header_key(to_name(first.iloc[0])) not in ("", "unit", "units"):
        return False
    return not any(map(loose_numbers, first)) and any(map(loose_numbers, second))


def _is_number(name: str) -> bool:
    """A name that is a number could be mistaken for a cell, so it does not help find the header."""
    return header_key(name).isdecimal()


def _unit(attribute: str) -> str:
    """What may follow a number in its cell."""
    if attribute.endswith("_pu") or attribute.startswith(("efficiency", "standing_loss", "ramp_")):
        return "fraction"
    return {"p_nom": "MW", "p_set": "MW", "e_nom": "MWh", "marginal_cost": "$/MWh"}.get(
        attribute, ""
    )


def _has_periods(raw: RawTable) -> InputError:
    return InputError(f"{raw.origin}: it has investment periods. Choose one, and pass that.")
