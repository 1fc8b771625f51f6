"""When each row's period starts: from a time, from a period's end, or from a date and an hour."""

import re
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.market.arrays import Bools, Ints
from lmemarket.scenarios.settings.reading import TimeSettings, find_zone
from lmemarket.scenarios.tables.cells import FLAGS, Cells, to_name
from lmemarket.scenarios.tables.clock_changes import WallClock
from lmemarket.scenarios.tables.doubts import misread
from lmemarket.scenarios.tables.findings import Findings, quoted
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.time_columns import TimeColumns, read_clock
from lmemarket.scenarios.tables.times import TIME, portable, read_times, refuse_skipped

_SUBJECT = f"profiles.{TIME}"
_MARKED = re.compile(r"(?<=\d) ?(?:DST|\*)$")  # ERCOT's repeated hour
_EASTERN_STANDARD = re.compile(r"Eastern Standard Time|\(EST\)")  # MISO's, all year
_MINUTE = np.timedelta64(1, "m")
_DAY_MINUTES = 1440


@dataclass(frozen=True)
class RowTimes:
    table: RawTable
    columns: TimeColumns
    settings: TimeSettings
    findings: Findings

    def read(self, series: Ints | None) -> pd.DatetimeIndex:
        """`series` numbers each row's name in a long table."""
        columns = self.columns
        zone = self.settings.zone or columns.local_zone
        standard = any(map(_EASTERN_STANDARD.search, self.table.titles))
        own_zone = "UTC" if columns.utc else "-05:00" if standard else zone
        is_plain = columns.hour is None and columns.flag is None and not columns.ending
        if is_plain and series is None:
            settings = self._day_order().model_copy(
                update={"zone": None if own_zone != zone else zone}
            )
            times = read_times(_cells(self._stamps()), self.table, settings, self.findings)
            clock = None
        else:
            clock = self._clock(
                np.zeros(len(self.table.frame), np.intp) if series is None else series
            )
            times = clock.starts
        if times.tz is None and own_zone:
            wall = times
            if clock is None or columns.utc:
                times = wall.tz_localize(UTC if columns.utc else find_zone(own_zone))
            else:
                times = clock.in_zone(find_zone(own_zone))
            refuse_skipped(wall, times, self.table)
        if times.tz is not None:
            times = times.tz_convert(portable(find_zone(zone) if zone else times.tz))
        if not columns.ending and columns.hour is None:
            self._doubt_starts(times)
        return times.as_unit("us").rename(TIME)

    def _column(self, position: int) -> "pd.Index[Any]":
        cells = self.table.frame.iloc[:, position]
        index: pd.Index[Any] = pd.Index(cells, dtype=cells.dtype)
        return index

    def _stamps(self) -> "pd.Index[Any]":
        parts = list(map(self._column, self.columns.stamp)) or [self.table.frame.index]
        if len(parts) > 1:
            return pd.Index(["-".join(map(to_name, day)) for day in zip(*parts, strict=True)])
        return parts[0].to_timestamp() if isinstance(parts[0], pd.PeriodIndex) else parts[0]

    def _day_order(self) -> TimeSettings:
        if self.columns.american and self.settings.day_first is None:
            return self.settings.model_copy(update={"day_first": False})
        return self.settings

    def _clock(self, series: Ints) -> WallClock:
        times, second = self._distinct_stamps()
        second |= self._flags(times)
        if self.columns.hour is not None:
            return self._with_hours(times.normalize(), series, second)
        if not self.columns.ending:
            return WallClock(times, times, series, second)
        step = _least_step(times.unique())
        self._note_ends()
        starts = times - step
        return WallClock(starts.tz_localize(None).normalize(), starts, series, second, step)

    def _distinct_stamps(self) -> tuple[pd.DatetimeIndex, Bools]:
        """Each spelling is read once, since a long table repeats it for every name."""
        codes, distinct = pd.factorize(self._stamps(), use_na_sentinel=False)
        firsts = np.unique(codes, return_index=True)[1]
        table = replace(self.table, rows=[self.table.row(i) for i in firsts.tolist()])
        cells, marked = _cells(distinct), np.zeros(len(distinct), dtype=bool)
        if isinstance(cells, np.ndarray):
            marked = np.array([bool(_MARKED.search(str(cell))) for cell in cells])
            cells = cells.copy()
            cells[marked] = [_MARKED.sub("", cell) for cell in cells[marked]]
        settings = self._day_order().model_copy(update={"zone": None})
        findings, dated = Findings(), self.columns.hour is not None
        try:
            times = read_times(cells, table, settings, findings, whole_days=dated)
        except InputError as error:
            if not (self.columns.ending and "time.day_first" in error.problems[0]):
                raise
            settings = settings.model_copy(update={"day_first": False})
            times = read_times(cells, table, settings, findings)
            findings.warn(
                f"{table.origin}: nothing settles day and month, so {quoted(cells[0])} was read "
                f"month first, as {times[0].day} {times[0]:%B}, like other hour-ending tables. Set "
                "time.day_first to true or false."
            )
        # That 24:00 closes a day is no surprise here, and the zone is applied later.
        spent = ("24:00",) * bool(self.columns.ending) + ("offsets vary",) * bool(
            self.settings.zone
        )
        for found, kept in (
            (findings.notes, self.findings.notes),
            (findings.warnings, self.findings.warnings),
        ):
            kept += [text for text in found if not any(words in text for words in spent)]
        return times[codes], marked[codes]

    def _flags(self, times: pd.DatetimeIndex) -> Bools:
        """The rows that a column marks as standard time, or as the repeated hour."""
        if self.columns.flag is None:
            return np.zeros(len(times), dtype=bool)
        codes, distinct = pd.factorize(self._column(self.columns.flag), use_na_sentinel=False)
        words = [to_name(cell).lower() for cell in distinct]
        standard: Bools = np.array([bool(re.fullmatch("[a-z]st", word)) for word in words])[codes]
        raised: Bools = np.array([word == "y" or FLAGS.get(word, False) for word in words])[codes]
        # A flag that is up for a whole summer means summer time, not the repeated hour.
        if (
            raised.sum() > len(raised) / 2
            or times.normalize()[raised].nunique() > times.year.nunique()
        ):
            return ~raised
        return standard | raised

    def _with_hours(self, days: pd.DatetimeIndex, series: Ints, second: Bools) -> WallClock:
        assert self.columns.hour is not None
        cells = self._column(self.columns.hour)
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        clocks = [read_clock(cell) or (-1, False) for cell in distinct]
        minutes, marked = (np.array(part)[codes] for part in zip(*clocks, strict=True))
        numbered = not any(":" in str(cell) for cell in distinct)
        in_periods = numbered and self.columns.ending is None and minutes.max() > 25 * 60
        if in_periods:  # such as 48 half hours
            minutes = minutes / 60 * _DAY_MINUTES / (24 * round(minutes.max() / _DAY_MINUTES))
        ending = self._is_ending(minutes, numbered, str(cells.name))
        if ending and not numbered:
            minutes = (
                np.where(minutes == 0, _DAY_MINUTES, minutes)
                if self._wraps(days, minutes)
                else minutes
            )
        wrong = (minutes < 0) | (minutes > 25 * 60) | (ending and numbered) & (minutes == 0)
        expected = "an hour from 1 to 24" if ending else "an hour or a time of day"
        self._refuse(cells, wrong, expected)
        offsets = pd.TimedeltaIndex(np.round(minutes).astype("timedelta64[m]"))
        step = None
        if ending:
            hourly = numbered and not in_periods
            step = pd.Timedelta(hours=1) if hourly else _least_step((days + offsets).unique())
            offsets -= step
            self._note_ends()
            if self.columns.part is not None:
                offsets, step = self._within_hour(offsets)
        if (
            days.tz is not None
        ):  # a date's offset is its midnight's, so the zone must place the hours
            days = days.tz_localize(None)
        return WallClock(days, days + offsets, series, second | marked, step, counted=True)

    @staticmethod
    def _wraps(days: pd.DatetimeIndex, minutes: Ints) -> bool:
        """Whether 00:00 closes its own date, coming after that date's other hours."""
        return bool(((minutes[1:] == 0) & (minutes[:-1] > 0) & (days[1:] == days[:-1])).any())

    def _is_ending(self, minutes: Ints, numbered: bool, header: str) -> bool:
        if self.columns.ending is not None:
            return self.columns.ending
        if (minutes == 0).any() or minutes.max() >= _DAY_MINUTES or not numbered:
            return bool(minutes.min() != 0 and minutes.max() >= _DAY_MINUTES)
        self.findings.warn(
            f"{self.table.origin}, column {header}: with no hour 0 and no hour 24, hour 1 was "
            "taken to end at 01:00. Head the column Hour Ending or Hour Beginning to say which."
        )
        return True

    def _within_hour(self, hours: pd.TimedeltaIndex) -> tuple[pd.TimedeltaIndex, pd.Timedelta]:
        assert self.columns.part is not None
        cells = self._column(self.columns.part)
        parts = np.asarray(pd.to_numeric(cells.to_numpy(), errors="coerce"), dtype=np.float64)
        if not parts.any():  # hourly rows, in a layout that also serves shorter periods
            return hours, pd.Timedelta(hours=1)
        self._refuse(cells, ~np.isin(parts, range(1, 13)), "an interval from 1 to 12")
        length = 60 // next(count for count in (1, 2, 4, 6, 12) if count >= parts.max())
        return hours + (parts.astype(int) - 1) * length * _MINUTE, pd.Timedelta(minutes=length)

    def _refuse(self, cells: "pd.Index[Any]", wrong: Bools, expected: str) -> None:
        findings = Findings()
        findings.rows(
            self.table,
            str(cells.name),
            wrong,
            lambda i: f"found {quoted(cells[i])}, expected {expected}.",
        )
        findings.raise_problems()

    def _note_ends(self) -> None:
        self.findings.notes.append(
            f"{self.table.origin}: its times end their periods. Results name a period by its start."
        )

    def _doubt_starts(self, times: pd.DatetimeIndex) -> None:
        """Days that run from one step past midnight to midnight are labelled by their ends."""
        distinct = times.unique().sort_values().tz_localize(None)
        said = any("24:00" in text and self.table.origin in text for text in self.findings.warnings)
        if len(distinct) < 23 or said or not self.table.separator:
            return
        first, last, step = distinct[0], distinct[-1], distinct[1] - distinct[0]
        if last == last.normalize() and first - first.normalize() == step:
            text = (
                f"{self.table.origin}: its times run from {first:%H:%M} to midnight, as the ends "
                "of periods do, but were read as their starts. Head the column Interval End to "
                "move them one period earlier."
            )
            self.findings.warn(misread(_SUBJECT, text))


def _cells(stamps: "pd.Index[Any]") -> Cells | pd.DatetimeIndex:
    return stamps if isinstance(stamps, pd.DatetimeIndex) else stamps.to_numpy(dtype=object)


def _least_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    ordered = times.sort_values()
    return (ordered[1:] - ordered[:-1]).min() if len(times) > 1 else pd.Timedelta(hours=1)
