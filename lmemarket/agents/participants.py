"""The Mesa agents that trade: one for each load, generator, storage unit and link, and the network.

Agents of one kind form a fleet, which does their arithmetic in one array operation. That is only
for speed: each row of it uses one agent's data and its own bus's signals, and `Participant.respond`
gives the same answer alone.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lmemarket.agents import offers
from lmemarket.agents.base import Agent, Model
from lmemarket.agents.best_response import best_flows, best_response
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats
from lmemarket.market.dispatch import Answers, Dispatch, Response, Revision
from lmemarket.market.grid import Grid
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window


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


class Fleet:
    """All the agents of one kind."""

    kind: ClassVar[str]
    member: ClassVar[type[Participant]]
    carried_role: ClassVar[Role | None] = None  # what the next window needs to know of this one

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


class LoadFleet(Fleet):
    kind, member = "load", LoadAgent

    def true_offer(self, window: Window) -> Offer:
        return offers.load_offer(self.grid.loads, self.accounts.start, window)


class GeneratorFleet(Fleet):
    kind, member, carried_role = "generator", GeneratorAgent, Role.OUTPUT

    def true_offer(self, window: Window) -> Offer:
        units = self.grid.generators
        return offers.generator_offer(units, self.accounts.start, window, self.carried)


class StorageFleet(Fleet):
    kind, member, carried_role = "storage", StorageAgent, Role.STATE

    def true_offer(self, window: Window) -> Offer:
        return offers.storage_offer(self.grid.storage, self.accounts.start, window, self.carried)


class LinkFleet(Fleet):
    kind, member = "link", LinkAgent

    def true_offer(self, window: Window) -> Offer:
        return offers.link_offer(self.grid.links, self.accounts.start, window)


def create_fleets(
    model: Model, grid: Grid, roster: Roster, carbon_price: float, carry_state: bool
) -> list[Fleet]:
    kinds = (LoadFleet, GeneratorFleet, StorageFleet, LinkFleet)
    fleets: list[Fleet] = [kind(model, grid, roster, carbon_price) for kind in kinds]
    if carry_state:
        fleets[kinds.index(StorageFleet)].carried = np.array(grid.storage.initial_mwh)
    return [fleet for fleet in fleets if fleet.agents] or fleets[:1]


class NetworkAgent(Agent):
    """All the lines together, as an agent that seeks congestion rent and then carbon profit."""

    def __init__(self, model: Model, network: Network) -> None:
        super().__init__(model)
        self.network = network
        self.limits: FlowLimits

    def offer(self, window: Window) -> FlowLimits:
        self.limits = self.network.limits(window)
        return self.limits

    def respond(self, signals: Signals) -> FlowLimits:
        return best_flows(self.limits, signals)


class Traders:
    """Everyone who answers the operator, as the paper has them: truthful price-takers."""

    def __init__(self, fleets: list[Fleet], lines: NetworkAgent, carry_state: bool) -> None:
        self.fleets, self.lines, self.carry_state = fleets, lines, carry_state
        self.truth: Offer

    def offer(self, window: Window) -> Offer:
        self.truth = Offer.join([fleet.offer(window) for fleet in self.fleets])
        return self.truth

    def revise(self, signals: Signals) -> Revision | None:
        """What they state instead, once they have seen the signals."""
        return None

    def as_run(self, dispatch: Dispatch) -> Dispatch:
        """The same MW, made as the units would make them."""
        return dispatch

    def respond(self, signals: Signals) -> Answers:
        responses = [fleet.respond(signals) for fleet in self.fleets]
        return Answers(Response.join(responses), self.lines.respond(signals))

    def close(self, plan: Floats, accounts: Accounts, signals: Signals) -> None:
        """Tell each its own part of the settlement."""
        if self.carry_state:
            sizes = [len(fleet.truth.plans.variables) for fleet in self.fleets]
            for fleet, own in zip(self.fleets, np.split(plan, np.cumsum(sizes)[:-1]), strict=True):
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
        return {kind: state.tolist() for kind, state in carried.items() if state is not None}

    def recall(self, memory: Mapping[str, Any]) -> None:
        for fleet in self.fleets:
            if fleet.kind in memory:
                fleet.carried = np.array(memory[fleet.kind])
