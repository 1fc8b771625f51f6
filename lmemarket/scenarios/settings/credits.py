"""The rules of the credit market."""

import datetime
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    field_validator,
    model_validator,
)

from lmemarket.market.arrays import as_list
from lmemarket.scenarios.settings.base import Section
from lmemarket.scenarios.settings.selection import Kind, Name, Selection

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


def _month_and_day(start: object) -> str:
    if isinstance(start, datetime.date):
        start = f"{start:%m-%d}"
    try:
        month, day = (start, 1) if type(start) is int else map(int, str(start).split("-"))
        return f"{datetime.date(2001, month, day):%m-%d}"
    except (ValueError, OverflowError):
        raise ValueError('expected a month\'s number, or a month and day like "07-01"') from None


Quote = Annotated[NonNegativeFloat | tuple[Step, ...], AfterValidator(_within_the_whole)]
Assets = Annotated[tuple[Selection, ...], BeforeValidator(_names_as_selections)]
Eligible = Annotated[tuple[Kind | Selection, ...], BeforeValidator(as_list)]

Deliverability = Literal["grid", "zone"] | tuple[tuple[Name, ...], ...]


class Terms(Section):
    """How an owner trades. What is left out is inherited."""

    bid: Quote | None = None
    """In place of `credits.bid`."""
    ask: Quote | None = None
    """In place of `credits.ask`."""
    offset_share: Share | None = None
    """In place of `credits.offset_share`."""
    budget: NonNegativeFloat | None = None
    """$ that an owner may spend on credits in one compliance period; by default, any sum.
    Contracts in $/t count against it first, and the rest buys what it can at the auction's price.
    """
    penalty: NonNegativeFloat | None = None
    """In place of `credits.penalty`."""
    eligible: Eligible | None = None
    """In place of `credits.eligible`."""
    certified: Eligible | None = None
    """In place of `credits.certified`."""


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
    """The part of each account, of each plant's certificates, and of each storage unit's use."""
    price: NonNegativeFloat | None = None
    """$/t of credit delivered. With only a strike, credits come with the energy."""
    strike_per_mwh: float | None = None
    """$/MWh for that share of generators' output. The buyer pays this less the market's price,
    which is the LMP plus any carbon price × LME, and is paid where that is negative.
    """
    settlement_bus: Name | None = None
    """The bus whose price the strike is settled against. By default, each generator's own."""

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.strike_per_mwh is None and self.price is None:
            raise ValueError("expected a price in $/t, a strike_per_mwh, or both")
        if self.strike_per_mwh is None and self.settlement_bus is not None:
            raise ValueError("a settlement_bus needs a strike_per_mwh")
        return self


class Variant(Terms):
    """A `[credits.variants.NAME]` table. Each key given replaces that key of `[credits]`."""

    period: Period | None = None
    """In place of `credits.period`."""
    bank_periods: Annotated[int, Field(ge=0)] | None = None
    """For how many periods after its vintage a credit can be used. By default, for ever."""
    residual_mix: bool | None = None
    """In place of `credits.residual_mix`."""
    deliverability: Deliverability | None = None
    """In place of `credits.deliverability`."""
    storage_shifts_certificates: bool | None = None
    """In place of `credits.storage_shifts_certificates`."""
    owners: dict[str, Owner] | None = None
    """In place of all of `credits.owners`."""
    groups: dict[str, Group] | None = None
    """In place of all of `credits.groups`."""
    contracts: tuple[Contract, ...] | None = None
    """In place of all of `credits.contracts`."""


class CreditSettings(Variant):
    """The `[credits]` table."""

    period: Period = "month"
    """The compliance period, over which accounts net. A "year" is the reporting year."""
    anticipated: bool = False
    """Whether agents count in their offers what credits make a tonne worth to them. The run then
    seeks, for each compliance period, a price at which the auction clears on that dispatch.
    """
    year_start: Annotated[str, BeforeValidator(_month_and_day)] = "01-01"
    """The reporting year's first day, as "MM-DD" or a month's number: 7 is July to June."""
    bid: Quote = 30.0
    """$/t that a holder of a positive account will pay, or steps of shares and prices."""
    ask: Quote = 10.0
    """$/t that a holder of credits wants, or steps. It holds back what the shares leave out."""
    offset_share: Share = 1.0
    """An owner's target: how much of its positive account it tries to offset."""
    penalty: NonNegativeFloat = 0.0
    """$/t by which an owner misses its target, paid to nobody in the market and not from the
    budget. An owner bids at least this for all of its target.
    """
    eligible: Eligible = ("generator", "storage", "line", "link", "load", "limit")
    """The kinds, or selections, of assets that may be issued credits."""
    certified: Eligible = ("generator",)
    """The generators that are eligible for energy certificates, if they never emit."""
    deliverability: Deliverability = "grid"
    """Where a certificate may be used: on the whole "grid", in its own "zone", or within lists of
    zones, as in `[["1", "2"]]`. A zone in no list stands alone. Each has its own residual mix.
    """
    storage_shifts_certificates: bool = True
    """Whether a holder's storage carries its spare certificates to later hours, less losses."""
    residual_mix: bool = True
    """Whether demand with no certificate takes the residual mix, or else the plain average."""
    owners: dict[str, Owner] = Field(default_factory=dict)
    """Portfolios, and owners' own terms, which win over those of groups."""
    groups: dict[str, Group] = Field(default_factory=dict)
    """Terms for many owners. A later group wins over an earlier one."""
    contracts: tuple[Contract, ...] = ()
    """Bilateral contracts."""
    variants: dict[str, Variant] = Field(default_factory=dict)
    """Other rules, traded on the same run and compared in one table."""
    dispatch_prices: tuple[NonNegativeFloat, ...] = ()
    """Carbon prices in $/t, on every tonne, at which `run` clears the same hours again."""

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
