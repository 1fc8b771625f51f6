"""One cell as a moment, however its date and clock are spelt."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd

from lmemarket.errors import InputError
from lmemarket.scenarios.settings.reading import TimeSettings
from lmemarket.scenarios.tables.findings import quoted

YEARS = range(1700, 2250)  # within what every pandas resolution holds

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?,?[- ]?(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
)
_CLOCK = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:\.\d+)?))?)?"
    r" *(?P<half>[ap]m)? *(?P<offset>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?)?"
)
_SPELLINGS = [re.compile(spelling + _CLOCK) for spelling in _DATES]


def read_moment(text: str, where: str, settings: TimeSettings) -> str:
    """One date, respelt as ISO 8601. A text that leads with its year is left as it is."""
    if re.match(r"\s*\d{4}(-|$)", text):
        return text
    readings = set(filter(None, (moment_in(text, first) for first in day_orders(settings))))
    if len(readings) > 1:
        raise InputError(f"{where}: {either_order(text)}")
    if not readings:
        raise InputError(f"{where}: {not_a_time(text)}")
    return readings.pop().isoformat()


def day_orders(settings: TimeSettings) -> tuple[bool | None, ...]:
    """Whether the day may come first. None is the spelling's custom: only with dots."""
    return (True, None) if settings.day_first is None else (settings.day_first,)


def moment_in(cell: object, day_first: bool | None) -> datetime | None:
    moment = None
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if cell is pd.NaT:
        return None
    if isinstance(cell, datetime):
        moment = cell
    elif isinstance(cell, date):
        moment = datetime(cell.year, cell.month, cell.day)
    elif isinstance(cell, str | int | pd.Period):
        text = unicodedata.normalize("NFKC", str(cell)).strip().lower()
        if match := next(filter(None, (form.fullmatch(text) for form in _SPELLINGS)), None):
            with suppress(ValueError, KeyError, OverflowError):
                moment = _from_parts(match.groupdict(""), day_first)
    return moment if moment and moment.year in YEARS else None


def _from_parts(parts: dict[str, str], day_first: bool | None) -> datetime:
    if "a" in parts:
        day_first = parts["mark"] == "." if day_first is None else day_first
        day, month = (parts["a"], parts["b"]) if day_first else (parts["b"], parts["a"])
    else:
        day, month = parts["day"], parts["month"]
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    minute, second = int(parts["minute"] or 0), float(parts["second"] or 0)
    if minute > 59 or second >= 60 or hour + minute / 60 > (13 - 1e-9 if parts["half"] else 24):
        raise ValueError
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    zone = None
    if parts["offset"]:
        digits = re.sub(r"\D", "", parts["offset"])
        offset = timedelta(hours=int(digits[:2] or 0), minutes=int(digits[2:] or 0))
        zone = timezone(-offset if "-" in parts["offset"] else offset)
    number = int(month) if month.isdigit() else _MONTH_NUMBERS[month]
    midnight = datetime(year, number, int(day), tzinfo=zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)


def not_a_time(cell: object) -> str:
    return f"found {quoted(cell)}, expected a date and time such as 2024-01-31 13:00."


def either_order(cell: object) -> str:
    return (
        f"found {quoted(cell)}, and nothing settles which is the day and which the month. "
        "Say so with --set time.day_first=true or --set time.day_first=false."
    )
