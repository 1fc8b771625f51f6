"""Targets for stores that outlast a window, from a coarse market over the whole run.

It is cleared once, before the first window, on sampled periods. Sampling keeps the peaks that make
stored energy valuable, which averaging would remove. Each store keeps only its own states.
Reserves, caps and outages are left out.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.offers import true_offer
from lmemarket.agents.state import ByUnit
from lmemarket.market.arrays import Bools
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Role
from lmemarket.market.window import Targets, Window, horizon_of
from lmemarket.scenarios.settings import Settings
from lmemarket.simulation.rules.rule import Rule, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

# The coarse market has about this many variables in all, and never fewer periods than this.
VARIABLES, FEWEST_PERIODS = 100_000, 48
GOLDEN = (5**0.5 - 1) / 2  # its multiples sample every hour of the day evenly, at any stride


def _seasonal(grid: Grid, settings: Settings, windows: int) -> Bools:
    """Those that are cyclic over the run, or that take longer to empty than is cleared at once."""
    units = grid.storage
    if windows == 1 or settings.carry_state is not True:
        return np.zeros(len(units), dtype=bool)
    if not settings.seasonal_targets:
        return units.cyclic & (settings.lookahead > 0)
    # A store with no limit of its own may be behind a small link.
    hours = np.divide(
        units.energy_mwh, units.power_mw, out=np.full(len(units), np.inf),
        where=np.isfinite(units.power_mw) & (units.power_mw > 0),
    )  # fmt: skip
    lasting: Bools = hours > settings.window + settings.lookahead
    return (units.cyclic | lasting) & (units.energy_mwh > 0)


class Seasons(Rule):
    plan: ByUnit  # each seasonal unit's state at the coarse periods' edges

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        self.seasonal = _seasonal(exchange.market_grid, exchange.settings, len(exchange.windows))

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return bool(cls(exchange).seasonal.any())

    def prepare(self, spread: Spread) -> ByUnit:
        exchange, units = self.exchange, self.exchange.market_grid.storage
        coarse = _coarse(exchange.market_grid, horizon_of(exchange.windows))
        window = Window.of(coarse, slice(None))
        offer = true_offer(coarse, exchange.roster, window, opening_mwh=units.initial_mwh)
        plan = exchange.operator.clear(window, offer, secure=False)[1].dispatch.plan
        states = plan[offer.plans.variables.role == Role.STATE]
        opening = np.where(units.cyclic, states[:, -1], units.initial_mwh)
        return ByUnit(units.name[self.seasonal], np.column_stack([opening, states])[self.seasonal])

    def terms(self, window: Window) -> Window:
        run, names = horizon_of(self.exchange.windows), self.exchange.market_grid.storage.name
        states = self.plan.of(names, np.zeros((len(names), self.plan.values.shape[1])))
        edges = np.linspace(run.start, run.stop, states.shape[1])
        stop = self.exchange.windows[window.index].start + window.periods
        closing = np.array([np.interp(stop, edges, each) for each in states])
        opening = states[:, 0] if window.index == 0 else None
        return replace(window, targets=Targets(np.isin(names, self.plan.names), closing, opening))

    def go_on(self, plan: ByUnit | None) -> ByUnit:
        """Planning again would forget what the stores opened with, so a newcomer has no target."""
        plan = plan or ByUnit(np.empty(0, dtype=object), np.empty((0, 2)))
        return plan.among(self.exchange.market_grid.storage.name.tolist())


def _coarse(grid: Grid, run: slice) -> Grid:
    """One sample stands for each stretch of the run. Inflows are its mean, so no water is lost."""
    periods = run.stop - run.start
    size = len(grid.generators.blocks.generator) + len(grid.loads) + len(grid.links)
    size += 4 * len(grid.storage) + len(grid.lines)
    count = min(periods, max(VARIABLES // size, FEWEST_PERIODS))
    stride, each = periods / count, np.arange(count)
    sampled = run.start + ((each + each * GOLDEN % 1) * stride).astype(int)
    inflow = Window.of(grid, run).scaled(np.ones(len(grid.storage)), grid.storage.inflow_profile)
    totals = np.column_stack([np.zeros(len(inflow)), inflow.cumsum(axis=1)])
    edges = np.arange(count + 1) * stride
    means = [np.diff(np.interp(edges, np.arange(periods + 1), total)) / stride for total in totals]
    return replace(
        grid,
        storage=replace(grid.storage, inflow_profile=len(grid.profiles) + np.arange(len(means))),
        times=grid.times[sampled],
        period_hours=grid.period_hours * stride,
        profiles=np.vstack([grid.profiles[:, sampled], *means]),
    )
