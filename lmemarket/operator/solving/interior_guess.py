"""Approximate prices for a window with many batteries, by an interior-point method.

Batteries and congested lines together make the simplex method's factors dense, and it needs many
thousands of slow pivots. Newton's equations for the same LP can be solved period by period, and a
few dozen steps come near the optimal duals. They are only a start for HiGHS, so this LP may leave
out ramps and cyclic closings, and cap what has no limit.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, first_of_each, matrix, sum_by
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Variables
from lmemarket.operator.solving.stage_equations import StageEquations, StorageRows

STEPS = 80
GOOD_GAP, USABLE_GAP = 1e-7, 1e-4  # as shares of a gap at the offers' own size
ROUGH_GAP = 1e-3  # down to here single precision will do, as later steps mend its errors
LINES_PER_STEP = 6  # in each period
MARGIN = 0.02  # of a line's range: it gets a row once its flow is this near a limit
TO_BOUNDARY = 0.995
# Congestion takes duals far past the offers. From lower, steps stall and overload many lines.
HIGH_START = 20.0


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
        self.places, self.to_places = _places(self.variables)
        self.from_places, self.squared = self.to_places.T.tocsr(), self.to_places**2
        self.storage_place = np.searchsorted(
            self.places.bus[:, 0][self.places.agent < 0], self.storage.bus
        )
        islands = network.island[:, None] == np.arange(network.islands)
        self.factors = self.places.value(islands.astype(float)).T
        self.lines: Ints = np.empty(0, dtype=np.intp)
        self.rows: Bools = np.ones(demand.shape, dtype=bool)

        self.lower = np.vstack([np.maximum(plans.lower[moving], -cap), demand])
        self.upper = np.vstack([np.minimum(plans.upper[moving], cap), demand])
        self.cost = np.vstack([offer.cost_per_mwh[moving], 0 * demand])
        self.free = (self.upper > self.lower).astype(float)
        self.x = (self.lower + self.upper) / 2
        self.price = float(np.median(np.abs(self.cost[self.cost != 0]))) if self.cost.any() else 1.0
        self.z_lower = HIGH_START * self.free * (self.price + np.maximum(self.cost, 0))
        self.z_upper = HIGH_START * self.free * (self.price + np.maximum(-self.cost, 0))
        self.y_grid = np.zeros(demand.shape)
        self.y_own = np.zeros(self.storage.arriving.shape)

    def solve(self) -> bool:
        """Whether the duals came near enough to be of use."""
        gap = self._gap(*self._slacks(), self.z_lower, self.z_upper)
        usual = gap / HIGH_START
        for _ in range(STEPS):
            try:
                with np.errstate(all="raise", under="ignore"):
                    gap = self._step(rough=gap > ROUGH_GAP * usual)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
            if not self._watch_lines(gap) and gap < GOOD_GAP * usual:
                break
        return gap < USABLE_GAP * usual

    def full_lines(self, share: float) -> Bools:
        """Of `lines`, by period: those within this share of their range from a limit."""
        first = self.count + self.network.islands
        x, lower, upper = self.x[first:], self.lower[first:], self.upper[first:]
        near = np.minimum(x - lower, upper - x) <= share * (upper - lower)
        return np.asarray(near & self.rows[self.network.islands :])

    def _slacks(self) -> tuple[Floats, Floats]:
        held = 1.0 - self.free
        return self.x - self.lower + held, self.upper - self.x + held

    def _gap(self, below: Floats, above: Floats, z_lower: Floats, z_upper: Floats) -> float:
        return float((np.vdot(below, z_lower) + np.vdot(above, z_upper)) / (2 * self.free.sum()))

    def _times_columns(self, grid: Floats, own: Floats) -> Floats:
        earned = self.from_places @ (self.factors.T @ grid) + self.storage.transposed_times(own)
        return np.concatenate([earned, -grid])

    def _equations(self, weights: Floats, rough: bool) -> StageEquations:
        variables, totals = weights[: self.count], weights[self.count :]
        storage = self.storage_place, self.storage.weighted(variables)
        parts = self.factors, self.rows, self.squared @ variables, totals, *storage
        if rough:
            with suppress(np.linalg.LinAlgError, FloatingPointError):
                return StageEquations(*parts, np.float32)
        return StageEquations(*parts, np.float64)

    def _step(self, rough: bool) -> float:
        below, above = self._slacks()
        z_lower, z_upper = self.z_lower, self.z_upper
        per_below, per_above, held = 1 / below, 1 / above, 1.0 - self.free
        per_lower, per_upper = 1 / (z_lower + held), 1 / (z_upper + held)
        stiff_lower, stiff_upper = z_lower * per_below, z_upper * per_above
        weights = self.free / (stiff_lower + stiff_upper + 1e-9)
        equations = self._equations(weights, rough)
        reduced = self.cost - self._times_columns(self.y_grid, self.y_own)

        def toward(aim_lower: Floats | float, aim_upper: Floats | float) -> Direction:
            """Newton's step for slack × z = aim, at both bounds."""
            aim_lower, aim_upper = aim_lower * per_below, aim_upper * per_above
            pull = weights * (reduced - aim_lower + aim_upper)
            wanted = pull - self.x
            variables, totals = wanted[: self.count], wanted[self.count :]
            own = self.storage.times(variables) + self.storage.arriving
            dy = equations.solve(self.factors @ (self.to_places @ variables) - totals, own)
            dx = weights * self._times_columns(*dy) - pull
            dz_lower = aim_lower - z_lower - stiff_lower * dx
            dz_upper = aim_upper - z_upper + stiff_upper * dx
            primal = max(-(dx * per_below).min(), (dx * per_above).max(), TO_BOUNDARY)
            dual = max(-(dz_lower * per_lower).min(), -(dz_upper * per_upper).min(), TO_BOUNDARY)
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

        # Gondzio's correction: push back the products that would block a longer step.
        ahead = reached(way, 0.3)
        products = ahead[0] * ahead[2], ahead[1] * ahead[3]
        lower, upper = (
            aim + self.free * np.maximum(np.clip(p, target / 10, 10 * target) - p, -10 * target)
            for aim, p in zip(aims, products, strict=True)
        )
        way = max(toward(lower, upper), way, key=lambda each: each.primal_step + each.dual_step)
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
        self.factors = np.vstack([self.factors, self.places.value(factors.T).T])
        for name in ("rows", "y_grid", "lower", "upper", "cost", "free", "x", "z_lower", "z_upper"):
            array = getattr(self, name)
            more = np.zeros((len(lines), array.shape[1]), array.dtype)
            setattr(self, name, np.concatenate([array, more]))


def _places(variables: Variables) -> tuple[Variables, Matrix]:
    """Where the variables inject, and the place × variable matrix of how much.

    Those with one end share their bus's place, which has no agent. Buses come first, in order.
    """
    several = np.asarray(variables.gain[:, 1:].any(axis=1))
    key = np.where(several, variables.bus.max() + 1 + np.arange(len(several)), variables.bus[:, 0])
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    places, shared = variables.select(first), ~several[first]
    places.gain[shared, 0], places.agent[shared] = 1.0, -1
    gain = np.where(several, 1.0, variables.gain[:, 0])
    return places, matrix(gain, place, np.arange(len(place)), (len(first), len(place)))
