"""Split delimited text into rows, whatever its separator and line ends."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import islice

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.layout import check_size, find_header, table_from_rows
from lmemarket.scenarios.tables.limits import MAX_COLUMNS, MAX_TEXT_CELLS, MAX_TITLE_ROWS
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.spreadsheet import unescape

SEPARATORS = ",;\t|"

_FENCED = re.compile(r"\s*```[\w ]*(?=[\r\n])")
_DECLARED = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)
_NEEDS_TRIMMING = re.compile(r"[ \t'\xa0\0\u3000]")


def table_from_text(
    text: str, origin: str, expected: Collection[str], notes: list[str]
) -> RawTable:
    text = text.rstrip("\x1a")
    if fence := _FENCED.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text, expected)
    # Counted before any cell is built, since building them is what takes the memory.
    check_size(origin, max(text.count("\n"), text.count("\r")), 0)
    if text.count(separator) > MAX_TEXT_CELLS:
        raise InputError(f"{origin}: has more than {MAX_TEXT_CELLS:,} cells, which is the limit.")
    rows, numbers = _split(text, separator, origin)
    if "#" in text and len(rows) > 1 and max(map(len, rows)) > 1:
        kept = [i for i, row in enumerate(rows) if len(row) > 1 or not row[0].startswith("#")]
        if len(kept) < len(rows):
            notes = [*notes, f"{origin}: lines that hold only a # comment were skipped."]
            rows, numbers = [rows[i] for i in kept], [numbers[i] for i in kept]
    return table_from_rows(rows, numbers, origin, expected, separator, notes)


def _lines(text: str) -> Iterator[str]:
    """Unlike `splitlines`, only CR and LF end a line; unlike `StringIO`, nothing is copied."""
    return (line[0] for line in re.finditer(r"[^\r\n]++(?:\r\n?|\n)?|\r\n?|\n", text))


def _find_separator(text: str, expected: Collection[str]) -> str:
    """The one that shows most of the expected headers, then most rows of the header's width."""
    lines = list(islice(_lines(text[:500_000]), 2 * MAX_TITLE_ROWS))
    sample = "".join(lines)
    candidates = [mark for mark in SEPARATORS if mark == "," or mark in sample]

    def fit(separator: str) -> tuple[int, int, int]:
        try:
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            rows = [row for row in reader if any(row)]
        except csv.Error:
            rows = []
        if not rows:
            return 0, 0, 0
        start, matches = find_header(rows, expected)
        width = len(rows[start])
        alike = sum(len(row) == width for row in rows[start:]) if width > 1 else 0
        return matches, alike, width

    return max(candidates, key=fit) if len(candidates) > 1 else ","


def _split(
    text: str, separator: str, origin: str, strict: bool = True
) -> tuple[list[list[str]], list[int]]:
    """The rows that are not empty, trimmed, and the line on which each starts."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    trim, escaped = bool(_NEEDS_TRIMMING.search(text)), "'" in text
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                check_size(origin, 1, len(row))
            if not strict and any("\n" in cell or "\r" in cell for cell in row):
                raise csv.Error
            if trim:
                row = list(map(str.strip, row))
            if escaped:
                row = list(map(unescape, row))
            if any(row):
                rows.append(row)
                numbers.append(line)
            line = reader.line_num + 1
    except csv.Error:
        if strict:  # text after a closing quote is harmless, unless the quote swallowed rows
            return _split(text + "\n", separator, origin, strict=False)
        raise InputError(
            f"{origin}, row {line}: found a quote that is never closed, or a cell of more than "
            f"{csv.field_size_limit():,} characters."
        ) from None
    return rows, numbers
