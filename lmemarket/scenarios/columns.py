"""Read one table's cells into typed columns, by the schema."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Ints, Names
from lmemarket.scenarios.headers import NAME, UNIT_SPELLINGS, match_headers
from lmemarket.scenarios.schema import Column, Table
from lmemarket.scenarios.settings.reading import FileSettings
from lmemarket.scenarios.tables.cells import (
    FLAGS,
    Cells,
    Numbers,
    header_key,
    is_blank,
    to_name,
    to_names,
    to_numbers,
)
from lmemarket.scenarios.tables.doubts import misread
from lmemarket.scenarios.tables.findings import Findings, listed, quoted
from lmemarket.scenarios.tables.limits import MAX_MAGNITUDE
from lmemarket.scenarios.tables.source import RawTable

_NO_ROWS = pd.DataFrame()
_SWITCHES = {"status", "active", "inservice", "enabled"}
_QUANTITY = re.compile(
    r"[-+$]?\.?\d[\d., ]*(?:e[-+]?\d+)?(?:%| ?[kmg](?:w|va)h?| ?(?:t|kg|lb)/\w+)?$", re.I
)
_FEW_ROWS = 200  # below this, pandas's cost for each column outweighs that for each cell


@dataclass
class Draft:
    """A table on its way to being clean. A cell with a problem holds NaN or ""."""

    schema: Table
    raw: RawTable
    columns: dict[str, Cells]
    failed: dict[str, Bools]  # cells already named in a problem, by column
    positions: dict[str, Ints]  # of what a column refers to; −1 for nothing

    def __getitem__(self, column: str) -> Cells:
        return self.columns[column]

    def __len__(self) -> int:
        return len(self.columns[self.schema.key])

    def blank(self, column: str) -> Bools:
        """The number cells that were left blank."""
        blank: Bools = np.isnan(self.columns[column])
        return blank & ~self.failed[column] if column in self.failed else blank


def read_columns(
    raw: RawTable | None, schema: Table, settings: FileSettings, findings: Findings
) -> Draft:
    """Every column of the schema, with fixed defaults filled in."""
    raw = raw or RawTable(_NO_ROWS, schema.name)
    cells, absent = _find_cells(raw, schema, settings, findings)
    size = len(raw.frame)
    if size and _is_units_row(cells, schema):
        findings.notes.append(f"{raw.where(0)} holds units and was skipped.")
        raw, size = raw.after_first_row(), size - 1
        cells = {name: column[1:] for name, column in cells.items()}
    units = {c.name: c.unit for c in schema.columns if c.kind == "number" and c.name in cells}
    numbers = to_numbers(
        {name: cells[name] for name in units}, units, raw.separator, settings.decimal
    )
    draft = Draft(schema, raw, {}, {name: np.ones(size, dtype=bool) for name in absent}, {})
    for column in schema.columns:
        name = column.name
        if name not in cells:
            values = defaults(column, size, name in absent)
        elif column.kind == "number":
            values = _checked_numbers(draft, column, cells[name], numbers[name], findings)
        elif column.kind == "flag":
            values = _flags(raw, column, cells[name], findings)
        else:
            values = _checked_names(raw, column, to_names(cells[name]), findings)
        draft.columns[name] = values
    return draft


def _find_cells(
    raw: RawTable, schema: Table, settings: FileSettings, findings: Findings
) -> tuple[dict[str, Cells], list[str]]:
    """The cells by column, and the columns that should be there but are not."""
    frame = raw.frame
    if frame.shape == (0, 0):
        return {}, []
    headers = [to_name(header) for header in frame.columns.tolist()]
    if raw.separator or len(frame) < _FEW_ROWS:
        given: list[Cells] = list(frame.to_numpy(dtype=object).T)
    else:
        given = [_cells(series) for _, series in frame.items()]
    index = frame.index
    has_key = not {header_key(schema.key), NAME}.isdisjoint(map(header_key, headers))
    known = {header_key(column.name) for column in schema.columns} - set(map(header_key, headers))
    for level, name in enumerate(index.names):
        if name is not None and header_key(str(name)) in known:
            headers.append(str(name))
            given.append(_cells(index.get_level_values(level)))
            has_key |= header_key(str(name)) == header_key(schema.key)
    if not has_key and index.nlevels == 1 and _holds_names(index):
        headers.insert(0, "")
        given.insert(0, _cells(index))
    found = match_headers(headers, schema, raw.origin, settings.ignore, findings)
    for header, cells in zip(headers, given, strict=True):
        if header_key(header) in _SWITCHES - set(map(header_key, settings.ignore)):
            findings.rows(
                raw,
                header,
                np.array([FLAGS.get(name.lower()) is False for name in to_names(cells)], bool),
                lambda _: (
                    "every row takes part, and this one is marked off. Remove the row, or "
                    "list the column in files.ignore."
                ),
            )
    skipped = set(map(header_key, settings.ignore))
    unused = {
        header: cells
        for position, (header, cells) in enumerate(zip(headers, given, strict=True))
        if header and position not in found.values() and header_key(header) not in skipped
    }
    for column in schema.columns if unused else ():
        at = found.get(column.name)
        if column.hints and (
            column.name not in found or (at is not None and all(map(is_blank, given[at])))
        ):
            _doubt_unused(raw, schema, column, unused, findings)
    absent = [name for name, position in found.items() if position is None]
    for column in schema.columns:
        if column.required and column.name not in found:
            absent.append(column.name)
            findings.problems.append(
                f"{raw.origin}: found no column {column.name!r} among {listed(headers, most=12)}."
            )
    return {name: given[at] for name, at in found.items() if at is not None}, absent


def _doubt_unused(
    raw: RawTable, schema: Table, column: Column, unused: dict[str, Cells], findings: Findings
) -> None:
    """The column is left out, and may be there under a header that we do not know."""
    suspects = [
        header
        for header, cells in unused.items()
        if re.search(column.hints, header_key(header))
        and any(_QUANTITY.match(to_name(cell)) for cell in cells[:_FEW_ROWS])
    ]
    if suspects:
        outcome = (
            "rates come from fuels and settings" if column.unit == "t/MWh"
            else "there is no limit" if column.default == inf
            else f"it is {column.derived or format(column.default, 'g')}"
        )  # fmt: skip
        text = (
            f"{raw.origin}: nothing gives {column.name}, so {outcome}, while the numbers under "
            f"{listed(suspects)} are not used. To use them, head them {column.name} "
            f"({column.unit})."
        )
        findings.warnings.append(misread(f"{schema.name}.{column.name}", text))


def _cells(values: "pd.Series[float] | pd.Index[float]") -> Cells:
    is_plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiuO"
    return values.to_numpy() if is_plain else values.to_numpy(dtype=object)


def _holds_names(index: "pd.Index[int]") -> bool:
    """Anything but the row numbers that pandas gives by default."""
    is_default = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
    return index.name is not None or not is_default


def _is_units_row(cells: dict[str, Cells], schema: Table) -> bool:
    """Whether the first row repeats the columns' own units, or dashes. Other units are errors."""
    stated = [
        (cells[column.name][0], column.unit)
        for column in schema.columns
        if column.kind == "number" and column.name in cells and not is_blank(cells[column.name][0])
    ]
    if not stated or not all(isinstance(cell, str) for cell, _ in stated):
        return False
    keys = [(header_key(cell), unit) for cell, unit in stated]
    has_name = header_key(to_name(cells[schema.key][0])) if schema.key in cells else ""
    return (not has_name or any(key for key, _ in keys)) and all(
        key in ("", header_key(unit), *UNIT_SPELLINGS.get(unit, ())) for key, unit in keys
    )


def defaults(column: Column, size: int, failed: bool = False) -> Cells:
    if column.kind == "number":
        return np.full(size, np.nan if failed or column.default is None else column.default)
    if column.kind == "flag":
        return np.full(size, column.default)
    return np.full(size, "", dtype=object)


def _checked_numbers(
    draft: Draft, column: Column, cells: Cells, numbers: Numbers, findings: Findings
) -> Floats:
    values, faults = numbers.values + 0.0, dict(numbers.faults)  # adding zero turns −0 into 0
    blank, subject = np.isnan(values), f"{draft.schema.name}.{column.name}"
    if column.default is None or column.required:
        refused = blank.nonzero()[0].tolist() if column.default is None else numbers.missing
        faults = {i: f"found {quoted(cells[i])}, expected a number." for i in refused} | faults
    elif numbers.missing:
        first = numbers.missing[0]
        findings.notes.append(
            f"{draft.raw.where(first, column.name)}: {quoted(cells[first])} and the like were "
            "read as blank."
        )
        if column.name not in ("latitude", "longitude"):
            findings.warnings.append(misread(subject, findings.notes[-1]))
    if column.required and column.infinity and draft.schema.name != "offers" and blank.any():
        where = draft.raw.where(int(blank.argmax()), column.name)
        findings.notes.append(f"{where}: a blank is no limit ({blank.sum():,} of the rows).")
        if draft.schema.name == "generators":  # stores and links without a limit are ordinary
            findings.warnings.append(misread(subject, findings.notes[-1]))
    too_low = values <= column.low if column.above_low else values < column.low
    too_large = (np.abs(values) > MAX_MAGNITUDE) & (values != column.infinity)
    for i in (too_low | (values > column.high) | too_large).nonzero()[0].tolist():
        expected = f"a number within ±{MAX_MAGNITUDE:g}" if too_large[i] else allowed(column)
        faults[i] = f"found {quoted(cells[i])}, expected {expected}."
    if column.default is not None:
        values[blank] = column.default
    if faults:
        findings.faults(draft.raw, column.name, faults)
        values[list(faults)] = np.nan
        draft.failed[column.name] = np.isin(np.arange(len(values)), list(faults))
    return values


def allowed(column: Column) -> str:
    """A number column's range, in words."""
    low = f"{'above' if column.above_low else 'at least'} {column.low:g}"
    bounds = [low] * (column.low > -inf) + [f"at most {column.high:g}"] * (column.high < inf)
    return " and ".join(bounds)


def _flags(raw: RawTable, column: Column, cells: Cells, findings: Findings) -> Bools:
    words = [name.lower().removesuffix(".0") for name in to_names(cells)]
    wrong = np.array([word not in FLAGS and word != "" for word in words], dtype=bool)
    findings.rows(
        raw, column.name, wrong, lambda i: f"found {quoted(cells[i])}, expected true or false."
    )
    return np.array([FLAGS.get(word, column.default) for word in words], dtype=bool)


def _checked_names(raw: RawTable, column: Column, names: Names, findings: Findings) -> Names:
    if column.default is None:
        findings.rows(raw, column.name, names == "", lambda _: "found a blank, expected a name.")
    if column.kind == "text":
        _unify_labels(raw, column, names, findings)
    if column.kind == "name" and len(set(names)) < len(names):
        first: dict[str, int] = {}
        faults = {
            i: f"the name {quoted(name)} is already used in row {raw.row(first[name])}."
            for i, name in enumerate(names)
            if name and first.setdefault(name, i) != i
        }
        findings.faults(raw, column.name, faults)
    return names


def _unify_labels(raw: RawTable, column: Column, labels: Names, findings: Findings) -> None:
    """`Wind` and `wind` are one fuel, or its accounts would be split. The commoner one stays."""
    counts = Counter(labels.tolist())
    usual: dict[str, str] = {}
    for label in sorted(counts, key=lambda a: (-counts[a], len(a.encode()), a.isupper())):
        key = unicodedata.normalize("NFKC", label).casefold().rstrip(".") or label
        if (spelling := usual.setdefault(key, label)) != label:
            labels[labels == label] = spelling
            findings.notes.append(
                f"{raw.origin}: {column.name} {label!r} was read as {spelling!r}."
            )
