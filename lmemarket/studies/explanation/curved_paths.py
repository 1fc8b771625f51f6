"""Follow the optimum where costs are curved.

The dispatch is still straight between breakpoints, but the margins drift along it. So a leg ends
where a quantity comes to a limit, or where a margin comes to zero and lets one leave its limit.
"""

from collections.abc import Iterator

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.studies.explanation.directions import Direction
from lmemarket.studies.explanation.equations import failing_by_name
from lmemarket.studies.explanation.limits import Limit, reach
from lmemarket.studies.explanation.paths import Leg, Path
from lmemarket.studies.explanation.points import Point, settled
from lmemarket.studies.explanation.problem import REACHED_MW, Problem

MOST_STEPS = 10_000  # within one leg, as tied units take over from one another


def path_of(problem: Problem, bus: int, period: int) -> Path:
    return (CurvedPath if problem.curved.any() else Path)(problem, bus, period)


class CurvedPath(Path):
    def legs(self, sign: int, far_mw: float) -> Iterator[Leg]:
        problem, push, point = self.problem, self.push(sign), self.directions.origin
        ahead, left = self.directions.direction(push), far_mw
        while ahead is not None and left > 0:
            start, slope, mw = point.value, ahead.slope, 0.0
            for _ in range(MOST_STEPS):
                last = ahead
                point, step = self._step(point, last, left - mw)
                self.visit(point.value)
                mw += step
                if mw >= left - REACHED_MW:
                    yield Leg(slope, left, problem.total(start, point.value), ())
                    return
                ahead = self.directions.direction(push, point)
                if ahead is None or not problem.same(slope.after(mw), ahead.slope):
                    break
            else:
                raise SolverError(f"No breakpoint was found in {MOST_STEPS:,} steps.")
            limits = self._limits(start, point, last, ahead)
            yield Leg(slope, mw, problem.total(start, point.value), limits)
            left -= mw

    def _step(self, point: Point, along: Direction, far_mw: float) -> tuple[Point, float]:
        problem, change, [drift] = self.problem, along.responses.change, along.responses.drifts
        far_mw = min(far_mw, float(reach(problem, point.value, change).min()))
        with failing_by_name(problem):
            mw, money = drift.lasts(self.directions.equations, far_mw)
            money = settled(money, drift.tie, drift.falls, drift.rises)
        return Point(point.value + mw * change, money, along.carbon), mw

    def _limits(
        self, start: Floats, end: Point, last: Direction, ahead: Direction | None
    ) -> tuple[Limit, ...]:
        """The limits that the leg comes to, or else those that are left at its end."""
        problem = self.problem
        falls, rises = problem.room(end.value)
        at_limit = falls ^ rises
        with failing_by_name(problem):
            if reached := self._reached(start, end, last.responses.lower == last.responses.upper):
                return reached
        if ahead is None:
            return tuple(
                Limit(int(each), not rises[each])
                for each in np.flatnonzero(at_limit & (end.value != start))
            )
        leaves = at_limit & (last.responses.change == 0) & (ahead.responses.change != 0)
        freed = at_limit & (last.money != 0) & (end.money == 0)
        # A store's or a ramp's own duals are not unique, so there a margin of zero says little.
        alone = problem.by_quantity(np.where(problem.plans.linked[:, None], 0.0, 1.0)) > 0
        which = np.flatnonzero(leaves | (freed & alone))
        return tuple(Limit(int(each), not rises[each], leaves=True) for each in which)
