"""Tables with a row for each time and a column of numbers for each name."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Ints
from lmemarket.settings import Settings
from lmemarket.tables.cells import (
    Numbers,
    header_key,
    is_blank,
    misspelling_of,
    to_name,
    to_numbers,
)
from lmemarket.tables.findings import Findings, listed
from lmemarket.tables.source import RawTable
from lmemarket.tables.times import TIME, read_times

TIME_HEADERS = (TIME, "timestamp", "datetime", "snapshot", "date", "period", "hour")


@dataclass(frozen=True)
class TimeTable:
    raw: RawTable
    times: pd.DatetimeIndex | None  # sorted; None if they have problems
    order: Ints  # each sorted time's position in `raw`
    columns: dict[str, Numbers]  # in the order of `raw`


def parse_time_table(table: RawTable, settings: Settings, findings: Findings) -> TimeTable:
    frame = table.frame
    headers = [to_name(header) for header in frame.columns]
    if repeated := [name for name, count in Counter(headers).items() if name and count > 1]:
        raise InputError(f"{table.origin}: more than one column is headed {listed(repeated)}.")
    if not len(frame):
        raise InputError(f"{table.origin}: found no rows, expected one for each period.")
    position = _time_column(table, headers)
    given = frame.index if position is None else frame.iloc[:, position]
    stamps = pd.Index(given, dtype=given.dtype)
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.to_timestamp()
    cells = {
        name: column.to_numpy()
        for i, (name, (_, column)) in enumerate(zip(headers, frame.items(), strict=True))
        if name and i != position
    }
    columns = to_numbers(
        cells, dict.fromkeys(cells, "fraction"), table.separator, settings.files.decimal
    )
    if _has_units_row(table, stamps, columns):
        note = f"{table.where(0)} has no time and no numbers, and was skipped."
        findings.notes.append(note)
        rest = replace(table, frame=frame.iloc[1:], rows=(table.rows or ())[1:])
        return parse_time_table(rest, settings, findings)
    times, order = None, np.arange(len(frame))
    with findings.collecting():
        moments = stamps if isinstance(stamps, pd.DatetimeIndex) else stamps.to_numpy(dtype=object)
        times = read_times(moments, table, settings.time, findings)
        if not times.is_monotonic_increasing:
            order = times.argsort(kind="stable")
            times = times[order]
    return TimeTable(table, times, order, columns)


def _time_column(table: RawTable, headers: list[str]) -> int | None:
    """Its position, or None for the index."""
    keys = [header_key(header) for header in headers]
    if TIME in headers:
        return headers.index(TIME)
    if isinstance(table.frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    for key in TIME_HEADERS:
        if key in keys:
            return keys.index(key)
    for position, (header, dtype) in enumerate(zip(headers, table.frame.dtypes, strict=True)):
        if dtype.kind == "M":
            return position
        if misspelling_of(header, [TIME]):
            raise InputError(f"{table.origin}: no such column as {header!r}. Did you mean 'time'?")
    if table.rows is None:
        return None
    if headers[:1] == [""]:  # as pandas saves an index without a name
        return 0
    raise InputError(f"{table.origin}: found no column {TIME!r} among {listed(headers)}.")


def _has_units_row(table: RawTable, stamps: "pd.Index[Any]", columns: dict[str, Numbers]) -> bool:
    if table.rows is None or len(stamps) < 2 or stamps.name is None or not columns:
        return False
    no_time = is_blank(stamps[0]) or not any(map(str.isdigit, str(stamps[0])))
    no_numbers = all(np.isnan(column.values[0]) for column in columns.values())
    return no_time and no_numbers and any(map(str.isdigit, str(stamps[1])))
