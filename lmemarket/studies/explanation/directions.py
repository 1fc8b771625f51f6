"""The directional LP: how the optimum begins to move when a demand or a limit does.

    lex min (cost · d, rates · d)   such that d balances the change, and
                                    d ≥ 0 where a quantity is at its lower limit,
                                    d ≤ 0 where it is at its upper limit.

Limits that are not reached are left out, so no step size is chosen. The duals of this LP are
complementary to x + εd, which is therefore optimal until ε takes some quantity to a limit.

With curves a QP comes between the two: of the cheapest d, those of least Σ curvature × d².
"""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints
from lmemarket.market.lp.highs import Infeasible
from lmemarket.studies.explanation.equations import Equations, failing_by_name
from lmemarket.studies.explanation.layers import Responses
from lmemarket.studies.explanation.points import Point, cleared_point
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
    responses: Responses  # all that are best in both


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

    def direction(self, push: Push, point: Point | None = None) -> Direction | None:
        """The response of the optimum, or of another point; None if nothing is feasible there."""
        problem, point = self.problem, point or self.origin
        falls, rises = problem.room(point.value)
        self.equations.add_flows(~(falls & rises))
        responses = Responses(self.equations, *self._constraints(push, falls, rises))
        if (responses.lower > responses.upper).any():  # a limit of zero cannot be narrowed
            return None
        curvature = problem.offer.curvature if problem.curved.any() else None
        with failing_by_name(problem):
            try:
                money = responses.least(point.money, problem.resolutions[0], curvature)
            except Infeasible:
                return None
            carbon = responses.least(point.carbon, problem.resolutions[1])
        if curvature is None:
            slope = self._slope(responses.change, self._demand(push))
        else:
            slope = problem.slope(point.value, responses.change)
        return Direction(slope, money, carbon, responses)

    def _slope(self, change: Floats, demand: Floats) -> Slope:
        """cost · d, summed as signals and margins so that ties add no rounding error."""
        problem, signals = self.problem, self.problem.clearing.signals
        money = np.sum(signals.lmp * demand) + self.origin.money @ change
        carbon = np.sum(signals.lme * demand) + self.origin.carbon @ change
        return Slope(float(money - problem.carbon_price * carbon), float(carbon))

    def basis(self) -> Ints:
        """Some basis of the equations: a column's position, or −1 − a row's."""
        self.direction(Push(0, 0))
        return self.equations.program.basic()

    def _constraints(self, push: Push, falls: Bools, rises: Bools) -> tuple[Floats, Floats, Floats]:
        """The bounds of each quantity's change, and the extra demand by bus and period."""
        problem = self.problem
        lower, upper = np.where(falls, -np.inf, 0.0), np.where(rises, np.inf, 0.0)
        if push.line is not None:
            problem.flow_in(lower)[push.line, push.period] -= push.sign
            problem.flow_in(upper)[push.line, push.period] += push.sign
        return lower, upper, self._demand(push)

    def _demand(self, push: Push) -> Floats:
        demand = np.zeros(self.problem.signals.lmp.shape)
        if push.bus is not None:
            demand[push.bus, push.period] = push.sign
        return demand
