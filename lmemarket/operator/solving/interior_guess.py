"""Approximate prices for a window with many batteries, by an interior-point method.

Batteries and congested lines together make the simplex method's factors dense, and it needs many
thousands of slow pivots. Newton's equations for the same LP are block tridiagonal in time, and a
few dozen steps come near the optimal duals. They are only a start for HiGHS, so this LP may leave
out ramps and cyclic closings, and cap what has no limit.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints, first_of_each, sum_by
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer
from lmemarket.operator.solving.stage_equations import StageEquations, StorageRows

STEPS = 80
GOOD_GAP, USABLE_GAP = 1e-7, 1e-4  # as shares of the first step's
ROUGH_GAP = 1e-3  # down to here single precision will do, as later steps mend its errors
LINES_PER_STEP = 12  # in each period
MARGIN = 0.02  # of a line's range: it gets a row once its flow is this near a limit
TO_BOUNDARY = 0.995
CORRECTORS = 2


@dataclass(frozen=True)
class Direction:
    x: Floats
    z_lower: Floats
    z_upper: Floats
    y_grid: Floats
    y_own: Floats
    primal_step: float
    dual_step: float


class InteriorPoint:
    """Mehrotra's method. The unknowns are the movable variables, then island and line totals.

    Row r of the grid says factors[r] @ variables = total[r]; a balance's total is fixed.
    """

    def __init__(self, network: Network, offer: Offer, limits: FlowLimits) -> None:
        plans = offer.plans
        self.network = network
        moving = plans.movable | plans.linked
        self.variables = plans.variables.select(moving)
        self.count = len(self.variables)
        self.storage = StorageRows(plans.select(moving))
        self.injection = self.variables.injection(network.buses)
        fixed = plans.variables.select(~moving).injection(network.buses) @ plans.lower[~moving]
        fixed_flow = network.flows(fixed)
        cap = 2 * np.abs(fixed).sum(axis=0).max() + 1.0
        self.room = FlowLimits(
            np.maximum(limits.lower - fixed_flow, -cap), np.minimum(limits.upper - fixed_flow, cap)
        )
        self.middle = (self.room.upper + self.room.lower) / 2
        self.near = (1 - 2 * MARGIN) * (self.room.upper - self.middle)
        demand = -sum_by(network.island, fixed, network.islands)
        self.bus_factors = (network.island == np.arange(network.islands)[:, None]).astype(float)
        self.factors = self.variables.value(self.bus_factors.T).T
        self.lines: Ints = np.empty(0, dtype=np.intp)
        self.rows: Bools = np.ones(demand.shape, dtype=bool)

        self.lower = np.vstack([np.maximum(plans.lower[moving], -cap), demand])
        self.upper = np.vstack([np.minimum(plans.upper[moving], cap), demand])
        self.cost = np.vstack([offer.cost_per_mwh[moving], 0 * demand])
        self.free = (self.upper > self.lower).astype(float)
        self.x = (self.lower + self.upper) / 2
        self.price = float(np.median(np.abs(self.cost[self.cost != 0]))) if self.cost.any() else 1.0
        self.z_lower = self.free * (self.price + np.maximum(self.cost, 0))
        self.z_upper = self.free * (self.price + np.maximum(-self.cost, 0))
        self.y_grid = np.zeros(demand.shape)
        self.y_own = np.zeros(self.storage.arriving.shape)

    def solve(self) -> bool:
        """Whether the duals came near enough to be of use."""
        first = gap = self._gap(*self._slacks(), self.z_lower, self.z_upper)
        for _ in range(STEPS):
            try:
                with np.errstate(all="raise", under="ignore"):
                    gap = self._step(rough=gap > ROUGH_GAP * first)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
            if not self._watch_lines(gap) and gap < GOOD_GAP * first:
                break
        return gap < USABLE_GAP * first

    def _slacks(self) -> tuple[Floats, Floats]:
        held = 1.0 - self.free
        return self.x - self.lower + held, self.upper - self.x + held

    def _gap(self, below: Floats, above: Floats, z_lower: Floats, z_upper: Floats) -> float:
        return float((np.vdot(below, z_lower) + np.vdot(above, z_upper)) / (2 * self.free.sum()))

    def _times_columns(self, grid: Floats, own: Floats) -> Floats:
        return np.concatenate([self.factors.T @ grid + self.storage.transposed_times(own), -grid])

    def _equations(self, weights: Floats, rough: bool) -> StageEquations:
        parts = self.factors, self.bus_factors, self.rows, self.storage, weights
        if rough:
            with suppress(np.linalg.LinAlgError, FloatingPointError):
                return StageEquations(*parts, np.float32)
        return StageEquations(*parts, np.float64)

    def _step(self, rough: bool) -> float:
        below, above = self._slacks()
        z_lower, z_upper = self.z_lower, self.z_upper
        some_lower, some_upper = z_lower + (1.0 - self.free), z_upper + (1.0 - self.free)
        weights = self.free / (z_lower / below + z_upper / above + 1e-9)
        equations = self._equations(weights, rough)
        reduced = self.cost - self._times_columns(self.y_grid, self.y_own)

        def toward(aim_lower: Floats | float, aim_upper: Floats | float) -> Direction:
            """Newton's step for slack × z = aim, at both bounds."""
            aim_lower, aim_upper = aim_lower / below, aim_upper / above
            pull = weights * (reduced - aim_lower + aim_upper)
            variables, totals = np.split(pull - self.x, [self.count])
            own = self.storage.times(variables) + self.storage.arriving
            dy = equations.solve(self.factors @ variables - totals, own)
            dx = weights * self._times_columns(*dy) - pull
            down, up = dx / below, dx / above
            dz_lower, dz_upper = aim_lower - z_lower * (1 + down), aim_upper - z_upper * (1 - up)
            primal = max(-down.min(), up.max(), TO_BOUNDARY)
            dual = max(-(dz_lower / some_lower).min(), -(dz_upper / some_upper).min(), TO_BOUNDARY)
            return Direction(dx, dz_lower, dz_upper, *dy, TO_BOUNDARY / primal, TO_BOUNDARY / dual)

        def reached(way: Direction, more: float = 0.0) -> tuple[Floats, Floats, Floats, Floats]:
            dx, dual = min(way.primal_step + more, 1) * way.x, min(way.dual_step + more, 1)
            return (
                below + dx,
                above - dx,
                z_lower + dual * way.z_lower,
                z_upper + dual * way.z_upper,
            )

        gap, way = self._gap(below, above, z_lower, z_upper), toward(0.0, 0.0)
        target = gap * (self._gap(*reached(way)) / gap) ** 3
        aims = self.free * target - way.x * way.z_lower, self.free * target + way.x * way.z_upper
        way = toward(*aims)
        for _ in range(CORRECTORS):
            # Gondzio's correction: push back the products that would block a longer step.
            ahead = reached(way, 0.3)
            products = ahead[0] * ahead[2], ahead[1] * ahead[3]
            lower, upper = (
                aim + self.free * np.maximum(np.clip(p, target / 10, 10 * target) - p, -10 * target)
                for aim, p in zip(aims, products, strict=True)
            )
            longer = toward(lower, upper)
            if longer.primal_step + longer.dual_step < way.primal_step + way.dual_step:
                break
            way, aims = longer, (lower, upper)
        below, above, self.z_lower, self.z_upper = reached(way)
        self.x += way.primal_step * way.x
        self.y_grid += way.dual_step * way.y_grid
        self.y_own += way.dual_step * way.y_own
        return self._gap(below, above, self.z_lower, self.z_upper)

    def _watch_lines(self, gap: float) -> bool:
        """Give rows to each period's most loaded lines. True if any of those was overloaded."""
        flow = self.network.flow_change(self.injection @ self.x[: self.count])
        islands = self.network.islands
        past = np.abs(flow - self.middle) - self.near
        past[self.lines] *= ~self.rows[islands:]
        line, period = first_of_each(past, 0.0, LINES_PER_STEP)
        self._append(np.setdiff1d(line, self.lines))
        sorter = np.argsort(self.lines)
        row = islands + sorter[np.searchsorted(self.lines, line, sorter=sorter)]
        self.rows[row, period] = True
        at = self.count + row, period
        lower, upper = self.room.lower[line, period], self.room.upper[line, period]
        excess = FlowLimits(lower, upper).excess(flow[line, period])
        inside = np.clip(excess, MARGIN * (upper - lower), (upper - lower) / 2)
        self.lower[at], self.upper[at] = lower, upper
        self.x[at] = x = np.clip(flow[line, period], lower + inside, upper - inside)
        self.free[at] = free = upper > lower
        self.z_lower[at] = free * gap / (x - lower + ~free)
        self.z_upper[at] = free * gap / (upper - x + ~free)
        return bool((excess > 0).any())

    def _append(self, lines: Ints) -> None:
        if len(lines) == 0:
            return
        factors = self.network.shift_factors(lines)
        self.lines = np.concatenate([self.lines, lines])
        self.bus_factors = np.vstack([self.bus_factors, factors])
        self.factors = np.vstack([self.factors, self.variables.value(factors.T).T])
        for name in ("rows", "y_grid", "lower", "upper", "cost", "free", "x", "z_lower", "z_upper"):
            array = getattr(self, name)
            more = np.zeros((len(lines), array.shape[1]), array.dtype)
            setattr(self, name, np.concatenate([array, more]))
