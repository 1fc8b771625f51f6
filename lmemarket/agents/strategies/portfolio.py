"""A strategy's units, and how their variables lie along each unit's MW axis."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Bools, Floats, Ints, Names, sum_by
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Role, Variables
from lmemarket.market.roster import Roster

# Each role's sign in its unit's MW, and the stretch of that axis that it covers.
_AXIS = {
    Role.OUTPUT: (1.0, np.nan, np.nan),  # its block's
    Role.DEMAND: (1.0, -np.inf, np.inf),
    Role.FLOW: (1.0, -np.inf, np.inf),
    Role.DISCHARGE: (1.0, 0.0, np.inf),
    Role.FORWARD: (1.0, 0.0, np.inf),
    Role.CHARGE: (-1.0, -np.inf, 0.0),
    Role.BACKWARD: (-1.0, -np.inf, 0.0),
}
_OF_STORAGE = (
    "energy_mwh", "power_mw", "charge_power_mw", "charge_efficiency", "discharge_efficiency",
    "standing_loss_per_h",
)  # fmt: skip


@dataclass(frozen=True)
class Portfolio:
    """What stays the same in every window. It holds nothing of any other agent's."""

    variables: Variables
    unit: Ints  # of each variable, as a position in `names`
    names: "pd.Index[str]"
    buses: "pd.Index[str]"  # all the grid's
    sign: Floats  # zero for a variable that is no part of its unit's MW
    from_mw: Floats
    to_mw: Floats
    curved: Bools  # whether each variable has a quadratic cost
    kinds: Names  # of each unit
    storage: dict[str, Floats]  # what never changes of its storage units, by column
    carbon_price: float  # the market's
    partly_on: bool  # whether the market's commitment is relaxed
    consulted: set[str] = field(default_factory=set)  # what its strategy read in this window

    @classmethod
    def of(
        cls,
        variables: Variables,
        accounts: Ints,
        grid: Grid,
        roster: Roster,
        carbon_price: float,
        partly_on: bool,
    ) -> "Portfolio":
        names, kinds, generators = roster.name[accounts], roster.kind[accounts], grid.generators
        if len(set(names)) < len(names):
            names = np.array([roster.describe(unit) for unit in accounts], dtype=object)
        first_generator = roster.span["generator"].start
        stores = accounts[kinds == "storage"] - roster.span["storage"].start
        storage = {column: getattr(grid.storage, column)[stores] for column in _OF_STORAGE}
        axis = np.array([_AXIS.get(Role(role), (0.0, 0.0, 0.0)) for role in variables.role])
        sign, from_mw, to_mw = axis.reshape(-1, 3).T.copy()
        blocks = generators.blocks
        output, own = variables.role == Role.OUTPUT, first_generator + blocks.generator
        from_mw[output] = blocks.from_mw[np.isin(own, accounts)]
        to_mw[output] = blocks.to_mw[np.isin(own, accounts)]
        curved = np.zeros(len(variables), dtype=bool)
        curved[output] = generators.quadratic_cost[blocks.generator[np.isin(own, accounts)]] > 0
        unit = np.searchsorted(accounts, variables.agent)
        buses = pd.Index(grid.buses.name, name="bus", dtype=str)
        index = pd.Index(names, name="unit", dtype=str)
        return cls(
            variables, unit, index, buses, sign, from_mw, to_mw, curved, kinds, storage,
            carbon_price, partly_on,
        )  # fmt: skip

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.names)}

    @cached_property
    def loads(self) -> "pd.Index[str]":
        return self.names.take(np.flatnonzero(self.kinds == "load"))

    @cached_property
    def has_blocks(self) -> bool:
        """Whether any generator has more than one."""
        return bool(np.isfinite(self.to_mw[self.variables.role == Role.OUTPUT]).any())

    @cached_property
    def priced(self) -> Ints:
        """The variable of each stated cost and rate: a block, or storage's discharge.

        A quadratic curve has two, its marginal cost at either end. So whatever a strategy does to
        a table of costs, it does to the whole curve.
        """
        stated = np.isin(self.variables.role, [Role.OUTPUT, Role.DISCHARGE])
        return np.repeat(np.arange(len(stated)), stated * (1 + self.curved))

    @cached_property
    def curve_ends(self) -> Ints:
        """Where the upper ends lie among `priced`. Each lower end is just before."""
        return np.flatnonzero(np.diff(self.priced, prepend=-1) == 0)

    @cached_property
    def blocks(self) -> pd.MultiIndex:
        unit = self.unit[self.priced]
        block = np.arange(len(unit)) - np.searchsorted(unit, unit)
        return pd.MultiIndex.from_arrays([self.names[unit], block], names=["unit", "block"])

    def mw(self, plan: Floats) -> Floats:
        """Unit × period: a generator's output, a load's demand, or storage's net injection."""
        part = self.sign != 0
        return sum_by(self.unit[part], self.sign[part, None] * plan[part], len(self.names))

    def delivered_mw(self, plan: Floats) -> Floats:
        """The same, less any demand that went unserved."""
        if len(self.loads) == 0:
            return self.mw(plan)
        unserved = self.variables.role == Role.UNSERVED
        return self.mw(plan) - sum_by(self.unit[unserved], plan[unserved], len(self.names))

    def plan(self, mw: Floats) -> Floats:
        """The variables that give each unit these MW, with its blocks filled in order."""
        start, end = self.from_mw[:, None], self.to_mw[:, None]
        along = np.clip(mw[self.unit], start, end) - np.clip(0.0, start, end)
        return np.asarray(self.sign[:, None] * along)
