"""The directional LP: how the optimum begins to move when a demand or a limit does.

    lex min (cost · d, rates · d)   such that d balances the change, and
                                    d ≥ 0 where a quantity is at its lower limit,
                                    d ≤ 0 where it is at its upper limit.

Limits that are not reached are left out, so no step size is chosen. The duals of this LP are
complementary to x + εd, which is therefore optimal until ε takes some quantity to a limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmemarket.lp.highs import Entries, Infeasible, LinearProgram
from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.plans import pinned
from lmemarket.operator.solving import ties
from lmemarket.studies.explanation.equations import Equations, failing_by_name
from lmemarket.studies.explanation.points import cleared_point, settled
from lmemarket.studies.explanation.problem import Problem, Slope


@dataclass(frozen=True)
class Push:
    """One MW more (+1) or less (−1) in a period: of a bus's demand, or of a line's limit."""

    sign: int
    period: int
    bus: int | None = None
    line: int | None = None


@dataclass(frozen=True)
class Direction:
    slope: Slope  # per MW of the push
    money: Floats  # the margins that hold along it
    carbon: Floats


class DirectionalProgram:
    """One LP for every push of a problem, warm-started from each to the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        with failing_by_name(problem):
            self.origin = cleared_point(problem)
        falls, rises = problem.room(self.origin.value)
        self.inside: Bools = falls & rises  # the quantities that are at no limit
        self.equations = equations = Equations(problem)
        equations.add_flows(~self.inside)
        no_rows = np.zeros(equations.program.rows, dtype=bool)
        equations.program.set_basis(self.inside[equations.columns], no_rows)

    def direction(self, push: Push) -> Direction | None:
        """The optimum's response; None if no dispatch is feasible that way."""
        problem, equations, point = self.problem, self.equations, self.origin
        falls, rises = problem.room(point.value)
        lower, upper, demand = self._constraints(push, falls, rises)
        if (lower > upper).any():  # a limit of zero cannot be narrowed
            return None
        margins: list[Floats] = []
        with failing_by_name(problem):
            for margin, tie in zip((point.money, point.carbon), problem.resolutions, strict=True):
                try:
                    solution, reduced, duals = equations.minimise(margin, tie, lower, upper, demand)
                except Infeasible:
                    if margins:
                        raise
                    return None
                margins.append(settled(reduced, ties.resolution(tie, duals), falls, rises))
                lower, upper = pinned(lower, upper, margins[-1], 0.0)
                falls, rises = (room & (margins[-1] == 0) for room in (falls, rises))
        change = equations.change(solution, demand)
        return Direction(self._slope(change, demand), *margins)

    def _slope(self, change: Floats, demand: Floats) -> Slope:
        """cost · d, summed as signals and margins so that ties add no rounding error."""
        problem, signals = self.problem, self.problem.clearing.signals
        money = np.sum(signals.lmp * demand) + self.origin.money @ change
        carbon = np.sum(signals.lme * demand) + self.origin.carbon @ change
        return Slope(float(money - problem.carbon_price * carbon), float(carbon))

    def simplest(self, push: Push, direction: Direction) -> Floats:
        """Of the responses that tie with this one, that which moves fewest MW."""
        problem, equations = self.problem, self.equations
        lower, upper, demand = self._constraints(push, *problem.room(self.origin.value))
        for margin in (direction.money, direction.carbon):
            lower, upper = pinned(lower, upper, margin, 0.0)
        rising = np.flatnonzero(upper[equations.columns] > 0)
        falling = np.flatnonzero(lower[equations.columns] < 0)
        which = np.concatenate([rising, falling])
        sign = np.repeat([1.0, -1.0], [len(rising), len(falling)])
        injects = np.zeros(len(lower))
        problem.plan_in(injects)[problem.plans.variables.gain.any(axis=1)] = 1.0

        program, sides = LinearProgram(presolve="on"), equations.right_hand_sides(demand)
        program.add_rows(sides, sides)
        entries = Entries.of_sparse(sparse.csc_array(equations.matrix[:, which].multiply(sign)))
        cost = injects[equations.columns[which]]
        program.add_columns(cost, np.zeros(len(which)), np.full(len(which), np.inf), entries)
        with failing_by_name(problem):
            sizes = program.solve()[0]
        return equations.change(sum_by(which, sign * sizes, len(equations.columns)), demand)

    def basis(self) -> Ints:
        """Some basis of the equations: a column's position, or −1 − a row's."""
        self.direction(Push(0, 0))
        return self.equations.program.basic()

    def _constraints(self, push: Push, falls: Bools, rises: Bools) -> tuple[Floats, Floats, Floats]:
        """The bounds of each quantity's change, and the extra demand by bus and period."""
        problem = self.problem
        lower, upper = np.where(falls, -np.inf, 0.0), np.where(rises, np.inf, 0.0)
        demand = np.zeros(problem.signals.lmp.shape)
        if push.bus is not None:
            demand[push.bus, push.period] = push.sign
        if push.line is not None:
            problem.flow_in(lower)[push.line, push.period] -= push.sign
            problem.flow_in(upper)[push.line, push.period] += push.sign
        return lower, upper, demand
