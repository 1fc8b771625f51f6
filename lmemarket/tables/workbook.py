"""An Excel workbook's sheets, as tables."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from lmemarket.errors import InputError
from lmemarket.tables.layout import check_size, table_from_rows
from lmemarket.tables.limits import (
    MAX_ELEMENT_BYTES,
    MAX_PACKING_RATIO,
    MAX_TEXT_CELLS,
    MAX_UNPACKED_BYTES,
)
from lmemarket.tables.source import RawTable
from lmemarket.tables.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

Merge = tuple[str, int, int]  # a column, and its first and last rows

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_NEVER_PARSED = re.compile(r"^xl/(media/|pivotCache/|externalLinks/|calcChain|vbaProject|model/)")


class Workbook:
    def __init__(self, path: Path) -> None:
        import openpyxl

        self.path, data = path, read_bytes(path, MAX_UNPACKED_BYTES)
        with _reading(str(path)):
            self._with_formulas, self._merges = _inspect_archive(data, path)
            load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            self._book = load(io.BytesIO(data), data_only=True)
            self._formulas = load(io.BytesIO(data)) if self._with_formulas else self._book
        self.titles = [sheet.title for sheet in self._book.worksheets]

    def origin(self, title: str) -> str:
        return f"{self.path}, sheet {title}"

    def table(self, title: str, expected: Collection[str]) -> RawTable:
        """`expected` headers help to find the header row below titles."""
        sheet: Any = self._book[title]
        origin = self.origin(title)
        with _reading(origin):
            part = sheet._worksheet_path  # openpyxl's fast mode does not report merges itself
            written = self._formulas[title] if part in self._with_formulas else None
            rows, numbers = _rows(sheet, written, origin)
            _fill_merges(rows, numbers, self._merges.get(part, []))
        return table_from_rows(rows, numbers, origin, expected)


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    """A damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{origin}: not a readable .xlsx workbook ({str(error)[:100]}). It may be damaged, "
            "protected by a password, or in another format."
        ) from None


def _inspect_archive(data: bytes, path: Path) -> tuple[set[str], dict[str, list[Merge]]]:
    """Refuse what would swell in memory. Return the parts with formulas, and each one's merges."""
    with_formulas, merges = set(), {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        most = min(MAX_UNPACKED_BYTES, 5_000_000 + MAX_PACKING_RATIO * len(data))
        if size > most:
            raise InputError(
                f"{path}: unpacks to {size:,} bytes, expected at most {most:,}. Save large tables "
                "as a folder of CSV files."
            )
        for part in archive.infolist():
            if _NEVER_PARSED.search(part.filename):
                continue
            with archive.open(part) as file:
                xml = file.read(part.file_size).replace(b"\0", b"")  # as if UTF-16 were ASCII
            if b"<!DOCTYPE" in xml:
                raise InputError(f"{path}: declares XML entities, which no spreadsheet writes.")
            if not all(
                b"row>" in stretch or b"si>" in stretch or len(stretch) < MAX_ELEMENT_BYTES
                for start in range(0, len(xml), MAX_ELEMENT_BYTES)
                for stretch in [xml[start : start + MAX_ELEMENT_BYTES]]
            ):
                raise InputError(
                    f"{path}: {part.filename} has a row or element of more than "
                    f"{MAX_ELEMENT_BYTES:,} bytes, which is the limit."
                )
            if any(tag in xml for tag in (b"<f>", b"<f ", b":f>")):
                with_formulas.add(part.filename)
            merges[part.filename] = [
                (column.decode(), int(top), int(bottom))
                for column, top, bottom in _MERGED_DOWN.findall(xml)
            ]
    return with_formulas, merges


def _fill_merges(rows: list[list[object]], numbers: list[int], merges: list[Merge]) -> None:
    """A cell merged down a column is saved in its top row alone, but stands for every row."""
    from openpyxl.utils import column_index_from_string

    filled = 0
    for letters, top, bottom in merges:
        column = column_index_from_string(letters) - 1
        spanned = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if (filled := filled + len(spanned) * (column + 1)) > MAX_TEXT_CELLS:
            raise ValueError("too many merged cells")
        value = next((row[column] for row in spanned[:1] if column < len(row)), "")
        for row in spanned[1:] if value != "" else ():
            row += [""] * (column + 1 - len(row))
            row[column] = value


def _rows(sheet: Any, formulas: Any, origin: str) -> tuple[list[list[object]], list[int]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    written = None
    if formulas:
        formulas.reset_dimensions()
        written = formulas.iter_rows(values_only=True)
    rows, numbers, cells_seen = [], [], 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        cells_seen += len(cells)
        check_size(origin, number, cells_seen // number)
        row = [_value(cell.value) for cell in cells]
        for cell, formula in zip(cells, next(written), strict=True) if written else ():
            # A formula whose result is the empty text is saved with the type "str".
            if cell.value is None and formula is not None and cell.data_type == "n":
                raise InputError(
                    f"{origin}, cell {cell.coordinate}: found a formula with no saved result. "
                    "Open the workbook in a spreadsheet program and save it."
                )
        while row and row[-1] == "":
            row.pop()
        if row:
            rows.append(row)
            numbers.append(number)
    return rows, numbers


def _value(value: object) -> object:
    if isinstance(value, datetime):  # a filled-down series of times drifts by milliseconds
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return "" if value is None else value.strip() if isinstance(value, str) else value
