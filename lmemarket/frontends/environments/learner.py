"""A learner's strategy. The same one serves in an environment and, with a policy, in a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.base import Strategy
from lmemarket.agents.strategies.signals import Signals
from lmemarket.agents.strategies.terms import Terms
from lmemarket.errors import InputError
from lmemarket.frontends.environments.view import View

MOST_RECORDED = 24  # numbers of an action


@dataclass(frozen=True)
class Seat:
    """A learner's units, and how it observes and acts."""

    name: str
    selection: Mapping[str, Any]
    kinds: tuple[str, ...]  # of each unit, as is the next
    values_per_mwh: tuple[float, ...]
    carbon_price: float
    past_hours: float
    observe: Callable[[View], Any]
    act: Callable[[View, Any], Terms]

    def assignment(self, policy: Callable[[Any], Any] | None = None) -> dict[str, Any]:
        return {"strategy": Policy(self, policy), **self.selection}


class Policy(Strategy):
    """With no policy it takes the `action` that it is handed. With neither, it only looks."""

    def __init__(self, seat: Seat, policy: Callable[[Any], Any] | None) -> None:
        self.seat, self.policy, self.past_hours = seat, policy, seat.past_hours
        self.action: Any = None
        self.accounts = pd.Series(0.0, ["energy_mwh", "profit", "carbon_t"])
        self.view: View
        self._shown: tuple[pd.DataFrame, tuple[str, str, float, pd.DataFrame]] | None = None

    def offer(self, terms: Terms) -> Terms:
        seat = self.seat
        if self._shown is None or self._shown[0] is not self.units:
            self._shown = self.units, self._described()
        kind, bus, value, units = self._shown[1]
        self.view = View(
            seat.name, kind, bus, value, seat.carbon_price, terms, self.past, self.accounts,
            position=self._position, units=units,
        )  # fmt: skip
        action, self.action = self.action, None
        if self.policy is not None:
            action = self.policy(seat.observe(self.view))
            self._record(action)
        elif action is None:
            return terms
        return seat.act(self.view, action)

    def learn(self, accounts: pd.DataFrame, signals: Signals) -> None:
        by_unit, position = accounts.to_numpy(), self._position
        self.accounts = pd.Series(by_unit.sum(axis=0), accounts.columns)
        self.view = replace(
            self.view, past=self.past, accounts=self.accounts, audit_gain=position._audit_gain,
            position=position, _worth=float(by_unit[:, 0] @ self.seat.values_per_mwh),
        )  # fmt: skip

    def _described(self) -> tuple[str, str, float, pd.DataFrame]:
        """The kind and bus that its units share, the value of a lone one, and their table."""
        units, values = self.units, self.seat.values_per_mwh
        if tuple(units["kind"]) != self.seat.kinds:
            raise InputError(
                f"the policy was made for {len(values)} units ({', '.join(self.seat.kinds)}), and "
                f"here {self.seat.name} has others."
            )
        kind, bus = (units[key].iloc[0] * (units[key].nunique() == 1) for key in ("kind", "bus"))
        return kind, bus, values[0] * (len(values) == 1), units.assign(value_per_mwh=values)

    def _record(self, action: Any) -> None:
        if isinstance(action, int | float | np.number | np.ndarray) and np.size(action) == 1:
            self.record(action=float(np.ravel(action)[0]))
        elif isinstance(action, np.ndarray) and action.size <= MOST_RECORDED:
            self.record(**{f"action_{at}": float(each) for at, each in enumerate(action.flat)})
