"""A MIP decides which units are on, and the market then clears with those decisions fixed."""

from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.commitment import switches
from lmemarket.agents.state import State
from lmemarket.agents.strategies.steps import Pieces
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.operator.commitment import Commitment
from lmemarket.simulation.impossible import strategies_blamed
from lmemarket.simulation.rules.rule import Rule, Saved, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class Commitments(Rule):
    """The plan has a saved run's own, by window, since a MIP may stop elsewhere another time."""

    plan: dict[int, Commitment]
    decision: Commitment

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        units = exchange.market_grid.generators
        return exchange.settings.commitment == "solve" and bool(units.committable.any())

    def prepare(self, spread: Spread) -> dict[int, Commitment]:
        return {}

    def fix(self, window: Window, offer: Offer, state: State) -> Offer:
        self.decision, fleet = self.choose(window, offer), self.exchange.traders.generators
        agent = fleet.accounts.start + np.flatnonzero(fleet.grid.generators.committable)
        return self.exchange.traders.commit(agent, switches(self.decision.on, fleet.history(state)))

    def choose(self, window: Window, offer: Offer) -> Commitment:
        exchange = self.exchange
        if window.forward and window.forward.on is not None:
            return Commitment(window.forward.on, window.forward.gap)
        with strategies_blamed(exchange.strategists, exchange.settings):
            saved = self.plan.get(window.index)
            return saved or exchange.operator.commit(window, Pieces.of(offer).offer)

    def read(self, saved: Saved) -> dict[int, Commitment]:
        found = (saved.findings(index).get("commitment") for index in range(len(saved.windows)))
        return {
            index: Commitment(np.array(each["on"], dtype=float), each["gap"])
            for index, each in enumerate(found)
            if each
        }
