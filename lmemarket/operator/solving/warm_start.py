"""Guesses that spare a window's LP most of its columns and most of its pivots."""

import numpy as np

from lmemarket.market.arrays import Bools, Floats, sum_by
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.lp.own_problem import OwnProblem
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans, Role, nearest_zero
from lmemarket.operator.solving.grid_program import RowDuals, Start
from lmemarket.operator.solving.interior_guess import InteriorPoint
from lmemarket.operator.solving.period_chain import PeriodChain

_OF_STORAGE = [Role.CHARGE, Role.DISCHARGE, Role.STATE, Role.SPILL]
NEAR_MARGIN = 60
# With fewer batteries the simplex method is quicker alone; with more, dense blocks are too large.
MANY_BATTERIES = range(20, 4000)
MOST_VARIABLES = 20_000
# As shares of the typical offer: the step that duals are rounded to, and a margin that may be zero.
ROUNDING, NEAR_PRICE = 3e-6, 1e-3
NEAR_LIMIT = 5e-3  # of a line's range


def for_linked_periods(network: Network, offer: Offer, limits: FlowLimits) -> Start | None:
    plans = offer.plans
    if plans.movable.sum() > MOST_VARIABLES:
        return None
    batteries = plans.variables.agent[plans.variables.role == Role.STATE]
    their_rows = np.isin(plans.constraints.agent, batteries).sum()
    only_state_rows = their_rows == len(batteries) * plans.periods
    start = None
    if len(batteries) in MANY_BATTERIES and plans.periods > 1 and only_state_rows:
        start = _from_interior_point(network, offer, limits)
    return start or _from_unlinked_periods(network, offer, limits)


def _from_interior_point(network: Network, offer: Offer, limits: FlowLimits) -> Start | None:
    plans, point = offer.plans, InteriorPoint(network, offer, limits)
    if not point.solve():
        return None
    islands = network.islands
    lines, line_duals = np.zeros(limits.lower.shape, dtype=bool), np.zeros(limits.lower.shape)
    lines[point.lines] = point.full_lines(NEAR_LIMIT)
    # At a kink a guess can be one of the optimal duals, and be published. Rounded, it either
    # meets a tie or misses it by far more than the threshold of ties.
    step = 2.0 ** np.floor(np.log2(ROUNDING * point.price))
    y_grid, y_own = (np.round(y / step) * step for y in (point.y_grid, point.y_own))
    line_duals[point.lines] = y_grid[islands:] * lines[point.lines]
    own = np.zeros(len(plans.constraints))
    own[point.storage.rows] = y_own
    duals = RowDuals(y_grid[:islands], own, line_duals)
    margin = offer.cost_per_mwh - plans.variables.value(network.bus_duals(duals.island, line_duals))
    margin -= (plans.constraints.matrix.T @ own).reshape(margin.shape)
    bound = np.where(margin > 0, plans.lower, plans.upper)
    bounded = np.isfinite(bound)
    plan = np.where(bounded, bound, nearest_zero(plans.lower, plans.upper))
    columns = (np.abs(margin) < NEAR_PRICE * point.price) | ~bounded
    return Start(plan, columns, lines, duals=duals)


def _from_unlinked_periods(network: Network, offer: Offer, limits: FlowLimits) -> Start | None:
    """Clear each period with storage idle and no ramps; then let linked units face those prices.

    The two bases together are dual feasible for the whole window, so the dual simplex method has
    only the linked units' effect on the grid left to mend.
    """
    plans = offer.plans
    linked = plans.linked
    idle = np.isin(plans.variables.role, _OF_STORAGE)[:, None]
    rest = nearest_zero(plans.lower, plans.upper)
    relaxed = Plans.box(
        plans.variables, np.where(idle, rest, plans.lower), np.where(idle, rest, plans.upper)
    )
    chain = PeriodChain(network, Offer(relaxed, offer.cost_per_mwh, offer.co2_t_per_mwh), limits)
    try:
        for period in range(plans.periods):
            chain.find_cheapest(period)
        prices = chain.money.duals()
        margin = offer.cost_per_mwh - plans.variables.value(prices.bus)
        own = OwnProblem(plans.select(linked))
        own_plan = own.minimise(margin[linked], prices.resolution.max())
    except (Infeasible, Unbounded):
        return None
    plan, basic = chain.plan, chain.basic
    own_basic, basic_constraints = own.program.basic_masks()
    basic[linked] |= own_basic.reshape(own_plan.shape)
    plan[linked] = own_plan
    plan = np.clip(plan, plans.lower, plans.upper)
    columns = basic | _near_margin(plans, margin, ~linked, NEAR_MARGIN) | linked[:, None]
    return Start(plan, columns, chain.binding, (basic, basic_constraints))


def from_merit_order(network: Network, offer: Offer, limits: FlowLimits) -> Start:
    """For one period: fill each island's demand in order of cost, as if no line had a limit."""
    plans = offer.plans
    variables, cost = plans.variables, offer.cost_per_mwh[:, 0]
    plan = nearest_zero(plans.lower, plans.upper)
    bounded = np.isfinite(plans.upper - plans.lower)[:, 0]
    supplies = bounded & (variables.gain[:, 0] == 1) & ~variables.gain[:, 1:].any(axis=1)
    plan[supplies] = plans.lower[supplies]
    injection = variables.injection(network.buses) @ plan
    short = -sum_by(network.island, injection, network.islands)[:, 0]
    price = np.zeros(network.islands)
    island = network.island[variables.bus[:, 0]]
    for each in np.unique(island[supplies]):
        members = np.flatnonzero(supplies & (island == each))
        members = members[np.argsort(cost[members], kind="stable")]
        filled = np.cumsum((plans.upper - plans.lower)[members, 0])
        marginal = min(int(np.searchsorted(filled, short[each])), len(members) - 1)
        plan[members[:marginal]] = plans.upper[members[:marginal]]
        price[each] = cost[members[marginal]]
    margin = (cost - price[island])[:, None]
    columns = _near_margin(plans, margin, supplies, 20 * NEAR_MARGIN) | ~supplies[:, None]
    return Start(plan, columns, limits.lower == limits.upper)


def _near_margin(plans: Plans, margin: Floats, among: Bools, count: int) -> Bools:
    """In each period, the `count` movable variables whose margins are nearest zero."""
    distance = np.where((plans.upper > plans.lower) & among[:, None], np.abs(margin), np.inf)
    if len(distance) <= count:
        return np.isfinite(distance)
    furthest: Floats = np.partition(distance, count, axis=0)[count]
    return (distance <= furthest) & np.isfinite(distance)
