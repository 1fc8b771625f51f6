"""How far an instruction is from what agents will accept."""

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Floats
from lmemarket.market.checks import BALANCE_TOLERANCE_MW
from lmemarket.market.lp.highs import Entries, LinearProgram
from lmemarket.market.plans import Plans


def nearest_plan(plans: Plans, instruction: Floats) -> Floats:
    """For each agent, the plan in its set that is fewest MWh from its instruction."""
    nearest = np.clip(instruction, plans.lower, plans.upper)
    agent = plans.variables.agent
    breaks_own_rows = (plans.distance(nearest, agent.max() + 1) > BALANCE_TOLERANCE_MW)[agent]
    if breaks_own_rows.any():
        nearest[breaks_own_rows] += _least_change(
            plans.select(breaks_own_rows), nearest[breaks_own_rows]
        )
    return nearest


def _least_change(plans: Plans, start: Floats) -> Floats:
    """Minimise rise + fall, of the variables that inject, from a start within the bounds."""
    own, size = plans.constraints, start.size
    room = np.concatenate([(plans.upper - start).ravel(), (start - plans.lower).ravel()])
    injects = np.repeat(plans.variables.gain.any(axis=1), plans.periods).astype(float)
    program = LinearProgram()
    program.add_columns(np.tile(injects, 2), np.zeros(2 * size), room)
    activity = own.matrix @ start.ravel()
    rows = sparse.hstack([own.matrix, -own.matrix], format="csr")
    program.add_rows(own.lower - activity, own.upper - activity, Entries.of_sparse(rows))
    change, _ = program.solve()
    return (change[:size] - change[size:]).reshape(start.shape)
