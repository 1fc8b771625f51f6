"""Who is a firm, and what each account truly gains in a window."""

from dataclasses import dataclass

import numpy as np

from lmemarket.agents.strategies.fixed import CarbonBlind
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import Window
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.exchange import Exchange


@dataclass(frozen=True)
class Firms:
    """A unit belongs to its owner; failing that to its portfolio; failing that it stands alone."""

    names: list[str]
    of: Ints  # each account's firm
    sells: Bools  # by account: the generators that can produce

    @classmethod
    def of_model(cls, exchange: Exchange) -> "Firms":
        roster = exchange.roster
        label = np.array([roster.describe(each) for each in range(len(roster))], dtype=object)
        for each in exchange.strategists:
            if len(each.accounts) > 1 and not isinstance(each.strategy, CarbonBlind):
                label[each.accounts] = each.label
        names, of = np.unique(np.where(roster.owner == "", label, roster.owner), False, True)
        sells = (roster.kind == "generator") & ~buyers(exchange.market_grid, roster)
        return cls(names.tolist(), of, sells)

    def total(self, by_account: Floats) -> Floats:
        return sum_by(self.of, by_account, len(self.names))


def buyers(grid: Grid, roster: Roster) -> Bools:
    """Loads, and generators that can only draw, as MATPOWER's dispatchable loads do."""
    found: Bools = roster.kind == "load"
    found[roster.span["generator"]] = (grid.generators.max_mw <= 0) & (grid.generators.min_mw < 0)
    return found


def audit_gain(
    settings: Settings, window: Window, truth: Offer, stated: Offer, plan: Floats, accounts: int
) -> Floats:
    """By account: the carbon bill that it expects to evade, less the fines that it expects."""
    hidden = (truth.co2_t_per_mwh - stated.co2_t_per_mwh) * plan * window.period_hours
    by_account = sum_by(truth.plans.variables.agent, hidden[:, window.own], accounts)
    return np.asarray(settings.audit.expected_gain(settings.carbon_price, by_account).sum(axis=1))


def payoff(
    settings: Settings,
    window: Window,
    truth: Offer,
    stated: Offer,
    plan: Floats,
    accounts: Accounts,
) -> Floats:
    """By account: profit, less its carbon bill and the value of any demand that it lost."""
    own = accounts.during(window.own)
    gained = (own.profit - settings.carbon_price * own.carbon_t).sum(axis=1)
    gained[: len(own.unserved_cost)] -= own.unserved_cost.sum(axis=1)
    return np.asarray(gained + audit_gain(settings, window, truth, stated, plan, len(gained)))
