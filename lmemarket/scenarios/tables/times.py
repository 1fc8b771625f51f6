"""A column of cells as times: which of day and month is first, the zone and the spacing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lmemarket.scenarios.settings.reading import TimeSettings, find_zone
from lmemarket.scenarios.tables.cells import Cells, loose_numbers
from lmemarket.scenarios.tables.dates import YEARS, day_orders, either_order, moment_in, not_a_time
from lmemarket.scenarios.tables.doubts import misread
from lmemarket.scenarios.tables.findings import Findings, quoted
from lmemarket.scenarios.tables.source import RawTable

TIME = "time"
PERIOD_HOURS = "period_hours"  # a reserved column, since a single row has no spacing
FIRST_TIME = datetime(2000, 1, 1)  # of a case that names no time

_PLAIN_ISO = re.compile(r"(?:(?:19|20|21)\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?\n)++")
_CHANGING_ZONES = ("America/Chicago", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")
# Counts of half hours, quarter hours and five minutes in a day or a year.
_SUBHOURLY_COUNTS = {96, 288} | {n * days for n in (48, 96, 288) for days in (365, 366)}
_SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet's dates from 1954 to 2119


def read_times(
    cells: Cells | pd.DatetimeIndex,
    table: RawTable,
    settings: TimeSettings,
    findings: Findings,
    whole_days: bool = False,
) -> pd.DatetimeIndex:
    """Each row's moment, in the settings' zone if they name one.

    With `whole_days` the cells are dates, whose hours are in another column.
    """
    if not isinstance(cells, pd.DatetimeIndex):
        times = _parse(cells, table, settings, findings, whole_days)
    elif len(cells) and (cells.hasnans or not all(cells[i].year in YEARS for i in (0, -1))):
        times = _parse(cells.to_numpy(dtype=object), table, settings, findings, whole_days)
    else:
        times = cells
    times = pd.DatetimeIndex(times.as_unit("us").array.copy(), name=TIME)
    times.freq = None  # type: ignore[misc]
    if settings.zone and times.tz is None:
        times = _localize(times, find_zone(settings.zone), table)
    if times.tz is not None:
        times = times.tz_convert(portable(find_zone(settings.zone) if settings.zone else times.tz))
    return times


def period_length(times: pd.DatetimeIndex, rows: Sequence[int], table: RawTable) -> float:
    """The hours between sorted times, whose positions in the table are `rows`."""
    steps = np.diff(_ticks(times))
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    usual = int(lengths[counts.argmax()]) if len(lengths) else -1
    hour = 3_600_000_000
    faults = {}
    for position in (steps != usual).nonzero()[0].tolist():
        step, before, after = int(steps[position]), times[position], times[position + 1]
        fault = (
            f"{after} is repeated."
            if step == 0
            else f"found a gap of {step / hour:g} h from {before} to {after}, expected "
            f"{usual / hour:g} h as elsewhere."
        )
        if times.tz is None and step in (0, usual + hour):
            fault += zone_hint(before)
        faults[rows[position + 1]] = fault
    _refuse(table, faults)
    return usual / hour


def zone_hint(time: pd.Timestamp) -> str:
    """Advice on a gap or a repeat at a time with no zone, if any common clock changes that day."""
    for zone in _CHANGING_ZONES if time.tz is None else ():
        noons = (time.normalize() + pd.Timedelta(hours=hours) for hours in (-12, 12, 36))
        if len({ZoneInfo(zone).utcoffset(noon.to_pydatetime()) for noon in noons}) > 1:
            return (
                f" Clocks changed then in zones such as {zone}: name yours, as in "
                f"--set time.zone={zone}."
            )
    return ""


def zone_name(times: pd.DatetimeIndex) -> str | None:
    return times.tz.key if isinstance(times.tz, ZoneInfo) else None


def _ticks(times: pd.DatetimeIndex) -> Cells:
    return times.to_numpy(dtype="datetime64[us]").view(np.int64)


def _is_even(ticks: Cells) -> bool:
    return len(np.unique(np.diff(np.sort(ticks)))) <= 1


def _refuse(table: RawTable, faults: dict[int, str]) -> None:
    findings = Findings()
    findings.faults(table, TIME, faults)
    findings.raise_problems()


def _parse(
    cells: Cells, table: RawTable, settings: TimeSettings, findings: Findings, whole_days: bool
) -> pd.DatetimeIndex:
    values = cells.tolist()
    with suppress(TypeError, ValueError):
        if _PLAIN_ISO.fullmatch("\n".join(values) + "\n"):
            return pd.DatetimeIndex(np.array(values, dtype="datetime64[us]"))
    if (numbered := _numbered(values, table, settings, findings)) is not None:
        return numbered
    moments = _settle_day_order(values, table, settings, findings, whole_days)
    has_zone = moments[0].tzinfo is not None
    expected = "with" if has_zone else "without"
    _refuse(table, {
        i: f"found {quoted(values[i])}, expected a time {expected} an offset, like the first."
        for i, moment in enumerate(moments)
        if (moment.tzinfo is not None) != has_zone
    })  # fmt: skip
    if any(isinstance(value, str) and re.search(r"[ T]24:00", value) for value in values):
        text = (
            f"{table.origin}: 24:00 was read as the next midnight. Times are the starts of "
            "periods, so times that mark their ends run one period late."
        )
        findings.notes.append(text)
        advice = "Head the column Interval End to move them."
        findings.warnings.append(misread(f"profiles.{TIME}", f"{text} {advice}"))
    if not has_zone:
        return pd.DatetimeIndex(np.array(moments, dtype="datetime64[us]"))
    zones = {moment.tzinfo for moment in moments}
    times = pd.DatetimeIndex([moment.astimezone(UTC) for moment in moments])
    if len(zones) > 1 and not settings.zone:
        findings.notes.append(
            f"{table.origin}: its offsets vary, so times are in UTC; see time.zone."
        )
    return times.tz_convert(zones.pop()) if len(zones) == 1 else times


def _numbered(
    values: list[object], table: RawTable, settings: TimeSettings, findings: Findings
) -> pd.DatetimeIndex | None:
    """Times given as periods 0, 1, 2, ... or as a spreadsheet's serial days."""
    if not loose_numbers(values[0]):
        return None
    numbers = np.array([min(loose_numbers(value), default=np.nan) for value in values])
    if numbers[0] in (0, 1) and np.array_equal(np.diff(numbers), np.ones(len(numbers) - 1)):
        hours = settings.period_hours or 1.0
        if hours * len(numbers) > 8760 * 200:
            return None
        doubtful = not settings.period_hours and len(numbers) in _SUBHOURLY_COUNTS
        (findings.warn if doubtful else findings.notes.append)(
            f"{table.origin}: numbered periods were read as {hours:g} h each, from "
            f"{FIRST_TIME:%Y-%m-%d}; see time.period_hours."
        )
        step = np.timedelta64(round(hours * 3600e6), "us")
        return pd.DatetimeIndex(np.datetime64(FIRST_TIME) + np.arange(len(numbers)) * step)
    numbers = np.array([
        next((n for n in loose_numbers(value) if _SERIAL_DAYS[0] < n < _SERIAL_DAYS[1]), np.nan)
        for value in values
    ])  # fmt: skip
    if np.isnan(numbers).any():
        return None
    minutes = np.round(numbers * 1440).astype("timedelta64[m]")
    times = pd.DatetimeIndex((np.datetime64(table.day_zero) + minutes).astype("datetime64[us]"))
    findings.notes.append(f"{table.origin}: times were read as serial days, from {times[0]}.")
    return times


def _settle_day_order(
    values: list[object],
    table: RawTable,
    settings: TimeSettings,
    findings: Findings,
    whole_days: bool,
) -> list[datetime]:
    readings = [[moment_in(value, first) for value in values] for first in day_orders(settings)]
    whole = [[moment for moment in reading if moment] for reading in readings if all(reading)]
    if not whole:
        best = min(readings, key=lambda reading: reading.count(None))
        _refuse(table, {i: not_a_time(values[i]) for i, moment in enumerate(best) if not moment})
    if whole[0] == whole[-1]:
        return whole[0]
    walls = [
        np.array([moment.replace(tzinfo=None) for moment in reading], dtype="datetime64[m]")
        for reading in whole
    ]
    # Hours that run on past midnight settle it: the wrong order makes that step a month.
    longest = np.timedelta64(1439 + whole_days, "m")
    unbroken = [bool((np.diff(np.sort(wall)) <= longest).all()) for wall in walls]
    if unbroken[0] == unbroken[1]:
        first = next(i for i, pair in enumerate(zip(*whole, strict=True)) if pair[0] != pair[1])
        _refuse(table, {first: either_order(values[first])})
    day_first = unbroken[0]
    findings.notes.append(
        f"{table.origin}: dates were read {'day' if day_first else 'month'} first, which leaves "
        "no gaps; see time.day_first."
    )
    return whole[0 if day_first else 1]


def _localize(times: pd.DatetimeIndex, zone: tzinfo, table: RawTable) -> pd.DatetimeIndex:
    """When the clocks go back, a time's first appearance is summer time and its second is not."""
    readings = [
        times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
        for summer in (~times.duplicated(), np.zeros(len(times), dtype=bool))
    ]
    refuse_skipped(times, readings[0], table)
    return next((reading for reading in readings if _is_even(_ticks(reading))), readings[0])


def refuse_skipped(wall: pd.DatetimeIndex, placed: pd.DatetimeIndex, table: RawTable) -> None:
    """`placed` are the `wall` times in a zone, NaT where its clocks skip them."""
    faults = {}
    for i in np.flatnonzero(placed.isna()).tolist():
        winter = (wall[i] - pd.Timedelta(days=1)).tz_localize(placed.tz).isoformat()[-6:]
        faults[i] = (
            f"{wall[i]} does not exist in {placed.tz}, whose clocks skip it. For times that ignore "
            f"summer time, give the zone as an offset, such as time.zone={winter}."
        )
    _refuse(table, faults)


def portable(zone: tzinfo) -> tzinfo:
    """The same zone in a form that survives CSV, Parquet and pickle, or else UTC."""
    if (offset := zone.utcoffset(None)) is not None:
        return timezone(offset)
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return ZoneInfo(name) if name else UTC
