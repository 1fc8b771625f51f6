"""An agent's own problem: the most profit, and among those plans the most carbon profit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmemarket.market.arrays import Bools, Floats, where_true
from lmemarket.market.conversion import Conversion
from lmemarket.market.dispatch import Response
from lmemarket.market.lp.highs import Unbounded
from lmemarket.market.lp.own_problem import OwnProblem
from lmemarket.market.network import FlowLimits
from lmemarket.market.plans import Offer, Plans, nearest_zero, pinned
from lmemarket.market.signals import Signals

# One layer of the problem: what each variable loses per MWh, and the size of a tie by period.
Objective = tuple[Floats, Floats]


def objectives(offer: Offer, signals: Signals) -> list[Objective]:
    """cost − LMP, then rate − LME."""
    variables = offer.plans.variables
    return [
        (offer.cost_per_mwh - variables.value(signals.lmp), signals.money.resolution),
        (offer.co2_t_per_mwh - variables.value(signals.lme), signals.carbon.resolution),
    ]


def best_response(offer: Offer, signals: Signals) -> Response:
    """All the best plans of each agent in the offer. No agent's answer depends on another's."""
    response = best_plans(offer.plans, objectives(offer, signals), offer.quadratic_cost)
    return replace(response, leeway=leeway(offer, response.plans, signals.money.resolution))


def leeway(offer: Offer, answer: Plans, resolution: Floats) -> Floats | None:
    """How far from its one best output a unit's marginal cost is still within a tie of it."""
    if offer.quadratic_cost is None:
        return None
    curved = (offer.quadratic_cost > 0) & (answer.lower == answer.upper)
    width = np.divide(resolution, offer.curvature, out=np.zeros(curved.shape), where=curved)
    output = np.where(curved, answer.lower, 0.0)
    room = np.minimum(output - offer.plans.lower, offer.plans.upper - output)
    return np.minimum(width, np.maximum(room, 0.0))


def best_plans(plans: Plans, layers: list[Objective], quadratic: Floats | None = None) -> Response:
    """The plans that minimise each objective in turn. The first also has `quadratic` × x²."""
    if not plans.variables.units.ordinary:
        into = Conversion(plans)
        layers = [(into.per_unit(margin), resolution) for margin, resolution in layers]
        quadratic = None if quadratic is None else into.per_unit(quadratic, 2)
        return into.back(best_plans(into(plans), layers, quadratic))
    if quadratic is not None:
        plans = curves_settled(plans, layers[0], quadratic)
    lower, upper = plans.lower, plans.upper
    for margin, resolution in layers:
        lower, upper = pinned(lower, upper, margin, resolution)
    best = nearest_zero(lower, upper)
    constraints = plans.constraints
    if constraints:
        linked = plans.linked
        own = _solve_linked(plans.select(linked), [(m[linked], r) for m, r in layers])
        lower[linked], upper[linked], best[linked] = own[0].lower, own[0].upper, own[1]
        rows = own[0].constraints
        constraints = replace(constraints, lower=rows.lower, upper=rows.upper)
    agent = plans.variables.agent
    unbounded = np.unique(agent[where_true(~np.isfinite(best))[0]])
    if len(unbounded):
        endless = np.isin(agent, unbounded)
        lower[endless], upper[endless] = plans.lower[endless], plans.upper[endless]
        best[endless] = 0.0
    return Response(Plans(plans.variables, lower, upper, constraints), best, unbounded)


def curves_settled(plans: Plans, first: Objective, quadratic: Floats) -> Plans:
    """A variable with a quadratic cost has one best value, which no later objective can move."""
    (margin, resolution), curvature, curved = first, 2 * quadratic, quadratic > 0
    unlimited = np.divide(-margin, curvature, out=np.zeros(margin.shape), where=curved)
    best = np.clip(unlimited, plans.lower, plans.upper)
    agent = plans.variables.agent
    linked = plans.linked & np.isin(agent, agent[curved.any(axis=1)])
    if linked.any():
        problem = OwnProblem(plans.select(linked))
        best[linked] = problem.minimise_curves(margin[linked], curvature[linked], resolution.max())
    lower, upper = np.where(curved, best, plans.lower), np.where(curved, best, plans.upper)
    return replace(plans, lower=lower, upper=upper)


def _solve_linked(plans: Plans, layers: list[Objective]) -> tuple[Plans, Floats]:
    """The optimal set and one plan in it. The plan is infinite for an agent that has no best."""
    problem = OwnProblem(plans)
    try:
        for margin, resolution in layers:
            best = problem.minimise(margin, resolution.max())
        return problem.plans, best
    except Unbounded:
        agents = np.unique(plans.variables.agent)
    if len(agents) == 1:
        return plans, np.full(plans.lower.shape, np.inf)
    best, parts = plans.lower.copy(), []
    for agent in agents:
        own = plans.variables.agent == agent
        alone, best[own] = _solve_linked(plans.select(own), [(m[own], r) for m, r in layers])
        parts.append((own, alone))
    return overlaid(plans, parts), best


def best_flows(limits: FlowLimits, signals: Signals) -> FlowLimits:
    """The network's answer: the most congestion rent, and then the most carbon profit."""
    for duals in (signals.money, signals.carbon):
        limits = limits.pinned(duals.line, duals.resolution)
    return limits


def overlaid(everyone: Plans, parts: Sequence[tuple[Bools, Plans]]) -> Plans:
    """Everyone's plans, with each part's bounds in place of its own variables'."""
    lower, upper, rows = everyone.lower.copy(), everyone.upper.copy(), everyone.constraints
    row_lower, row_upper = rows.lower.copy(), rows.upper.copy()
    for which, plans in parts:
        lower[which], upper[which] = plans.lower, plans.upper
        if plans.constraints:
            its = np.isin(rows.agent, plans.variables.agent)
            row_lower[its], row_upper[its] = plans.constraints.lower, plans.constraints.upper
    constraints = replace(rows, lower=row_lower, upper=row_upper)
    return Plans(everyone.variables, lower, upper, constraints)
