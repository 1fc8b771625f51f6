"""Everyone who answers the operator, as the paper has them: truthful price-takers."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lmemarket.agents.best_response import best_flows, best_response
from lmemarket.agents.fleets import GeneratorFleet, LimitFleet, LinkFleet, LoadFleet, StorageFleet
from lmemarket.agents.state import ByUnit, State
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.credit_terms import with_credits
from lmemarket.market.dispatch import Answers, Dispatch, Response, Revision
from lmemarket.market.grid import Grid
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.signals import Signals
from lmemarket.market.units import Units
from lmemarket.market.window import Window


class Traders:
    """`carrying` names the kinds of unit that hand a state from one window to the next."""

    def __init__(
        self, grid: Grid, roster: Roster, carbon_price: float, carrying: Collection[str]
    ) -> None:
        self.carbon_price, self.carrying, self.units = carbon_price, carrying, Units.of(grid)
        self.generators = GeneratorFleet(grid, roster, carbon_price, "generator" in carrying)
        self.storage = StorageFleet(grid, roster, carbon_price, "storage" in carrying)
        loads, links, limits = (
            fleet(grid, roster, carbon_price, False) for fleet in (LoadFleet, LinkFleet, LimitFleet)
        )
        fleets = loads, self.generators, self.storage, links, limits
        self.fleets = [fleet for fleet in fleets if fleet.accounts] or [loads]
        self.truths: list[Offer]  # each fleet's, in the present window
        self.truth: Offer
        self.stated: Offer
        self.window: Window  # the present one, on its latest terms

    def offer(self, window: Window, state: State) -> Offer:
        self.window = window
        self.truths = [fleet.offer(window, state).of_case(self.units) for fleet in self.fleets]
        self.truth = self.stated = Offer.join(self.truths)
        return self.truth

    def commit(self, agent: Ints, schedule: Floats) -> Offer:
        """Each of these units is told its own schedule. Returns what all now state."""
        self.truths = [truth.committed(agent, schedule) for truth in self.truths]
        self.truth = self.stated = self.truth.committed(agent, schedule)
        return self.stated

    def revise(self, signals: Signals) -> Revision | None:
        """What they state instead, once they have seen the signals."""
        return None

    def as_run(self, dispatch: Dispatch) -> Dispatch:
        """The same MW, made as the units would make them."""
        return dispatch

    def respond(self, monitor: Monitor, signals: Signals) -> Answers:
        """The lines answer too: they seek congestion rent, and then carbon profit."""
        relief = [] if monitor.relief is None else [best_response(monitor.relief, signals)]
        responses = Response.join([*self._responses(signals), *relief])
        return Answers(responses, best_flows(monitor.limits, signals))

    def _responses(self, signals: Signals) -> list[Response]:
        return [
            fleet.respond(with_credits(own, self.window.credits, signals.lme), signals)
            for fleet, own in zip(self.fleets, self.truths, strict=True)
        ]

    def close(self, plan: Floats, accounts: Accounts, signals: Signals) -> None:
        """Tell each its own part of the settlement."""

    def state_after(self, state: State, plan: Floats) -> State:
        """Where the present window, opened in `state`, closes if this plan is settled."""
        carried: dict[str, ByUnit] = {}
        parts = np.split(plan, np.cumsum([len(truth.plans.variables) for truth in self.truths]))
        for fleet, truth, own in zip(self.fleets, self.truths, parts, strict=False):
            if fleet.carries:
                carried |= fleet.close(truth.plans.variables, own, state)
        return State(carried)

    @property
    def decisions(self) -> dict[str, dict[str, float | None]]:
        """What strategies recorded in this window, by portfolio."""
        return {}

    @property
    def forecast_read(self) -> bool:
        """Whether any strategy looked at the forecast in this window."""
        return False

    @property
    def stateless(self) -> bool:
        return not self.carrying

    def learnt(self) -> tuple[Mapping[str, Any] | None, ...]:
        """See `State.learnt`."""
        return ()

    def recall(self, learnt: Sequence[Mapping[str, Any] | None]) -> None:
        pass
