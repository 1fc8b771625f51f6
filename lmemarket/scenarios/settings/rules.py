"""Market rules: outages, reserves and caps."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lmemarket.market.arrays import as_list
from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Name, Selection


def _all_or_list(value: object) -> object:
    return value if value == "all" else as_list(value)


class Security(Section):
    outages: Annotated[Literal["all"] | tuple[Name, ...], BeforeValidator(_all_or_list)] = ()
    """The lines whose loss, one at a time, must overload no other: "all", or a list."""
    rating: float = Field(default=1.0, gt=0)
    """A line's limit after an outage, as a share of its normal one. Its
    `emergency_limit_mw` overrides this."""
    penalty: float | None = Field(default=None, gt=0)
    """$/MWh at which a limit after an outage may be passed, for each line and outage. By default
    an infeasible hour stops the run, and names both."""


class ReserveSettings(Section):
    name: Name
    """The name of its account."""
    mw: float = Field(ge=0)
    """The upward reserve that is required in every period."""
    profile: Name | None = None
    """One of the case's profiles, which scales `mw`."""
    select: Selection = Selection()
    """The generators and storage that may provide it. By default, all."""
    minutes: float | None = Field(default=None, gt=0)
    """A generator provides no more than it can ramp in this time."""
    hours: float = Field(default=1.0, ge=0)
    """Storage must hold the energy to deliver its reserve for this long, above its `min_mwh`."""
    penalty: float | None = Field(default=None, gt=0)
    """$ for each MW of reserve that is short for an hour. A shortfall is always reported, and is
    not part of `cost`. By default none may be short, even if load must be shed to hold it."""


class CapSettings(Section):
    name: Name = "cap"
    """The name of its account."""
    select: Selection = Selection()
    """Who counts. By default every generator; storage counts, by its net injection, only where its
    kind is selected."""
    max_t: float | None = None
    """The most tonnes that they may emit."""
    max_mwh: float | None = None
    """The most energy that they may produce."""
    min_mwh: float | None = None
    """The least."""
    per: Literal["window", "run"] = "window"
    """What the bound is for. A run's has one price in all its windows."""
    weights: dict[Name, float] = Field(default_factory=dict)
    """By name: what a unit's tonnes or MWh are multiplied by. By default, 1."""

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if (self.max_t is None) == (self.max_mwh is None and self.min_mwh is None):
            raise ValueError("a cap takes either max_t, or max_mwh and min_mwh")
        if self.min_mwh is not None and self.max_mwh is not None and self.min_mwh > self.max_mwh:
            raise ValueError("min_mwh is above max_mwh")
        return self
