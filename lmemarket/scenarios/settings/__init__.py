"""Every setting of a run, as `scenario.toml` and `--set` name them."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from lmemarket.scenarios.settings.allowances import AllowanceSettings
from lmemarket.scenarios.settings.behaviour import ExperimentSettings
from lmemarket.scenarios.settings.changes import Change
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.scenarios.settings.designs import DayAheadSettings
from lmemarket.scenarios.settings.findings import AuditSettings, NashSettings
from lmemarket.scenarios.settings.reading import EmissionSettings, FileSettings, TimeSettings
from lmemarket.scenarios.settings.rules import CapSettings, ReserveSettings, Security


def _splits_the_day(given: dict[str, Any]) -> bool:
    """A value that is no number is named later, by its own field."""
    if (ahead := given.get("day_ahead")) is None:
        return False
    try:
        return float(given.get("window", 24)) < float(dict(ahead).get("hours", 24))
    except (TypeError, ValueError):
        return False


class Settings(ExperimentSettings):
    start: str | None = None
    """The first period's start. By default, the case's first."""
    hours: float | None = Field(default=None, gt=0)
    """How many hours to run. By default, to the case's end."""
    window: float = Field(default=24.0, gt=0)
    """Hours cleared together. Storage and ramps link periods inside a window. Windows of whole
    days follow the local clock, so one may have 23 or 25 hours."""
    storage: bool = True
    """Whether storage units take part."""
    carry_state: bool | Literal["generators"] = False
    """Open each window with the state of charge and the outputs that the last one closed with.
    Storage then need only close with its `final_mwh`, and sees no value in energy beyond the
    window. "generators", the default under `commitment`, leaves storage's state out."""
    lookahead: float = Field(default=0.0, ge=0)
    """Hours after each window that are cleared with it, but not settled. Turns on `carry_state`."""
    seasonal_targets: bool = False
    """Give cyclic and long-lasting stores closing states, from a coarse market of the whole run.
    Turns on `carry_state`."""
    value_of_lost_load: float | None = Field(default=None, gt=0)
    """$/MWh at which firm load is shed. By default a shortage stops the run. Shedding is always
    reported, and is not part of `cost`."""
    carbon_price: float = Field(default=0.0, ge=0)
    """$/t on every tonne: agents count it as money, and the market clears with it."""
    quadratic_blocks: int | None = Field(default=None, ge=1, le=1000)
    """Replace each quadratic cost by this many offer blocks. By default the curve is exact. Blocks
    of width w overstate cost by at most q·w²/4 $/h, and marginal cost is off by at most q·w. LMEs
    can be wrong by any amount, and the run warns of that."""
    commitment: Literal["none", "solve", "relaxed"] = "none"
    """Committable units are always on; or a MIP decides; or they may be partly on."""
    commitment_gap: float = Field(default=1e-3, ge=0, lt=1)
    """The MIP stops once its cost is within this share of the least possible."""
    commitment_seconds: float = Field(default=300.0, gt=0)
    """Or after this long, in each window."""
    pricing: Literal["marginal", "pay-as-bid"] = "marginal"
    """Everyone trades at the LMP; or sellers get what they asked, and loads share the bill."""
    engine: Literal["fast", "combined"] = "fast"
    """How the operator clears: two LPs in HiGHS, or the paper's single LP in cvxpy."""
    seed: int = Field(default=0, ge=0)
    """The seed of all randomness."""
    report: bool = True
    """Whether a saved run gets `report.html`. If it cannot be written, the run only warns."""

    files: FileSettings = FileSettings()
    time: TimeSettings = TimeSettings()
    emissions: EmissionSettings = EmissionSettings()
    changes: tuple[Change, ...] = ()
    day_ahead: DayAheadSettings | None = None
    security: Security = Security()
    reserves: tuple[ReserveSettings, ...] = ()
    caps: tuple[CapSettings, ...] = ()
    allowances: AllowanceSettings | None = None
    credits: CreditSettings | None = None
    audit: AuditSettings = AuditSettings()
    nash: NashSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _state_is_carried_where_needed(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("lookahead") or given.get("seasonal_targets") or _splits_the_day(given):
            return {"carry_state": True, **given}
        commits = given.get("commitment", "none") != "none"
        return {"carry_state": "generators", **given} if commits else given

    @property
    def anticipates_credits(self) -> bool:
        return self.credits is not None and self.credits.anticipated

    @model_validator(mode="after")
    def _lookahead_has_state(self) -> Self:
        if self.lookahead and self.carry_state is not True:
            raise ValueError("lookahead plans what to carry on, so carry_state must be true")
        return self
