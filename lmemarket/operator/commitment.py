"""Which units are on: a MIP over the stated offers, solved to a gap."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role, nearest_zero
from lmemarket.operator.curves import stepped
from lmemarket.operator.solving.grid_program import GridProgram, Start

STEPS = 20  # of a quadratic cost, since HiGHS has no mixed-integer QP


@dataclass(frozen=True)
class Commitment:
    on: Floats  # committable unit × period
    gap: float  # by what share of its cost a cheaper one may exist
    flow: Floats | None = None  # of the MIP's own dispatch


def commit(
    network: Network, offer: Offer, limits: FlowLimits, gap: float | None, seconds: float
) -> Commitment:
    """With no `gap`, only the relaxation. Raises Infeasible if no commitment is feasible."""
    if offer.quadratic_cost is not None:
        offer = stepped(offer, STEPS)[0]
    plans = offer.plans
    on = plans.variables.role == Role.ON
    plan = nearest_zero(plans.lower, plans.upper)
    start = Start(plan, np.ones(plan.shape, dtype=bool), limits.lower == limits.upper)
    program = GridProgram(network, plans, limits, start)
    program.minimise(offer.cost_per_mwh)  # the relaxation shows which lines need rows
    found = 0.0
    if gap is not None:
        found = program.minimise_whole(on, float((offer.cost_per_mwh * plan).sum()), gap, seconds)
    return Commitment(np.round(program.plan[on]) + 0.0, found, program.flow)
