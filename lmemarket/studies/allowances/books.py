"""Allowances through the registry: issued, given or sold, banked, and surrendered by owners."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.errors import InputError, did_you_mean
from lmemarket.market.arrays import Floats, Ints, Names
from lmemarket.market.roster import Roster
from lmemarket.market.verdicts import Gap, Verdict
from lmemarket.runs.results.reader import RunReader
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.rules.allowances.ledger import Ledger
from lmemarket.simulation.rules.credits.registry import Registry
from lmemarket.simulation.rules.credits.rulebook import Rulebook

REGULATOR, BANK = "(regulator)", "(bank)"


@dataclass(frozen=True)
class Owners:
    """By name. They are the credit market's owners, if the run has one."""

    names: Names
    of_asset: Ints
    weights: Floats | None  # their shares of free allowances, where the settings give those

    @classmethod
    def of(cls, settings: Settings, roster: Roster) -> "Owners":
        """Raises InputError if free allowances go to an owner that the case does not have."""
        assert settings.allowances is not None
        book = Rulebook.of(settings.credits or CreditSettings(), roster)
        names, of_asset = np.unique(np.asarray(book.owners)[book.owner_of], return_inverse=True)
        given = settings.allowances.free_to
        if isinstance(given, str):
            return cls(names, of_asset, None)
        for name in sorted(given.keys() - set(names))[:1]:
            raise InputError(
                f"allowances.free_to: there is no owner {name!r}.{did_you_mean(name, names)}"
            )
        return cls(names, of_asset, np.array([given.get(name, 0.0) for name in names]))

    def free_shares(self, free_share: float, covered: Ints, uncapped_t: Floats) -> Floats:
        """Of each cap. By default they follow what covered units would emit with no cap."""
        weights = self.weights
        if weights is None:
            weights = np.maximum(self.sums(covered, uncapped_t[covered]), 0.0)
        return np.asarray(free_share * weights / (weights.sum() or 1.0))

    def sums(self, assets: Ints, values: Floats) -> Floats:
        return np.bincount(self.of_asset[assets], values, len(self.names)).astype(float)


def seller_of(run: RunReader) -> int:
    """The account of the limit `allowances`, which is the last node."""
    return int(run.roster.span["limit"].start) + run.grid.limits.nodes - 1


def journal(
    ledger: Ledger, owners: Names, emitted_t: Floats, free_t: Floats, roster: Roster, origin: int
) -> pd.DataFrame:
    """The tonnes are period × owner. All trade is with the regulator, at the period's price."""
    registry, regulator, bank = Registry(), len(owners), len(owners) + 1
    registry.rounding_t = ledger.rounding_t / 1000 / len(owners)
    for period, price in enumerate(ledger.prices.tolist()):
        registry.period, emitted, free = period, emitted_t[period], free_t[period]
        earned = free + np.maximum(-emitted, 0.0)  # a tonne removed earns an allowance
        issued = ledger.calendar.caps_t[period] + ledger.extra_t[period] - free.sum()
        for account, tonnes in enumerate([*earned, issued]):
            if tonnes > 0:
                registry.issue(account, origin, float(tonnes))
        wanted = np.append(
            emitted - free, [0.0, ledger.bank_t[period] - registry.balance(bank)]
        ).tolist()
        for account in np.flatnonzero(np.less(wanted, 0)).tolist():
            registry.transfer(account, regulator, -wanted[account], price)
        for account in np.flatnonzero(np.greater(wanted, 0)).tolist():
            registry.transfer(regulator, account, wanted[account], price)
        for account in np.flatnonzero(emitted > 0).tolist():
            registry.retire(account, float(emitted[account]))
        registry.expire(regulator, period)
    accounts = np.array([*owners, REGULATOR, BANK], dtype=object)
    return registry.journal(ledger.calendar.labels, accounts, roster)


def surrendered(moves: pd.DataFrame, ledger: Ledger, owners: Names, emitted_t: Floats) -> Verdict:
    """By the journal alone: each owner retired an allowance for each of its tonnes."""
    retired, labels = moves[moves["action"] == "retire"], ledger.calendar.labels
    owed = np.maximum(emitted_t, 0.0)
    at = (
        pd.Index(labels).get_indexer(pd.Index(retired["period"])),
        pd.Index(owners).get_indexer(pd.Index(retired["from_account"])),
    )
    np.subtract.at(owed, at, retired["tonnes"].to_numpy())
    worst = np.abs(owed).argmax(axis=1)
    return Verdict.worst(
        Verdict.of(
            allowances=Gap(
                abs(float(row[owner])), ledger.rounding_t, "t", f"{owners[owner]}, {label}"
            )
        )
        for row, owner, label in zip(owed, worst, labels, strict=True)
    )
