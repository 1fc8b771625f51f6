"""The one reader of tables, for every CSV file that lmemarket opens."""

import csv
import os
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import header_key, to_numbers
from lmemarket.scenarios.tables.delimited import table_from_text
from lmemarket.scenarios.tables.findings import Findings, listed, quoted
from lmemarket.scenarios.tables.layout import check_size
from lmemarket.scenarios.tables.limits import MAX_FILE_BYTES, MAX_NUMBER_CELLS
from lmemarket.scenarios.tables.long_table import NAME_HEADERS
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.spreadsheet import unescape
from lmemarket.scenarios.tables.text import decode, read_bytes
from lmemarket.scenarios.tables.time_table import HEADER_HINTS, TIME_HEADERS, parse_time_table
from lmemarket.scenarios.tables.times import TIME, zone_hint
from lmemarket.scenarios.tables.workbook import WORKBOOK_SUFFIXES, Workbook

_LARGE_BYTES = 100_000  # below this, Arrow's reader saves nothing


def read_table(
    path: str | os.PathLike[str],
    settings: FileSettings = FileSettings(),  # noqa: B008 (it is frozen)
    expected: Collection[str] = (),
) -> RawTable:
    """A CSV file's cells as trimmed text, "" where empty.

    `expected` headers help to find the header row below titles, and the separator.
    """
    return _from_bytes(read_bytes(Path(path), MAX_FILE_BYTES), str(path), settings, expected)


def read_numbers(table: RawTable, column: str, decimal: str | None = None) -> Floats:
    """One column of a table as numbers, NaN where blank."""
    headers = [str(header) for header in table.frame.columns]
    if headers.count(column) != 1:
        hint = did_you_mean(column, set(headers) - {column})
        raise InputError(f"{table.origin}: expected one column headed {column!r}.{hint}")
    cells = table.frame.iloc[:, headers.index(column)].to_numpy()
    numbers = to_numbers({column: cells}, {}, table.separator, decimal)[column]
    if numbers.faults or table.separator == ";":  # other columns may settle the decimal mark
        others = {f"{i}\0": series.to_numpy() for i, (_, series) in enumerate(table.frame.items())}
        numbers = to_numbers(others | {column: cells}, {}, table.separator, decimal)[column]
    findings = Findings()
    findings.faults(table, column, numbers.faults)
    findings.raise_problems()
    return numbers.values


def read_time_table(
    source: str | os.PathLike[str] | pd.DataFrame,
    settings: Settings | None = None,
    wanted: Collection[str] = (),
    quantity: str = "",
    findings: Findings | None = None,
) -> pd.DataFrame:
    """A time × name table of numbers, sorted by time, NaN where blank. It may have gaps."""
    settings, findings = settings or Settings(), findings or Findings()
    if isinstance(source, pd.DataFrame):
        raw = RawTable(source, "the DataFrame")
    elif Path(source).suffix.lower() in WORKBOOK_SUFFIXES:
        raw = _only_sheet(Workbook(Path(source)), quantity)
    else:
        raw = read_raw_time_table(Path(source), settings.files)
    findings.warnings += raw.warnings
    table = parse_time_table(raw, settings, findings, wanted, quantity)
    columns = dict(table.columns)
    for name, column in table.columns.items():
        if column.faults and np.isnan(column.values).all() and wanted and name not in wanted:
            findings.notes.append(f"{raw.origin}: {quoted(name)} holds no numbers; left out.")
            del columns[name]
            continue
        findings.faults(table.raw, name, column.faults)
    if (times := table.times) is not None:
        repeats = times.duplicated().nonzero()[0].tolist()
        faults = {
            int(table.order[i]): f"{quoted(times[i])} is repeated.{zone_hint(times[i])}"
            for i in repeats
        }
        findings.faults(table.raw, TIME, faults)
    findings.raise_problems()
    values = {name: column.values[table.order] for name, column in columns.items()}
    return pd.DataFrame(values, index=times)


def _only_sheet(book: Workbook, name: str) -> RawTable:
    titles = [
        title for title in book.titles if header_key(title) == header_key(name)
    ] or book.titles
    if len(titles) != 1:
        raise InputError(
            f"{book.path}: found the sheets {listed(titles)}, expected one, or one named {name!r}."
        )
    return book.table(titles[0], HEADER_HINTS)


def read_raw_time_table(path: Path, settings: FileSettings) -> RawTable:
    data = read_bytes(path, MAX_FILE_BYTES)
    plain = _plain_time_table(data, str(path)) if len(data) > _LARGE_BYTES else None
    return plain or _from_bytes(data, str(path), settings, HEADER_HINTS)


def _from_bytes(
    data: bytes, origin: str, settings: FileSettings, expected: Collection[str]
) -> RawTable:
    text, notes = decode(data, origin, settings.encoding)
    return table_from_text(text, origin, expected, notes)


def _plain_time_table(data: bytes, origin: str) -> RawTable | None:
    """The fast path of a large, clean file: commas, times first, then only numbers."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    first_line = re.match(rb"[^\r\n]*", data)
    assert first_line
    lines = data.count(b"\n") or data.count(b"\r")
    check_size(origin, lines, first_line[0].count(b","), MAX_NUMBER_CELLS)
    try:
        headers = next(csv.reader([first_line[0].decode("utf-8-sig")], strict=True))
        if len(headers) < 2 or header_key(headers[0]) not in TIME_HEADERS:
            return None
        if any(header_key(header) in NAME_HEADERS for header in headers):
            return None  # names such as 007 are text
        names = list(map(str, range(len(headers))))
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                column_names=names, skip_rows=1, block_size=1 << 24, use_threads=False
            ),
            arrow_csv.ParseOptions(ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()) | {"0": pa.string()},
                null_values=[""],
            ),
        )
    except (ValueError, csv.Error, StopIteration, pa.ArrowException):
        return None
    stamps = table.column(0).to_pylist()
    while (
        stamps
        and not stamps[-1]
        and not any(c[len(stamps) - 1].is_valid for c in table.columns[1:])
    ):
        stamps.pop()  # empty lines at the end
    if not stamps or not all(stamp[:1].isdigit() for stamp in stamps):
        return None
    numbers = np.array([column.to_numpy()[: len(stamps)] for column in table.columns[1:]]).T
    frame = pd.DataFrame(numbers, columns=[unescape(h.strip()) for h in headers[1:]], copy=False)
    frame.insert(0, headers[0], pd.Series(stamps, dtype=object), allow_duplicates=True)
    return RawTable(frame, origin, range(2, len(stamps) + 2), ",")
