"""The Mesa model. Its agents are the units, and one step is one window.

A run steps this model, and `lmemarket.Market` is this model with tables to read. Its own members
are private, which leaves a user's subclass every name.
"""

from collections.abc import Mapping

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.market.roster import Roster
from lmemarket.market.window import time_label
from lmemarket.scenarios.load import Scenario
from lmemarket.simulation.entry import with_unit
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.mesa_base import Agent, Model
from lmemarket.simulation.outcome import Outcome
from lmemarket.simulation.presence import Key

FIGURES = ("energy_mwh", "profit", "carbon_t")


class Unit(Agent):
    """A load, generator, storage unit or link. Making one brings it into the market.

    A subclass's `step` is called once a window, before offers are made, and again if a window that
    failed is taken again.

    Args:
        kind: "load", "generator", "storage" or "link".
        strategy: A strategy of its own: a name, class or instance, or a `[[strategies]]` table.
        columns: Its row in the case's table of that kind, such as `bus` and `max_mw`.

    Attributes:
        name, kind, bus, zone, fuel, owner: What it is.
        energy_mwh, profit, carbon_t: The last window's, as in a run's accounts; 0 before its first.
    """

    energy_mwh = profit = carbon_t = 0.0

    def __init__(
        self,
        model: "MarketModel",
        kind: str,
        name: str,
        *,
        strategy: object = None,
        **columns: object,
    ) -> None:
        model._admit(kind, str(name), columns, strategy)
        self._seat(model, model._exchange.roster.span[kind].stop - 1)
        super().__init__(model)

    def _seat(self, market: "MarketModel", account: int) -> None:
        roster = market._exchange.roster
        self.kind: str = roster.kind[account]
        self.name: str = roster.name[account]
        self.bus: str = market._exchange.market_grid.buses.name[roster.bus[account]]
        self.zone: str = roster.zone[account]
        self.fuel: str = roster.fuel[account]
        self.owner: str = roster.owner[account]
        market._units.insert(account, self)

    def __repr__(self) -> str:
        return f"<Unit {self.unique_id}: {self.kind} {self.name}>"


class MarketModel(Model):
    """Units can leave and join only where the `scenario` that made the exchange is known."""

    def __init__(self, exchange: Exchange, scenario: Scenario | None = None) -> None:
        super().__init__(exchange.settings.seed)
        self._exchange, self._scenario = exchange, scenario
        self._absent: set[Key] = set()
        self._changes: list[str] = []
        self._outcome: Outcome | None = None  # the last window's
        self._units: list[Unit] = []  # in the order of the exchange's accounts
        for account in range(exchange.roster.span["limit"].start):
            unit = Unit.__new__(Unit)
            unit._seat(self, account)
            unit._register(self)

    def step(self) -> None:
        """Play the next window."""
        window = self.steps = self._exchange.next_window  # Mesa counts a step that fails, too
        for unit in list(self._units):
            if unit in self.agents:
                unit.step()
        self._dismiss()
        if self._absent and not self._units:
            raise InputError("Every unit has left, so there is no market to clear.")
        self._outcome = self._exchange.play(window)
        for name, values in figures(self._outcome, self._exchange.roster).items():
            for unit, value in zip(self._units, values.tolist(), strict=False):
                setattr(unit, name, value)
        self.steps, self.running = window + 1, self.running and self._exchange.running

    def _admit(self, kind: str, name: str, cells: Mapping[str, object], strategy: object) -> None:
        self._dismiss()
        if any((unit.kind, unit.name) == (kind, name) for unit in self._units):
            raise InputError(f"{kind} {name} is in the market already. Choose another name.")
        assert self._scenario is not None
        scenario = with_unit(self._scenario, kind, name, cells, strategy)
        self._rebuild(scenario, self._absent - {(kind, name)}, [f"{kind} {name} joined"])

    def _dismiss(self) -> None:
        """Take out the units that are no longer among the agents, however they were removed."""
        agents = self.agents
        if gone := [(unit.kind, unit.name) for unit in self._units if unit not in agents]:
            assert self._scenario is not None
            left = [f"{kind} {name} left" for kind, name in gone]
            self._rebuild(self._scenario, self._absent | set(gone), left)
            self._units = [unit for unit in self._units if unit in agents]

    def _rebuild(self, scenario: Scenario, absent: set[Key], changes: list[str]) -> None:
        """Nothing changes unless the new exchange can be built."""
        exchange = Exchange(scenario.case.grid, scenario.settings, scenario.folder, absent)
        exchange.go_on_from(self._exchange)
        when = "before the first window"
        if self._outcome:
            when = f"after the window of {time_label(self._outcome.window.times[0])}"
        self._changes += [f"{change} {when}" for change in changes]
        self._exchange, self._scenario, self._absent = exchange, scenario, absent


def figures(outcome: Outcome, roster: Roster) -> dict[str, Floats]:
    """A window's settled hours by account, as `Result.accounts` has them."""
    span, own = roster.span, outcome.window.own
    mw = outcome.truth.plans.variables.net_mw(outcome.settled.plan[:, own], len(roster))
    mw[span["load"]] = 0.0 - mw[span["load"]]
    mw[span["link"]], mw[span["limit"]] = np.abs(mw[span["link"]]), 0.0
    mw[span["line"]] = np.abs(outcome.settled.flow[: len(mw[span["line"]]), own])
    accounts = outcome.accounts
    by_period = mw * outcome.window.period_hours, accounts.profit[:, own], accounts.carbon_t[:, own]
    return {name: values.sum(axis=1) for name, values in zip(FIGURES, by_period, strict=True)}
