"""Warnings about market rules: what they leave out, and what they make of the signals."""

from collections.abc import Iterator

import numpy as np

from lmemarket.market.grid import Grid
from lmemarket.runs.results.reader import RunReader
from lmemarket.runs.results.wording import whole
from lmemarket.scenarios.settings import Settings
from lmemarket.scenarios.tables.findings import listed

ROUNDING = 1e-6


def before_run(given: Grid, grid: Grid, settings: Settings) -> Iterator[str]:
    """`given` is the case's grid, and `grid` the run's."""
    units, blocks = given.generators, grid.generators.blocks
    if settings.commitment == "none" and units.committable.any():
        yield (
            f'With commitment = "none", the committable {listed(units.name[units.committable])} '
            'are always on, and pay for no start. Set commitment to "solve" or "relaxed".'
        )
    if grid.limits.outages and len(grid.limits.outages.lines) == 0:
        yield "security.outages changes nothing: losing any of those lines would split the grid."
    same_unit = np.diff(blocks.generator) == 0
    dirtier, dearer = np.diff(blocks.co2_t_per_mwh), np.diff(blocks.cost_per_mwh)
    capped = any(cap.in_tonnes for cap in grid.limits.caps)
    falls = same_unit & (dirtier < 0) & (capped | (dearer + settings.carbon_price * dirtier < 0))
    if falls.any():
        names = dict.fromkeys(units.name[blocks.generator[1:][falls]])
        yield (
            f"The emission rate of {listed(names)} falls with output. With a price on carbon an "
            "upper block can then run before a lower one, which no real unit can do."
        )


def after_run(run: RunReader) -> Iterator[str]:
    summary, limits = run.summary, run.grid.limits
    if summary["overload_mwh"] > ROUNDING:
        yield (
            f"Limits after outages were passed by {whole(summary['overload_mwh'])} MWh, summed "
            f"over lines and outages, at a penalty of ${whole(summary['overload_cost'])}. That is "
            "not part of the production cost, but it is in the prices. See the table outages."
        )
    if bounded := [cap for cap in limits.caps if cap.in_tonnes and not cap.traded]:
        binds = (run.wide("limits", "price").abs() > ROUNDING).sum()
        for cap in (cap for cap in bounded if binds[cap.name]):
            yield (
                f"The cap {cap.name!r} binds in {binds[cap.name]:,} of the periods. More demand "
                "then changes no tonne that it covers, so those are in the cap's own account and "
                "not in the LME. Where it covers every emitter, every LME is zero."
            )
