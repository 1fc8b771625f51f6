"""From the MW that a user's tables give to a whole plan, and whether the grid can carry it.

Tables leave things out: how output divides among blocks, states of charge, lost load, and maybe
all of storage. Those are filled in at the least cost, and then the least emissions.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.arrays import Bools, Floats, Matrix, matrix, sum_by
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.network import Network
from lmemarket.market.plans import Constraints, Plans, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.operator.clearing import optimum
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.moves import AT_LIMIT_MW

# The tables of a dispatch, and the kind of agent that each has a column for.
SCHEDULES = {"dispatch": "generator", "storage_dispatch": "storage", "link_flow": "link"}


def direction(roster: Roster) -> Floats:
    """Tables give what a load draws and a link takes in, and what the others inject."""
    return np.where(np.isin(roster.kind[: roster.participants], ["load", "link"]), -1.0, 1.0)


class Schedule:
    """`mw` is each agent's injection by period, and NaN for agents that the tables leave out."""

    def __init__(self, network: Network, outcome: Outcome, carbon_price: float, mw: Floats) -> None:
        self.network, self.outcome, self.mw = network, outcome, mw
        self.offer = outcome.truth.with_carbon_price(carbon_price)
        self.variables = self.offer.plans.variables
        self.given: Bools = np.asarray(~np.isnan(mw).any(axis=1))

    def distance(self, dispatch: Dispatch) -> Floats:
        """MW by agent and period between a dispatch and the tables."""
        difference = np.abs(self.variables.net_mw(dispatch.plan, len(self.mw)) - self.mw)
        return np.where(self.given[:, None], difference, 0.0)

    def within(self, tolerance_mw: float) -> Dispatch | None:
        """The best feasible dispatch that is this near the tables, if there is one."""
        plans, variables = self.offer.plans, self.variables
        injects = variables.gain[:, 0] != 0
        single = np.bincount(variables.agent[injects], minlength=len(self.mw)) == 1
        # An agent with one variable needs no row: the tables narrow its bounds.
        bounded = injects & (single & self.given)[variables.agent]
        gain = variables.gain[bounded, :1]
        target, width = self.mw[variables.agent[bounded]] / gain, tolerance_mw / np.abs(gain)
        low, high = plans.lower[bounded], plans.upper[bounded]
        if (np.abs(np.clip(target, low, high) - target) > width + FEASIBILITY_MW).any():
            return None
        lower, upper = plans.lower.copy(), plans.upper.copy()
        lower[bounded] = np.clip(target - width, low, high)
        upper[bounded] = np.clip(target + width, low, high)
        narrowed = replace(plans, lower=lower, upper=upper)
        narrowed = self._held(narrowed, self.given & ~single, tolerance_mw)
        try:
            if self.offer.quadratic_cost is not None:
                offer = replace(self.offer, plans=narrowed)
                return optimum(self.network, offer, self.outcome.limits).dispatch
            return self._least(narrowed, self.offer.cost_per_mwh, self.offer.co2_t_per_mwh)
        except Infeasible:
            return None

    def nearest(self) -> Dispatch:
        """The feasible dispatch that differs from the tables by the fewest MW in all."""
        agent = np.tile(np.flatnonzero(self.given), 2)
        zero = np.zeros((len(agent), self.mw.shape[1]))
        slack = Plans.box(Variables.at(agent, Role.SLACK, 0 * agent, 0.0), zero, zero + np.inf)
        plans = self._held(Plans.join([self.offer.plans, slack]), self.given, 0.0, elastic=True)
        optimal = self.outcome.settled.plan
        cost, co2 = self.offer.cost_between(optimal, optimal), self.offer.co2_t_per_mwh
        layers = ([0 * cost, zero + 1], [cost, zero], [co2, zero])
        dispatch = self._least(plans, *map(np.vstack, layers))
        return Dispatch(dispatch.plan[: len(cost)], dispatch.flow)

    def _least(self, plans: Plans, *objectives: Floats) -> Dispatch:
        """Minimise each objective in turn, starting from the optimal dispatch."""
        settled, limits = self.outcome.settled, self.outcome.limits
        guess = np.zeros(plans.lower.shape)
        guess[: len(settled.plan)] = settled.plan
        start = Start(
            np.clip(guess, plans.lower, plans.upper),
            np.ones(guess.shape, dtype=bool),
            limits.excess(settled.flow) > -AT_LIMIT_MW,
        )
        program = GridProgram(self.network, plans, limits, start)
        for objective in objectives:
            program.minimise(objective)
            program.keep_optimal()
        return Dispatch(program.plan, program.flow)

    def plain_fault(self, tolerance_mw: float) -> str:
        """An imbalance or an overload in words, where the tables leave nothing open."""
        plans, window, network = self.offer.plans, self.outcome.window, self.network
        agent, gain = self.variables.agent, self.variables.gain
        if (plans.movable & (~self.given[agent] | (gain[:, 1] != 0))).any():
            return ""
        fixed = ~self.given[agent] | (gain[:, 1] != 0)
        injection = plans.variables.select(fixed).injection(network.buses) @ plans.lower[fixed]
        units, first = np.unique(agent[~fixed & (gain[:, 0] != 0)], return_index=True)
        bus = self.variables.bus[~fixed & (gain[:, 0] != 0), 0][first]
        injection = injection + sum_by(bus, self.mw[units], network.buses)
        surplus = sum_by(network.island, injection, network.islands)
        island, period = divmod(int(np.abs(surplus).argmax()), window.periods)
        if abs(surplus[island, period]) > tolerance_mw * len(units):
            side = "exceeds" if surplus[island, period] > 0 else "falls short of"
            size = abs(surplus[island, period])
            return f"supply {side} demand by {size:,.6g} MW at {window.label(period)}"
        excess = self.outcome.limits.excess(network.flows(injection))
        if excess.max(initial=0.0) > tolerance_mw:
            line, period = divmod(int(excess.argmax()), window.periods)
            return (
                f"line {network.lines.name[line]} is over its limit by "
                f"{excess[line, period]:,.6g} MW at {window.label(period)}"
            )
        return ""

    def _held(self, plans: Plans, agents: Bools, width: float, elastic: bool = False) -> Plans:
        """Add rows that keep these agents near the tables. Elastic rows end in two slacks each."""
        if not agents.any():
            return plans
        variables, each_period = self.variables, sparse.eye_array(plans.periods)
        shape = (len(self.mw), len(variables))
        net = matrix(variables.gain[:, 0], variables.agent, np.arange(len(variables)), shape)[
            agents
        ]
        if elastic:
            slack = sparse.eye_array(net.shape[0])
            net = sparse.hstack([net, slack, -slack])
        rows: Matrix = sparse.kron(net, each_period, format="csr")
        rows.eliminate_zeros()
        target, agent = self.mw[agents].ravel(), np.repeat(np.flatnonzero(agents), plans.periods)
        return plans.with_rows(Constraints(agent, rows, target - width, target + width))
