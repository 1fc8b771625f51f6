"""The settings of a day-ahead market."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Name


class ZoneLimit(Section):
    """One `[[day_ahead.limits]]` table."""

    zones: tuple[Name, Name]
    """Two zones that lines join."""
    mw: float = Field(ge=0)
    """The most that may be traded between them, either way."""


class DayAheadSettings(Section):
    """The `[day_ahead]` table: a market on forecasts, whose differences real time settles."""

    hours: float = Field(default=24.0, gt=0)
    """Hours cleared together. `window` is real time's, and must divide this. A shorter `window`
    turns on `carry_state`."""
    period_hours: float | None = Field(default=None, gt=0)
    """The length of its periods, over which forecasts are averaged. By default, the case's."""
    network: Literal["nodal", "zonal"] = "nodal"
    """A zonal one has one LMP and one LME in each zone. Buses with no zone are one zone."""
    limits: tuple[ZoneLimit, ...] = ()
    """Between zones. By default, the sum of the limits of the lines that join them."""
    profiles: dict[Name, Name] = Field(default_factory=dict)
    """By profile: the one that is its forecast. Others follow `forecast_error`."""

    @model_validator(mode="after")
    def _limits_have_zones(self) -> Self:
        if self.limits and self.network != "zonal":
            raise ValueError('limits are between zones, so they need network = "zonal"')
        if len({frozenset(each.zones) for each in self.limits}) < len(self.limits):
            raise ValueError("limits has the same two zones twice")
        return self
