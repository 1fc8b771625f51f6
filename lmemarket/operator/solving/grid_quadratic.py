"""One QP over a whole window and the grid, with a row for a line only once it is overloaded."""

import numpy as np

from lmemarket.market.arrays import Floats, first_of_each
from lmemarket.market.lp.highs import EXACT_MW
from lmemarket.market.lp.quadratic import QuadraticProgram
from lmemarket.market.signals import Duals
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.quantities import AT_LIMIT_MW, Quantities

LINES_PER_ROUND = 32


def best_change(
    quantities: Quantities,
    room: tuple[Floats, Floats],
    slope: Floats,
    curvature: Floats,
    finest: float,
    guess: Duals | None = None,
    feasibility: float = EXACT_MW,
) -> tuple[Floats, Duals]:
    """The balanced change d of least slope × d + ½ curvature × d², and its duals.

    `room` bounds each quantity's change, and must allow none. The objective is variable × period.
    """
    (down, up), periods = room, quantities.plans.periods
    first_constraint, first_flow = quantities.first_constraint, quantities.first_flow
    free = np.flatnonzero((up > down)[:first_constraint])
    moves = np.zeros(first_constraint)
    moves[free] = 1.0
    has_row = np.zeros(len(down), dtype=bool)
    has_row[first_constraint:first_flow] = abs(quantities.plans.constraints.matrix) @ moves > 0
    has_row[first_flow:] = ((down == 0) | (up == 0))[first_flow:]
    if guess is not None:
        has_row[first_constraint:] |= np.append(guess.own, guess.line) != 0
    zero, x, duals = np.zeros(quantities.balances), np.zeros(len(free)), guess
    while True:
        chosen = np.flatnonzero(has_row)
        rows = (
            quantities.rows(chosen, free),
            np.append(zero, down[chosen]),
            np.append(zero, up[chosen]),
        )
        program = QuadraticProgram(
            slope.ravel()[free], curvature.ravel()[free], down[free], up[free], *rows
        )
        y = quantities.row_duals(chosen, duals) if duals else np.zeros(len(program.row_lower))
        x, y = program.solve(feasibility, ties.resolution(finest, y) / 10, (x, y))
        duals = quantities.duals(chosen, y, np.full(periods, ties.resolution(finest, y)))
        moves[free] = x
        change = quantities.of_change(quantities.plan_in(moves))
        excess = quantities.flow_in(np.where(has_row, 0.0, np.maximum(down - change, change - up)))
        most = max(LINES_PER_ROUND, len(chosen) // (2 * periods))
        line, period = first_of_each(excess, feasibility, most)
        if len(line) == 0:
            return change, duals
        has_row[first_flow + line * periods + period] = True


def room_from(quantities: Quantities, values: Floats) -> tuple[Floats, Floats]:
    """How far each quantity of a feasible dispatch may fall and rise. Rounding error is no room."""
    values = np.clip(values, quantities.lower, quantities.upper)
    down, up = quantities.lower - values, quantities.upper - values
    return np.where(down < -AT_LIMIT_MW, down, 0.0), np.where(up > AT_LIMIT_MW, up, 0.0)
