"""Who is a firm."""

from dataclasses import dataclass

import numpy as np

from lmemarket.agents.strategies.fixed import CarbonBlind
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.roster import Roster
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.credits.rulebook import Rulebook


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
        owner = roster.owner
        if credits := exchange.settings.credits:
            holder = Rulebook.of(credits, roster).roster.owner
            named = [name for name, each in credits.owners.items() if each.assets]
            owner = np.where(np.isin(holder, named), holder, owner)
        names, of = np.unique(np.where(owner == "", label, owner), False, True)
        sells = (roster.kind == "generator") & ~buyers(exchange.market_grid, roster)
        return cls(names.tolist(), of, sells)

    def total(self, by_account: Floats) -> Floats:
        return sum_by(self.of, by_account, len(self.names))


def buyers(grid: Grid, roster: Roster) -> Bools:
    """Loads, and generators that can only draw, as MATPOWER's dispatchable loads do."""
    found: Bools = roster.kind == "load"
    found[roster.span["generator"]] = (grid.generators.max_mw <= 0) & (grid.generators.min_mw < 0)
    return found
