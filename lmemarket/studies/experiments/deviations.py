"""What a firm would get by another action: its window cleared again, with rivals' offers held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmemarket.agents.strategies.fixed import marked_up, misreported, withheld
from lmemarket.agents.strategies.steps import Stated
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InfeasibleError
from lmemarket.market.accounts import Accounts, settle
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.scenarios.settings.findings import Action
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.strategist import portfolio_of
from lmemarket.studies.experiments.firms import payoff


@dataclass(frozen=True)
class Player:
    name: str
    acts: Ints  # the accounts of the generators whose offers it chooses
    earns: Ints  # and of all that it owns


@dataclass(frozen=True)
class Stage:
    """One window's game. It opens with the state of charge and the outputs that the run had."""

    exchange: Exchange
    window: Window
    truth: Offer
    stated: Offer

    @classmethod
    def of(cls, exchange: Exchange, outcome: Outcome) -> "Stage":
        stated = outcome.offers[-1]
        traders = np.arange(len(outcome.truth.plans.variables)) < len(stated.plans.variables)
        return cls(exchange, outcome.window, outcome.truth.select(traders), stated)

    def after(self, player: Player, action: Action) -> "Stage":
        """The same game, with this action in place of whatever the player stated."""
        return self._stating(player, self._terms(player.acts), action)

    def _stating(self, player: Player, truth: Terms, action: Action) -> "Stage":
        rows = np.isin(self.truth.plans.variables.agent, player.acts)
        terms = marked_up(truth, action.markup, action.adder_per_mwh)
        own = misreported(withheld(terms, action.withhold), action.misreport)._offer
        stated = self.stated

        def put(everyone: Floats, part: Floats) -> Floats:
            merged = everyone.copy()
            merged[rows] = part
            return merged

        plans = replace(
            stated.plans,
            lower=put(stated.plans.lower, own.plans.lower),
            upper=put(stated.plans.upper, own.plans.upper),
        )
        quadratic = put(stated.curvature, own.curvature) / 2
        steps = stated.steps if isinstance(stated, Stated) else None
        if steps is not None:
            steps = steps.select(~rows[steps.variable])
        offer = Stated(
            plans,
            put(stated.cost_per_mwh, own.cost_per_mwh),
            put(stated.co2_t_per_mwh, own.co2_t_per_mwh),
            quadratic if quadratic.any() else None,
            steps if steps and len(steps.variable) else None,
        )
        return replace(self, stated=offer)

    def cleared(self) -> tuple[Floats, Accounts, Floats]:
        """Each account's payoff, the accounts, and the plan."""
        exchange, window = self.exchange, self.window
        monitor, clearing = exchange.clear(window, self.stated)
        dispatch = clearing.dispatch
        truth, stated = monitor.with_relief(self.truth), monitor.with_relief(self.stated)
        signals = clearing.signals.without_carbon_price(exchange.settings.carbon_price)
        accounts = settle(truth, dispatch, signals, monitor, exchange.roster, window.period_hours)
        gained = payoff(exchange.settings, window, truth, stated, dispatch.plan, accounts)
        return gained, accounts, dispatch.plan

    def payoffs(self, player: Player, actions: Sequence[Action]) -> list[float | None]:
        """None for an action that leaves the market with no feasible dispatch, and so no price."""
        found: list[float | None] = []
        truth = self._terms(player.acts)
        for action in actions:
            try:
                gained = self._stating(player, truth, action).cleared()[0]
                found.append(float(gained[player.earns].sum()))
            except InfeasibleError:
                found.append(None)
        return found

    def _terms(self, units: Ints) -> Terms:
        exchange, grid = self.exchange, self.exchange.market_grid
        own = self.truth.select(np.isin(self.truth.plans.variables.agent, units))
        portfolio = portfolio_of(
            own.plans.variables, units, grid, exchange.roster, exchange.settings
        )
        unread = np.empty(0)  # no action looks at a forecast or a state of charge
        return Terms(portfolio, self.window.times, own, own, unread, unread)


def tried(
    exchange: Exchange, outcome: Outcome, player: Player, actions: Sequence[Action]
) -> list[float | None]:
    """Its payoff in the window, and then what each action would have paid."""
    window, plan = outcome.window, outcome.settled.plan
    got = payoff(exchange.settings, window, outcome.truth, outcome.stated, plan, outcome.accounts)
    others = Stage.of(exchange, outcome).payoffs(player, actions) if actions else []
    return [float(got[player.earns].sum()), *others]
