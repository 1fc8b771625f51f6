"""A learner's strategy. The same one serves in an environment and, with a policy, in a run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.frontends.environments.view import View

MOST_RECORDED = 24  # numbers of an action


@dataclass(frozen=True)
class Seat:
    """A learner's unit, and how it observes and acts."""

    name: str
    kind: str
    value_per_mwh: float
    carbon_price: float
    past_hours: float
    observe: Callable[[View], Any]
    act: Callable[[View, Any], Terms]

    def assignment(self, policy: Callable[[Any], Any] | None = None) -> dict[str, Any]:
        return {"strategy": Policy(self, policy), "kind": self.kind, "name": self.name}


class Policy(Strategy):
    """With no policy it takes the `action` that it is handed. With neither, it only looks."""

    def __init__(self, seat: Seat, policy: Callable[[Any], Any] | None) -> None:
        self.seat, self.policy, self.past_hours = seat, policy, seat.past_hours
        self.action: Any = None
        self.accounts = pd.Series(0.0, ["energy_mwh", "profit", "carbon_t"])
        self.view: View

    def offer(self, terms: Terms) -> Terms:
        seat, bus = self.seat, self.units["bus"].iloc[0]
        self.view = View(
            seat.name, seat.kind, bus, seat.value_per_mwh, seat.carbon_price, terms, self.past,
            self.accounts,
        )  # fmt: skip
        action, self.action = self.action, None
        if self.policy is not None:
            action = self.policy(seat.observe(self.view))
            self._record(action)
        elif action is None:
            return terms
        return seat.act(self.view, action)

    def learn(self, accounts: pd.DataFrame, signals: Signals) -> None:
        self.accounts = accounts.iloc[0]
        self.view = replace(
            self.view, past=self.past, accounts=self.accounts, audit_gain=self._audit_gain
        )

    def _record(self, action: Any) -> None:
        if isinstance(action, int | float | np.number | np.ndarray) and np.size(action) == 1:
            self.record(action=float(np.ravel(action)[0]))
        elif isinstance(action, np.ndarray) and action.size <= MOST_RECORDED:
            self.record(**{f"action_{at}": float(each) for at, each in enumerate(action.flat)})
