"""Sets of plans, and offers: the one language that agents and the operator share.

Whatever an agent is, what it can do in a window is a few variables with bounds, what they inject
at buses, and linear constraints of its own. A plan gives each variable a value in each period.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, sum_by, where_true
from lmemarket.market.units import ORDINARY, Units


class Role(IntEnum):
    """What a variable stands for. Most are MW; STATE is MWh, and CONSTANT always 1."""

    OUTPUT = 0  # one offer block of a generator
    DEMAND = 1
    UNSERVED = 2
    CHARGE = 3
    DISCHARGE = 4
    STATE = 5
    SPILL = 6
    FLOW = 7  # a link's, signed
    FORWARD = 8  # a link's, where the two directions lose differently
    BACKWARD = 9
    CONSTANT = 10  # carries a fixed cost or a fixed loss
    SLACK = 11  # the operator's measure of an imbalance
    RESERVE = 12
    TONNES = 13  # an hour's, where a cap counts a rate that varies
    LIMIT = 14  # what a reserve takes, or a cap hands out, in an hour
    RELIEF = 15  # by which a line passes its limit after an outage, at a penalty
    ON = 16  # a committable unit's; these three are between 0 and 1
    START = 17
    STOP = 18
    SHORTFALL = 19  # of a reserve, at a penalty


SWITCHES = (Role.ON, Role.START, Role.STOP)
# What these cost is in the prices, but is paid to nobody and is no part of the production cost.
PENALISED = (Role.UNSERVED, Role.RELIEF, Role.SHORTFALL)


@dataclass(frozen=True)
class Variables:
    """What stays the same in every period.

    A variable's first end is its own bus, and a link has a second. Further ends are limits' nodes.
    """

    agent: Ints  # the position of its agent's account
    role: Ints
    bus: Ints  # variable × end
    gain: Floats  # variable × end: MW injected at each of those buses, per unit of the variable
    units: Units = ORDINARY  # the working units of the case that they belong to

    @classmethod
    def at(cls, agent: Ints, role: Role, bus: Ints, gain: float | Floats) -> "Variables":
        """Variables that each inject at one bus."""
        gains = np.zeros((len(agent), 2))
        gains[:, 0] = gain
        return cls(agent, np.full(len(agent), role), np.column_stack([bus, bus]), gains)

    @classmethod
    def join(cls, parts: Sequence["Variables"]) -> "Variables":
        if len(parts) == 1:
            return parts[0]
        ends = max(part.bus.shape[1] for part in parts)
        padded = list(parts)
        for at, part in enumerate(parts):
            for _ in range(ends - part.bus.shape[1]):
                padded[at] = padded[at].also_at(part.bus[:, -1], 0.0)
        arrays = [(part.agent, part.role, part.bus, part.gain) for part in padded]
        agent, role, bus, gain = map(np.concatenate, zip(*arrays, strict=True))
        units = next((part.units for part in parts if not part.units.ordinary), ORDINARY)
        return cls(agent, role, bus, gain, units)

    def also_at(self, node: Ints, gain: float | Floats) -> "Variables":
        gains = np.column_stack([self.gain, np.broadcast_to(gain, len(self))])
        return Variables(
            self.agent, self.role, np.column_stack([self.bus, node]), gains, self.units
        )

    def __len__(self) -> int:
        return len(self.agent)

    def select(self, which: Ints | Bools) -> "Variables":
        return Variables(
            self.agent[which], self.role[which], self.bus[which], self.gain[which], self.units
        )

    @property
    def counts(self) -> Bools:
        """Which are between 0 and 1, whatever the size of the case."""
        return np.isin(self.role, [Role.CONSTANT, *SWITCHES])

    @property
    def tonnes(self) -> Bools:
        """Which are in tonnes an hour, where those have a unit of their own."""
        handed_out = (self.role == Role.LIMIT) & np.isin(self.bus[:, -1], self.units.in_tonnes)
        return np.asarray(handed_out | (self.role == Role.TONNES))

    @cached_property
    def unit(self) -> Floats:
        """Each one's working unit."""
        amount = self.units.mw * np.where(self.tonnes, self.units.t_per_mwh, 1.0)
        return np.where(self.counts, 1.0, amount)

    def injection(self, buses: int) -> Matrix:
        """The bus × variable matrix that turns a plan into injections."""
        if buses not in self._injections:
            self._injections[buses] = self._injection(buses)
        return self._injections[buses]

    @cached_property
    def _injections(self) -> dict[int, Matrix]:
        return {}

    def _injection(self, buses: int) -> Matrix:
        injects = self.gain != 0
        start = np.concatenate([[0], np.cumsum(injects.sum(axis=1))])
        entries = self.gain[injects], self.bus[injects], start
        return sparse.csc_array(entries, shape=(buses, len(self)))

    def value(self, bus_signal: Floats) -> Floats:
        """What one unit of each variable earns under a signal: only its own buses' rows count."""
        earned = bus_signal.take(self.bus[:, 0], axis=0) * self.gain[:, :1]
        for end, which in self._further_ends:
            earned[which] += self.gain[which, end, None] * bus_signal[self.bus[which, end]]
        return earned

    @cached_property
    def _further_ends(self) -> list[tuple[int, Ints]]:
        ends = [(end, np.flatnonzero(self.gain[:, end])) for end in range(1, self.gain.shape[1])]
        return [(end, which) for end, which in ends if len(which)]

    def total(self, role: Role, plan: Floats, agents: int) -> Floats:
        """Each agent's sum of its variables of one role, by period."""
        chosen = self.role == role
        return sum_by(self.agent[chosen], plan[chosen], agents)

    def net_mw(self, plan: Floats, agents: int) -> Floats:
        """Each agent's injection by period; a link's, at its from bus."""
        return sum_by(self.agent, self.gain[:, :1] * plan, agents)


@dataclass(frozen=True)
class Constraints:
    """lower ≤ matrix @ plan.ravel() ≤ upper. Each row involves one agent's variables alone."""

    agent: Ints
    matrix: Matrix
    lower: Floats
    upper: Floats

    @staticmethod
    @lru_cache(maxsize=64)  # even an empty sparse matrix is slow to make
    def none(columns: int) -> "Constraints":
        empty = np.empty(0)
        return Constraints(np.empty(0, dtype=np.intp), sparse.csr_array((0, columns)), empty, empty)

    @classmethod
    def join(cls, parts: Sequence["Constraints"]) -> "Constraints":
        """Each on columns of its own."""
        return cls(
            np.concatenate([part.agent for part in parts]),
            sparse.csr_array(sparse.block_diag([part.matrix for part in parts], format="csr")),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.agent)


@dataclass(frozen=True)
class Plans:
    """A set of plans for one window, of one agent or of many."""

    variables: Variables
    lower: Floats  # variable × period
    upper: Floats
    constraints: Constraints

    @classmethod
    def box(cls, variables: Variables, lower: Floats, upper: Floats) -> "Plans":
        return cls(variables, lower, upper, Constraints.none(lower.size))

    @classmethod
    def join(cls, parts: Sequence["Plans"]) -> "Plans":
        """The plans of all the parts side by side, their variables in the same order."""
        if len(parts) == 1:
            return parts[0]
        variables = Variables.join([part.variables for part in parts])
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        rows = [part.constraints for part in parts]
        if not any(rows):
            return cls.box(variables, lower, upper)
        return cls(variables, lower, upper, Constraints.join(rows))

    @property
    def periods(self) -> int:
        return int(self.lower.shape[1])

    @property
    def movable(self) -> Bools:
        """Which variables have a choice in some period."""
        return np.asarray((self.upper > self.lower).any(axis=1))

    @property
    def linked(self) -> Bools:
        """Which variables belong to an agent that has constraints."""
        return np.isin(self.variables.agent, self.constraints.agent)

    def columns(self, which: Bools) -> Ints:
        """Where the chosen variables lie in a flattened plan."""
        return np.flatnonzero(np.repeat(which, self.periods))

    def select(self, which: Bools) -> "Plans":
        """The part that `which` marks. Of a linked agent's variables, it marks all or none."""
        variables = self.variables.select(which)
        rows = np.flatnonzero(np.isin(self.constraints.agent, variables.agent))
        if len(rows) == 0:
            return Plans.box(variables, self.lower[which], self.upper[which])
        own = self.constraints
        constraints = Constraints(
            own.agent[rows],
            own.matrix[rows][:, self.columns(which)],
            own.lower[rows],
            own.upper[rows],
        )
        return Plans(variables, self.lower[which], self.upper[which], constraints)

    def fixing(self, which: Bools, values: Floats) -> "Plans":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = values
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, more: Constraints) -> "Plans":
        own = self.constraints
        constraints = Constraints(
            np.concatenate([own.agent, more.agent]),
            sparse.csr_array(sparse.vstack([own.matrix, more.matrix], format="csr")),
            np.concatenate([own.lower, more.lower]),
            np.concatenate([own.upper, more.upper]),
        )
        return replace(self, constraints=constraints)

    def during(self, periods: slice | Ints) -> "Plans":
        """The bounds of some periods, without the constraints."""
        return Plans.box(self.variables, self.lower[:, periods], self.upper[:, periods])

    def distance(self, plan: Floats, agents: int) -> Floats:
        """By how much, at most, each agent's part of a plan lies outside this set."""
        worst = np.zeros(agents)
        outside = np.maximum(self.lower - plan, plan - self.upper)
        broken, period = where_true(~(outside <= 0))
        np.maximum.at(worst, self.variables.agent[broken], outside[broken, period])
        own = self.constraints
        if own:
            activity = own.matrix @ plan.ravel()
            np.maximum.at(worst, own.agent, np.maximum(own.lower - activity, activity - own.upper))
        return worst


@dataclass(frozen=True)
class Offer:
    """What agents can do, and what an hour of each variable x costs, c·x + q·x², and emits."""

    plans: Plans
    cost_per_mwh: Floats  # variable × period
    co2_t_per_mwh: Floats
    quadratic_cost: Floats | None = None  # None where every cost is linear

    @classmethod
    def join(cls, parts: Sequence["Offer"]) -> "Offer":
        curved = any(part.quadratic_cost is not None for part in parts)
        return cls(
            Plans.join([part.plans for part in parts]),
            np.concatenate([part.cost_per_mwh for part in parts]),
            np.concatenate([part.co2_t_per_mwh for part in parts]),
            np.concatenate([part.curvature / 2 for part in parts]) if curved else None,
        )

    def select(self, which: Bools) -> "Offer":
        return self._part(self.plans.select(which), which)

    def during(self, periods: slice | Ints) -> "Offer":
        return self._part(self.plans.during(periods), (slice(None), periods))

    def _part(self, plans: Plans, at: Bools | tuple[slice, slice | Ints]) -> "Offer":
        quadratic = self.quadratic_cost
        quadratic = quadratic[at] if quadratic is not None and quadratic[at].any() else None
        return Offer(plans, self.cost_per_mwh[at], self.co2_t_per_mwh[at], quadratic)

    @property
    def curvature(self) -> Floats:
        """2q: how fast each variable's marginal cost rises."""
        if self.quadratic_cost is None:
            return np.zeros(self.cost_per_mwh.shape)
        return 2 * self.quadratic_cost

    def cost_between(self, before: Floats | float, after: Floats) -> Floats:
        """The cost per MWh of moving each variable; its marginal cost, where it does not move."""
        if self.quadratic_cost is None:
            return self.cost_per_mwh
        return self.cost_per_mwh + self.quadratic_cost * (before + after)

    def amount(self, plan: Floats) -> Floats:
        """What an hour of each variable's part of a plan costs."""
        return self.cost_between(0.0, plan) * plan

    def committed(self, agent: Ints, switches: Floats) -> "Offer":
        """With its own units' rows of a schedule fixed: every `agent`'s u, then v, then w."""
        variables = self.plans.variables
        which = np.isin(variables.role, SWITCHES)
        row = (variables.role[which] - Role.ON) * len(agent) + np.searchsorted(
            agent, variables.agent[which]
        )
        return replace(self, plans=self.plans.fixing(which, switches[row]))

    def of_case(self, units: Units) -> "Offer":
        """The same numbers, marked with the units that whoever solves for them should work in."""
        if units.ordinary:
            return self
        variables = replace(self.plans.variables, units=units)
        return replace(self, plans=replace(self.plans, variables=variables))

    def with_carbon_price(self, price_per_t: float) -> "Offer":
        """The offer of agents that count each tonne as money."""
        if not price_per_t:
            return self
        return replace(self, cost_per_mwh=self.cost_per_mwh + price_per_t * self.co2_t_per_mwh)


def pinned(
    lower: Floats, upper: Floats, margin: Floats, resolution: Floats | float
) -> tuple[Floats, Floats]:
    """The bounds of the values that minimise margin × value: a point, or all of them in a tie."""
    return np.where(margin < -resolution, upper, lower), np.where(margin > resolution, lower, upper)


def nearest_zero(lower: Floats, upper: Floats) -> Floats:
    return np.minimum(np.maximum(lower, 0.0), upper)
