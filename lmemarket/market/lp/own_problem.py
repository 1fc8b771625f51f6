"""The problem of agents that face signals alone: no grid, only their own constraints."""

from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.conversion import in_working_units
from lmemarket.market.lp.highs import DEVEX, EXACT_MW, Entries, Infeasible, LinearProgram
from lmemarket.market.lp.quadratic import QuadraticProgram
from lmemarket.market.plans import Plans, Role, pinned


class OwnProblem:
    """Several agents' problems side by side in one LP. No row joins two agents."""

    def __init__(self, plans: Plans) -> None:
        self.plans = plans
        own = plans.constraints
        self.program = LinearProgram(**DEVEX)
        lower, upper = plans.lower.ravel(), plans.upper.ravel()
        self.program.add_columns(np.zeros(lower.size), lower, upper)
        self.program.add_rows(own.lower, own.upper, Entries.of_sparse(own.matrix))
        # Each state of charge follows from its own equation, so it may as well start basic.
        states = np.repeat(plans.variables.role == Role.STATE, plans.periods)
        self.program.set_basis(states, own.lower != own.upper)

    def minimise(self, margin: Floats, resolution: float) -> Floats:
        """Return one optimal plan, and narrow `plans` to all the optimal ones.

        By complementary slackness those are the plans that hold at its bound every variable and
        row whose reduced cost is not zero.
        """
        plans, own = self.plans, self.plans.constraints
        self.program.set_column_bounds(plans.lower.ravel(), plans.upper.ravel())
        self.program.set_row_bounds(own.lower, own.upper)
        self.program.set_cost(margin.ravel(), resolution)
        plan, duals = self.program.solve()
        reduced = margin - (own.matrix.T @ duals).reshape(margin.shape)
        row_lower, row_upper = pinned(own.lower, own.upper, duals, resolution)
        self.plans = Plans(
            plans.variables,
            *pinned(plans.lower, plans.upper, reduced, resolution),
            replace(own, lower=row_lower, upper=row_upper),
        )
        return plan.reshape(margin.shape)

    def minimise_curves(self, margin: Floats, curvature: Floats, resolution: float) -> Floats:
        """One plan of least margin × x + ½ curvature × x²."""
        plans, own = self.plans, self.plans.constraints
        feasible = self.minimise(np.zeros(margin.shape), resolution)
        program = QuadraticProgram(
            margin.ravel(), curvature.ravel(), plans.lower.ravel(), plans.upper.ravel(),
            own.matrix, own.lower, own.upper,
        )  # fmt: skip
        start = feasible.ravel(), np.zeros(len(own))
        return program.solve(EXACT_MW, resolution / 10, start)[0].reshape(margin.shape)

    def minimise_whole(self, margin: Floats, which: Bools, resolution: float) -> Floats:
        """One optimal plan in which these variables are whole numbers."""
        self.program.set_cost(margin.ravel(), resolution)
        whole = np.repeat(which, self.plans.periods)
        return self.program.solve_whole(whole, 0.0, 0.0, np.inf)[0].reshape(margin.shape)


def stuck_agents(plans: Plans) -> list[int]:
    """Those that have no plan at all within their own limits."""
    agent = plans.variables.agent
    stuck = set(agent[(plans.lower > plans.upper).any(axis=1)].tolist())
    if stuck or not _has_plan(plans):
        linked = set(plans.constraints.agent.tolist()) - stuck
        stuck |= {each for each in linked if not _has_plan(plans.select(agent == each))}
    return sorted(stuck)


@in_working_units
def _has_plan(plans: Plans) -> bool:
    try:
        if plans.constraints:
            OwnProblem(plans).minimise(np.zeros(plans.lower.shape), 1.0)
    except Infeasible:
        return False
    return True
