"""The Mesa agents that trade: one for each load, generator, storage unit and link, and the network.

Agents of one kind form a fleet, which does their arithmetic in one array operation. That is only
for speed: each row of it uses one agent's data and its own bus's signals, and `Participant.respond`
gives the same answer alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from lmemarket.agents import offers, shared_limits
from lmemarket.agents.base import Agent, Model
from lmemarket.agents.best_response import best_flows, best_response
from lmemarket.agents.commitment import History, committable, switches
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Bools, Floats, Ints, Names
from lmemarket.market.dispatch import Answers, Dispatch, Response, Revision
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Monitor
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Constraints, Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window

Rows = TypeVar("Rows", Floats, Bools)


class Participant(Agent):
    """One unit. `account` is its position in the roster."""

    def __init__(self, model: Model, fleet: "Fleet", account: int, name: str, owner: str) -> None:
        super().__init__(model)
        self.fleet, self.account, self.name, self.owner = fleet, account, name, owner

    @property
    def truth(self) -> Offer:
        """Its true limits, costs and emission rates in the present window."""
        truth = self.fleet.truth
        return truth.select(truth.plans.variables.agent == self.account)

    def respond(self, signals: Signals) -> Response:
        return best_response(self.truth.with_carbon_price(self.fleet.carbon_price), signals)


class LoadAgent(Participant):
    pass


class GeneratorAgent(Participant):
    pass


class StorageAgent(Participant):
    pass


class LinkAgent(Participant):
    pass


class LimitAgent(Participant):
    """A reserve, a cap, an interface or the outages. It seeks its rent, as a line does."""


class Fleet:
    """All the agents of one kind."""

    kind: ClassVar[str]
    member: ClassVar[type[Participant]]
    carried_role: Role | None = None  # what the next window needs to know of this one

    def __init__(self, model: Model, grid: Grid, roster: Roster, carbon_price: float) -> None:
        self.grid, self.carbon_price = grid, carbon_price
        self.accounts = range(len(roster))[roster.span[self.kind]]
        self.agents = [
            self.member(model, self, account, roster.name[account], roster.owner[account])
            for account in self.accounts
        ]
        self.carried: Floats | None = None
        self.truth: Offer

    def true_offer(self, window: Window) -> Offer:
        raise NotImplementedError

    def offer(self, window: Window) -> Offer:
        self.truth = self.true_offer(window)
        return self.truth

    def respond(self, signals: Signals) -> Response:
        return best_response(self.truth.with_carbon_price(self.carbon_price), signals)

    def carry(self, own_plan: Floats) -> None:
        """Remember how the window closed, from these agents' own part of the settled plan."""
        if self.carried_role is not None:
            variables = self.truth.plans.variables
            closing = variables.total(self.carried_role, own_plan[:, -1:], self.accounts.stop)
            self.carried = closing[self.accounts.start :, 0]

    def take_over(self, earlier: Self) -> None:
        """Members of the earlier fleet keep their state, and the rest open as a run does."""


class LoadFleet(Fleet):
    kind, member = "load", LoadAgent

    def true_offer(self, window: Window) -> Offer:
        return offers.load_offer(self.grid.loads, self.accounts.start, window)


class GeneratorFleet(Fleet):
    kind, member, carried_role = "generator", GeneratorAgent, Role.OUTPUT

    @cached_property
    def history(self) -> History:
        return History.initial(self.grid.generators, self.grid.period_hours)

    def carry(self, own_plan: Floats) -> None:
        super().carry(own_plan)
        self.history = self.history.after(self.truth.plans.variables, own_plan)

    def take_over(self, earlier: Self) -> None:
        if earlier.carried is None:
            return
        units, before = self.grid.generators, earlier.grid.generators
        opening = np.where(units.committable & ~units.initially_on, 0.0, np.nan)
        self.carried = inherited(opening, earlier.carried, units.name, before.name)
        names = units.name[units.committable], before.name[before.committable]
        reach = min(self.history.on.shape[1], earlier.history.on.shape[1])
        for new, old in zip(*(vars(f.history).values() for f in (self, earlier)), strict=True):
            new[:, -reach:] = inherited(new[:, -reach:], old[:, -reach:], *names)

    def true_offer(self, window: Window) -> Offer:
        grid, first = self.grid, self.accounts.start
        offer = offers.generator_offer(grid.generators, first, window, self.carried)
        if self.carried is not None and np.isnan(self.carried).any():
            offer = _without_unknown_rows(offer)
        if grid.generators.committable.any():
            offer = committable(offer, grid.generators, first, window, self.history, self.carried)
        return (
            shared_limits.generators_with_limits(offer, grid, first) if grid.limits.nodes else offer
        )


def _without_unknown_rows(offer: Offer) -> Offer:
    """A unit that has just joined has no last output to ramp from."""
    rows = offer.plans.constraints
    known = np.flatnonzero(~np.isnan(rows.lower))
    rows = Constraints(rows.agent[known], rows.matrix[known], rows.lower[known], rows.upper[known])
    return replace(offer, plans=replace(offer.plans, constraints=rows))


class StorageFleet(Fleet):
    kind, member, carried_role = "storage", StorageAgent, Role.STATE

    def take_over(self, earlier: Self) -> None:
        if self.carried is not None and earlier.carried is not None:
            names = self.grid.storage.name, earlier.grid.storage.name
            self.carried = inherited(self.carried, earlier.carried, *names)

    def true_offer(self, window: Window) -> Offer:
        grid, first = self.grid, self.accounts.start
        offer = offers.storage_offer(grid.storage, first, window, self.carried)
        return (
            shared_limits.storage_with_limits(offer, grid, first, window)
            if grid.limits.nodes
            else offer
        )


class LinkFleet(Fleet):
    kind, member = "link", LinkAgent

    def true_offer(self, window: Window) -> Offer:
        return offers.link_offer(self.grid.links, self.accounts.start, window)


class LimitFleet(Fleet):
    kind, member = "limit", LimitAgent

    def true_offer(self, window: Window) -> Offer:
        return shared_limits.limit_offer(self.grid, self.accounts.start, window, self.carbon_price)


def inherited(fresh: Rows, earlier: Rows, names: Names, earlier_names: Names) -> Rows:
    """`fresh`, with the earlier row of each name that had one."""
    _, now, before = np.intersect1d(names, earlier_names, return_indices=True)
    rows: Rows = fresh.copy()
    rows[now] = earlier[before]
    return rows


def create_fleets(
    model: Model, grid: Grid, roster: Roster, carbon_price: float, carry_charge: bool
) -> list[Fleet]:
    kinds = (LoadFleet, GeneratorFleet, StorageFleet, LinkFleet, LimitFleet)
    fleets: list[Fleet] = [kind(model, grid, roster, carbon_price) for kind in kinds]
    storage = fleets[kinds.index(StorageFleet)]
    if carry_charge:
        storage.carried = np.array(grid.storage.initial_mwh)
    else:
        storage.carried_role = None
    return [fleet for fleet in fleets if fleet.agents] or fleets[:1]


class NetworkAgent(Agent):
    """All the lines together, as an agent that seeks congestion rent and then carbon profit."""

    def respond(self, monitor: Monitor, signals: Signals) -> tuple[list[Response], FlowLimits]:
        """How far it would pass any soft limits, and the flows that it accepts."""
        relief = [] if monitor.relief is None else [best_response(monitor.relief, signals)]
        return relief, best_flows(monitor.limits, signals)


class Traders:
    """Everyone who answers the operator, as the paper has them: truthful price-takers."""

    def __init__(self, fleets: list[Fleet], lines: NetworkAgent, carry_state: bool) -> None:
        self.fleets, self.lines, self.carry_state = fleets, lines, carry_state
        self.truth: Offer
        self.stated: Offer

    def offer(self, window: Window) -> Offer:
        self.truth = self.stated = Offer.join([fleet.offer(window) for fleet in self.fleets])
        return self.truth

    def commit(self, on: Floats) -> Offer:
        """Each committable unit is told its own schedule. Returns what all now state."""
        fleet = self.generators
        assert fleet is not None
        agent = fleet.accounts.start + np.flatnonzero(fleet.grid.generators.committable)
        self._fix(agent, switches(on, fleet.history))
        return self.stated

    def _fix(self, agent: Ints, schedule: Floats) -> None:
        for fleet in self.fleets:
            fleet.truth = fleet.truth.committed(agent, schedule)
        self.truth = self.stated = self.truth.committed(agent, schedule)

    @property
    def generators(self) -> GeneratorFleet | None:
        """Their fleet, if any of them is committable."""
        fleets = (fleet for fleet in self.fleets if isinstance(fleet, GeneratorFleet))
        return next((each for each in fleets if each.grid.generators.committable.any()), None)

    def revise(self, signals: Signals) -> Revision | None:
        """What they state instead, once they have seen the signals."""
        return None

    def as_run(self, dispatch: Dispatch) -> Dispatch:
        """The same MW, made as the units would make them."""
        return dispatch

    def respond(self, monitor: Monitor, signals: Signals) -> Answers:
        relief, flows = self.lines.respond(monitor, signals)
        return Answers(Response.join([*self._responses(signals), *relief]), flows)

    def _responses(self, signals: Signals) -> list[Response]:
        return [fleet.respond(signals) for fleet in self.fleets]

    def close(self, plan: Floats, accounts: Accounts, signals: Signals) -> None:
        """Tell each its own part of the settlement."""
        if self.carry_state:
            sizes = [len(fleet.truth.plans.variables) for fleet in self.fleets]
            for fleet, own in zip(self.fleets, np.split(plan, np.cumsum(sizes)), strict=False):
                fleet.carry(own)

    @property
    def decisions(self) -> dict[str, dict[str, float | None]]:
        """What strategies recorded in this window, by portfolio."""
        return {}

    @property
    def stateless(self) -> bool:
        return not self.carry_state

    def memory(self) -> dict[str, Any] | None:
        carried = {fleet.kind: fleet.carried for fleet in self.fleets}
        if self.generators:
            carried["commitment"] = np.array(list(vars(self.generators.history).values()))
        return {kind: state.tolist() for kind, state in carried.items() if state is not None}

    def recall(self, memory: Mapping[str, Any]) -> None:
        for fleet in self.fleets:
            if fleet.kind in memory and fleet.carried_role is not None:
                fleet.carried = np.array(memory[fleet.kind])
        if self.generators and "commitment" in memory:
            self.generators.history = History(*np.array(memory["commitment"]))
