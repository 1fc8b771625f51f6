"""What a firm would get by another action: its window cleared again, with rivals' offers held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmemarket.agents.strategies.fixed import marked_up, misreported, withheld
from lmemarket.agents.strategies.steps import Stated, Steps
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InfeasibleError
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.operator.designs.design import Sale
from lmemarket.scenarios.settings.findings import Action
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.payoffs.payoff import Payoffs, Takings
from lmemarket.simulation.payoffs.played import Played
from lmemarket.simulation.strategist import portfolio_of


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
        terms = misreported(withheld(terms, action.withhold), action.misreport)
        own, stated = terms._offer, self.stated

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
        steps = []
        if isinstance(stated, Stated) and stated.steps is not None:
            steps.append(stated.steps.select(~rows[stated.steps.variable]))
        if its := terms._steps:
            steps.append(replace(its, variable=np.flatnonzero(rows)[its.variable]))
        offer = Stated(
            plans,
            put(stated.cost_per_mwh, own.cost_per_mwh),
            put(stated.co2_t_per_mwh, own.co2_t_per_mwh),
            quadratic if quadratic.any() else None,
            Steps.join([each for each in steps if len(each.variable)]),
        )
        return replace(self, stated=offer)

    def cleared(self, payoffs: Payoffs) -> tuple[Takings, Accounts, Floats]:
        """With the accounts, and the plan."""
        exchange, window = self.exchange, self.window
        offers, cleared = (self.truth, self.stated), exchange.clear(window, self.stated)
        window, (monitor, clearing) = exchange.reconsider(window, offers, cleared)
        dispatch = clearing.dispatch
        truth, stated = monitor.with_relief(self.truth), monitor.with_relief(self.stated)
        signals = clearing.signals.without_carbon_price(exchange.settings.carbon_price)
        sale = Sale(window, monitor, truth, self.stated, dispatch, signals)
        accounts = exchange.design.settle(sale)
        plan = dispatch.plan
        return payoffs.takings(window, (truth, stated), plan, accounts, signals), accounts, plan

    def trying(
        self, payoffs: Payoffs, player: Player, actions: Sequence[Action]
    ) -> list[Takings | None]:
        """None for an action that leaves the market with no feasible dispatch, and so no price."""
        found: list[Takings | None] = []
        truth = self._terms(player.acts)
        for action in actions:
            try:
                found.append(self._stating(player, truth, action).cleared(payoffs)[0])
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
    key: str,
    exchange: Exchange,
    outcome: Outcome,
    payoffs: Payoffs,
    trials: Sequence[tuple[Player, Sequence[Action]]],
) -> dict[str, Any]:
    """Findings: each player's cash in the window, and then each action's; and their claims."""
    stage, got = Stage.of(exchange, outcome), payoffs.of(outcome)
    cash, changes = [], []
    for player, actions in trials:
        others = stage.trying(payoffs, player, actions) if actions else []
        cash.append([each and float(each.cash[player.earns].sum()) for each in (got, *others)])
        if own := got.claims:
            changes.append([own.changes_to((each and each.claims) or own) for each in others])
    return {key: cash} | ({f"{key}_claims": changes} if got.claims else {})


class Trials:
    """What one player's actions would have paid, from the findings that `tried` left."""

    def __init__(
        self,
        key: str,
        at: int,
        player: Player,
        findings: Sequence[Mapping[str, Any]],
        played: Played,
    ) -> None:
        self._player, self._played = player, played
        rows = [each[key][at] for each in findings]
        width = max(map(len, rows))
        self._cash = np.array([row * width if len(row) == 1 else row for row in rows], dtype=float)
        self._changes = [each[f"{key}_claims"][at] for each in findings] if played.claims[0] else []

    def following(self, actions: Ints) -> Floats:
        """Its payoff by window under an action for each, or NaN where that cannot be cleared.

        Action 0 is what it did, as is any action in a window where none was tried. The auctions
        are held again, so a deviation bears its own effect on the price of credits.
        """
        claims = list(self._played.claims)
        for window, changes in enumerate(self._changes):
            if (own := claims[window]) and changes and actions[window]:
                claims[window] = own.changed(changes[actions[window] - 1])
        credits = self._played.instead(claims)[:, self._player.earns].sum(axis=1)
        return np.asarray(self._cash[np.arange(len(actions)), actions] + credits)

    @property
    def cash(self) -> Floats:
        """By window: that of what it did."""
        return self._cash[:, 0]

    @property
    def held(self) -> Floats:
        """Window × action, each held throughout. The first is what it did."""
        if not self._changes:
            return self._cash
        windows, actions = self._cash.shape
        return np.column_stack([self.following(np.full(windows, at)) for at in range(actions)])
