"""The two layers where some costs are quadratic.

The first is a convex QP. It decides every output that has a curve, so the second chooses only among
the linear ties. The LME is then the rate at which the price would rise with a carbon price: the
dual μ of the least σ·u + Σ q·u², over the changes u that leave the cost as it is to first order.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, Ints, sum_by
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans, nearest_zero
from lmemarket.market.signals import Duals, Signals
from lmemarket.operator.solving import ties
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.operator.solving.grid_quadratic import best_change, room_from
from lmemarket.operator.solving.quantities import Quantities

STEPS = 4  # of each curve, in the LP that gives the QP its start
FAR = 1e3  # times the demand: where the last step of a curve with no limit takes its cost from
STILL = 1e-9  # of the largest change: the rounding error of none


def in_steps(
    network: Network,
    offer: Offer,
    limits: FlowLimits,
    linear: Callable[[Network, Offer, FlowLimits], Clearing],
) -> Clearing:
    """A feasible dispatch near the cheapest, from an LP with each curve in a few steps."""
    steps, variable = stepped(offer, STEPS)
    rough = linear(network, steps, limits)
    plan = sum_by(variable, rough.dispatch.plan, len(offer.plans.variables))
    return replace(rough, dispatch=Dispatch(plan, rough.dispatch.flow))


def least_cost(network: Network, offer: Offer, limits: FlowLimits, rough: Clearing) -> Clearing:
    """The cheapest dispatch of least emissions. Its carbon signals hold the curves still."""
    quantities, plan = Quantities(network, offer.plans, limits), rough.dispatch.plan
    values = quantities.of(rough.dispatch)
    marginal = offer.cost_between(plan, plan)
    finest = ties.finest_resolution(marginal[offer.plans.movable])
    change, money = best_change(
        quantities, room_from(quantities, values), marginal, offer.curvature, finest,
        rough.signals.money,
    )  # fmt: skip
    dispatch = quantities.dispatch(values + change)

    cheapest = cheapest_of(quantities, offer, dispatch.plan, money)
    plans, flows = cheapest.plans, cheapest.limits
    start = Start(dispatch.plan, plans.upper > plans.lower, flows.lower == flows.upper)
    program = GridProgram(network, plans, flows, start)
    program.take_start_as_feasible()
    finest = ties.finest_resolution(offer.co2_t_per_mwh[offer.plans.movable])
    carbon = program.minimise(offer.co2_t_per_mwh, finest)
    return Clearing(Dispatch(program.plan, program.flow), Signals(money, carbon))


def cheapest_of(quantities: Quantities, offer: Offer, plan: Floats, money: Duals) -> Quantities:
    """All the cheapest dispatches, from one of them and its duals."""
    cheapest = quantities.best(offer.cost_between(plan, plan), money)
    if offer.quadratic_cost is None:
        return cheapest
    curved, plans = offer.quadratic_cost > 0, cheapest.plans
    lower, upper = np.where(curved, plan, plans.lower), np.where(curved, plan, plans.upper)
    return replace(cheapest, plans=replace(plans, lower=lower, upper=upper))


def about_to_move(quantities: Quantities, offer: Offer, tied_at_limit: Bools) -> Bools:
    """Periods in which a curve meets the price just at its limit, so the LME has two sides."""
    return np.asarray((quantities.plan_in(tied_at_limit) & (offer.curvature > 0)).any(axis=0))


def marginal_emissions(
    quantities: Quantities, offer: Offer, falls: Bools, rises: Bools
) -> tuple[Duals, Floats, Bools, Bools]:
    """Valid carbon signals; the rates σ + 2q·u that they answer to; and the room left after u."""
    # u is in MW per $/t. In these units it is near 1, whatever the currency.
    typical = np.median(offer.curvature[offer.curvature > 0])
    curvature = offer.curvature / typical
    finest = ties.finest_resolution(offer.co2_t_per_mwh[offer.plans.movable])
    room = np.where(falls, -np.inf, 0.0), np.where(rises, np.inf, 0.0)
    change, carbon = best_change(
        quantities, room, offer.co2_t_per_mwh, curvature, finest, feasibility=finest * 10
    )
    rates = offer.co2_t_per_mwh + curvature * quantities.plan_in(change)
    still = STILL * max(np.abs(change).max(), 1.0)
    return carbon, rates, falls | (rises & (change > still)), rises | (falls & (change < -still))


def stepped(offer: Offer, steps: int) -> tuple[Offer, Ints]:
    """A linear offer with each curve in steps, and the variable that each of its own is part of."""
    low, high, far = (each[offer.curvature.any(axis=1), None] for each in spans(offer))
    width, step = (high - low) / steps, np.arange(steps + 1)[:, None]
    # Each curve has its steps, and one more at either end for what has no limit.
    middles = np.concatenate([-far, low + (step[:-1] + 0.5) * width, far], axis=1)
    return in_parts(offer, low + step * width, middles)


def spans(offer: Offer) -> tuple[Floats, Floats, Floats]:
    """Finite ends for each variable's steps, and an output that is far beyond any demand."""
    plans = offer.plans
    rest = nearest_zero(plans.lower, plans.upper)
    demand = 1.0 + np.abs(rest).sum(axis=0)
    low = np.where(np.isinf(plans.lower), rest - demand, plans.lower)
    high = np.where(np.isinf(plans.upper), rest + demand, plans.upper)
    return low, high, np.broadcast_to(FAR * demand, low.shape)


def in_parts(offer: Offer, edges: Floats, priced_at: Floats) -> tuple[Offer, Ints]:
    """Each curve cut at `edges`, with each part at its marginal cost at one output.

    Both are curve × part × period, and there is one more part than there are edges.
    """
    plans, curved = offer.plans, np.asarray(offer.curvature.any(axis=1))
    variable = np.repeat(np.arange(len(curved)), np.where(curved, priced_at.shape[1], 1))
    part, endless = curved[variable], np.full(priced_at[:, :1].shape, np.inf)
    start, end, output = (np.full((len(part), plans.periods), x) for x in (-np.inf, np.inf, 0.0))
    start[part], end[part], output[part] = (
        np.concatenate(each, axis=1).reshape(-1, plans.periods)
        for each in ([-endless, edges], [edges, endless], [priced_at])
    )
    lower, upper = (
        np.clip(bound[variable], start, end) - np.clip(0.0, start, end)
        for bound in (plans.lower, plans.upper)
    )
    cost = offer.cost_per_mwh[variable] + offer.curvature[variable] * output
    cost[part[:, None] & (lower == upper) & (lower == 0)] = 0.0
    columns = (variable[:, None] * plans.periods + np.arange(plans.periods)).ravel()
    own = replace(plans.constraints, matrix=plans.constraints.matrix[:, columns])
    parts = Plans(plans.variables.select(variable), lower, upper, own)
    return Offer(parts, cost, np.zeros(cost.shape)), variable
