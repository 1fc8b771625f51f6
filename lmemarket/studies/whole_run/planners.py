"""The units whose choices in one window limit those in the next, and their offers for a whole run.

For everyone else the best plan for the run is the best plan for each window.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmemarket.agents.commitment import switches
from lmemarket.agents.state import State
from lmemarket.agents.traders import Traders
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Offer
from lmemarket.market.roster import Roster
from lmemarket.market.window import Targets, Window, horizon_of
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.presence import TABLE_OF, Presence
from lmemarket.simulation.rules.commitment import Commitments

UNIT_PERIODS = 1_000  # in one LP: HiGHS is slow to set up a small one, and slower on a large one


class Planners:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange, grid, span = exchange, exchange.market_grid, exchange.roster.span
        plans, units = np.zeros(len(exchange.roster), dtype=bool), grid.generators
        if exchange.traders.generators.carries:
            ramps = np.isfinite([units.ramp_up_mw_per_h, units.ramp_down_mw_per_h]).any(axis=0)
            steps = np.isfinite([units.start_ramp_mw, units.stop_ramp_mw]).any(axis=0)
            chooses = exchange.rule(Commitments) is None
            plans[span["generator"]] = ramps | (units.committable & (steps | chooses))
        if exchange.traders.storage.carries:
            # With no target, a cyclic store is so in each window, and hands nothing on.
            targets = exchange.window(0).targets
            plans[span["storage"]] = ~grid.storage.cyclic | (targets.applies if targets else False)
        self.agents: Ints = np.flatnonzero(plans)
        limits = len(grid.buses.name) + np.arange(grid.limits.nodes)
        self.nodes: Ints = np.union1d(exchange.roster.bus[self.agents], limits)
        in_tonnes = np.searchsorted(self.nodes, exchange.watch.units.in_tonnes)
        self.units = replace(exchange.watch.units, in_tonnes=tuple(in_tonnes.tolist()))

    def offers(self, closing: State, on: Floats | None) -> Iterator[tuple[Ints, Offer]]:
        """A few at a time: their accounts, and their offer, which knows only them and the `nodes`.

        The run closed in `closing`, and `on` is a solved commitment: committable unit × period.
        """
        exchange, roster = self.exchange, self.exchange.roster
        run, span = self._as_one_window(closing), roster.span
        committable = span["generator"].start + np.flatnonzero(
            exchange.market_grid.generators.committable
        )
        count = max(UNIT_PERIODS // run.periods, 1)
        for kind in ("generator", "storage"):
            alike = self.agents[roster.kind[self.agents] == kind]
            for agents in (alike[at : at + count] for at in range(0, len(alike), count)):
                grid, carrying = self._alone(agents), exchange.traders.carrying
                traders = Traders(grid, Roster.of(grid), 0.0, carrying)
                if kind == "storage":
                    own = _targets_of(run.targets, agents - span[kind].start)
                    offer = traders.storage.offer(replace(run, targets=own), State())
                else:
                    offer = traders.generators.offer(run, State())
                if on is not None and (held := np.isin(agents, committable)).any():
                    history = traders.generators.history(State())
                    schedule = switches(on[np.isin(committable, agents)], history)
                    offer = offer.committed(np.flatnonzero(held), schedule)
                variables = offer.plans.variables
                bus = np.searchsorted(self.nodes, variables.bus)
                variables = replace(variables, bus=bus, units=self.units)
                yield agents, replace(offer, plans=replace(offer.plans, variables=variables))

    def _as_one_window(self, closing: State) -> Window:
        """A store with targets opens as the run did, and keeps what it reached of its last one."""
        exchange, grid = self.exchange, self.exchange.market_grid
        periods = horizon_of(exchange.windows)
        run = Window.of(grid, periods)
        for index, each in enumerate(exchange.windows):
            last, first = exchange.window(index), each.start - periods.start
            run.profiles[:, first : first + last.own.stop] = last.profiles[:, last.own]
        opening = exchange.window(0).targets
        if not (opening and last.targets):
            return run
        kept = np.minimum(last.targets.closing_mwh, exchange.traders.storage.opening_mwh(closing))
        return replace(run, targets=replace(opening, closing_mwh=kept))

    def _alone(self, agents: Ints) -> Grid:
        roster = self.exchange.roster
        others = np.isin(roster.kind, list(TABLE_OF))
        others[agents] = False
        absent = set(zip(roster.kind[others], roster.name[others], strict=True))
        return Presence(self.exchange.market_grid, absent).grid()


def _targets_of(targets: Targets | None, units: Ints) -> Targets | None:
    if targets is None:
        return None
    assert targets.opening_mwh is not None
    return Targets(targets.applies[units], targets.closing_mwh[units], targets.opening_mwh[units])
