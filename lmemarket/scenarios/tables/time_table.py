"""Tables with a row for each time and a column of numbers for each name, or made so."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Ints
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables import long_table
from lmemarket.scenarios.tables.cells import Numbers, header_key, is_blank, to_name, to_numbers
from lmemarket.scenarios.tables.findings import Findings, quoted
from lmemarket.scenarios.tables.layout import check_size, distinct_headers
from lmemarket.scenarios.tables.limits import MAX_NUMBER_CELLS
from lmemarket.scenarios.tables.row_times import RowTimes
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.time_columns import TIME_HEADERS, TimeColumns, find_time_columns
from lmemarket.scenarios.tables.times import TIME, zone_hint

__all__ = ["HEADER_HINTS", "TIME_HEADERS", "TimeTable", "parse_time_table"]

# What shows a time table's header row, below any titles.
HEADER_HINTS = (*TIME_HEADERS, "Hour Ending", "HE 1", "Delivery Date", "Interval Start")


@dataclass(frozen=True)
class TimeTable:
    raw: RawTable
    times: pd.DatetimeIndex | None  # sorted; None if they have problems
    order: Ints  # each sorted time's position in `raw`
    columns: dict[str, Numbers]  # in the order of `raw`


def parse_time_table(
    table: RawTable,
    settings: Settings,
    findings: Findings,
    wanted: Collection[str] = (),
    quantity: str = "",
) -> TimeTable:
    """A long table is read by the `wanted` names and the `quantity`, such as "lmp", if given."""
    if isinstance(table.frame.index, pd.MultiIndex):
        table = replace(table, frame=table.frame.reset_index(allow_duplicates=True))
    headers = distinct_headers(table)
    if not len(table.frame):
        raise InputError(f"{table.origin}: found no rows, expected one for each period.")
    if (turned := long_table.hours_down(table, headers)) is not table:
        table, headers = turned, list(turned.frame.columns)
    when = find_time_columns(table, headers)
    about_time = when.all - {i for i in when.spare if headers[i] in wanted and i not in when.stamp}
    data = {i: header for i, header in enumerate(headers) if header and i not in about_time}
    if _has_units_row(table, when, data):
        findings.notes.append(f"{table.where(0)} has no time and no numbers, and was skipped.")
        return parse_time_table(table.after_first_row(), settings, findings, wanted, quantity)
    repeats = _times_repeat(table, when)
    if (names := long_table.name_column(table, data, repeats, wanted)) is not None:
        ignored = {header_key(data.pop(names)), *map(header_key, settings.files.ignore)}
        data = {i: header for i, header in data.items() if header_key(header) not in ignored}
        table = long_table.rows_of_quantity(table, data, quantity, findings)
        value = long_table.value_column(table, data, quantity)
        return _widened(table, when, names, value, settings, findings)
    times, order = None, np.arange(len(table.frame))
    with findings.collecting():
        times = RowTimes(table, when, settings.time, findings).read(None)
        if not times.is_monotonic_increasing:
            order = times.argsort(kind="stable")
            times = times[order]
    return TimeTable(table, times, order, _numbers(table, data, settings))


def _numbers(table: RawTable, data: dict[int, str], settings: Settings) -> dict[str, Numbers]:
    cells = {
        data[i]: column.to_numpy() for i, (_, column) in enumerate(table.frame.items()) if i in data
    }
    units = dict.fromkeys(cells, "fraction")
    return to_numbers(cells, units, table.separator, settings.files.decimal)


def _times_repeat(table: RawTable, when: TimeColumns) -> bool:
    """More often than a clock change explains."""
    parts = [i for i in (*when.stamp, when.hour, when.part) if i is not None]
    stamps = table.frame.iloc[:, parts]
    repeated = (stamps if when.stamp else stamps.reset_index(allow_duplicates=True)).duplicated()
    return 3 * int(repeated.sum()) >= len(repeated)


def _has_units_row(table: RawTable, when: TimeColumns, data: dict[int, str]) -> bool:
    if table.rows is None or len(table.frame) < 2 or not when.stamp or not data:
        return False
    first, second = table.frame.iloc[:2, when.stamp[0]]
    if not is_blank(first) and any(map(str.isdigit, str(first))):
        return False
    row = to_numbers({"": table.frame.iloc[0].to_numpy(dtype=object)[list(data)]}, {"": "fraction"})
    return bool(np.isnan(row[""].values).all()) and any(map(str.isdigit, str(second)))


def _widened(
    table: RawTable,
    when: TimeColumns,
    name_at: int,
    value_at: int,
    settings: Settings,
    findings: Findings,
) -> TimeTable:
    """A long table, with a column for each name. Messages still name the file's own rows."""
    name_header, value_header = (to_name(table.frame.columns[i]) for i in (name_at, value_at))
    own = Findings(notes=findings.notes, warnings=findings.warnings)
    series, names = long_table.labels(table, name_at, own)
    stamps = RowTimes(table, when, settings.time, own).read(series)
    period, times = pd.factorize(stamps, sort=True)
    check_size(table.origin, len(times), len(names), MAX_NUMBER_CELLS)
    own.rows(
        table,
        name_header,
        pd.Index(period * len(names) + series).duplicated(),
        lambda i: (
            f"{quoted(names[series[i]])} has a second row for {stamps[i]}.{zone_hint(stamps[i])}"
        ),
    )
    own.raise_problems()
    findings.notes.append(
        f"{table.origin}: read as a long table, with names in {name_header!r} and values in "
        f"{value_header!r}."
    )
    numbers = _numbers(table, {value_at: value_header}, settings)[value_header]
    own_rows = np.array(table.rows if table.rows is not None else range(1, len(series) + 1))
    first_rows = own_rows[np.unique(period, return_index=True)[1]]
    values, rows = np.full((len(names), len(times)), np.nan), np.tile(first_rows, (len(names), 1))
    values[series, period], rows[series, period] = numbers.values, own_rows
    faults: list[dict[int, str]] = [{} for _ in names]
    for position, fault in numbers.faults.items():
        faults[series[position]][int(period[position])] = fault
    wide = replace(table, rows=first_rows.tolist(), cell_rows=dict(zip(names, rows, strict=True)))
    columns = {name: Numbers(values[i], faults[i]) for i, name in enumerate(names)}
    return TimeTable(wide, pd.DatetimeIndex(times, name=TIME), np.arange(len(times)), columns)
