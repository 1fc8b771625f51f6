"""A MIP decides which units are on, and the market then clears with those decisions fixed."""

from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.commitment import switches
from lmemarket.agents.state import State
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.operator.commitment import Commitment
from lmemarket.simulation.impossible import strategies_blamed
from lmemarket.simulation.rules.rule import Rule, Saved, Spread
from lmemarket.strategies.steps import Pieces

if TYPE_CHECKING:
    from lmemarket.simulation.model import MarketModel


class Commitments(Rule):
    """The plan has a saved run's own, by window, since a MIP may stop elsewhere another time."""

    plan: dict[int, Commitment]
    decision: Commitment

    @classmethod
    def applies(cls, model: "MarketModel") -> bool:
        units = model.market_grid.generators
        return model.settings.commitment == "solve" and bool(units.committable.any())

    def prepare(self, spread: Spread) -> dict[int, Commitment]:
        return {}

    def fix(self, window: Window, offer: Offer, state: State) -> Offer:
        self.decision, fleet = self.choose(window, offer), self.model.traders.generators
        agent = fleet.accounts.start + np.flatnonzero(fleet.grid.generators.committable)
        return self.model.traders.commit(agent, switches(self.decision.on, fleet.history(state)))

    def choose(self, window: Window, offer: Offer) -> Commitment:
        model = self.model
        with strategies_blamed(model.strategists, model.settings):
            saved = self.plan.get(window.index)
            return saved or model.operator.commit(window, Pieces.of(offer).offer)

    def read(self, saved: Saved) -> dict[int, Commitment]:
        found = (saved.findings(index).get("commitment") for index in range(len(saved.windows)))
        return {
            index: Commitment(np.array(each["on"], dtype=float), each["gap"])
            for index, each in enumerate(found)
            if each
        }
