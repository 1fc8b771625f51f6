"""From the MW that a user's tables give to a whole plan, and whether the grid can carry it.

Tables leave things out: how output divides among blocks, states of charge, lost load, and maybe
all of storage. Those are filled in at the least cost, and then the least emissions.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Matrix, matrix, sum_by
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.network import Network
from lmemarket.market.plans import Constraints, Plans, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.operator.clearing import optimum
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.runs.results.row_titles import row_title
from lmemarket.simulation.outcome import Outcome
from lmemarket.studies.verification.moves import AT_LIMIT_MW

# The tables of a dispatch, and the kind of agent that each has a column for.
SCHEDULES = {"dispatch": "generator", "storage_dispatch": "storage", "link_flow": "link"}


def direction(roster: Roster) -> Floats:
    """Tables give what a load draws and a link takes in, and what the others inject."""
    return np.where(np.isin(roster.kind[: roster.participants], ["load", "link"]), -1.0, 1.0)


def injections(roster: Roster, tables: Mapping[str, Floats], periods: int) -> Floats:
    """Each agent's MW by period, and NaN where the tables give none."""
    mw = np.full((roster.participants, periods), np.nan)
    for name, kind in SCHEDULES.items():
        if name in tables:
            mw[roster.span[kind], : tables[name].shape[1]] = tables[name]
    mw *= direction(roster)[:, None]
    return mw


def held_near(plans: Plans, mw: Floats, width: float, elastic: bool = False) -> Plans:
    """Add a row for each MW that is given. Elastic rows end in two slacks, of new variables."""
    agents, variables = np.flatnonzero(~np.isnan(mw).all(axis=1)), plans.variables
    if len(agents) == 0:
        return plans
    shape = (len(mw), len(variables))
    net = matrix(variables.gain[:, 0], variables.agent, np.arange(len(variables)), shape)[agents]
    if elastic:
        slack, twice = sparse.eye_array(len(agents)), np.tile(agents, 2)
        net, zero = sparse.hstack([net, slack, -slack]), np.zeros((len(twice), plans.periods))
        slacks = Plans.box(Variables.at(twice, Role.SLACK, 0 * twice, 0.0), zero, zero + np.inf)
        plans = Plans.join([plans, slacks])
    given = np.flatnonzero(~np.isnan(mw[agents]))
    rows: Matrix = sparse.kron(net, sparse.eye_array(plans.periods), format="csr")[given]
    rows.eliminate_zeros()
    target, agent = mw[agents].ravel()[given], agents[given // plans.periods]
    return plans.with_rows(Constraints(agent, rows, target - width, target + width))


class Schedule:
    """`mw` is each agent's injection by period, and NaN where the tables leave it out."""

    def __init__(self, network: Network, outcome: Outcome, carbon_price: float, mw: Floats) -> None:
        self.network, self.outcome, self.mw = network, outcome, mw
        self.offer = outcome.truth.with_carbon_price(carbon_price)
        self.variables = self.offer.plans.variables
        self.given: Bools = np.asarray(~np.isnan(mw).all(axis=1))

    def distance(self, dispatch: Dispatch) -> Floats:
        """MW by agent and period between a dispatch and the tables."""
        difference = np.abs(self.variables.net_mw(dispatch.plan, len(self.mw)) - self.mw)
        return np.where(np.isnan(self.mw), 0.0, difference)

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
        lower[bounded] = np.fmax(np.minimum(target - width, high), low)
        upper[bounded] = np.fmin(np.maximum(target + width, low), high)
        narrowed = replace(plans, lower=lower, upper=upper)
        narrowed = held_near(narrowed, np.where(single[:, None], np.nan, self.mw), tolerance_mw)
        try:
            if self.offer.quadratic_cost is not None:
                offer = replace(self.offer, plans=narrowed)
                return optimum(self.network, offer, self.outcome.limits).dispatch
            return self._least(narrowed, self.offer.cost_per_mwh, self.offer.co2_t_per_mwh)
        except Infeasible:
            return None

    def nearest(self) -> Dispatch:
        """The feasible dispatch that differs from the tables by the fewest MW in all."""
        plans, optimal = held_near(self.offer.plans, self.mw, 0.0, True), self.outcome.settled.plan
        zero = np.zeros(plans.lower[len(optimal) :].shape)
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

    def plain_fault(self, tolerance_mw: float, unit_mw: float) -> str:
        """The limit that the tables break, in words, where they leave nothing open."""
        window, network, monitor = self.outcome.window, self.network, self.outcome.monitor
        if (injection := self._injection()) is None:
            return ""
        surplus = sum_by(network.island, injection, network.islands)
        island, period = divmod(int(np.abs(surplus).argmax()), surplus.shape[1])
        if abs(surplus[island, period]) > tolerance_mw * self.given.sum():
            side = "exceeds" if surplus[island, period] > 0 else "falls short of"
            size = abs(surplus[island, period]) * unit_mw
            return f"supply {side} demand by {size:,.6g} MW at {window.label(period)}"
        excess = monitor.limits.during(window.own).excess(network.flows(injection))
        excess[network.rows - network.spurs :] = 0.0  # these may be passed, at the penalty
        if excess.max(initial=0.0) > tolerance_mw:
            row, period = divmod(int(excess.argmax()), excess.shape[1])
            return (
                f"{row_title(monitor, row)} is over its limit by "
                f"{excess[row, period] * unit_mw:,.6g} MW at {window.label(period)}"
            )
        return self._unmet_limits(tolerance_mw)

    def flows(self) -> list[Floats]:
        """Those of the tables as they stand, if they decide them."""
        if (injection := self._injection()) is None:
            return []
        ahead = self.outcome.settled.flow[:, self.outcome.window.own.stop :]
        return [np.hstack([self.network.flows(injection), ahead])]

    def _injection(self) -> Floats | None:
        """Bus × settled period."""
        plans, own, buses = self.offer.plans, self.outcome.window.own, self.network.buses
        agent, role, gain = self.variables.agent, self.variables.role, self.variables.gain
        power = gain[:, :2].any(axis=1) & (role != Role.RELIEF)
        fixed = power & (~self.given[agent] | (gain[:, 1] != 0))
        if (plans.movable & fixed).any():
            return None
        units, first = np.unique(agent[power & ~fixed], return_index=True)
        given = sum_by(self.variables.bus[power & ~fixed, 0][first], self.mw[units, own], buses)
        return np.asarray(
            given + self.variables.select(fixed).injection(buses) @ plans.lower[fixed, own]
        )

    def _unmet_limits(self, tolerance_mw: float) -> str:
        """The reserves and caps of which waiving any one would let the dispatch stand."""
        plans, role, unmet = self.offer.plans, self.variables.role, []
        for variable in np.flatnonzero(role == Role.LIMIT).tolist():
            agent, rows = self.variables.agent[variable], plans.constraints
            lower, upper, its = plans.lower.copy(), plans.upper.copy(), rows.agent == agent
            lower[variable], upper[variable] = -np.inf, np.inf
            rows = replace(
                rows,
                lower=np.where(its, -np.inf, rows.lower),
                upper=np.where(its, np.inf, rows.upper),
            )
            waived = copy(self)
            waived.offer = replace(self.offer, plans=Plans(self.variables, lower, upper, rows))
            if waived.within(tolerance_mw):
                unmet.append(self.outcome.monitor.node_names[self.variables.bus[variable, 2]])
        return f"it does not meet {' together with '.join(unmet)}" if unmet else ""
