"""Flow-traced emission factors, by proportional sharing.

All that arrives at a bus mixes, and all that leaves it carries the mixture's rate:

    factor[b] × arriving MW[b] = emissions at b + Σ over inflows of MW × factor[sending bus]
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lmemarket.market.arrays import Floats, Ints, Matrix, matrix
from lmemarket.market.grid import Grid
from lmemarket.studies.credits.energy import Saved

IDLE_MW = 1e-12
MOST_SWEEPS = 200
# A loop that nothing feeds or drains would make the equations singular, but for this leak.
LEAK = 1e-14


@dataclass(frozen=True)
class Traced:
    factor: Floats  # period × bus, t/MWh
    throughput_mw: Floats
    others_t: float  # taken by all but loads: charging, link losses and units that consume


def trace(grid: Grid, saved: Saved) -> Traced:
    """Storage answers for what it charges, so what it discharges is free of carbon."""
    hours, units = grid.period_hours, saved["generators"]
    load_mw, storage, flow, sent = (saved[t]["mw"] for t in ("loads", "storage", "lines", "links"))
    periods, buses = len(load_mw), len(grid.buses.name)
    first = np.arange(periods)[:, None] * buses

    def at_buses(bus: Ints, values: Floats) -> Floats:
        return np.asarray(
            np.bincount((first + bus).ravel(), values.ravel(), periods * buses), float
        )

    # What each branch gives to the bus at either end; negative where it draws.
    start = first + np.concatenate([grid.lines.from_bus, grid.links.from_bus])
    end = first + np.concatenate([grid.lines.to_bus, grid.links.to_bus])
    at_start, at_end = -np.hstack([flow, sent]), np.hstack([flow, _delivered(grid, sent)])
    forward = at_end > at_start
    sender, receiver = np.where(forward, start, end).ravel(), np.where(forward, end, start).ravel()
    drawn, given = -np.minimum(at_start, at_end).ravel(), np.maximum(at_start, at_end).ravel()
    # A link's losses keep their share of the carbon, and a link that gains energy adds none.
    carried = np.maximum(np.minimum(drawn, given), 0.0)

    making = units["mw"] > 0
    arriving = (
        at_buses(grid.generators.bus, units["mw"] * making)
        + at_buses(grid.storage.bus, np.maximum(storage, 0.0))
        + at_buses(grid.loads.bus, np.maximum(-load_mw, 0.0))
        + np.bincount(receiver, np.maximum(given, 0.0), periods * buses)
    )
    per_mw = 1 / np.maximum(arriving, IDLE_MW)
    own = at_buses(grid.generators.bus, units["emissions_t"] * making) / hours * per_mw
    mixing = matrix(carried * per_mw[receiver], receiver, sender, (len(own), len(own)))
    factor = _fixed_point(mixing, own)

    consumed = at_buses(grid.generators.bus, -units["mw"] * ~making)
    consumed += at_buses(grid.storage.bus, np.maximum(-storage, 0.0))
    lost = factor[sender] * (drawn - carried) + factor[receiver] * np.maximum(-given, 0.0)
    others = ((consumed * factor).sum() + lost.sum()) * hours + units["emissions_t"][~making].sum()
    return Traced(factor.reshape(periods, buses), arriving.reshape(periods, buses), float(others))


def _delivered(grid: Grid, sent: Floats) -> Floats:
    links = grid.links
    arrives = np.where(sent > 0, sent * links.efficiency, sent / links.reverse_efficiency)
    return np.asarray(arrives - links.fixed_loss_mw, dtype=np.float64)


def _fixed_point(mixing: Matrix, own: Floats) -> Floats:
    """x = own + mixing @ x. Where no flow goes round a loop, sweeps reach it exactly."""
    factor = own
    for _ in range(MOST_SWEEPS):
        factor, before = np.asarray(own + mixing @ factor), factor
        if np.array_equal(factor, before):
            return factor
    system = sparse.csc_array((1 + LEAK) * sparse.eye_array(len(own)) - mixing)
    return np.asarray(spsolve(system, own))
