"""The one definition of a payoff.

    payoff = energy profit − carbon bill − fines − the value of demand that went unserved
             + what credits and contracts bring, less penalties

The first line is `cash`, which each window settles. The second depends on an owner's net account
over a compliance period, so a window leaves only its `Claims`.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.credits import Credits


@dataclass(frozen=True)
class Takings:
    """One window's settled hours, by account."""

    cash: Floats
    audit_gain: Floats  # its part of the cash
    claims: Claims | None  # None with no credit market


def carbon_bill(settings: Settings, carbon_t: Floats, audit_gain: Floats | float = 0.0) -> Floats:
    """With the fines that are expected, and less what is expected to be evaded."""
    return settings.carbon_price * carbon_t - audit_gain


def with_portfolios(roster: Roster, settings: Settings) -> Roster:
    """An asset that the case gives no owner may have one in `[credits.owners]`."""
    owner = roster.owner.copy()
    for name, each in settings.credits.owners.items() if settings.credits else ():
        for choice in each.assets:
            held = choice.mask(roster, f"credits.owners.{name}.assets")
            owner[held & (roster.owner == "")] = name
    return replace(roster, owner=owner)


class Payoffs:
    def __init__(self, settings: Settings, grid: Grid, roster: Roster) -> None:
        self.settings, self.roster = settings, roster
        self.credits = Credits(settings.credits, grid, roster) if settings.credits else None

    def takings(
        self,
        window: Window,
        offers: tuple[Offer, Offer],
        plan: Floats,
        accounts: Accounts,
        published: Signals,
        seats: Ints | None = None,
    ) -> Takings:
        """`offers` are the true and the stated one.

        If the market lacks some units, `seats` are the others' places in the roster.
        """
        (truth, stated), own, count = offers, window.own, len(self.roster)
        seats = np.arange(count) if seats is None else seats
        variables, accounts = truth.plans.variables, accounts.during(own)
        plan = plan[: len(variables), own]
        misstated = (truth.co2_t_per_mwh - stated.co2_t_per_mwh)[:, own]
        hidden = misstated * plan * window.period_hours
        audit = np.zeros(len(seats))
        if hidden.any():
            hidden_t = sum_by(variables.agent, hidden, len(seats))
            audit = self.settings.audit.expected_gain(self.settings.carbon_price, hidden_t).sum(1)
        bill = carbon_bill(self.settings, accounts.carbon_t.sum(axis=1), audit)
        cash = accounts.profit.sum(axis=1) - bill
        cash[: len(accounts.unserved_cost)] -= accounts.unserved_cost.sum(axis=1)
        claims = None
        if self.credits:
            price = published.lmp + self.settings.carbon_price * published.lme
            carbon_t, mw = accounts.carbon_t, variables.net_mw(plan, len(seats))
            listed = sum_by(seats, carbon_t, count), sum_by(seats, mw, count)
            expected = (
                (window.credits.price, window.credits.found) if window.credits else (None, None)
            )
            claims = self.credits.claims(window.times[own], *listed, price[:, own], *expected)
        return Takings(sum_by(seats, cash, count), sum_by(seats, audit, count), claims)

    def of(self, outcome: Outcome, seats: Ints | None = None) -> Takings:
        offers, plan = (outcome.truth, outcome.stated), outcome.settled.plan
        return self.takings(outcome.window, offers, plan, outcome.accounts, outcome.signals, seats)

    def earning(self, accounts: Ints, for_owners: bool) -> Ints:
        """The accounts that make up the payoff of whoever runs these.

        Credits net by owner, so with them nobody short of an owner has a payoff of its own.
        """
        if not (self.credits or for_owners):
            return accounts
        owner = self.credits.rules.owner_of if self.credits else self.roster.owner
        return np.flatnonzero(np.isin(owner, owner[accounts]))
