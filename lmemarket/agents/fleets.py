"""The units of one kind form a fleet, which does their arithmetic in one array operation.

That is only for speed: each row of it uses one unit's data and its own bus's signals. A fleet keeps
nothing between windows. What it needs of the last one is in the `State`.
"""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lmemarket.agents import offers, shared_limits
from lmemarket.agents.availability import planned_if_possible
from lmemarket.agents.best_response import best_response
from lmemarket.agents.commitment import History, committable
from lmemarket.agents.state import ByUnit, State
from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Response
from lmemarket.market.grid import Generators, Grid
from lmemarket.market.plans import Offer, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


class Fleet:
    kind: ClassVar[str]

    def __init__(self, grid: Grid, roster: Roster, carbon_price: float, carries: bool) -> None:
        self.grid, self.carbon_price, self.carries = grid, carbon_price, carries
        self.accounts = range(len(roster))[roster.span[self.kind]]

    def offer(self, window: Window, state: State) -> Offer:
        """Their true limits, costs and emission rates."""
        raise NotImplementedError

    def respond(self, truth: Offer, signals: Signals) -> Response:
        return best_response(truth.with_carbon_price(self.carbon_price), signals)

    def close(self, variables: Variables, plan: Floats, state: State) -> dict[str, ByUnit]:
        """What the next window needs to know, from their own part of the settled plan."""
        return {}

    def _last(self, role: Role, variables: Variables, plan: Floats) -> Floats:
        return variables.total(role, plan[:, -1:], self.accounts.stop)[self.accounts.start :, 0]


class LoadFleet(Fleet):
    kind = "load"

    def offer(self, window: Window, state: State) -> Offer:
        return offers.load_offer(self.grid.loads, self.accounts.start, window)


class GeneratorFleet(Fleet):
    kind = "generator"

    def offer(self, window: Window, state: State) -> Offer:
        grid, first, previous_mw = self.grid, self.accounts.start, self._previous_mw(state)

        def offer_of(units: Generators) -> Offer:
            offer = offers.generator_offer(units, first, window, previous_mw)
            if not units.committable.any():
                return offer
            return committable(offer, units, first, window, self.history(state), previous_mw)

        offer = planned_if_possible(grid.generators, first, offer_of)
        return (
            shared_limits.generators_with_limits(offer, grid, first) if grid.limits.nodes else offer
        )

    def close(self, variables: Variables, plan: Floats, state: State) -> dict[str, ByUnit]:
        units = self.grid.generators
        closing = {self.kind: ByUnit(units.name, self._last(Role.OUTPUT, variables, plan))}
        if units.committable.any():
            history = _stacked(self.history(state).after(variables, plan))
            closing["commitment"] = ByUnit(units.name[units.committable], history)
        return closing

    def history(self, state: State) -> History:
        """Of the committable units. A newcomer's minimum times may reach further back."""
        rows, units = self._initial_history.copy(), self.grid.generators
        if kept := state.carried.get("commitment"):
            recent = np.s_[..., -min(rows.shape[-1], kept.values.shape[-1]) :]
            known = replace(kept, values=kept.values[recent])
            rows[recent] = known.of(units.name[units.committable], rows[recent])
        return History(*rows.swapaxes(0, 1))

    @cached_property
    def _initial_history(self) -> Floats:
        return _stacked(History.initial(self.grid.generators, self.grid.period_hours))

    def _previous_mw(self, state: State) -> Floats | None:
        units, kept = self.grid.generators, state.carried.get(self.kind)
        if kept is None:
            return None
        return kept.of(units.name, np.where(units.committable & ~units.initially_on, 0.0, np.nan))


def _stacked(history: History) -> Floats:
    return np.stack(list(vars(history).values()), axis=1)


class StorageFleet(Fleet):
    kind = "storage"

    def offer(self, window: Window, state: State) -> Offer:
        grid, first = self.grid, self.accounts.start
        opening = self.opening_mwh(state) if self.carries else None
        offer = offers.storage_offer(grid.storage, first, window, opening)
        return (
            shared_limits.storage_with_limits(offer, grid, first, window)
            if grid.limits.nodes
            else offer
        )

    def close(self, variables: Variables, plan: Floats, state: State) -> dict[str, ByUnit]:
        return {self.kind: ByUnit(self.grid.storage.name, self._last(Role.STATE, variables, plan))}

    def opening_mwh(self, state: State) -> Floats:
        units, kept = self.grid.storage, state.carried.get(self.kind)
        return (
            kept.of(units.name, units.initial_mwh) if kept and self.carries else units.initial_mwh
        )


class LinkFleet(Fleet):
    kind = "link"

    def offer(self, window: Window, state: State) -> Offer:
        return offers.link_offer(self.grid.links, self.accounts.start, window)


class LimitFleet(Fleet):
    """Reserves and caps. Each seeks its rent, as a line does."""

    kind = "limit"

    def offer(self, window: Window, state: State) -> Offer:
        return shared_limits.limit_offer(self.grid, self.accounts.start, window, self.carbon_price)
