"""Units that answer a finished run's signals as price-takers, and so move none of them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.agents.best_response import best_plans, best_response, objectives
from lmemarket.agents.state import State
from lmemarket.market.arrays import Bools, Floats, Ints, Names, sum_by
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.plans import Offer, Role
from lmemarket.market.signals import Duals, Signals
from lmemarket.market.window import Window
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.replay import Replay
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.commitment.measures import own_best
from lmemarket.studies.impact.project import Key

# Of the largest signal. A little wider than the operator's own, which a run does not save.
TIE = 1e-9


class PriceTakers:
    """Some of a scenario's units. Ask for the windows in order, since units may carry state."""

    def __init__(self, scenario: Scenario, keys: Sequence[Key], run: RunReader) -> None:
        settings = scenario.settings.model_copy(update={"strategies": ()})
        self.exchange, self.run = Replay(Exchange(scenario.case.grid, settings), run).exchange, run
        self.state = State()  # their own, which departs from the run's
        roster = self.exchange.roster
        account = {key: at for at, key in enumerate(zip(roster.kind, roster.name, strict=True))}
        self.keys, self.accounts = keys, np.array([account[key] for key in keys], dtype=np.intp)
        self.unvalued: dict[Key, str] = {}

    def open(self, index: int) -> None:
        exchange = self.exchange
        self.window = exchange.window(index)
        self.published, unpriced = self._published(self.window)
        self.signals = _with_price(self.published, exchange.settings.carbon_price)
        self.everyone = exchange.traders.offer(self.window, self.state)
        self.chosen = np.isin(self.everyone.plans.variables.agent, self.accounts)
        self.offer = self.everyone.select(self.chosen)
        variables = self.offer.plans.variables
        blind = (unpriced[variables.bus] & (variables.gain != 0)).any(axis=1)
        self._give_up(variables.agent[blind], "its bus, or a limit on it, has no signals there")

    def setting_price(self, keys: Collection[Key]) -> dict[Key, Bools]:
        """The periods in which each of these generators is indifferent, so is no price-taker."""
        offer = self._priced(self._as_committed())
        money = objectives(offer, self.signals)[:1]
        try:
            best = best_plans(offer.plans, money, offer.quadratic_cost).plans
        except Infeasible:
            return {}
        tied = best.upper > best.lower
        return {key: np.asarray(tied[self._blocks(key)].any(axis=0)) for key in keys}

    def answer(self, held: dict[Key, Floats]) -> Floats:
        """Each unit's carbon account and loss. A `held` one keeps to its MW, unless that is NaN."""
        committed = self._as_committed()
        plan = self._first_feasible([self._holding(committed, held), committed, self.offer])
        self._carry(plan)
        offer, variables = self.offer, self.offer.plans.variables
        unserved = (variables.role == Role.UNSERVED)[:, None]
        cost = np.where(unserved, 0.0, offer.cost_between(0.0, plan))
        margins = (
            offer.co2_t_per_mwh - variables.value(self.published.lme),
            cost - variables.value(self.published.lmp),
        )
        totals = np.column_stack(
            [(each * plan)[:, self.window.own].sum(axis=1) for each in margins]
        )
        by_agent = sum_by(variables.agent, totals, len(self.exchange.roster))
        return by_agent[self.accounts] * self.window.period_hours

    def _priced(self, offer: Offer) -> Offer:
        return offer.with_carbon_price(self.exchange.settings.carbon_price)

    def _first_feasible(self, offers: Sequence[Offer]) -> Floats:
        """A unit whose own limits rule out what it did in the run takes the next, freer offer."""
        try:
            return self._best(offers[0])
        except Infeasible:
            agent = offers[0].plans.variables.agent
        if len(set(agent)) == 1 and len(offers) > 1:
            return self._first_feasible(offers[1:])
        plan = np.zeros(offers[0].plans.lower.shape)
        if len(set(agent)) == 1:
            self._give_up(agent, "it cannot keep to its own limits there")
            return plan
        for own in (agent == each for each in np.unique(agent)):
            plan[own] = self._first_feasible([offer.select(own) for offer in offers])
        return plan

    def _best(self, offer: Offer) -> Floats:
        offer, on = self._priced(offer), offer.plans.variables.role == Role.ON
        on &= offer.plans.movable
        if on.any() and self.exchange.settings.commitment == "solve":
            agent = offer.plans.variables.agent
            theirs = np.isin(agent, agent[on])
            schedule = own_best(offer.select(theirs), self.signals)[on[theirs]]
            offer = replace(offer, plans=offer.plans.fixing(on, np.round(schedule)))
        response = best_response(offer, self.signals)
        self._give_up(response.unbounded, "it has no limit, so it would trade without end")
        return response.best

    def _blocks(self, key: Key) -> Bools:
        variables, account = self.offer.plans.variables, self.accounts[self.keys.index(key)]
        return np.asarray((variables.agent == account) & (variables.role == Role.OUTPUT))

    def _as_committed(self) -> Offer:
        """A run's signals hold given its commitment, so a unit that it committed keeps to that."""
        plans = self.offer.plans
        names = self.exchange.roster.name[plans.variables.agent]
        on = plans.variables.role == Role.ON
        if on.any():
            on &= pd.Index(names).isin(self._commitment.columns)
        if not on.any():
            return self.offer
        schedule = self._commitment.loc[self.window.times, names[on]].to_numpy().T
        return replace(self.offer, plans=plans.fixing(on, schedule))

    @cached_property
    def _commitment(self) -> pd.DataFrame:
        return self.run.listed("commitment").set_index(["time", "generator"])["on"].unstack()

    def _holding(self, offer: Offer, held: dict[Key, Floats]) -> Offer:
        plans, units = offer.plans, self.exchange.market_grid.generators
        variables, lower, upper = plans.variables, plans.lower.copy(), plans.upper.copy()
        for key, mw in held.items():
            rows, own = self._blocks(key), units.name[units.blocks.generator] == key[1]
            ends = units.blocks.from_mw[own, None], units.blocks.to_mw[own, None]
            switch = (variables.role == Role.ON) & np.isin(variables.agent, variables.agent[rows])
            on = upper[switch].prod(axis=0)  # a unit that is partly on has that part of each block
            whole_mw = np.divide(mw, on, out=np.zeros(len(mw)), where=on > 0)
            output = on * (np.clip(whole_mw, *ends) - np.clip(0.0, *ends))
            output = np.clip(output, lower[rows], upper[rows])
            for bound in (lower, upper):
                bound[rows] = np.where(np.isnan(mw), bound[rows], output)
        return replace(offer, plans=replace(plans, lower=lower, upper=upper))

    def _carry(self, plan: Floats) -> None:
        whole = np.zeros(self.everyone.plans.lower.shape)
        whole[self.chosen] = plan
        self.state = self.exchange.traders.state_after(self.state, whole[:, self.window.own])

    def _give_up(self, accounts: Collection[int], reason: str) -> None:
        for at in np.flatnonzero(np.isin(self.accounts, list(accounts))).tolist():
            self.unvalued.setdefault(self.keys[at], reason)

    def _published(self, window: Window) -> tuple[Signals, Bools]:
        """The run's, at this grid's buses and nodes; and which of those it has none for."""
        grid, theirs = self.exchange.market_grid, self.run.grid
        buses = pd.Index(theirs.buses.name).get_indexer(pd.Index(grid.buses.name))
        nodes = pd.Index(theirs.limits.name).get_indexer(pd.Index(grid.limits.name))
        nodes = nodes[: grid.limits.nodes]
        sign = np.where(grid.limits.kind == "cap", -1.0, 1.0)[: len(nodes), None]
        duals, unpriced = [], np.zeros(len(buses) + len(nodes), dtype=bool)
        for at_bus, at_node, factor in (("lmp", "price", 1.0), ("lme", "marginal_t", sign)):
            values = np.vstack([
                _rows(saved(self.run, window, "buses", at_bus), buses),
                _rows(saved(self.run, window, "limits", at_node), nodes) * factor,
            ])  # fmt: skip
            unpriced |= np.isnan(values).any(axis=1)
            values = np.nan_to_num(values)
            tie = TIE * np.maximum(np.abs(values).max(axis=0), 1.0)
            duals.append(Duals(values, np.empty((0, window.periods)), tie))
        return Signals(duals[0], duals[1]), unpriced


def saved(run: RunReader, window: Window, table: str, column: str) -> Floats:
    """Name × period. For the hours that a window looks ahead to, what later windows settled."""
    parts: list[Floats] = []
    while sum(map(len, parts)) < window.periods:
        parts.append(run.window(window.index + len(parts), table, [column])[column])
    return np.vstack(parts)[: window.periods].T


def positions(names: Names) -> dict[str, int]:
    return {name: at for at, name in enumerate(names)}


def _rows(values: Floats, at: Ints) -> Floats:
    """NaN where `at` is −1."""
    return np.vstack([values, np.full((1, values.shape[1]), np.nan)])[at]


def _with_price(published: Signals, price_per_t: float) -> Signals:
    money, carbon = published.money, published.carbon
    tie = money.resolution + price_per_t * carbon.resolution
    return Signals(Duals(money.bus + price_per_t * carbon.bus, money.line, tie), carbon)
