"""Sheets of .xls and .ods workbooks.

calamine reads their values. It gives a blank for an error such as #DIV/0!, and for a formula with
no result, and a blank limit is no limit. So those cells are looked up in the file itself.

xlrd cannot do that, since it does not say which cells are formulas. olefile could find the
workbook's stream, but the file's size does not bound its work: it follows a loop of sectors for
whatever length is declared, and takes quadratic time over the directory (olefile 0.47).
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from python_calamine import CalamineWorkbook, SheetTypeEnum

from lmemarket.scenarios.tables.archive import checked_parts
from lmemarket.scenarios.tables.layout import check_size
from lmemarket.scenarios.tables.sheet import DAY_ZERO, DAY_ZERO_1904, Merge, Sheet

OLE_MARK = b"\xd0\xcf\x11\xe0"

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
# The types of records in an .xls file, from Microsoft's [MS-XLS].
_FORMULA, _END, _DATE_MODE, _SHEET, _BOOL_OR_ERROR, _ROW = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x208


@dataclass
class _Marks:
    """What calamine leaves out of a sheet. Rows and columns count from 1."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    day_zero: str = DAY_ZERO


class XlsOrOds:
    def __init__(self, data: bytes, path: Path) -> None:
        if data.startswith(OLE_MARK):
            marks = _xls_marks(_workbook_stream(data))
        else:
            marks = _ods_marks(dict(checked_parts(data, path))["content.xml"], path)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self._marks = dict(zip(self._book.sheet_names, marks, strict=True))
        self.titles = [
            each.name for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet
        ]

    def read(self, title: str, sheet: Sheet) -> None:
        values, marks = self._book.get_sheet_by_name(title), self._marks[title]
        if marks.uncalculated:
            raise sheet.uncalculated(*marks.uncalculated[0])
        check_size(sheet.origin, values.total_height, values.total_width)
        rows: dict[int, list[object]] = {
            number: [
                int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row
            ]
            for number, row in enumerate(values.to_python(skip_empty_area=False), 1)
        }
        for (number, column), error in marks.errors.items():
            row = rows.setdefault(number, [])
            row += [""] * (column - len(row))
            row[column - 1] = error
        for number in sorted(rows):
            sheet.add(number, rows[number])
        sheet.merges = marks.merges + [
            (top + 1, bottom + 1, left + 1, right + 1)
            for (top, left), (bottom, right) in values.merged_cell_ranges or ()
        ]
        sheet.hidden, sheet.day_zero = marks.hidden, marks.day_zero


def _ods_marks(xml: bytes, path: Path) -> list[_Marks]:
    sheets, marks, row, width, day_zero = [], _Marks(), 1, 0, DAY_ZERO
    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "null-date":
            day_zero = _attributes(element).get("date-value", DAY_ZERO)[:10]
        elif tag == "table-row":
            own = _attributes(element)
            rows = range(row, row + int(own.get("number-rows-repeated", 1)))
            if used := _mark_ods_row(element, rows, marks):
                width = max(width, used)
                check_size(str(path), rows[-1], width)  # before calamine repeats any cell
                marks.hidden.update(rows if own.get("visibility", "visible") != "visible" else ())
            row = rows.stop
            element.clear()
        elif tag == "table":
            marks.day_zero = day_zero
            sheets.append(marks)
            marks, row, width = _Marks(), 1, 0
    return sheets


def _mark_ods_row(row: Element, rows: range, marks: _Marks) -> int:
    """Return the last column that holds anything."""
    column, used = 1, 0
    for cell in row:
        own, shown = _attributes(cell), "".join(cell.itertext())
        columns = range(column, column + int(own.get("number-columns-repeated", 1)))
        column = columns.stop
        used = columns[-1] if "value-type" in own or "formula" in own else used
        if "formula" in own and "value-type" not in own and not len(cell):
            marks.uncalculated.append((rows[0], columns[0]))
        elif own.get("value-type") == "error" or (
            "formula" in own and shown.startswith(("#", "Err:"))
        ):
            marks.errors[rows[0], columns[0]] = shown or "#N/A"
        down, across = (int(own.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            marks.merges.append((rows[0], rows[0] + down, columns[0], columns[0] + across))
    return used


def _attributes(element: Element) -> dict[str, str]:
    """Without their namespaces. LibreOffice's own `value-type`, which names errors, wins."""
    pairs = sorted(element.attrib.items(), key=lambda pair: "calcext" in pair[0])
    return {name.rpartition("}")[2]: value for name, value in pairs}


def _xls_marks(stream: bytes) -> list[_Marks]:
    book = list(_records(stream, 0))
    in_1904 = any(kind == _DATE_MODE and body[0] for kind, body in book)
    sheets = []
    for start in (int.from_bytes(body[:4], "little") for kind, body in book if kind == _SHEET):
        marks, empty, has_results = (
            _Marks(day_zero=DAY_ZERO_1904 if in_1904 else DAY_ZERO),
            [],
            False,
        )
        for kind, body in _records(stream, start):
            if kind not in (_FORMULA, _BOOL_OR_ERROR, _ROW):
                continue
            row, column = (index + 1 for index in struct.unpack_from("<HH", body))
            if kind == _ROW:
                marks.hidden.update([row] if body[12] & 0x20 else [])
            elif kind == _BOOL_OR_ERROR:
                marks.errors |= {(row, column): _ERRORS.get(body[6], "#N/A")} if body[7] else {}
            elif body[12:14] == b"\xff\xff" and body[6] == 3:
                empty.append((row, column))
            else:
                has_results = True
                if body[12:14] == b"\xff\xff" and body[6] == 2:
                    marks.errors[row, column] = _ERRORS.get(body[8], "#N/A")
        # Libraries save the empty text as every formula's result.
        marks.uncalculated = [] if has_results else empty
        sheets.append(marks)
    return sheets


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An .xls file is a small file system, [MS-CFB], in which this stream is the workbook."""
    size = 1 << data[30]

    def numbers(block: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(block) // 4}I", block))

    def chain(at: int, links: list[int], space: bytes, length: int) -> bytes:
        blocks: list[bytes] = []
        while at < len(links) and len(blocks) * length <= len(space):
            blocks.append(space[at * length : (at + 1) * length])
            at = links[at]
        return b"".join(blocks)

    body, most = data[size:], len(data) // size
    directory_at, _, _, small_links_at, _, more, _, *places = numbers(data[48:512])
    while more < most and len(places) < most:
        *further, more = numbers(body[more * size : (more + 1) * size])
        places += further
    links = numbers(
        b"".join(body[at * size : (at + 1) * size] for at in places[:most] if at < most)
    )
    directory = chain(directory_at, links, body, size)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): numbers(
            directory[at + 116 : at + 124]
        )
        for at in range(0, len(directory), 128)
    }
    start, length = entries.get("workbook") or entries["book"]
    if length >= 4096:
        return chain(start, links, body, size)
    small_links = numbers(chain(small_links_at, links, body, size))
    return chain(start, small_links, chain(numbers(directory[116:120])[0], links, body, size), 64)
