"""The rules of the credit market."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, field_validator

from lmemarket.settings.base import Section
from lmemarket.settings.selection import Kind, Name, Selection, as_list

SHARE_ROUNDING = 1e-9
BASE = "base"

Period = Literal["day", "month", "year", "run"]
Share = Annotated[float, Field(ge=0, le=1)]


class Step(Section):
    """One step of a bid or an ask."""

    share: Share
    """The part of what the owner wants to buy, or has to sell."""
    price: NonNegativeFloat
    """$/t."""


def steps_of(quote: float | tuple[Step, ...]) -> tuple[Step, ...]:
    return quote if isinstance(quote, tuple) else (Step(share=1.0, price=quote),)


def _within_the_whole(quote: float | tuple[Step, ...]) -> float | tuple[Step, ...]:
    if (total := sum(step.share for step in steps_of(quote))) > 1 + SHARE_ROUNDING:
        raise ValueError(f"expected shares that sum to 1 at most, not {total:g}")
    return quote


def _names_as_selections(assets: object) -> object:
    items = as_list(assets)
    if not isinstance(items, list | tuple):
        return items
    return [{"name": item} if isinstance(item, str | int) else item for item in items]


Quote = Annotated[NonNegativeFloat | tuple[Step, ...], AfterValidator(_within_the_whole)]
Assets = Annotated[tuple[Selection, ...], BeforeValidator(_names_as_selections)]
Eligible = Annotated[tuple[Kind | Selection, ...], BeforeValidator(as_list)]


class Terms(Section):
    """How an owner trades. What is left out is inherited."""

    bid: Quote | None = None
    ask: Quote | None = None
    offset_share: Share | None = None
    budget: NonNegativeFloat | None = None
    """$ that an owner may spend on credits in one compliance period. By default, any sum."""
    penalty: NonNegativeFloat | None = None
    eligible: Eligible | None = None


class Owner(Terms):
    """A `[credits.owners.NAME]` table."""

    assets: Assets = ()
    """Assets that it holds, besides any that the case gives it."""


class Group(Terms):
    """A `[credits.groups.NAME]` table."""

    holding: Assets
    """The group is every owner that holds one of these assets."""


class Contract(Section):
    """A `[[credits.contracts]]` table: a share of some assets' accounts, sold in advance."""

    assets: Assets
    """Whose accounts."""
    buyer: Name
    """The owner that takes the share."""
    share: Share = 1.0
    """The part of each account, and of each clean plant's certificates."""
    price: NonNegativeFloat
    """$/t of credit delivered."""


class Variant(Terms):
    """A `[credits.variants.NAME]` table. Each key given replaces that key of `[credits]`."""

    period: Period | None = None
    bank_periods: Annotated[int, Field(ge=0)] | None = None
    """For how many periods after its vintage a credit can be used. By default, for ever."""
    residual_mix: bool | None = None
    owners: dict[str, Owner] | None = None
    groups: dict[str, Group] | None = None
    contracts: tuple[Contract, ...] | None = None


class CreditSettings(Variant):
    """The `[credits]` table."""

    period: Period = "month"
    """The compliance period, over which accounts net."""
    bid: Quote = 30.0
    """$/t that a holder of a positive account will pay, or steps of shares and prices."""
    ask: Quote = 10.0
    """$/t that a holder of credits wants, or steps of shares and prices."""
    offset_share: Share = 1.0
    """An owner's target: how much of its positive account it tries to offset."""
    penalty: NonNegativeFloat = 0.0
    """$/t by which an owner misses its target."""
    eligible: Eligible = ("generator", "storage", "line", "link", "load", "limit")
    """The kinds, or selections, of assets that may be issued credits."""
    residual_mix: bool = True
    """Whether demand with no certificate takes the residual mix, or else the system average."""
    owners: dict[str, Owner] = Field(default_factory=dict)
    """Portfolios, and owners' own terms."""
    groups: dict[str, Group] = Field(default_factory=dict)
    """Terms for many owners. A later group wins over an earlier one."""
    contracts: tuple[Contract, ...] = ()
    """Bilateral contracts."""
    variants: dict[str, Variant] = Field(default_factory=dict)
    """Other rules, traded on the same run and compared in one table."""
    dispatch_prices: tuple[NonNegativeFloat, ...] = ()
    """Prices in $/t at which `run` clears the same hours again, with carbon counted as money."""

    @field_validator("variants")
    @classmethod
    def _base_is_taken(cls, variants: dict[str, Variant]) -> dict[str, Variant]:
        if BASE in variants:
            raise ValueError(f"{BASE!r} stands for [credits] itself. Choose another name")
        return variants


Amended = TypeVar("Amended", bound=Terms)


def amended(base: Amended, changes: Terms) -> Amended:
    """`base`, with each of its keys that `changes` gives."""
    keys = type(base).model_fields
    return base.model_copy(update={k: v for k, v in changes if v is not None and k in keys})
