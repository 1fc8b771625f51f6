"""The credit settings, resolved against one grid: who owns what, and on which terms."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Bools, Floats, Ints, Names, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.roster import Roster
from lmemarket.scenarios.settings.credits import (
    BASE,
    SHARE_ROUNDING,
    CreditSettings,
    Terms,
    amended,
    steps_of,
)
from lmemarket.scenarios.settings.selection import Kind, Selection
from lmemarket.simulation.rules.credits.registry import REGISTRY_ACCOUNTS

_ALLOWED = ("eligible", "certified")


@dataclass(frozen=True)
class Contracts:
    """One entry for each contract and asset."""

    number: Ints
    asset: Ints
    buyer: Ints
    share: Floats
    price: Floats  # NaN where there is none, as is the next
    strike_per_mwh: Floats

    def kept(self, assets: int) -> Floats:
        """The share of each asset's account that stays with its owner."""
        return 1.0 - sum_by(self.asset, self.share, assets)

    def paid(self, assets: int) -> Floats:
        """By asset: what contracts pay for a tonne of its negative account."""
        return sum_by(self.asset, self.share * np.nan_to_num(self.price), assets)

    def in_offers(self) -> "Contracts":
        """A strike with no price in $/t pays for the credits too, and offers ignore both."""
        counted = np.isnan(self.strike_per_mwh) | np.isfinite(self.price)
        return Contracts(*(column[counted] for column in vars(self).values()))


@dataclass(frozen=True)
class Rulebook:
    settings: CreditSettings
    roster: Roster
    owners: Names
    owner_of: Ints  # by asset
    terms: Sequence[CreditSettings]  # by owner
    eligible: Bools  # by asset
    certified: Bools  # by asset
    contracts: Contracts
    where: str  # the rules' name in errors

    @cached_property
    def lowest_ask(self) -> float:
        """No bid below it can ever be filled."""
        asks = (step.price for each in self.terms for step in steps_of(each.ask) if step.share)
        return min(asks, default=np.inf)

    @classmethod
    def of(cls, settings: CreditSettings, roster: Roster, where: str = "credits") -> "Rulebook":
        """Raises InputError if the settings name an asset or owner that the grid does not have."""
        roster = replace(roster, owner=_owner_names(settings, roster, where))
        owner_of, owners = pd.factorize(roster.owner)
        terms = [settings] * len(owners)
        allowed = {
            key: _any_of(getattr(settings, key), roster, f"{where}.{key}") for key in _ALLOWED
        }

        def override(members: Ints, changes: Terms, place: str) -> None:
            for owner in members.tolist():
                terms[owner] = amended(terms[owner], changes)
            for key, assets in allowed.items():
                if (choices := getattr(changes, key)) is not None:
                    theirs = np.isin(owner_of, members)
                    assets[theirs] = _any_of(choices, roster, f"{place}.{key}")[theirs]

        for name, group in settings.groups.items():
            place = f"{where}.groups.{name}"
            held = _any_of(group.holding, roster, f"{place}.holding")
            override(np.unique(owner_of[held]), group, place)
        for name, owner in settings.owners.items():
            place = f"{where}.owners.{name}"
            override(np.array([_find_owner(name, owners, place)]), owner, place)
        contracts = _contracts(settings, roster, owners, owner_of, where)
        return cls(
            settings, roster, owners, owner_of, terms, contracts=contracts, where=where, **allowed
        )


def rulebooks(settings: CreditSettings, roster: Roster) -> dict[str, Rulebook]:
    """The rules themselves, then each variant of them."""
    books = {BASE: Rulebook.of(settings, roster)}
    for name, variant in settings.variants.items():
        books[name] = Rulebook.of(amended(settings, variant), roster, f"credits.variants.{name}")
    return books


def settlement_buses(rules: Rulebook, grid: Grid) -> Ints:
    """By contract and asset."""
    bus, names = rules.roster.bus[rules.contracts.asset], grid.buses.name.tolist()
    for number, contract in enumerate(rules.settings.contracts):
        if (name := contract.settlement_bus) is not None:
            if name not in names:
                raise InputError(
                    f"{rules.where}.contracts.{number}.settlement_bus: no bus is called {name!r}."
                    + did_you_mean(name, names)
                )
            bus[rules.contracts.number == number] = names.index(name)
    return bus


def _any_of(choices: Sequence[Kind | Selection], roster: Roster, where: str) -> Bools:
    chosen = np.zeros(len(roster), dtype=bool)
    for choice in choices:
        chosen |= roster.kind == choice if isinstance(choice, str) else choice.mask(roster, where)
    return chosen


def _owner_names(settings: CreditSettings, roster: Roster, where: str) -> Names:
    """Each asset's owner: its portfolio's, else the case's, else the asset itself."""
    owner, placed = roster.owner.copy(), np.zeros(len(roster), dtype=bool)
    for name, portfolio in settings.owners.items():
        place = f"{where}.owners.{name}.assets"
        assets = _any_of(portfolio.assets, roster, place)
        for asset in np.flatnonzero(assets & placed)[:1].tolist():
            raise InputError(
                f"{place}: {roster.describe(asset)} is already in the portfolio of "
                f"{owner[asset]!r}. An asset has one owner; a contract can share its account."
            )
        owner[assets], placed[assets] = name, True
    for name in set(owner).intersection(REGISTRY_ACCOUNTS):
        raise InputError(f"{where}: {name!r} is an account of the registry. Rename that owner.")

    alone = np.flatnonzero(owner == "").tolist()
    uses = Counter([*set(owner), *REGISTRY_ACCOUNTS, *roster.name[alone]])
    for asset in alone:
        name = roster.name[asset]
        if uses[name] > 1:
            while uses[name]:
                name = f"{roster.kind[asset]} {name}"
            uses[name] = 1
        owner[asset] = name
    return owner


def _find_owner(name: str, owners: Names, where: str) -> int:
    found = np.flatnonzero(owners == name)
    if len(found) == 0:
        qualified = [repr(owner) for owner in owners if owner.endswith(f" {name}")]
        hint = f" Did you mean {' or '.join(qualified)}?" if qualified else ""
        raise InputError(
            f"{where}: no owner is called {name!r}.{hint or did_you_mean(name, owners)} "
            "A new owner needs `assets` in its [credits.owners] table."
        )
    return int(found[0])


def _contracts(
    settings: CreditSettings, roster: Roster, owners: Names, owner_of: Ints, where: str
) -> Contracts:
    rows: list[tuple[float | None, ...]] = []
    sold = np.zeros(len(roster))
    for number, contract in enumerate(settings.contracts):
        place = f"{where}.contracts.{number}"
        buyer = _find_owner(contract.buyer, owners, f"{place}.buyer")
        for asset in np.flatnonzero(_any_of(contract.assets, roster, f"{place}.assets")).tolist():
            what = roster.describe(asset)
            if owner_of[asset] == buyer:
                raise InputError(f"{place}: its buyer, {contract.buyer!r}, already owns {what}.")
            if contract.strike_per_mwh is not None and roster.kind[asset] != "generator":
                raise InputError(
                    f"{place}.strike_per_mwh: a strike is for generators' output, and this "
                    f"contract takes {what}. Give that a contract of its own, with a price in $/t."
                )
            sold[asset] += contract.share
            if sold[asset] > 1 + SHARE_ROUNDING:
                raise InputError(
                    f"{place}.share: contracts for {what} sum to {sold[asset]:g}, expected 1 at "
                    "most."
                )
            prices = contract.price, contract.strike_per_mwh
            rows.append((number, asset, buyer, contract.share, *prices))
    columns = np.array(rows, dtype=float).reshape(-1, 6).T
    return Contracts(*columns[:3].astype(np.intp), *columns[3:])
