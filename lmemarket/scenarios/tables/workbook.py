"""A workbook's sheets, as tables."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.cells import header_key
from lmemarket.scenarios.tables.doubts import misread
from lmemarket.scenarios.tables.findings import listed
from lmemarket.scenarios.tables.layout import table_from_rows
from lmemarket.scenarios.tables.limits import MAX_UNPACKED_BYTES
from lmemarket.scenarios.tables.sheet import Sheet
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


class Workbook:
    def __init__(self, path: Path) -> None:
        from lmemarket.scenarios.tables.xls_ods import OLE_MARK, XlsOrOds
        from lmemarket.scenarios.tables.xlsx import Xlsx

        self.path, data = path, read_bytes(path, MAX_UNPACKED_BYTES)
        # By content, since web sites hand out .xlsx workbooks under the name .xls.
        is_other = data.startswith(OLE_MARK) or b"META-INF/manifest.xml" in data
        with _reading(str(path)):
            self._book = XlsOrOds(data, path) if is_other else Xlsx(data, path)
        self.titles = self._book.titles

    def origin(self, title: str) -> str:
        return f"{self.path}, sheet {title}"

    def table(self, title: str, expected: Collection[str]) -> RawTable:
        """`expected` headers help to find the header row below titles."""
        sheet = Sheet(self.origin(title))
        with _reading(sheet.origin):
            self._book.read(title, sheet)
            sheet.fill_merges()
        table = table_from_rows(sheet.rows, sheet.numbers, sheet.origin, expected)
        doubts = []
        if hidden := sorted(sheet.hidden.intersection(table.rows or ())):
            doubts.append(f"hidden or filtered rows take part like the others: {listed(hidden)}.")
        if sheet.may_be_stale:
            doubts.append("it is calculated only on request, so its results may be out of date.")
        doubts = [misread(header_key(title), f"{sheet.origin}: {doubt}") for doubt in doubts]
        return replace(table, warnings=[*table.warnings, *doubts], day_zero=sheet.day_zero)


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    """A damaged workbook can fail anywhere in zipfile, the XML parser, openpyxl or calamine."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's panics are no `Exception`
        raise InputError(
            f"{origin}: not a readable workbook ({str(error)[:100]}). It may be damaged, "
            "protected by a password, or in another format."
        ) from None
