"""Which units are on: a MIP over the stated offers, solved to a gap."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.conversion import Conversion, converted, in_working_units
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Role
from lmemarket.operator.clearing import optimum
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.operator.tangents import first_points, least_whole, on_tangents


@dataclass(frozen=True)
class Commitment:
    on: Floats  # committable unit × period
    gap: float  # by what share of its cost a cheaper one may exist
    flow: Floats | None = None  # of the MIP's own dispatch


@converted.register
def _converted(commitment: Commitment, by: Conversion) -> Commitment:
    return replace(commitment, flow=None if commitment.flow is None else commitment.flow * by.mw)


@in_working_units
def commit(
    network: Network, offer: Offer, limits: FlowLimits, gap: float | None, seconds: float
) -> Commitment:
    """With no `gap`, only the relaxation. Raises Infeasible if no commitment is feasible."""

    def whole(linear: Offer, gap: float | None, seconds: float) -> tuple[Floats, float]:
        plans = linear.plans
        start = Start.everything(plans, limits)
        program = GridProgram(network, plans, limits, start)
        program.minimise(linear.cost_per_mwh)  # the relaxation shows which lines need rows
        found, offset = 0.0, float((linear.cost_per_mwh * start.plan).sum())
        if gap is not None:
            found = program.minimise_whole(plans.variables.role == Role.ON, offset, gap, seconds)
        return program.plan, found

    def exact(fixed: Offer) -> Floats:
        return optimum(network, fixed, limits).dispatch.plan

    if gap is not None:
        plan, found = least_whole(offer, whole, exact, gap, seconds)
    else:
        if offer.quadratic_cost is not None:
            offer = on_tangents(offer, first_points(offer))
        plan, found = whole(offer, None, seconds)
    variables = offer.plans.variables
    flow = network.flows(variables.injection(network.buses) @ plan)
    return Commitment(np.round(plan[variables.role == Role.ON]) + 0.0, found, flow)
