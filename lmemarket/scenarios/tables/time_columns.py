"""Which of a table's columns say when each row is, under the headers that publishers use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.tables.cells import header_key, is_blank, misspelling_of, to_name
from lmemarket.scenarios.tables.findings import listed
from lmemarket.scenarios.tables.source import RawTable
from lmemarket.scenarios.tables.times import TIME

TIME_HEADERS = (TIME, "timestamp", "datetime", "snapshot", "date", "period", "hour")

_ZONE = "(?:utc|gmt|local|[ecmp][ps]t)?"
_START = re.compile(
    rf"(?:interval|period|datetime|time|hour)(?:start|beginning|begin)(?:time)?{_ZONE}"
    rf"|(?:start(?:time|datetime)?|datetime|timestamp|time){_ZONE}|(?:utc|gmt|local)time(?:stamp)?"
)
_END = re.compile(
    rf"(?:(?:interval|period|datetime|time|hour|hr)(?:ending|end)(?:time)?|endtime|he){_ZONE}"
    r"|(?:utc|local)timeatendofhour|deliveryhour|oprhr"
)
_DATE = re.compile(r"(?:delivery|market|operating|oper|opr|trade|trading|local)?(?:date|day|dt)")
_HOUR = re.compile(rf"hour|hr|hb|period|time(?:ofday)?|hour(?:beginning|start){_ZONE}")
_PART_OF_HOUR = ("deliveryinterval", "oprinterval", "interval")
_REPEAT_FLAGS = ("dstflag", "repeatedhourflag", "repeathourflag", "timezone")
_CLOCK = re.compile(r"(?:h[eb]? ?)?(\d\d?)(?::(\d\d)(?::00)?)? ?([ap]m)? ?(x|\*|dst)?", re.I)
# Headers that only one publisher uses, and the clock of its market days.
_LOCAL_ZONES = {"datetimebeginningept": "America/New_York", "oprdt": "America/Los_Angeles"}
_AMERICAN = {"ptid", "dstflag", "repeatedhourflag", "settlementpoint", "locationid", *_LOCAL_ZONES}


@dataclass(frozen=True)
class TimeColumns:
    """Positions among the headers."""

    stamp: tuple[int, ...]  # a time or a date; year, month and day; or nothing, for the index
    hour: int | None = None  # of the day, beside a date
    part: int | None = None  # of the hour, from 1
    flag: int | None = None  # marks the repeated hour when the clocks go back
    ending: bool | None = False  # whether times close their periods; None if the hours must say
    utc: bool = False
    local_zone: str | None = None  # of the publisher
    american: bool = False  # the publisher puts the month first
    spare: tuple[int, ...] = ()  # other columns about time, which hold no data

    @property
    def all(self) -> set[int]:
        return {*self.stamp, self.hour, self.part, self.flag, *self.spare} - {None}  # type: ignore[return-value]


def is_time_header(header: str) -> bool:
    key = header_key(header)
    return key in TIME_HEADERS or any(form.fullmatch(key) for form in (_START, _END, _DATE))


def read_clock(cell: object) -> tuple[int, bool] | None:
    """Minutes after midnight, and whether it is marked as the repeated hour, as `02X` is."""
    if isinstance(cell, datetime) and cell.year in (1899, 1900, 1904):  # a spreadsheet's 24:00
        cell = timedelta(hours=cell.hour or 24, minutes=cell.minute)
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        return round(cell / timedelta(minutes=1)), False
    if not (match := _CLOCK.fullmatch(re.sub(r"[.,]0+$", "", to_name(cell)))):
        return None
    hour, minute = int(match[1]), int(match[2] or 0)
    if match[3]:
        hour = hour % 12 + 12 * (match[3].lower() == "pm")
    return (60 * hour + minute, bool(match[4])) if minute < 60 else None


def find_time_columns(table: RawTable, headers: Sequence[str]) -> TimeColumns:
    frame, keys = table.frame, [header_key(header) for header in headers]

    def where(form: re.Pattern[str]) -> list[int]:
        """Those in UTC come first, since no clock change blurs them."""
        found = [i for i, key in enumerate(keys) if len(key) < 30 and form.fullmatch(key)]
        return sorted(found, key=lambda i: not _is_utc(keys[i]))

    def named(choices: Sequence[str]) -> list[int]:
        return [keys.index(key) for key in choices if key in keys]

    def holds_clock(position: int) -> bool:
        return any(read_clock(cell) for cell in frame.iloc[:3, position])

    def holds_dates(position: int) -> bool:
        cells = frame.iloc[:3, position]
        return not holds_clock(position) and any(
            not is_blank(cell) and re.search(r"\d{5}|\d[-/. ]\w+[-/. ,]+\d", str(cell))
            for cell in cells
        )

    ends, dates = where(_END), list(filter(holds_dates, where(_DATE)))
    starts = list(filter(holds_dates, where(_START)))
    hours = list(filter(holds_clock, ends + where(_HOUR)))
    flags, calendar = named(_REPEAT_FLAGS), named(("year", "month", "day"))
    spare = (*dates, *starts, *filter(holds_dates, ends), *(i for i in hours if i in ends), *flags)

    def choice(
        *stamp: int, hour: int | None = None, ending: bool | None = False, part: int | None = None
    ) -> TimeColumns:
        utc = any(_is_utc(keys[i]) for i in (*stamp, hour) if i is not None)
        zone = next((zone for key, zone in _LOCAL_ZONES.items() if key in keys), None)
        american = not _AMERICAN.isdisjoint(keys)
        flag = flags[0] if flags else None
        return TimeColumns(stamp, hour, part, flag, ending, utc, zone, american, spare)

    if TIME in headers and headers.index(TIME) in starts:
        return choice(headers.index(TIME))
    if starts and not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return choice(min(starts, key=lambda i: keys[i] in TIME_HEADERS))
    if hours and (dates or len(calendar) == 3):
        hour, parts = hours[0], named(_PART_OF_HOUR)
        ending = True if hour in ends else False if re.search("hb|beg|start", keys[hour]) else None
        day = dates[:1] or calendar
        return choice(*day, hour=hour, ending=ending, part=parts[0] if parts and ending else None)
    if TIME in headers:
        return choice(headers.index(TIME))
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        closes = bool(_END.fullmatch(header_key(str(frame.index.name))))
        if hours and hours[0] in ends:
            return choice(hour=hours[0], ending=True)
        return choice(ending=closes)
    if closing := list(filter(holds_dates, ends)):
        return choice(closing[0], ending=True)
    return choice(*(named(TIME_HEADERS) + dates + hours)[:1] or _unnamed(table, headers))


def _is_utc(key: str) -> bool:
    return "utc" in key or "gmt" in key


def _unnamed(table: RawTable, headers: Sequence[str]) -> list[int]:
    for position, (header, dtype) in enumerate(zip(headers, table.frame.dtypes, strict=True)):
        if dtype.kind == "M":
            return [position]
        if misspelling_of(header, [TIME]):
            raise InputError(f"{table.origin}: no such column as {header!r}. Did you mean 'time'?")
    if table.rows is None:
        return []
    if list(headers[:1]) == [""]:  # as pandas saves an index without a name
        return [0]
    raise InputError(f"{table.origin}: found no column {TIME!r} among {listed(headers)}.")
