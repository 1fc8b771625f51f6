"""One LP over a whole window and the grid, grown only as far as its solution needs."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import (
    Bools,
    Floats,
    Ints,
    Matrix,
    first_of_each,
    sum_by,
    where_true,
)
from lmemarket.market.lp.highs import DEVEX, FEASIBILITY_MW, Entries, Infeasible, LinearProgram
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Plans, nearest_zero, pinned
from lmemarket.market.signals import Duals
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.quantities import balance_rows, flow_rows

LINES_PER_ROUND = 16
COLUMNS_PER_ROUND = 2000


@dataclass(frozen=True)
class RowDuals:
    island: Floats  # island × period
    own: Floats  # by constraint
    line: Floats  # line × period


@dataclass(frozen=True)
class Start:
    """A guess at the solution. It changes the time that a solve takes, and never its optimum."""

    plan: Floats  # variable × period, within bounds: where each rests until it is taken in
    columns: Bools  # variable × period: taken in from the start
    lines: Bools  # line × period: given a row from the start
    basis: tuple[Bools, Bools] | None = None  # the basic variables, and the basic constraints
    duals: RowDuals | None = None  # of the first objective; on lines, only those given rows

    @classmethod
    def everything(cls, plans: Plans, limits: FlowLimits) -> "Start":
        plan = nearest_zero(plans.lower, plans.upper)
        return cls(plan, np.ones(plan.shape, dtype=bool), limits.lower == limits.upper)


class GridProgram:
    """Choose a plan from a set so that every island balances and every line holds.

    Rows are the balances, the agents' constraints, and each line in each period in which it has
    been overloaded. Columns are changes from the starting plan; a variable gets one when its
    reduced cost says that it should move.

    Guessed duals are subtracted from the costs, which changes no optimum as long as their rows are
    equations. So each line with a guessed dual gets a column for its flow, ahead of the others.
    HiGHS then starts from those duals, and has only a primal solution left to find.
    """

    def __init__(
        self, network: Network, plans: Plans, limits: FlowLimits, start: Start | None = None
    ) -> None:
        start = start or Start.everything(plans, limits)
        self.network, self.variables, self.limits = network, plans.variables, limits
        self.plan = self.origin = start.plan
        self.periods = plans.periods
        self.injection = plans.variables.injection(network.buses)
        injected = self.injection @ start.plan
        self.flow = self.origin_flow = network.flows(injected)

        # From here on, "free" positions count only the entries of a plan that can move.
        self.free = np.flatnonzero(plans.upper > plans.lower)
        self.variable, self.period = np.divmod(self.free, self.periods)
        self.lower = (plans.lower - start.plan).ravel()[self.free]
        self.upper = (plans.upper - start.plan).ravel()[self.free]
        self.cost = np.zeros(len(self.free))
        self.taken = np.empty(0, dtype=np.intp)
        self.flow_rows: Ints = np.empty(0, dtype=np.intp)
        self.row_line = self.row_period = np.empty(0, dtype=np.intp)

        own = plans.constraints
        self.own: Matrix = sparse.csc_array(own.matrix)[:, self.free] if own else None
        self.balances = network.islands * self.periods
        balances = balance_rows(network, self.variables, self.periods, self.variable, self.period)
        parts: Matrix = [balances, self.own]
        self.fixed_rows: Matrix = sparse.vstack(parts, format="csc") if own else balances
        shortfall = -sum_by(network.island, injected, network.islands).ravel()
        activity = own.matrix @ start.plan.ravel()
        self.row_lower = np.concatenate([shortfall, own.lower - activity])
        self.row_upper = np.concatenate([shortfall, own.upper - activity])

        self.program = LinearProgram(**DEVEX)
        self.program.add_rows(self.row_lower, self.row_upper)
        self._add_lines(*where_true(start.lines))
        self.guess = np.zeros(self.program.rows)
        if start.duals is not None:
            self._start_from(start.duals)
        self._take(np.flatnonzero(start.columns.ravel()[self.free]))
        if start.basis is not None:
            basic, basic_constraints = start.basis
            rows = np.zeros(self.program.rows, dtype=bool)
            rows[self.balances : self.balances + len(own)] = basic_constraints
            self.program.set_basis(basic.ravel()[self.free[self.taken]], rows)

    def minimise(self, objective: Floats, finest: float | None = None) -> Duals:
        """Solve, leaving the result in `plan` and `flow`. Raises Infeasible or Unbounded."""
        self.cost = objective.ravel()[self.free]
        finest = finest or ties.finest_resolution(self.cost)
        guess, self.guess = self.guess, np.zeros(self.program.rows)
        objective = self.cost
        if guess.any():
            self.cost = objective - self._price(guess)[1]
        flow_cost = guess[self.flow_rows]
        self.program.set_cost(np.concatenate([flow_cost, self.cost[self.taken]]), finest)
        while True:
            try:
                change, row_duals = self._solve()
            except Infeasible:
                if not self._take_toward_feasibility():
                    raise
                continue
            row_duals[: len(guess)] += guess
            self._move_by(change)
            duals, earned = self._price(row_duals)
            threshold = ties.resolution(finest, row_duals)
            reduced = objective - earned
            grew = self._take_best(reduced, threshold / 10)
            if not self._add_overloaded_lines() and not grew:
                if self.own is not None:
                    threshold = ties.clear_of(threshold, reduced, row_duals)
                self._optimum = reduced, row_duals, threshold
                own = row_duals[self.balances : self.fixed_rows.shape[0]]
                return Duals(*duals, np.full(self.periods, threshold), own)

    def minimise_whole(self, which: Bools, offset: float, gap: float, seconds: float) -> float:
        """After `minimise`, with every column taken: hold these variables to whole numbers.

        `offset` is the cost of the starting plan. Returns the gap that is left.
        """
        whole, ends = which[self.variable[self.taken]], time.monotonic() + seconds
        while True:
            # A line that turns out to be overloaded needs another solve, even when time is up.
            left = max(ends - time.monotonic(), seconds / 4)
            change, found = self.program.solve_whole(whole, offset, gap, left)
            self._move_by(change)
            if not self._add_overloaded_lines():
                return found

    def _move_by(self, change: Floats) -> None:
        self.plan = self.origin.copy()
        self.plan.ravel()[self.free[self.taken]] += change[len(self.flow_rows) :]
        self.flow = self.network.flows(self.injection @ self.plan)

    def take_start_as_feasible(self) -> None:
        """Count as rounding error whatever the starting plan misses its rows and bounds by."""
        fixed = self.row_lower == self.row_upper
        self.row_lower = np.where(fixed, 0.0, np.minimum(self.row_lower, 0.0))
        self.row_upper = np.where(fixed, 0.0, np.maximum(self.row_upper, 0.0))
        self.lower, self.upper = np.minimum(self.lower, 0.0), np.maximum(self.upper, 0.0)
        self._set_bounds()

    def keep_optimal(self) -> None:
        """Narrow the program to the plans that are optimal for the last objective."""
        reduced, row_duals, threshold = self._optimum
        self.lower, self.upper = pinned(self.lower, self.upper, reduced, threshold)
        self.row_lower, self.row_upper = pinned(
            self.row_lower, self.row_upper, row_duals, threshold
        )
        self._set_bounds()

    def _start_from(self, duals: RowDuals) -> None:
        on_lines = duals.line[self.row_line, self.row_period]
        self.guess = np.concatenate([duals.island.ravel(), duals.own, on_lines])
        self.flow_rows = self.fixed_rows.shape[0] + np.flatnonzero(on_lines)
        zero = np.zeros(len(self.flow_rows))
        entries = Entries(np.arange(len(zero)), self.flow_rows, zero - 1.0)
        self.program.add_columns(zero, zero, zero, entries)
        self._set_bounds()

    def _set_bounds(self) -> None:
        columns, rows = [], []
        for column, row in ((self.lower, self.row_lower), (self.upper, self.row_upper)):
            columns.append(np.concatenate([row[self.flow_rows], column[self.taken]]))
            rows.append(row.copy())
            rows[-1][self.flow_rows] = 0.0
        self.program.set_column_bounds(*columns)
        self.program.set_row_bounds(*rows)

    def _solve(self) -> tuple[Floats, Floats]:
        if self.program.columns:
            return self.program.solve()
        if (np.maximum(self.row_lower, -self.row_upper) > FEASIBILITY_MW).any():
            raise Infeasible
        return np.empty(0), np.zeros(self.program.rows)

    def _price(self, row_duals: Floats) -> tuple[tuple[Floats, Floats], Floats]:
        """Bus and line duals, and what each free variable earns under all the rows' duals."""
        first_line = self.fixed_rows.shape[0]
        line = np.zeros(self.limits.lower.shape)
        line[self.row_line, self.row_period] = row_duals[first_line:]
        bus = self.network.bus_duals(row_duals[: self.balances].reshape(-1, self.periods), line)
        earned = self.variables.value(bus).ravel()[self.free]
        if self.own is not None:
            earned += self.own.T @ row_duals[self.balances : first_line]
        return (bus, line), earned

    def _take_best(self, reduced: Floats, threshold: float) -> bool:
        wanted = ties.would_move(reduced, np.zeros(1), self.lower, self.upper, threshold)
        wanted[self.taken] = False
        new = np.flatnonzero(wanted)
        most = max(COLUMNS_PER_ROUND, len(self.taken) // 2)
        self._take(np.sort(new[np.argsort(-np.abs(reduced[new]), kind="stable")[:most]]))
        return len(new) > 0

    def _take_toward_feasibility(self) -> bool:
        """Take in the variables that undo the proof of infeasibility, or else all that are left."""
        left = self.upper > self.lower
        left[self.taken] = False
        if not left.any():
            return False
        proof = self.program.infeasibility_proof()
        if proof is None or not self._take_best(-self._price(proof)[1], 1e-9):
            self._take(np.flatnonzero(left))
        return True

    def _take(self, new: Ints) -> None:
        if len(new) == 0:
            return
        columns = self.fixed_rows if len(new) == len(self.free) else self.fixed_rows[:, new]
        if len(self.row_line):
            on_lines = self._on_lines(self.row_line, self.row_period, new)
            columns = sparse.vstack([columns, on_lines.tocsc()], format="csc")
        entries = Entries.of_sparse(columns)
        self.program.add_columns(self.cost[new], self.lower[new], self.upper[new], entries)
        self.taken = np.concatenate([self.taken, new])

    def _add_overloaded_lines(self) -> bool:
        excess = self.limits.excess(self.flow)
        excess[self.row_line, self.row_period] = 0.0
        most = max(LINES_PER_ROUND, len(self.row_line) // (2 * self.periods))
        line, period = first_of_each(excess, FEASIBILITY_MW / 10, most)
        self._add_lines(line, period)
        return len(line) > 0

    def _add_lines(self, line: Ints, period: Ints) -> None:
        if len(line) == 0:
            return
        lower = self.limits.lower[line, period] - self.origin_flow[line, period]
        upper = self.limits.upper[line, period] - self.origin_flow[line, period]
        rows = self._on_lines(line, period, self.taken)
        entries = Entries(rows.indptr[:-1], rows.indices + len(self.flow_rows), rows.data)
        self.program.add_rows(lower, upper, entries)
        self.row_line = np.concatenate([self.row_line, line])
        self.row_period = np.concatenate([self.row_period, period])
        self.row_lower = np.concatenate([self.row_lower, lower])
        self.row_upper = np.concatenate([self.row_upper, upper])

    def _on_lines(self, line: Ints, period: Ints, columns: Ints) -> Matrix:
        """The flow on each line in its period, per unit of each of these free variables."""
        at = self.variable[columns], self.period[columns]
        return flow_rows(self.network, self.variables, self.periods, (line, period), at)
