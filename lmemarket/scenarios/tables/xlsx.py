"""Sheets of an .xlsx workbook. openpyxl reads them, since it tells formulas and errors apart."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from lmemarket.scenarios.tables.archive import checked_parts
from lmemarket.scenarios.tables.layout import check_size
from lmemarket.scenarios.tables.sheet import Sheet

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_HIDDEN_ROW = re.compile(rb'row(?=[^<>]{0,400} hidden="(?:1|true)")[^<>]{0,400}? r="(\d{1,7})"')
_CALCULATE_ON_LOAD = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NOT_ON_SAVE = re.compile(rb'calcOnSave="(?:0|false)"')


class Xlsx:
    def __init__(self, data: bytes, path: Path) -> None:
        # openpyxl's fast mode reports none of these itself.
        self._with_formulas, self._merges, self._hidden = set(), {}, {}
        self._on_load = self._manual = False
        for name, xml in checked_parts(data, path):
            if any(tag in xml for tag in (b"<f>", b"<f ", b":f>")):
                self._with_formulas.add(name)
            self._merges[name] = _MERGED.findall(xml)
            self._hidden[name] = _HIDDEN_ROW.findall(xml) if b' hidden="' in xml else []
            if name.endswith("workbook.xml"):
                self._on_load = bool(_CALCULATE_ON_LOAD.search(xml))
                self._manual = b'calcMode="manual"' in xml and bool(_NOT_ON_SAVE.search(xml))
        load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
        self._book = load(io.BytesIO(data), data_only=True)
        self._formulas = load(io.BytesIO(data)) if self._with_formulas else self._book
        self.titles = [sheet.title for sheet in self._book.worksheets]

    def read(self, title: str, sheet: Sheet) -> None:
        values: Any = self._book[title]
        part = values._worksheet_path
        values.reset_dimensions()  # some writers state them wrongly
        written = None
        if part in self._with_formulas:
            formulas: Any = self._formulas[title]
            formulas.reset_dimensions()
            written = formulas.iter_rows()
        cells_seen = 0
        for number, cells in enumerate(values.iter_rows(), 1):
            cells_seen += len(cells)
            check_size(sheet.origin, number, cells_seen // number)
            for cell, formula in zip(cells, next(written), strict=True) if written else ():
                if formula.data_type == "f" and self._has_no_result(cell):
                    raise sheet.uncalculated(number, cell.column)
            sheet.add(number, (cell.value for cell in cells))
        for merged in self._merges.get(part, []):
            left, top, right, bottom = range_boundaries(merged.decode())
            sheet.merges.append((top or 0, bottom or 0, left or 0, right or 0))
        sheet.hidden = set(map(int, self._hidden.get(part, [])))
        sheet.day_zero = f"{self._book.epoch:%Y-%m-%d}"
        sheet.may_be_stale = self._manual and written is not None

    def _has_no_result(self, cell: Any) -> bool:
        """Libraries save nothing, or else zero, and ask Excel to calculate when it opens."""
        if cell.value is None:
            return bool(cell.data_type == "n")  # the empty text has the type "str"
        is_zero = str(cell.value) in ("0", "0.0", "00:00:00", "0:00:00")
        return is_zero and (self._on_load or self._manual)
