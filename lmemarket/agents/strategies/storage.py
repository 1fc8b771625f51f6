"""Storage that schedules itself, and leaves the operator to clear around it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.parameters import NonNegative, shipped
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms


@shipped("carbon-aware")
class CarbonAware(Strategy):
    """Sees the window's first signals, and commits to its best plans under LMP + price × LME."""

    kinds = ("storage",)
    stateless = True

    carbon_price: NonNegative

    def revise(self, terms: Terms, signals: Signals) -> Terms:
        return terms.best(signals, carbon_price=self.carbon_price)


@shipped("yesterday")
class Yesterday(Strategy):
    """Commits to its best plans under the last window's signals. In the first it is truthful."""

    kinds = ("storage",)

    carbon_price: NonNegative = 0.0

    def __post_init__(self) -> None:
        self._last: dict[str, dict[str, list[float]]] = {}

    def offer(self, terms: Terms) -> Terms:
        if not self._last:
            return terms
        lmp, lme = pd.DataFrame(self._last["lmp"]), pd.DataFrame(self._last["lme"])
        rows = np.arange(len(terms.times)) % len(lmp)  # a clock change alters a window's length
        return terms.best(Signals(lmp.iloc[rows], lme.iloc[rows]), carbon_price=self.carbon_price)

    def learn(self, accounts: pd.DataFrame, signals: Signals) -> None:
        self._last = {
            name: {bus: signal[bus].tolist() for bus in self.units["bus"].unique()}
            for name, signal in (("lmp", signals.lmp), ("lme", signals.lme))
        }

    def memory(self) -> dict[str, Any]:
        return self._last

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._last = dict(memory)
