"""Narrow the responses to a push, one objective after another, as clearing narrows dispatches."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.lp.highs import FEASIBILITY_MW, Entries, LinearProgram
from lmemarket.market.plans import pinned
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.grid_quadratic import best_change
from lmemarket.studies.explanation.equations import Equations
from lmemarket.studies.explanation.points import settled

STILL = 1e-10  # of the largest change: what a QP leaves of none
RATE_TIE = 1e-10  # of a typical curvature


@dataclass(frozen=True)
class Drift:
    """Margins that change at a steady rate along a response, since the objective is curved."""

    margin: Floats
    rate: Floats  # per MW of the push
    falls: Bools  # the room that each quantity has once the response is under way
    rises: Bools
    tie: float

    def lasts(self, equations: Equations, far_mw: float) -> tuple[float, Floats]:
        """How far, up to `far_mw`, some duals prove the response optimal; and the margins there."""
        closing = (self.falls & (self.rate > 0)) | (self.rises & (self.rate < 0))
        if (np.abs(self.margin) >= far_mw * np.abs(self.rate))[closing].all():
            return far_mw, self.margin + far_mw * self.rate
        # Where duals are not unique, others may take over from these.
        judged = (self.falls | self.rises)[equations.columns]
        which, scale = equations.columns[judged], 10 * FEASIBILITY_MW / self.tie
        margin, steepest = scale * self.margin[which], np.abs(self.rate[closing]).max()
        rate = sparse.csr_array(self.rate[which, None] / steepest)
        rows = sparse.hstack([rate, -equations.matrix[:, np.flatnonzero(judged)].T], format="csr")
        free = np.full(rows.shape[1] - 1, np.inf)
        program = LinearProgram()
        program.add_columns(
            np.append(-1.0, np.zeros(len(free))),
            np.append(0.0, -free),
            np.append(far_mw * scale * steepest, free),
        )
        program.add_rows(
            np.where(self.rises[which], -margin, -np.inf),
            np.where(self.falls[which], -margin, np.inf),
            Entries.of_sparse(rows),
        )
        solution = program.solve()[0] / scale
        mw = float(solution[0] / steepest)
        there = self.margin + mw * self.rate
        there[equations.columns] -= equations.matrix.T @ solution[1:]
        return mw, there


class Responses:
    """Bounds on each quantity's change per MW, and one change within them that meets the push."""

    def __init__(self, equations: Equations, lower: Floats, upper: Floats, demand: Floats) -> None:
        self.equations, self.lower, self.upper = equations, lower, upper
        self.change, self._unmet = np.zeros(len(lower)), demand
        self.drifts: list[Drift] = []

    def least(self, objective: Floats, tie: float, curvature: Floats | None = None) -> Floats:
        """Keep the best to first order, then to second. Returns the first order's margins."""
        equations, lower, upper = self.equations, self.lower, self.upper
        solution, reduced, duals = equations.minimise(objective, tie, *self._room(), self._unmet)
        self._move(equations.change(solution, self._unmet))
        self._unmet = np.zeros(self._unmet.shape)
        tie = ties.resolution(tie, duals)
        margin = settled(reduced, tie, np.isinf(lower), np.isinf(upper))
        self.lower, self.upper = pinned(lower, upper, margin, 0.0)
        if curvature is not None:
            rate = self._least_squares(curvature)
            self.drifts.append(Drift(margin, rate, self.change > lower, self.change < upper, tie))
            self.lower, self.upper = pinned(self.lower, self.upper, rate * (margin == 0), 0.0)
            curved = np.flatnonzero(curvature)
            self.lower[curved] = self.upper[curved] = self.change[curved]
        return margin

    def _least_squares(self, curvature: Floats) -> Floats:
        """Move to the least Σ curvature × change², and return the margins' rates."""
        problem, open_ = self.equations.problem, self.upper > self.lower
        moving = curvature[problem.plan_in(open_) & (curvature > 0)]
        if len(moving) == 0:
            return np.zeros(len(self.change))
        typical = np.median(moving)
        weight = curvature / typical
        slope = weight * problem.plan_in(self.change)
        more, duals = best_change(problem, self._room(), slope, weight, RATE_TIE, feasibility=STILL)
        self._move(more)
        rate = problem.margins(weight * problem.plan_in(self.change), duals)
        tie = float(duals.resolution.max())
        return typical * settled(rate, tie, self.change > self.lower, self.change < self.upper)

    def _room(self) -> tuple[Floats, Floats]:
        return self.lower - self.change, self.upper - self.change

    def _move(self, more: Floats) -> None:
        change = np.clip(self.change + more, self.lower, self.upper)
        still = STILL * np.abs(change).max(initial=1.0) * bool(self.change.any())
        for exact in (np.clip(0.0, self.lower, self.upper), self.lower, self.upper):
            change = np.where(np.abs(change - exact) < still, exact, change)
        self.change = change
