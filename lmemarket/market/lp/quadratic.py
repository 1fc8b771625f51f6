"""Separable convex QPs, solved to rounding error.

Ties are judged at 1e-10 of a price, which is finer than interior-point solvers reach, and our
feasible sets seldom have an interior. This is the proximal method of multipliers. Given the row
duals, each variable has a closed form, so a round is Newton's method on a piecewise-linear function
of the duals. It ends once it has found which variables are at their bounds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats, Ints, Matrix, clip
from lmemarket.market.arrays import matrix as from_entries
from lmemarket.market.lp.interior_start import interior_start
from lmemarket.market.lp.normal_equations import NormalEquations

ROUNDS = 60
# Newton steps: from the given start, and then, if that was too far away, from an interior one.
QUICK_STEPS, MOST_STEPS, ROWS_PER_STEP = 60, 2000, 100
ROUNDING = 1e-15  # of the terms of a row
# In units of 1 / curvature: how readily a linear variable moves, and how far a row may give way.
FIRST_REACH, FIRST_GIVE, LEAST_GIVE = 1e4, 1e-7, 1e-11
SLACK_REACH = 1e7  # the first, where only the rows' slacks are linear
GROWTH = 1e3
AIM = 1e-4  # of the tolerances. Between that and 1, the method stops once it no longer gains.


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimise cost @ x + ½ curvature @ x², within bounds on x and on matrix @ x.

    It must have an optimum. Rows are judged as if their largest entries were near 1.
    """

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats

    def solve(
        self,
        feasibility: float,
        optimality: float,
        start: tuple[Floats, Floats] | None = None,
        persist: bool = True,
    ) -> tuple[Floats, Floats]:
        """The optimal x and the rows' duals. No row or reduced cost is off by more than allowed."""
        rows, columns = self.matrix.shape
        x, duals = start or (np.zeros(columns), np.zeros(rows))
        ranged = np.flatnonzero(self.row_lower < self.row_upper)
        zero, whole = np.zeros(len(ranged)), self.matrix
        if len(ranged):  # a slack for each makes every row an equation
            slacks = from_entries(-1.0, ranged, np.arange(len(ranged)), (rows, len(ranged)))
            whole = sparse.hstack([whole, slacks], format="csr")
        sides = np.where(self.row_lower < self.row_upper, 0.0, self.row_lower)
        cost, curvature = np.append(self.cost, zero), np.append(self.curvature, zero)
        lower = np.append(self.lower, self.row_lower[ranged])
        upper = np.append(self.upper, self.row_upper[ranged])
        x = np.clip(np.append(x, (self.matrix @ x)[ranged]), lower, upper)

        problem = cost, curvature, lower, upper, whole, sides
        reach = SLACK_REACH if self.curvature.all() else FIRST_REACH
        method = _Multipliers(*problem, feasibility, optimality, reach)
        found = method.solve(x, duals, QUICK_STEPS + min(rows // ROWS_PER_STEP, 2 * QUICK_STEPS))
        if found is None and persist:
            x, duals = interior_start(*problem) or (x, duals)
            found = method.solve(x, duals, MOST_STEPS)
        if found is None and persist:
            found = self._with_rows_near_one(feasibility, optimality)
        if found is None:
            raise SolverError("a quadratic program did not reach its tolerances")
        return found[0][:columns], found[1]

    def _with_rows_near_one(
        self, feasibility: float, optimality: float
    ) -> tuple[Floats, Floats] | None:
        """The tolerances are for such rows, but a committed unit's have hundreds of MW a switch."""
        size = np.maximum(abs(self.matrix).max(axis=1).toarray().ravel(), 1.0)
        if size.max(initial=0.0) < 2:
            return None
        scaled = sparse.csr_array(sparse.diags_array(1 / size) @ self.matrix)
        x, duals = replace(
            self, matrix=scaled, row_lower=self.row_lower / size, row_upper=self.row_upper / size
        ).solve(feasibility, optimality)
        return x, duals / size


@dataclass
class _Multipliers:
    """The same problem, with every row an equation."""

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    sides: Floats
    feasibility: float
    optimality: float
    first_reach: float

    def __post_init__(self) -> None:
        self.newton = _Newton(self.matrix, self.feasibility * AIM)

    def solve(self, x: Floats, duals: Floats, steps: int) -> tuple[Floats, Floats] | None:
        newton, curvature, lower, upper = self.newton, self.curvature, self.lower, self.upper
        unit = 1 / float(np.median(curvature[curvature > 0])) if curvature.any() else 1.0
        reach, give, before = self.first_reach * unit, FIRST_GIVE * unit, np.inf
        newton.steps_left, sizes = steps, abs(newton.matrix)
        for _ in range(ROUNDS):
            stiffness = np.maximum(curvature, 1 / reach)
            reduced = self.cost + curvature * x - newton.transposed @ duals
            down, up, shortfall = lower - x, upper - x, self.sides - newton.matrix @ x
            move, more = newton.round(
                -reduced / stiffness, 1 / stiffness, down, up, shortfall, give
            )
            x = np.where(move == down, lower, np.where(move == up, upper, x + move))
            duals = duals + more
            allowed = self.feasibility + ROUNDING * (sizes @ np.abs(x))
            infeasible = (np.abs(self.sides - newton.matrix @ x) / allowed).max(initial=0.0)
            suboptimal = np.abs((stiffness - curvature) * move).max(initial=0.0) / self.optimality
            error = max(infeasible, suboptimal)
            if error <= AIM or before / 2 < error <= 1:
                return x, duals
            if newton.steps_left == 0:
                break
            give = max(give / GROWTH, LEAST_GIVE * unit)
            if suboptimal > max(infeasible, AIM):
                reach = min(reach * GROWTH, unit / LEAST_GIVE)
            elif error > before / 2:  # a long reach magnifies rounding error in the rows
                reach = max(reach / GROWTH**0.5, unit)
            before = error
        return (x, duals) if error <= 1 and steps == MOST_STEPS else None


class _Newton:
    """Finds dy with matrix @ clip(free + ease × (matrixᵀ @ dy)) + give × dy = shortfall."""

    def __init__(self, matrix: Matrix, tolerance: float) -> None:
        self.equations, self.tolerance = NormalEquations(matrix), tolerance
        self.matrix, self.transposed = self.equations.matrix, self.equations.transposed
        self.steps_left = 0
        # Parts that share no variable, such as unlinked periods, each take their own step length.
        self.parts, self.row_part, self.part = independent_parts(matrix)
        self.corner_part = np.tile(self.part, 2)

    def round(
        self, free: Floats, ease: Floats, down: Floats, up: Floats, shortfall: Floats, give: float
    ) -> tuple[Floats, Floats]:
        duals, side, before = np.zeros(len(shortfall)), np.empty(0, dtype=np.int8), np.inf
        while self.steps_left:
            residual = shortfall - self.matrix @ clip(free, down, up) - give * duals
            size = np.abs(residual).max(initial=0.0)
            last_side, side = side, (free > up).astype(np.int8) - (free < down)
            # A variable that rests exactly on its bound may change sides for ever, by rounding.
            settled = size <= self.tolerance / AIM / 10 or np.array_equal(side, last_side)
            if size <= self.tolerance or (size > before / 2 and settled):
                break
            before, self.steps_left = size, self.steps_left - 1
            step = self.equations.factored(np.where(side == 0, ease, 0.0), give)(residual)
            price = self.transposed @ step
            length = self._lengths(free, down, up, ease * price, price, step, residual, give)
            free = free + length[self.part] * ease * price
            duals += length[self.row_part] * step
        return clip(free, down, up), duals

    def _lengths(
        self,
        free: Floats,
        down: Floats,
        up: Floats,
        rate: Floats,
        price: Floats,
        step: Floats,
        residual: Floats,
        give: float,
    ) -> Floats:
        """Each part's best share of the step: where the dual objective's slope reaches zero."""
        now, whole = clip(free, down, up), np.ones(self.parts)
        first = np.bincount(self.row_part, step * residual, self.parts)
        spring = np.bincount(self.row_part, give * step * step, self.parts)

        def slope(length: Floats) -> Floats:
            moved = clip(free + length[self.part] * rate, down, up) - now
            return first - length * spring - np.bincount(self.part, price * moved, self.parts)

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            corners = np.concatenate([(down - free) / rate, (up - free) / rate])
        passed = (corners >= 0) & (corners < 1)
        if not passed.any():
            return whole
        # Only the parts that a whole step takes too far have corners to search among.
        at_high = slope(whole)
        passed &= (at_high < 0)[self.corner_part]
        if not passed.any():
            return whole

        each = np.arange(self.parts)
        part = np.concatenate([each, self.corner_part[passed], each])
        corners = np.concatenate([np.zeros(self.parts), corners[passed], np.ones(self.parts)])
        corners = corners[np.lexsort((corners, part))]
        high = np.cumsum(np.bincount(part)) - 1
        low = np.append(0, high[:-1] + 1)
        at_low = first
        while ((high - low > 1) & (at_high < 0)).any():
            middle = (low + high) // 2
            found = slope(corners[middle])
            past = (found < 0) & (at_high < 0)
            low, at_low = np.where(past, low, middle), np.where(past, at_low, found)
            high, at_high = np.where(past, middle, high), np.where(past, found, at_high)
        crosses = (at_high < 0) & (at_low > at_high)
        share = np.divide(at_low, at_low - at_high, out=np.ones(self.parts), where=crosses)
        return np.asarray(corners[low] + share * (corners[high] - corners[low]))


def independent_parts(matrix: Matrix) -> tuple[int, Ints, Ints]:
    """How many blocks a matrix falls into, and the block of each row and of each column."""
    matrix = sparse.csr_array(matrix)
    rows, columns = matrix.shape
    start = np.append(matrix.indptr, np.full(columns, matrix.nnz))
    graph = sparse.csr_array((matrix.data, matrix.indices + rows, start), (rows + columns,) * 2)
    count, part = connected_components(graph, directed=False)
    return int(count), part[:rows].astype(np.intp), part[rows:].astype(np.intp)
