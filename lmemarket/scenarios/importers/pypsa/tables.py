"""Fills a PyPSA network from a CSV folder or a workbook, as people save and edit them.

PyPSA's own reader passes over whatever it does not expect, so the cells are read here.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Names
from lmemarket.scenarios.importers.foreign import ForeignTable
from lmemarket.scenarios.importers.pypsa.attributes import OWN_NUMBERS, OWN_TEXT
from lmemarket.scenarios.importers.pypsa.cells import Sheets, periods_error, unit_of
from lmemarket.scenarios.importers.pypsa.series import SeriesReader
from lmemarket.scenarios.importers.pypsa.sheets import find_sheets
from lmemarket.scenarios.importers.pypsa.slips import PORT, misspelt
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import (
    FLAGS,
    Cells,
    header_key,
    to_names,
    to_numbers,
)
from lmemarket.scenarios.tables.findings import Findings, listed, quoted
from lmemarket.scenarios.tables.source import RawTable


class TableReader:
    """`places` says where each kind's rows are in the user's files."""

    def __init__(self, path: Path, network: Any, files: FileSettings) -> None:
        self.findings = Findings()
        self.places: dict[str, ForeignTable] = {}
        self._network, self._files = network, files
        found, self.outputs = find_sheets(path, network, files, self.findings)
        self._sheets = Sheets(found, files, self.findings)

    def fill(self) -> None:
        findings, sheets = self.findings, self._sheets
        kinds = [table.list_name for table in self._network.components.values()]
        with findings.collecting():
            self._whole()
        for kind in sorted(kinds, key=lambda kind: kind not in ("buses", "carriers")):
            if (kind, "") in sheets.found:
                with findings.collecting():
                    self._static(kind)
        with findings.collecting():
            SeriesReader(sheets, self._network).fill()
        findings.raise_problems()

    def _whole(self) -> None:
        if ("investment_periods", "") in self._sheets.found:
            raw, _ = self._sheets.read(("investment_periods", ""), ("period", "objective", "years"))
            if len(raw.frame):
                raise periods_error(raw)
        if ("network", "") in self._sheets.found:
            raw, columns = self._sheets.columns(("network", ""), ("name", "srid", "pypsa_version"))
            for srid in to_names(columns.get("srid", np.array([])))[:1]:
                if srid.isdecimal() and int(srid) != self._network.srid:
                    self._network.srid = int(srid)

    def _static(self, kind: str) -> None:
        table, own = self._network.components[kind], OWN_NUMBERS.get(kind, ())
        defaults = table.defaults
        raw, columns = self._sheets.columns((kind, ""), [*defaults.index, *own, *OWN_TEXT])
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
        values: dict[str, Any] = self._sheets.numbers(
            raw, numeric, {n: unit_of(n) for n in numeric}
        )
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
