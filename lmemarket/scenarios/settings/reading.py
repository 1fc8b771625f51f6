"""Settings that say how a case's files are read."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from lmemarket.errors import did_you_mean
from lmemarket.scenarios.settings.base import Section


class FileSettings(Section):
    """The `[files]` table."""

    encoding: str | None = None
    """The encoding of text files that are neither UTF-8 nor marked, such as "cp1251"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where a table leaves `1,234` or `1.234` open."""
    ignore: tuple[str, ...] = ()
    """Files, sheets and columns that are left out on purpose, though they look misspelt."""
    accept: tuple[str, ...] = ()
    """Columns or tables that are right as read, and raise no warning: `["generators.max_mw"]`."""

    @model_serializer(mode="wrap")
    def _as_runs_save_it(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        """An empty `accept` is left out, so that runs and sweeps saved without it still match."""
        return {name: value for name, value in dump(self).items() if name != "accept" or value}

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("expected an encoding such as 'cp1252' or 'gbk'") from None
        return name


class TimeSettings(Section):
    """The `[time]` table."""

    zone: str | None = None
    """The zone of the case's clock, such as "Europe/Berlin" or "-06:00"."""
    day_first: bool | None = None
    """Whether `03/04/2024` is 3 April, where no other row settles it."""
    period_hours: float | None = Field(default=None, ge=1 / 3600, le=8784)
    """The length of a period, where the times do not give it. By default, one hour."""

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name


class EmissionSettings(Section):
    """The `[emissions]` table."""

    by_unit: dict[str, float] | str = Field(default_factory=dict)
    """t/MWh by generator, or a CSV file of them. Overrides every other rate."""
    by_fuel: dict[str, float] | str = Field(default_factory=dict)
    """t/MWh by fuel, or a CSV file of them. Overrides the case's own rates."""
    default: float | None = None
    """t/MWh of every unit whose rate nothing else gives."""


def find_zone(name: str) -> tzinfo:
    """The time zone with this name, or this offset from UTC."""
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]\d):([0-5]\d)", name):
        sign, hours, minutes = offset.groups()
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones())
        raise ValueError(f"expected a zone such as 'Europe/Berlin' or '-06:00'.{hint}") from None
