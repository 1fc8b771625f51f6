"""The working units of a case: those in which it is of an ordinary size.

Every tolerance in MW is written for an ordinary case. Another is solved and judged in units that
make it one. They are powers of two, so converting rounds nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.grid import Grid

# The least and the most that are ordinary, and what anything else is brought to.
LARGEST_DEMAND_MW = (0.5, 4096.0, 128.0)
TYPICAL_T_PER_MWH = (1 / 16, 4.0, 0.5)


@dataclass(frozen=True)
class Units:
    mw: float = 1.0
    t_per_mwh: float = 1.0
    in_tonnes: tuple[int, ...] = ()  # the nodes of caps that count tonnes, if that unit is not 1

    @classmethod
    def of(cls, grid: Grid) -> "Units":
        """Of a run's grid. Only a cap makes a quantity of tonnes; rates are judged relatively."""
        mw = _unit(_largest_demand_mw(grid), *LARGEST_DEMAND_MW)
        caps = enumerate(grid.limits.caps, len(grid.buses.name) + len(grid.limits.reserves))
        nodes = tuple(node for node, cap in caps if cap.in_tonnes)
        rates = np.abs(grid.generators.blocks.co2_t_per_mwh)
        if not nodes or not rates.any():
            return cls(mw)
        rate = _unit(float(np.median(rates[rates > 0])), *TYPICAL_T_PER_MWH)
        return cls(mw, rate, nodes if rate != 1 else ())

    @property
    def ordinary(self) -> bool:
        return self.mw == 1 and self.t_per_mwh == 1

    def at_nodes(self, count: int) -> Floats:
        """The unit of each node's balance."""
        units = np.full(count, self.mw)
        units[[node for node in self.in_tonnes if node < count]] *= self.t_per_mwh
        return units


ORDINARY = Units()


def _unit(size: float, least: float, most: float, aim: float) -> float:
    return 1.0 if size == 0 or least <= size <= most else 2.0 ** round(math.log2(size / aim))


def _largest_demand_mw(grid: Grid) -> float:
    """The most that one agent can draw, and the others supply.

    Demand sets the size because a generator's limit is often a large number that stands for none.
    """
    peak = np.append(np.maximum(grid.profiles.max(axis=1), -grid.profiles.min(axis=1)), 1.0)

    def finite(mw: Floats, profile: Ints) -> Floats:
        return np.asarray(np.where(np.isfinite(mw), np.abs(mw), 0.0) * peak[profile])

    units, stores = grid.generators, grid.storage
    loads = finite(grid.loads.mw, grid.loads.profile)
    drawn = np.concatenate([
        loads,
        finite(np.minimum(units.min_mw, 0.0), units.min_profile),
        finite(stores.charge_power_mw, stores.charge_power_profile),
    ])  # fmt: skip
    supply = finite(units.max_mw, units.profile).sum() + loads[grid.loads.mw < 0].sum()
    supply += finite(stores.power_mw, stores.power_profile).sum()
    if not drawn.any():
        return float(supply)
    unlimited = supply == 0 or np.isinf(units.max_mw).any()
    return float(drawn.max() if unlimited else min(drawn.max(), supply))
