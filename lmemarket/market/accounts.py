"""Money and carbon accounts. Each comes from its own definition; none is a remainder."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.monitor import Monitor
from lmemarket.market.network import Network
from lmemarket.market.plans import PENALISED, Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Duals, Signals


@dataclass(frozen=True)
class Accounts:
    """Agent × period, in the roster's order. Positive carbon is responsibility for emissions."""

    profit: Floats
    carbon_t: Floats
    cost: Floats  # of production; participants only, as are the next two
    emissions_t: Floats
    unserved_cost: Floats  # the value of demand that went without; of a limit, its penalty

    @property
    def revenue(self) -> Floats:
        """What each is paid: LMP × injection."""
        revenue = self.profit.copy()
        revenue[: len(self.cost)] += self.cost
        return revenue

    @property
    def displaced_t(self) -> Floats:
        """What each is credited: LME × injection."""
        displaced = -self.carbon_t
        displaced[: len(self.emissions_t)] += self.emissions_t
        return displaced

    def during(self, periods: slice) -> "Accounts":
        return Accounts(*(values[:, periods] for values in vars(self).values()))


def settle(
    truth: Offer,
    dispatch: Dispatch,
    signals: Signals,
    monitor: Monitor,
    roster: Roster,
    hours: float,
) -> Accounts:
    """profit = LMP × injection − cost, and carbon = emissions − LME × injection, on true data."""
    network, agents = monitor.network, roster.participants
    variables = truth.plans.variables
    energy = dispatch.plan * hours
    # What a limit asks for an allowance stands for other windows' cost and tonnes, not for its own.
    real = (variables.role != Role.LIMIT)[:, None]

    def by_agent(per_mwh: Floats) -> Floats:
        return sum_by(variables.agent, per_mwh * energy, agents)

    unserved = np.isin(variables.role, PENALISED)[:, None]
    cost = by_agent(np.where(unserved | ~real, 0.0, truth.cost_between(0.0, dispatch.plan)))
    emissions = by_agent(real * truth.co2_t_per_mwh)
    profit = by_agent(variables.value(signals.lmp)) - cost
    carbon = emissions - by_agent(variables.value(signals.lme))
    rent = 0.0 - row_accounts(network, signals.money, dispatch.flow, hours)
    line_carbon = row_accounts(network, signals.carbon, dispatch.flow, hours)

    def with_rows(of_agents: Floats, of_rows: Floats) -> Floats:
        total = sum_by(monitor.account, of_rows, len(roster))
        total[:agents] += of_agents
        return total

    return Accounts(
        profit=with_rows(profit, rent),
        carbon_t=with_rows(carbon, line_carbon),
        cost=cost,
        emissions_t=emissions,
        unserved_cost=by_agent(np.where(unserved, truth.cost_per_mwh, 0.0)),
    )


def row_accounts(network: Network, duals: Duals, flow: Floats, hours: float) -> Floats:
    """A line's dual times its flow, which for carbon is SCI × |flow|.

    A phase shifter also pushes `shifted_mw` from one end to the other whatever the angles are,
    and is credited with the signal difference that its own limit does not explain.
    """
    account = duals.line * flow
    shifters = np.flatnonzero(network.shifted_mw)
    if len(shifters):
        difference = network.incidence[shifters] @ duals.bus - duals.line[shifters]
        account[shifters] += difference * network.shifted_mw[shifters, None]
    return account * hours + 0.0  # the sum turns −0.0 into 0.0
