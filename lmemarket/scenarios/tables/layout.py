"""Find the table among a file's or a sheet's rows: below titles, around gaps, above totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from math import isclose

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.cells import Cells, header_key, loose_numbers, to_name
from lmemarket.scenarios.tables.findings import listed, quoted
from lmemarket.scenarios.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_TEXT_CELLS, MAX_TITLE_ROWS
from lmemarket.scenarios.tables.source import RawTable

Row = Sequence[object]  # "" where a cell is empty

_TOTALS = ("total", "totals", "sum", "grandtotal")


def check_size(origin: str, rows: int, columns: int, cells: int = MAX_TEXT_CELLS) -> None:
    for found, most, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, cells, "cells"),
    ):
        if found > most:
            raise InputError(f"{origin}: has more than {most:,} {what}, which is the limit.")


def find_header(rows: Sequence[Row], expected: Collection[str]) -> tuple[int, int]:
    """Which row is the header, and how many of the expected headers it has."""
    top = rows[:MAX_TITLE_ROWS]
    keys = {header_key(header) for header in expected}
    filled = [len(row) - list(row).count("") for row in top]
    matches = [
        len(keys.intersection(header_key(cell) for cell in row[:1000] if isinstance(cell, str)))
        for row in (top if keys else [])
    ]
    if best := max(matches, default=0):
        # Export details such as `Time,12:30` match too, but are narrower than the table.
        tied = [position for position, count in enumerate(matches) if count == best]
        return max(tied, key=filled.__getitem__), best
    usual = Counter(filled).most_common(1)[0][0]
    # A header is about as wide as the rows. That of an index column may be empty.
    wide_enough = (
        count >= max(usual - 1, min(usual, 2)) or (row[0] == "" and count == usual - 1)
        for row, count in zip(top, filled, strict=True)
    )
    return next(position for position, is_wide in enumerate(wide_enough) if is_wide), 0


def table_from_rows(
    rows: Sequence[Row],
    numbers: Sequence[int],
    origin: str,
    expected: Collection[str] = (),
    separator: str = "",
    notes: Sequence[str] = (),
) -> RawTable:
    """The table in rows that are not empty. `numbers` are the rows' own, in their file."""
    if not rows:
        raise InputError(f"{origin}: found nothing, expected a header row and a table.")
    notes, warnings = list(notes), []
    rows, numbers = _without_record_types(rows, numbers)
    start, _ = find_header(rows, expected)
    if start:
        notes.append(f"{origin}: the header is row {numbers[start]}; what is above it was skipped.")
    header = [to_name(cell) for cell in rows[start]]
    body, numbers = rows[start + 1 :], numbers[start + 1 :]
    widths = set(map(len, body))
    if separator and max(widths, default=0) > len(header):
        _refuse_long_rows(body, numbers, len(header), origin)
    elif not separator:
        header += [""] * (max(widths, default=0) - len(header))
    width = len(header)
    named = max((i for i, name in enumerate(header, 1) if name), default=0)
    if separator and min(widths, default=named) < named:
        short = next(n for row, n in zip(body, numbers, strict=True) if len(row) < named)
        notes.append(f"{origin}: row {short} ends early; missing cells were read as blank.")
        warnings.append(f"{notes[-1]} If they are, end the row with its separators.")
    check_size(origin, len(body), width)
    if widths != {width}:
        body = [[*row[:width], *[""] * (width - len(row))] for row in body]
    cells = np.array(body, dtype=object).reshape(len(body), width)
    used = [bool(name) or bool((cells[:, i] != "").any()) for i, name in enumerate(header)]
    if not all(used):
        cells, header = cells[:, used], [name for i, name in enumerate(header) if used[i]]
    if _ends_with_totals(cells):
        notes.append(f"{origin}: row {numbers[-1]} holds totals and was skipped.")
        cells, numbers = cells[:-1], numbers[:-1]
    frame = pd.DataFrame(cells, columns=pd.Index(header, dtype=object), dtype=object, copy=False)
    titles = [to_name(cell) for row in rows[:start] for cell in row if cell != ""]
    return RawTable(frame, origin, numbers, separator, tuple(notes), warnings, titles)


def _without_record_types(
    rows: Sequence[Row], numbers: Sequence[int]
) -> tuple[Sequence[Row], Sequence[int]]:
    """ISO New England starts each row with its type: comment, header, data or trailer."""
    if rows[0][0] not in ("C", "H"):
        return rows, numbers
    types = "".join(str(row[0]) or " " for row in rows)
    if len(types) != len(rows) or not re.fullmatch("C*H+D+[TC]*", types):
        return rows, numbers
    kept = [types.index("H"), *range(types.index("D"), types.rindex("D") + 1)]
    return [rows[i][1:] for i in kept], [numbers[i] for i in kept]


def _refuse_long_rows(body: Sequence[Row], numbers: Sequence[int], width: int, origin: str) -> None:
    for row, number in zip(body, numbers, strict=True):
        if extra := [cell for cell in row[width:] if cell != ""]:
            raise InputError(
                f"{origin}, row {number}: found {quoted(extra[0])} past the header's {width} "
                "columns. A name or a number that holds the separator needs quotes."
            )


def _ends_with_totals(cells: Cells) -> bool:
    """Only if the figures add up: a company may be called Total."""
    if len(cells) < 2 or header_key(str(cells[-1, 0])) not in _TOTALS:
        return False
    columns = [column for column in cells.T[1:] if column[-1] != ""]
    return bool(columns) and all(map(_adds_up, columns))


def _adds_up(column: Cells) -> bool:
    *parts, total = map(loose_numbers, column)
    return bool(total) and any(
        isclose(sum(part[mark] for part in parts if part), total[mark], rel_tol=1e-4)
        for mark in (0, -1)
    )


def distinct_headers(table: RawTable) -> list[str]:
    headers = [to_name(header) for header in table.frame.columns]
    if repeated := [name for name, count in Counter(headers).items() if name and count > 1]:
        raise InputError(f"{table.origin}: more than one column is headed {listed(repeated)}.")
    return headers
