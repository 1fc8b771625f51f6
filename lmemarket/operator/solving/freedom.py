"""What is left to choose among equally good dispatches, as a small sparse system.

Nearly as many rows bind as units can move, so the equations decide most of them. What remains falls
into pockets of a few units. A line gets a row only once a choice overloads it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, first_of_each, sum_by, where_true
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.lp.elimination import echelon, substitute
from lmemarket.market.lp.highs import (
    DEVEX,
    EXACT_MW,
    FEASIBILITY_MW,
    Entries,
    Infeasible,
    LinearProgram,
)
from lmemarket.market.lp.normal_equations import onto_null_space, probes
from lmemarket.market.lp.quadratic import QuadraticProgram
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Plans, nearest_zero, pinned
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.quantities import AT_LIMIT_MW, balance_rows, flow_rows

LINES_PER_ROUND = 32
UNMOVED_MW = 1e-12  # a change that is below the rounding error of the flows
LEAST_TRADE = 1e-6  # of a direction of length 1


class Freedom:
    """`entries` are the open places in the flattened plan, and `x` their changes from `origin`.

    Raises Infeasible, here or later, if no dispatch balances. A feasible one saves time, and
    whatever it misses its limits by is then taken for rounding error.
    """

    def __init__(
        self, network: Network, plans: Plans, limits: FlowLimits, feasible: Dispatch | None = None
    ) -> None:
        self.network, self.plans, self.limits = network, plans, limits
        self.injection = plans.variables.injection(network.buses)
        self.feasible, self._latest = feasible is not None, feasible
        start = feasible.plan if feasible else nearest_zero(plans.lower, plans.upper)
        self.origin = start.copy(order="C")

        self.entries = np.flatnonzero(plans.upper > plans.lower)
        self.x, at = np.zeros(len(self.entries)), self.origin.ravel()[self.entries]
        self.down, self.up = self._room(
            plans.lower.ravel()[self.entries] - at, plans.upper.ravel()[self.entries] - at
        )
        self.rows: Matrix = sparse.csr_array((0, len(self.entries)))
        self.row_down = self.row_up = np.empty(0)
        if own := plans.constraints:
            at = own.matrix @ self.origin.ravel()
            self._add(own.matrix[:, self.entries], *self._room(own.lower - at, own.upper - at))
            self._eliminate()
        self.watched = limits.lower == limits.upper
        self._add_equations()
        self._eliminate()
        if feasible:
            self._watch_full_lines()

    @property
    def variable(self) -> Ints:
        return self.entries // self.plans.periods

    @property
    def plan(self) -> Floats:
        plan = self.origin.copy()
        plan.ravel()[self.entries] += self.x
        return plan

    def dispatch(self) -> Dispatch:
        plan, latest = self.plan, self._latest
        if latest is None:
            latest = Dispatch(plan, self.network.flows(self.injection @ plan))
        elif (moved := (np.abs(plan - latest.plan) > UNMOVED_MW).any(axis=0)).any():
            latest = Dispatch(np.where(moved, plan, latest.plan), latest.flow.copy())
            latest.flow[:, moved] = self.network.flows(self.injection @ plan[:, moved])
        self._latest = latest
        return Dispatch(plan, latest.flow)

    def keep_least(self, cost: Floats) -> None:
        """Move to where cost @ x is least, and leave open only what is as good."""
        if len(self.entries) == 0:
            return self._within_lines(lambda: None)
        program, finest = LinearProgram(**DEVEX), ties.finest_resolution(cost)
        program.add_columns(np.zeros(len(cost)), self.down, self.up)
        program.set_cost(cost, finest)
        duals = np.empty(0)

        def solve() -> None:
            nonlocal duals
            new = slice(program.rows, None)
            rows = Entries.of_sparse(self.rows[new])
            program.add_rows(self.row_down[new], self.row_up[new], rows)
            self.x, duals = program.solve()

        self._within_lines(solve)
        tie, duals = ties.resolution(finest, duals), _padded(duals, len(self.row_up))
        self.down, self.up = pinned(self.down, self.up, cost - self.rows.T @ duals, tie)
        self.row_down, self.row_up = pinned(self.row_down, self.row_up, duals, tie)
        return self.settle()

    def move_nearest(self, rest: Floats, weight: Floats, moving: Bools, finest: float) -> None:
        """To the least Σ weight × (plan − rest)². With no feasible point known, it may give up.

        With one, it stays there if the choices are too thin to solve over. Unless all are
        `moving`, settle first.
        """
        slope, duals = weight * (self.origin.ravel()[self.entries] - rest), np.empty(0)
        columns = slope[moving], weight[moving], self.down[moving], self.up[moving]

        def solve() -> None:
            nonlocal duals
            rows = self.rows if moving.all() else self.rows[:, moving]
            program = QuadraticProgram(*columns, rows, self.row_down, self.row_up)
            start = self.x[moving], _padded(duals, len(self.row_up))
            tie = ties.resolution(finest, duals) / 10
            self.x[moving], duals = program.solve(EXACT_MW, tie, start, persist=self.feasible)

        before = self.x.copy()
        try:
            self._within_lines(solve)
        except SolverError:
            if not self.feasible:
                raise
            self.x = before  # as good a dispatch, though not in proportion

    def settle(self) -> None:
        """Go on from this feasible point."""
        moved = self.rows @ self.x
        self.row_down, self.row_up = self._room(self.row_down - moved, self.row_up - moved)
        self.down, self.up = self._room(self.down - self.x, self.up - self.x)
        self.origin, self.x = self.plan, np.zeros(len(self.x))
        self._eliminate()

    def tied_periods(self) -> Bools:
        """Where units that are at no limit could trade output, and stay among the choices."""
        plans, count = self.plans, self.plans.periods
        inside = np.minimum(self.x - self.down, self.up - self.x) > AT_LIMIT_MW
        tied, period = np.zeros(count, dtype=bool), self.entries % count
        if np.count_nonzero(inside) < 2:
            return tied
        self._watch_full_lines()
        moved = self.rows @ self.x
        binding = np.minimum(moved - self.row_down, self.row_up - moved) <= AT_LIMIT_MW
        if not plans.constraints:  # more of them than there are rows to hold them is proof enough
            row_period = period[self.rows.indices[self.rows.indptr[:-1]]]
            tied = np.bincount(period, inside, count) > np.bincount(row_period, binding, count)
            inside, binding = inside & ~tied[period], binding & ~tied[row_period]
        if np.count_nonzero(inside) > 1:
            rows = self.rows[binding][:, inside]
            trades = np.abs(onto_null_space(rows.T)(probes(rows.shape[1], 1))[:, 0]) > LEAST_TRADE
            injects = plans.variables.gain[self.variable[inside]].any(axis=1)
            tied[period[inside][trades & injects]] = True
        return tied

    def _room(self, down: Floats, up: Floats) -> tuple[Floats, Floats]:
        if not self.feasible:
            return down, up
        falls, rises = (down < -AT_LIMIT_MW) & (down < up), (up > AT_LIMIT_MW) & (down < up)
        return np.where(falls, down, 0.0), np.where(rises, up, 0.0)

    def _add(self, rows: Matrix, down: Floats, up: Floats) -> None:
        self.rows = sparse.vstack([self.rows, rows], format="csr") if len(self.row_up) else rows
        self.row_down, self.row_up = np.append(self.row_down, down), np.append(self.row_up, up)

    def _add_equations(self) -> None:
        """Each period's balances, and the flows that are held at a limit."""
        network, plans, periods = self.network, self.plans, self.plans.periods
        lines = np.flatnonzero(self.watched.any(axis=1))
        short, off = np.zeros((network.islands, periods)), np.zeros((len(lines), periods))
        if not self.feasible:
            injected = self.injection @ self.origin
            short = -sum_by(network.island, injected, network.islands)
            off = self.limits.lower[lines] - network.flows_on(lines, injected)
        # A balance is short already, unless its island has such a flow to be reduced with.
        congested = np.zeros(network.islands, dtype=bool)
        congested[network.island[network.lines.from_bus[lines[lines < len(network.lines)]]]] = True
        if not congested.all():
            rows = balance_rows(
                network, plans.variables, periods, *np.divmod(self.entries, periods)
            )
            rows = rows.tocsr()[np.repeat(~congested, periods)] if len(lines) else rows.tocsr()
            rows.eliminate_zeros()
            self._add(rows, *[short[~congested].ravel()] * 2)
        if len(lines):
            islands = np.flatnonzero(congested)
            factors = np.vstack([network.island == islands[:, None], network.shift_factors(lines)])
            held = np.vstack([np.ones((len(islands), periods), dtype=bool), self.watched[lines]])
            self._add_reduced(factors, held.T, np.vstack([short[islands], off]).T)

    def _add_reduced(self, factors: Floats, held: Bools, sides: Floats) -> None:
        """`factors` is row × bus, and the others period × row."""
        periods = self.plans.periods
        variable, period = np.divmod(self.entries, periods)
        moving, slot = np.unique(variable, return_inverse=True)
        variables = self.plans.variables.select(moving)
        table = variables.value(factors.T)
        injects = np.flatnonzero(variables.gain[slot].any(axis=1))
        injects = injects[np.argsort(period[injects], kind="stable")]
        first = np.searchsorted(period[injects], np.arange(periods + 1)).tolist()
        blocks, columns, right = [], [], []
        for t in range(periods):
            its = injects[first[t] : first[t + 1]]
            block, side = table[slot[its]][:, held[t]].T, sides[t][held[t]]
            if len(side) > 1 and len(its):
                block, side = echelon(block, side)
            blocks.append(block.ravel())
            columns += [its] * len(side)
            right.append(side)
        start = np.append(0, np.cumsum(np.repeat(np.diff(first), held.sum(axis=1))))
        entries = np.concatenate(blocks), np.concatenate(columns), start
        rows = sparse.csr_array(entries, (len(start) - 1, len(self.entries)))
        rows.eliminate_zeros()
        self._add(rows, *[np.concatenate(right)] * 2)

    def _eliminate(self) -> None:
        """Put into `origin` what the equations decide, and drop the rows that that empties."""
        equal = self.row_down == self.row_up
        equations = self.rows if equal.all() else self.rows[equal]
        unknown, x = substitute(equations, self.row_up[equal], self.up > self.down, self.down)
        if not unknown.all():
            self.origin.ravel()[self.entries] += x
            moved = self.rows @ x
            self.row_down, self.row_up = self.row_down - moved, self.row_up - moved
            _require(self.down[~unknown] - x[~unknown], self.up[~unknown] - x[~unknown])
            self.entries, self.rows = self.entries[unknown], self.rows[:, unknown]
            self.x, self.down, self.up = self.x[unknown], self.down[unknown], self.up[unknown]
        used = np.diff(self.rows.indptr) > 0
        if not used.all():
            _require(self.row_down[~used], self.row_up[~used])
            self.rows = self.rows[used]
            self.row_down, self.row_up = self.row_down[used], self.row_up[used]

    def _within_lines(self, solve: Callable[[], None]) -> None:
        solve()
        while True:
            excess = self.limits.excess(self.dispatch().flow)
            excess[self.watched] = 0.0
            most = max(LINES_PER_ROUND, len(self.row_up) // (2 * self.plans.periods))
            line, period = first_of_each(excess, EXACT_MW, most)
            if len(line) == 0:
                break
            if self._watch(line, period):
                solve()
        self.feasible = True

    def _watch_full_lines(self) -> None:
        if len(self.entries):
            full = self.limits.excess(self.dispatch().flow) > -AT_LIMIT_MW
            self._watch(*where_true(full & ~self.watched))

    def _watch(self, line: Ints, period: Ints) -> bool:
        """Give these flows rows. False if no choice could change any of them."""
        if len(line) == 0:
            return False
        self.watched[line, period] = True
        plans, at = self.plans, np.divmod(self.entries, self.plans.periods)
        rows = flow_rows(self.network, plans.variables, plans.periods, (line, period), at)
        rows.eliminate_zeros()
        flow = self.dispatch().flow[line, period] - rows @ self.x
        limits = self.limits.lower[line, period], self.limits.upper[line, period]
        down, up = self._room(limits[0] - flow, limits[1] - flow)
        used = np.diff(rows.indptr) > 0
        _require(down[~used], up[~used])
        self._add(rows[used], down[used], up[used])
        return bool(used.any())


def _require(down: Floats, up: Floats) -> None:
    """That staying still is within this room."""
    if (np.maximum(down, -up) > FEASIBILITY_MW).any():
        raise Infeasible


def _padded(duals: Floats, rows: int) -> Floats:
    return np.append(duals, np.zeros(rows - len(duals)))
