"""Cap-and-trade."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from lmemarket.market.arrays import as_list
from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Name, Selection


class AllowanceSettings(Section):
    """Covered generators surrender an allowance for each tonne, at the market's own price."""

    caps_t: Annotated[tuple[float, ...], BeforeValidator(as_list), Field(min_length=1)]
    """The allowances of each compliance period that the run touches, or one number for each."""
    period: Literal["day", "week", "month", "quarter", "year", "run"] = "run"
    """The compliance period, on the case's own clock. Weeks begin on Monday."""
    banking: bool = True
    """Whether allowances can be kept for later periods. None can be borrowed from them."""
    interest: float = Field(default=0.0, ge=0, le=10)
    """The return a year that holders ask of banked allowances: 0.05 for 5%."""
    floor: float = Field(default=0.0, ge=0)
    """$/t below which allowances are left unsold, or bought back."""
    ceiling: float | None = Field(default=None, ge=0)
    """$/t at which any number of extra allowances are sold. By default none are."""
    select: Selection = Selection()
    """The generators that are covered. By default, all."""
    free_share: float = Field(default=0.0, ge=0, le=1)
    """The part of each cap that is given away. The rest is auctioned."""
    free_to: Literal["emissions"] | dict[Name, NonNegativeFloat] = "emissions"
    """Owners share that by their covered emissions with no cap, or by these weights."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ceiling is not None and self.ceiling < self.floor:
            raise ValueError("the ceiling is below the floor")
        if isinstance(self.free_to, dict) and not sum(self.free_to.values()):
            raise ValueError("free_to needs an owner with a weight above 0")
        if isinstance(self.free_to, dict) and not self.free_share:
            raise ValueError("free_to shares out free_share, which is 0")
        return self
