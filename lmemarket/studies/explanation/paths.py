"""Follow the optimum as one bus's demand moves, from each breakpoint to the next.

The margins that hold just ahead stay optimal for as long as some dispatch keeps every quantity with
a margin at its limit. So one LP, for the most demand that this allows, finds the next breakpoint.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.plans import pinned
from lmemarket.operator.solving import ties
from lmemarket.studies.explanation.directions import DirectionalProgram, Push
from lmemarket.studies.explanation.equations import failing_by_name
from lmemarket.studies.explanation.limits import Limit, reach
from lmemarket.studies.explanation.points import Point, settled
from lmemarket.studies.explanation.problem import REACHED_MW, Problem, Slope

LINES_PER_ROUND = 8
# The next margins are found this far past a breakpoint. Near ties, as among wind farms whose shift
# factors barely differ, crowd in breakpoints closer than that, and directions too large to solve.
HOP_MW = 1e-5
# A limit that holds the demand back by less than this per MW of its own does not hold it back.
LEAST_LEVERAGE = 1e-9


@dataclass(frozen=True)
class Leg:
    slope: Slope  # per MW further out
    mw: float
    total: Slope  # the change from end to end, per hour
    limits: tuple[Limit, ...]  # what ends it; none if it goes on as far as was asked


class Path:
    def __init__(self, problem: Problem, bus: int, period: int) -> None:
        self.bus, self.period = bus, period
        self.problem = problem.with_probe(bus, period)
        self.directions = DirectionalProgram(self.problem)
        self.flows: list[Floats] = []  # wherever it has been, to be tested against outages

    def visit(self, value: Floats) -> None:
        self.flows.append(self.problem.flow_in(value))

    def push(self, sign: int) -> Push:
        return Push(sign, self.period, self.bus)

    def legs(self, sign: int, far_mw: float) -> Iterator[Leg]:
        """The straight parts in turn, as far as `far_mw` or as any dispatch is feasible."""
        start = self.directions.origin
        first = self.directions.direction(self.push(sign))
        ahead = None if first is None else Point(start.value, first.money, first.carbon)
        left, hop = far_mw, 0.0
        while ahead is not None and left > 0:
            with failing_by_name(self.problem):
                end, mw, limits = self._to_breakpoint(ahead, sign, left - hop)
            self.visit(end.value)
            total = self.problem.total(start.value, end.value)
            yield Leg(self._slope(ahead, sign), hop + mw, total, limits)
            if not limits:
                return
            start, left = end, left - hop - mw
            # A hop that the solver's tolerance swallowed changed no margin, so try a longer one.
            hop = min(left, HOP_MW if mw > REACHED_MW else max(HOP_MW, 4 * hop))
            with failing_by_name(self.problem):
                ahead = self._cleared_at(start, sign * hop)
            if ahead is not None:
                self.visit(ahead.value)

    def _slope(self, point: Point, sign: int) -> Slope:
        money, carbon = point.money[self.problem.probe], point.carbon[self.problem.probe]
        return Slope(sign * float(money - self.problem.carbon_price * carbon), sign * float(carbon))

    def _to_breakpoint(
        self, point: Point, sign: int, far_mw: float
    ) -> tuple[Point, float, tuple[Limit, ...]]:
        probe, held = self.problem.probe, (point.money != 0) | (point.carbon != 0)
        lower, upper = (np.where(held, 0.0, room) for room in self._room(point))
        lower[probe], upper[probe] = sorted((0.0, sign * far_mw))
        objective = np.zeros(len(lower))
        objective[probe] = -sign
        change, leverage, _ = self._minimise(point, objective, 10 * LEAST_LEVERAGE, lower, upper)
        mw = sign * float(change[probe])
        end = Point(self._moved(point, change), point.money, point.carbon)
        if mw >= far_mw - REACHED_MW:
            return end, far_mw, ()
        if limits := self._reached(point.value, end, held):
            return end, mw, limits
        # The leg was too short for anything to be seen to move.
        weight = np.where(held, 0.0, np.abs(leverage) * (np.abs(change) + REACHED_MW))
        quantity = int(np.argmax(np.where(self.problem.upper > self.problem.lower, weight, -1.0)))
        return end, mw, (Limit(quantity, bool(leverage[quantity] < 0)),)

    def _reached(self, start: Floats, end: Point, held: Bools) -> tuple[Limit, ...]:
        """What has come to a limit, and would have in any other dispatch that ties with this."""
        falls, rises = self.problem.room(end.value)
        reached = (falls ^ rises) & (np.abs(end.value - start) > REACHED_MW)
        lower, upper = (np.where(held, 0.0, room) for room in self._room(end))
        lower, upper = (np.where(reached, np.clip(room, -1, 1), room) for room in (lower, upper))
        while reached.sum() > 1:
            nearness = np.where(rises, -1.0, 1.0) * reached
            change = self._minimise(end, nearness, HOP_MW, lower, upper)[0]
            if not (free := reached & (np.abs(change) > HOP_MW)).any():
                break
            reached &= ~free
        return tuple(Limit(int(each), not rises[each]) for each in np.flatnonzero(reached))

    def _cleared_at(self, point: Point, extra_mw: float) -> Point | None:
        """Both layers again, within the true limits."""
        problem = self.problem
        lower, upper = self._room(point)
        lower[problem.probe] = upper[problem.probe] = extra_mw
        margins: list[Floats] = []
        for margin, tie in zip((point.money, point.carbon), problem.resolutions, strict=True):
            try:
                change, reduced, duals = self._minimise(point, margin, tie, lower, upper)
            except Infeasible:
                if margins:
                    raise
                return None
            falls, rises = change > lower + REACHED_MW, change < upper - REACHED_MW
            margins.append(settled(reduced, ties.resolution(tie, duals), falls, rises))
            lower, upper = pinned(lower, upper, margins[-1], 0.0)
        return Point(self._moved(point, change), *margins)

    def _room(self, point: Point) -> tuple[Floats, Floats]:
        """The bounds of each quantity's change."""
        problem = self.problem
        falls, rises = problem.room(point.value)
        return (
            np.where(falls, problem.lower - point.value, 0.0),
            np.where(rises, problem.upper - point.value, 0.0),
        )

    def _moved(self, point: Point, change: Floats) -> Floats:
        value = point.value + change
        value[self.problem.probe] = 0.0  # the next change counts from here
        return value

    def _minimise(
        self, point: Point, objective: Floats, tie: float, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The best change, reduced costs and duals. Lines get rows as they are overloaded."""
        equations, no_demand = self.directions.equations, np.zeros(self.problem.signals.lmp.shape)
        while True:
            solution, reduced, duals = equations.minimise(objective, tie, lower, upper, no_demand)
            change = equations.change(solution, no_demand)
            overloaded = np.maximum(lower - change, change - upper) > REACHED_MW / 10
            overloaded[: self.problem.first_flow] = overloaded[equations.columns] = False
            if not overloaded.any():
                return change, reduced, duals
            over = np.flatnonzero(overloaded)
            soonest = np.argsort(reach(self.problem, point.value, change)[over], kind="stable")
            overloaded[over[soonest[LINES_PER_ROUND:]]] = False
            equations.add_flows(overloaded)
