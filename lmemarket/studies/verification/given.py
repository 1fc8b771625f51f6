"""Another tool's tables, read and lined up with a case's names and periods."""

import numbers
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Floats, Names
from lmemarket.market.grid import Grid
from lmemarket.market.window import time_label
from lmemarket.runs.results.wording import counted
from lmemarket.scenarios.case import Case, unread_in
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.cells import header_key, to_name
from lmemarket.scenarios.tables.csv_files import read_numbers, read_table, read_time_table
from lmemarket.scenarios.tables.findings import Findings, listed
from lmemarket.scenarios.tables.long_table import NAME_HEADERS
from lmemarket.scenarios.tables.source import RETIMED
from lmemarket.scenarios.tables.spreadsheet import unescape
from lmemarket.scenarios.tables.time_columns import is_time_header
from lmemarket.scenarios.tables.times import zone_name
from lmemarket.scenarios.tables.workbook import WORKBOOK_SUFFIXES

_FLEETS = {"bus": "buses", "generator": "generators", "storage": "storage", "link": "links"}


@dataclass(frozen=True)
class GivenTable:
    origin: str  # the file's or the argument's name, for messages
    values: Floats  # row × column
    names: list[str] | None  # None where one column serves every name
    times: pd.DatetimeIndex | None  # None where the rows are simply the periods, in order
    constant: bool = False  # one row serves every period
    notes: Sequence[str] = ()  # what reading it assumed

    def lined_up(
        self, kind: str, names: Names, times: pd.DatetimeIndex, needed: Bools, notes: list[str]
    ) -> Floats:
        """Name × period. It may be blank only where a name is not `needed`."""
        values = self.values[self._rows(times)]
        notes += self.notes
        if self.times is not None and self.times.tz is not None and times.tz is None:
            notes.append(f"{self.origin}: the case's times were taken to be in {self.times.tz}.")
        if self.names is None:
            values = np.repeat(values, len(names), axis=1)
        else:
            column = pd.Index(self.names).get_indexer(pd.Index(names))
            others = sorted(set(self.names) - set(names))
            if missing := names[(column < 0) & needed].tolist():
                raise InputError(
                    f"{self.origin}: found nothing for {kind} {listed(missing)}; expected a column "
                    f"for each {kind}.{did_you_mean(missing[0], others)}"
                )
            if others:
                notes.append(self._strangers(kind, others))
            values = np.column_stack([values, np.full(len(values), np.nan)])[:, column]
        if len(bad := np.argwhere(~np.isfinite(values) & needed)):
            period, name = bad[0]
            found = "a blank" if np.isnan(values[period, name]) else values[period, name]
            more = f" So it is in {len(bad) - 1:,} more cells." if len(bad) > 1 else ""
            raise InputError(
                f"{self.origin}, row {time_label(times[period])}, column {names[name]!r}: "
                f"found {found}, expected a number.{more}"
            )
        return values.T

    def unused(self, kind: str, names: Names, times: pd.DatetimeIndex) -> Iterator[str]:
        """The columns and rows that `lined_up` does not take."""
        if others := sorted(set(self.names or ()) - set(names)):
            yield self._strangers(kind, others)
        if self.times is not None and len(rest := self.times.delete(self._rows(times))):
            yield (
                f"{self.origin}: {len(rest):,} of its {len(self.times):,} rows were not judged: "
                f"{_some(rest)}."
            )

    def off_the_clock(self, times: pd.DatetimeIndex) -> Iterator[str]:
        """A warning of rows that no choice of hours would judge."""
        if self.times is not None and len(rest := self.times.difference(self.on_own_clock(times))):
            yield (
                f"{self.origin}: no period of the case starts at {_some(rest)}, so "
                f"{counted(len(rest), 'row')} could not be judged."
            )

    def on_periods_of(self, case: Case) -> "GivenTable":
        """Where an importer gave its source's snapshots other times, a row goes with its own."""
        if self.times is None or not any(RETIMED in note for note in case.notes):
            return self
        stamps, periods = unread_in(case).times, case.grid.times
        own = self.times.tz_localize(None)
        if stamps is not None and (at := stamps.get_indexer(own)).min() >= 0:
            said = f"{self.origin}: its rows were matched to the source's snapshots."
            order = np.argsort(at)
            return replace(
                self, values=self.values[order], times=periods[at[order]], notes=[*self.notes, said]
            )
        if len(rest := own.difference(periods.tz_localize(None))):
            raise InputError(
                f"{self.origin}: found a row for {time_label(rest[0])}. The source's snapshots are "
                f"taken as periods of {case.grid.period_hours:g} h from {time_label(periods[0])}. "
                "Label every row so, or verify the source itself with its own snapshots."
            )
        return self

    def _strangers(self, kind: str, others: list[str]) -> str:
        return f"{self.origin}: the case has no {kind} {listed(others)}; left out."

    def _rows(self, times: pd.DatetimeIndex) -> list[int]:
        if self.constant:
            return [0] * len(times)
        if self.times is None:
            if len(self.values) != len(times):
                raise InputError(
                    f"{self.origin}: found {len(self.values):,} rows with no times; expected "
                    f"times, or one row for each of the {len(times):,} periods."
                )
            return list(range(len(times)))
        own = self.on_own_clock(times)
        rows = np.where(own.duplicated(), -1, self.times.get_indexer(own))
        if len(missing := times[rows < 0]):
            more = f" and {len(missing) - 1:,} more periods" if len(missing) > 1 else ""
            raise InputError(
                f"{self.origin}: found no row for {time_label(missing[0])}{more}. Its rows run "
                f"from {time_label(self.times[0])} to {time_label(self.times[-1])}."
            )
        return list(rows)

    def on_own_clock(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The case's times as this table would write them."""
        assert self.times is not None
        if self.times.tz is None:
            return times.tz_localize(None)
        if times.tz is None:
            if not any(time.utcoffset() for time in self.times[[0, len(self.times) // 2, -1]]):
                raise InputError(
                    f"{self.origin}: its times have a time zone, and the case's have none. Name "
                    "the case's, as in --set time.zone=UTC or --set time.zone=America/Chicago."
                )
            # A market's own clock is the one that its case would keep.
            return times.tz_localize(self.times.tz, ambiguous="NaT", nonexistent="NaT")
        return times.tz_convert(self.times.tz)


def _some(times: pd.DatetimeIndex) -> str:
    if len(times) <= 3:
        return ", ".join(map(time_label, times))
    return (
        f"{time_label(times[0])}, {time_label(times[1])} and others up to {time_label(times[-1])}"
    )


def read_given(
    argument: str,
    source: object,
    kind: str,
    settings: Settings,
    one_period: bool,
    grid: Grid | None = None,
) -> GivenTable:
    """A file, a DataFrame, a Series or a number. In a case of one period, time is ignored.

    The `grid` gives the zone of times that state none, and picks a long table's column of names.
    """
    if isinstance(source, numbers.Real) and not isinstance(source, bool):
        return GivenTable(argument, np.array([[float(source)]]), None, None, constant=True)
    if isinstance(source, dict):
        source = pd.Series(source)
    if isinstance(source, pd.Series) and isinstance(source.index, pd.MultiIndex):
        source = source.to_frame("value")
    if isinstance(source, pd.Series):
        if isinstance(source.index, pd.DatetimeIndex):
            table = read_given(argument, source.to_frame("all"), kind, settings, one_period, grid)
            return GivenTable(argument, table.values, None, table.times)
        return _untimed(argument, source.to_frame().T, constant=True)
    if isinstance(source, pd.DataFrame):
        origin = argument
        dated = isinstance(source.index, pd.DatetimeIndex | pd.PeriodIndex | pd.MultiIndex) or any(
            is_time_header(str(header)) for header in source.columns
        )
        if not dated and (len(source) == 1 or pd.api.types.is_integer_dtype(source.index)):
            return _untimed(origin, source)
    elif isinstance(source, str | os.PathLike):
        origin = str(source := Path(source))
        if one_period and (table_of_one := _one_period_file(source, kind, settings)):
            return table_of_one
    else:
        raise InputError(
            f"{argument}: found {type(source).__name__}, expected a CSV file, a DataFrame of "
            f"time × {kind}, a Series or a number."
        )
    findings, wanted = Findings(), []
    if grid is not None:
        wanted = getattr(grid, _FLEETS[kind]).name.tolist()
        clock = settings.time.model_copy(
            update={"zone": settings.time.zone or zone_name(grid.times)}
        )
        settings = settings.model_copy(update={"time": clock})
    try:
        frame = read_time_table(source, settings, wanted, argument, findings)
    except InputError as error:
        named = [problem.replace("the DataFrame", origin, 1) for problem in error.problems]
        raise InputError(*named) from None
    said = dict.fromkeys([*findings.notes, *findings.warnings])
    notes = [note.replace("the DataFrame", origin, 1) for note in said]
    times = None if one_period and len(frame) == 1 else pd.DatetimeIndex(frame.index)
    return GivenTable(origin, frame.to_numpy(dtype=float), list(frame.columns), times, notes=notes)


def _untimed(origin: str, frame: pd.DataFrame, constant: bool = False) -> GivenTable:
    names = _distinct(origin, [to_name(header) for header in frame.columns])
    try:
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{origin}: expected only numbers: {error}.") from None
    return GivenTable(origin, values, names, None, constant)


def _one_period_file(path: Path, kind: str, settings: Settings) -> GivenTable | None:
    """A column of names beside a column of values, or one row under the names."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return None
    table = read_table(path, settings.files)
    headers, decimal = [str(header) for header in table.frame.columns], settings.files.decimal
    if len(headers) == 2 and header_key(headers[0]) in (kind, "name"):
        names = [unescape(to_name(cell)) for cell in table.frame.iloc[:, 0]]
        values = read_numbers(table, headers[1], decimal)
    elif len(table.frame) == 1 and set(map(header_key, headers)).isdisjoint(NAME_HEADERS):
        names = [name for name in headers if name and not is_time_header(name)]
        values = np.array([read_numbers(table, name, decimal)[0] for name in names])
    else:
        return None
    return GivenTable(str(path), values[None, :], _distinct(str(path), names), None)


def _distinct(origin: str, names: list[str]) -> list[str]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{origin}: {listed(repeated)} is there more than once.")
    return names
