"""Targets for stores that outlast a window, from a coarse market over the whole run.

It is cleared once, before the first window, on sampled periods. Sampling keeps the peaks that make
stored energy valuable, which averaging would remove. Each store keeps only its own states.
Reserves, caps and outages are left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.agents.offers import true_offer
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import Targets, Window
from lmemarket.operator.agent import OperatorAgent
from lmemarket.settings import Settings

# The coarse market has about this many variables in all, and never fewer periods than this.
VARIABLES, FEWEST_PERIODS = 100_000, 48
GOLDEN = (5**0.5 - 1) / 2  # its multiples sample every hour of the day evenly, at any stride


def seasonal_units(grid: Grid, settings: Settings, windows: int) -> Bools:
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


@dataclass(frozen=True)
class Seasons:
    run: slice
    seasonal: Bools
    states_mwh: Floats  # unit × the coarse periods' edges

    @classmethod
    def plan(cls, grid: Grid, run: slice, seasonal: Bools, operator: OperatorAgent) -> "Seasons":
        coarse, roster = _coarse(grid, run), Roster.of(grid)
        window, units = Window.of(coarse, slice(None)), grid.storage
        offer = true_offer(coarse, roster, window, opening_mwh=units.initial_mwh)
        plan = operator.clear(window, offer, secure=False)[1].dispatch.plan
        states = plan[offer.plans.variables.role == Role.STATE]
        opening = np.where(units.cyclic, states[:, -1], units.initial_mwh)
        return cls(run, seasonal, np.column_stack([opening, states]))

    def targets(self, periods: slice) -> Targets:
        edges = np.linspace(self.run.start, self.run.stop, self.states_mwh.shape[1])
        closing = np.array([np.interp(periods.stop, edges, each) for each in self.states_mwh])
        opening = self.states_mwh[:, 0] if periods.start == self.run.start else None
        return Targets(self.seasonal, np.where(self.seasonal, closing, 0.0), opening)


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
