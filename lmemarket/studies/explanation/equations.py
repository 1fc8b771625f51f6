"""The equations that any change of a cleared dispatch must meet, as one warm-started LP."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, Ints, Matrix
from lmemarket.market.lp.highs import DEVEX, Entries, Infeasible, LinearProgram, Unbounded
from lmemarket.market.window import time_label
from lmemarket.studies.explanation.problem import Problem

# A change this small beside the largest is the rounding error of a true zero.
NOISE = 1e-12


class Equations:
    """Rows are the balances, the agents' constraints, and each flow that has been at a limit.

    Columns are changes of quantities, so that every limit is a column's bound.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        movable = (problem.upper > problem.lower)[: problem.first_flow]
        movable[0 if problem.probe is None else problem.probe] = True  # HiGHS needs a column
        self.columns: Ints = np.flatnonzero(movable)  # the quantity of each
        self.flow_rows = np.empty(0, dtype=np.intp)  # likewise
        own = np.arange(problem.first_constraint, problem.first_flow)
        self.entries = self.columns[self.columns < problem.first_constraint]
        slacks = -sparse.eye_array(problem.balances + len(own), format="csc")
        slacks = slacks[:, problem.balances + np.flatnonzero(movable[own])]
        self.matrix: Matrix = sparse.hstack([problem.rows(own, self.entries), slacks], format="csr")
        # HiGHS chooses its method: primal simplex after a new objective, dual after new bounds.
        self.program = LinearProgram(simplex_strategy=0, **DEVEX)
        zero = np.zeros(len(self.columns))
        self.program.add_columns(zero, zero, zero)
        zero = np.zeros(self.matrix.shape[0])
        self.program.add_rows(zero, zero, Entries.of_sparse(self.matrix))

    def minimise(
        self, objective: Floats, tie: float, lower: Floats, upper: Floats, demand: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The columns' values, each quantity's reduced cost, and the rows' duals.

        The objective and the bounds are by quantity, and the extra demand is bus × period.
        """
        sides = self.right_hand_sides(demand)
        self.program.set_row_bounds(sides, sides)
        self.program.set_column_bounds(lower[self.columns], upper[self.columns])
        self.program.set_cost(objective[self.columns], tie)
        solution, duals = self.program.solve()
        reduced = objective.copy()
        reduced[self.columns] -= self.matrix.T @ duals
        return solution, reduced, duals

    def right_hand_sides(self, demand: Floats) -> Floats:
        network, periods = self.problem.network, self.problem.plans.periods
        sides = np.zeros(self.program.rows)
        line, period = np.divmod(self.flow_rows - self.problem.first_flow, periods)
        for bus, t in zip(*np.nonzero(demand), strict=True):
            sides[network.island[bus] * periods + t] += demand[bus, t]
            now = np.flatnonzero(period == t)
            factors = network.shift_factors(line[now])[:, bus]
            sides[self._first_flow_row + now] += demand[bus, t] * factors
        return sides

    def change(self, solution: Floats, demand: Floats) -> Floats:
        """Every quantity's change, from the columns'."""
        problem = self.problem
        change = np.zeros(len(problem.lower))
        change[self.columns] = solution
        injection = self.problem.injection @ problem.plan_in(change) - demand
        problem.flow_in(change)[:] = problem.network.flow_change(injection)
        change[self.columns] = solution  # flows held at a limit stay there exactly
        change[np.abs(change) < NOISE * np.abs(solution).max(initial=1.0)] = 0.0
        return change

    def grid_duals(self, row_duals: Floats) -> tuple[Floats, Floats]:
        """Row duals as bus × period and line × period."""
        problem, network = self.problem, self.problem.network
        line = np.zeros(problem.limits.lower.shape)
        line.ravel()[self.flow_rows - problem.first_flow] = row_duals[self._first_flow_row :]
        islands = row_duals[: network.islands * problem.plans.periods]
        return network.bus_duals(islands.reshape(network.islands, -1), line), line

    @property
    def _first_flow_row(self) -> int:
        return self.program.rows - len(self.flow_rows)

    def add_flows(self, wanted: Bools) -> None:
        """Give a row and a column to each flow among these quantities that has none yet."""
        problem = self.problem
        wanted = wanted.copy()
        wanted[: problem.first_flow] = wanted[self.flow_rows] = False
        new = np.flatnonzero(wanted)
        if len(new) == 0:
            return
        on_lines = problem.rows(new, self.entries)[problem.balances :]
        on_lines.resize((len(new), len(self.columns)))
        rows = sparse.hstack([on_lines, -sparse.eye_array(len(new))], format="csr")

        zero = np.zeros(len(new))
        self.program.add_columns(zero, zero, zero)
        self.program.add_rows(zero, zero, Entries.of_sparse(rows))
        self.columns = np.concatenate([self.columns, new])
        self.flow_rows = np.concatenate([self.flow_rows, new])
        self.matrix.resize((self.matrix.shape[0], len(self.columns)))
        self.matrix = sparse.vstack([self.matrix, rows], format="csr")


@contextmanager
def failing_by_name(problem: Problem) -> Iterator[None]:
    try:
        yield
    except (Infeasible, Unbounded, SolverError) as error:
        cause = str(error) or f"a directional LP came out {type(error).__name__.lower()}"
        start = time_label(problem.times[0])
        raise SolverError(
            f"The solver failed in explaining the dispatch from {start}: {cause}."
        ) from None
