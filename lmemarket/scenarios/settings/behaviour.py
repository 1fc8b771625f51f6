"""Settings that give agents strategies other than the paper's, and those of investors.

Validating them imports nothing and runs nothing, so a run folder is safe to open.
"""

import inspect
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    SerializationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from lmemarket.market.arrays import as_list
from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Name, Selection


class _Whole:
    """Keeps `model_dump` from taking apart a strategy that is a dataclass."""

    def __init__(self, strategy: object) -> None:
        self.strategy = strategy


class Assignment(Selection):
    """One `[[strategies]]` table. Keys that are not listed here are the strategy's parameters.

    With no selection it takes all the units that it applies to. A unit has one strategy at most.
    """

    model_config = ConfigDict(extra="allow")

    strategy: Any
    """A shipped strategy's name, "file.py:Class", "module:Class", or a class or an instance.
    Each portfolio gets a copy of an instance, and yours is not changed."""
    each: Literal["unit", "owner"] | None = None
    """Give each unit, or each owner, its own copy. By default the selection is one portfolio."""
    source_sha256: str | None = None
    """Written by a run: the digest of the strategy's file, so that a resumed run sees an edit."""

    # The class that `strategy` names and its file's digest, once a model has loaded them.
    # They travel with the settings to workers, which may not have the file.
    _loaded: tuple[type, str | None] | None = PrivateAttr(default=None)

    @field_validator("strategy")
    @classmethod
    def _names_a_strategy(cls, strategy: object) -> object:
        if isinstance(strategy, _Whole):
            return strategy.strategy
        if not isinstance(strategy, str) and not hasattr(strategy, "offer"):
            raise ValueError("expected a strategy's name or import path, or a Strategy")
        return strategy

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def strategy_name(self) -> str:
        if isinstance(self.strategy, str):
            return self.strategy
        kind = self.strategy if isinstance(self.strategy, type) else type(self.strategy)
        return str(vars(kind).get("_shipped_as") or f"{kind.__module__}:{kind.__qualname__}")

    @model_serializer
    def _dump(self, info: SerializationInfo) -> Any:
        """In JSON, a class or an instance becomes its name and its parameters."""
        fields = type(self).model_fields
        given = self.model_fields_set if info.exclude_unset else fields
        saved = {key: getattr(self, key) for key in fields if key in given}
        if not info.mode_is_json():
            if not isinstance(self.strategy, str):
                saved["strategy"] = _Whole(self.strategy)
            return saved | self.parameters
        saved["strategy"] = self.strategy_name
        if self._loaded is not None:
            saved["source_sha256"] = self._loaded[1]
        parameters = self.parameters
        if not isinstance(self.strategy, str | type):
            held = getattr(self.strategy, "__dict__", {})
            taken = inspect.signature(type(self.strategy)).parameters
            parameters = {key: held[key] for key in taken if key in held and key not in fields}
        return _as_json(saved | parameters)


def _as_json(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    plain = value is None or isinstance(value, str | int | float)
    return value if plain else f"<{type(value).__name__}>"


# The keys that each kind of candidate needs, and the further ones that it may have.
_CANDIDATE_KEYS = {
    "wind": ({"bus"}, {"profile"}),
    "solar": ({"bus"}, {"profile"}),
    "storage": ({"bus", "hours"}, {"efficiency"}),
    "line": ({"line"}, set()),
}


class Candidate(Section):
    """One `[[investment.candidates]]` table: something that an investor may build."""

    name: Name = Field(min_length=1)
    """The name of the investor, and of the unit that it builds."""
    kind: Literal["wind", "solar", "storage", "line"]
    """Wind and solar earn the LMP, and the LME in credits, whenever they would run; storage, on its
    best plan; a line, its congestion price, and −SCI in credits."""
    annual_cost_per_mw: float = Field(ge=0)
    """$ a year for each MW built."""
    step_mw: float = Field(gt=0)
    """How much is built in a round in which building pays."""
    max_mw: float | None = Field(default=None, ge=0)
    """The most that can be built."""
    bus: Name | None = None
    """Where wind, solar or storage connects."""
    profile: Name | None = None
    """The case's profile of wind or solar availability. Without one it is always available."""
    hours: float | None = Field(default=None, gt=0)
    """Storage's MWh per MW."""
    efficiency: float | None = Field(default=None, gt=0, le=1)
    """Storage's efficiency each way; 0.9 by default."""
    line: Name | None = None
    """The line whose limit is raised. Its reactance stays."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        needed, allowed = _CANDIDATE_KEYS[self.kind]
        for key in ("bus", "profile", "hours", "efficiency", "line"):
            given = getattr(self, key) is not None
            if key in needed and not given:
                raise ValueError(f"a {self.kind} candidate needs `{key}`")
            if given and key not in needed | allowed:
                raise ValueError(f"`{key}` does not apply to a {self.kind} candidate")
        return self


class InvestmentSettings(Section):
    """The `[investment]` table, which only `lmemarket invest` acts on."""

    candidates: tuple[Candidate, ...] = Field(min_length=1)
    """What may be built."""
    rounds: int = Field(default=10, ge=1)
    """The most rounds of building."""
    credit_price: float = Field(default=0.0, ge=0)
    """A fixed $/t for a negative carbon account, under which a positive one costs nothing but for
    any `carbon_price`. At 0, investors get what any `[credits]` market pays in each round."""
    sample_windows: int | None = Field(default=None, ge=1)
    """How many evenly spaced windows stand for the horizon. By default all are run."""


class ForecastError(Section):
    """The `[forecast_error]` table: standard deviations, as shares of the true MW.

    Errors are lognormal with no bias, and independent from period to period. They depend only on
    `seed` and the period, so every strategy sees the same, whatever the windows or workers.
    """

    demand: float = Field(default=0.0, ge=0)
    """Of the loads' true demand."""
    wind: float = Field(default=0.0, ge=0)
    """Of the available output of generators whose fuel is wind."""
    solar: float = Field(default=0.0, ge=0)
    """Likewise, of solar."""


def _for_each_forecast(given: object) -> object:
    whole = isinstance(given, Mapping | ForecastError)
    return given if whole else dict.fromkeys(ForecastError.model_fields, given)


class ExperimentSettings(Section):
    """The top-level settings that `Settings` inherits."""

    strategies: Annotated[tuple[Assignment, ...], BeforeValidator(as_list)] = ()
    """Who departs from the paper's truthful price-taking, and how."""
    first_signals: bool = True
    """Whether strategies see a first clearing's signals, and may revise what they stated.
    If false, the auction is sealed, and a strategy that has `revise` but no `offer` is refused."""
    forecast_error: Annotated[ForecastError, BeforeValidator(_for_each_forecast)] = ForecastError()
    """Of the forecast that strategies see: for demand, wind and solar, or one number for all."""
    investment: InvestmentSettings | None = None
    """What investors may build."""
