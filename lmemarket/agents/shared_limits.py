"""Agents' parts in reserves and caps, and the offers of those limits themselves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Bools, Floats, Ints, Matrix, matrix
from lmemarket.market.grid import Grid
from lmemarket.market.limits import Cap
from lmemarket.market.plans import Constraints, Offer, Plans, Role, Variables
from lmemarket.market.window import Window


def generators_with_limits(offer: Offer, grid: Grid, first: int) -> Offer:
    """output + Σ reserve ≤ the most output × u, and a reserve is within the unit's ramp.

    A unit that is partly on has only that part of its ramp and of its `max_reserve_mw`.
    """
    units, plans = grid.generators, offer.plans
    accounts = first + len(units)
    least, most = (
        plans.variables.total(Role.OUTPUT, each, accounts) for each in (plans.lower, plans.upper)
    )
    for node, reserve in enumerate(grid.limits.reserves, len(grid.buses.name)):
        agent = reserve.members[(reserve.members >= first) & (reserve.members < accounts)]
        own = units.reserve_ramp_mw_per_h
        ramp = np.where(np.isnan(own), units.ramp_up_mw_per_h, own)[agent - first, None]
        reach = np.inf if np.isinf(reserve.within_h) else ramp * reserve.within_h
        cost = units.reserve_cost_per_mwh[agent - first, None]
        span = (most - least)[agent]
        offer = _with_reserve(offer, agent, node, np.minimum(span, reach), cost)
        slow = units.committable[agent - first] & (reach < span).any(axis=1)
        held = offer.plans.variables.bus[:, -1] == node
        offer = _while_on(offer, agent[slow], held, np.minimum(span, reach)[slow])
    agent = _providers(offer)
    limited = agent[np.isfinite(units.max_reserve_mw[agent - first])]
    in_all = units.max_reserve_mw[limited - first, None]
    role = offer.plans.variables.role
    offer = _while_on(offer, limited, role == Role.RESERVE, in_all)
    offer = _while_on(offer, agent, np.isin(role, [Role.OUTPUT, Role.RESERVE]), most[agent])
    varies = first + np.flatnonzero(units.co2_profile >= 0)
    return _counted(offer, grid, varies)


def storage_with_limits(offer: Offer, grid: Grid, first: int, window: Window) -> Offer:
    """discharge − charge + Σ reserve ≤ the most net output.

    Σ hours × reserve / η_d ≤ the state − the least state, since what must stay cannot be called.
    """
    units, lasting = grid.storage, np.zeros(len(grid.buses.name) + grid.limits.nodes)
    most_out = window.scaled(units.power_mw, units.power_profile)
    swing = most_out + window.scaled(units.charge_power_mw, units.charge_power_profile)
    for node, reserve in enumerate(grid.limits.reserves, len(grid.buses.name)):
        agent = reserve.members[(reserve.members >= first) & (reserve.members < first + len(units))]
        offer = _with_reserve(offer, agent, node, swing[agent - first])
        lasting[node] = reserve.lasting_h
    agent, variables = _providers(offer), offer.plans.variables
    net = {Role.DISCHARGE: 1.0, Role.CHARGE: -1.0, Role.RESERVE: 1.0}
    most = np.minimum(
        most_out - window.scaled(units.min_charge_mw, units.min_charge_profile),
        window.scaled(units.max_net_mw, units.max_net_profile),
    )
    offer = _with_rows(offer, agent, net, -np.inf, most[agent - first])
    drawn = lasting[variables.bus[:, -1]] / units.discharge_efficiency[variables.agent - first]
    floor = np.maximum(window.scaled(units.min_mwh, units.min_mwh_profile), 0.0)[agent - first]
    offer = _with_rows(offer, agent, {Role.RESERVE: drawn, Role.STATE: -1.0}, -np.inf, 0.0 - floor)
    return _counted(offer, grid, np.empty(0, dtype=np.intp))


def limit_offer(grid: Grid, first: int, window: Window, carbon_price: float) -> Offer:
    """A reserve takes its MW in every period. A cap hands out its total whenever that pays most.

    A reserve with a penalty may go without any part, at that cost, as a load with a value may.
    A bound that spans windows sells any amount, for what that is worth in the rest of the run.
    """
    limits, each = grid.limits, np.arange(grid.limits.nodes)
    is_cap = each >= len(limits.reserves)
    variables = Variables.at(first + each, Role.LIMIT, 0 * each, 0.0)
    variables = variables.also_at(len(grid.buses.name) + each, np.where(is_cap, 1.0, -1.0))
    mw = window.scaled(
        np.array([reserve.mw for reserve in limits.reserves]),
        np.array([reserve.profile for reserve in limits.reserves], dtype=np.intp),
    )
    endless = np.full((len(limits.caps), window.periods), np.inf)
    plans = Plans.box(variables, np.vstack([mw, -endless]), np.vstack([mw, endless]))
    terms = window.spans
    priced = [*(terms.limits if terms else ()), *[limits.nodes - 1] * bool(limits.traded)]
    if bounded := {at: cap for at, cap in enumerate(limits.caps, len(mw)) if at not in priced}:
        plans = replace(plans, constraints=_totals(bounded, first, limits.nodes, window))
    cost, tonnes = np.zeros((2, *plans.lower.shape))
    if terms:
        cost[terms.limits] = terms.price - carbon_price * terms.elsewhere_t
        tonnes[terms.limits] = terms.elsewhere_t
    offer = Offer(plans, cost, tonnes)
    penalty = np.array([reserve.penalty or np.nan for reserve in limits.reserves])
    if len(soft := np.flatnonzero(~np.isnan(penalty))) == 0:
        return offer
    short = Variables.at(first + soft, Role.SHORTFALL, 0 * soft, 0.0)
    short, zero = short.also_at(len(grid.buses.name) + soft, 1.0), np.zeros(mw[soft].shape)
    shortfall = Offer(Plans.box(short, zero, mw[soft]), zero + penalty[soft, None], zero)
    return Offer.join([offer, shortfall])


def _totals(by_limit: Mapping[int, Cap], first: int, nodes: int, window: Window) -> Constraints:
    """The hours ahead have a total of their own, so that what is settled keeps to the cap."""
    stretch = (np.arange(window.periods) >= window.own.stop).astype(np.intp)
    hours = np.bincount(stretch) * window.period_hours
    sums = matrix(
        window.period_hours, stretch, np.arange(window.periods), (len(hours), window.periods)
    )
    limit, caps = np.array(list(by_limit)), by_limit.values()
    holders = matrix(1.0, np.arange(len(limit)), limit, (len(limit), nodes))
    scale = np.array([hours if cap.hourly else hours / hours[0] for cap in caps])
    return Constraints(
        np.repeat(first + limit, len(hours)),
        sparse.csr_array(sparse.kron(holders, sums, format="csr")),
        (scale * [[cap.least] for cap in caps]).ravel(),
        (scale * [[cap.most] for cap in caps]).ravel(),
    )


def _with_reserve(
    offer: Offer, agent: Ints, node: int, most_mw: Floats, cost: Floats | float = 0.0
) -> Offer:
    if len(agent) == 0:
        return offer
    zero = np.zeros(most_mw.shape)
    variables = _idle(offer, agent, Role.RESERVE).also_at(np.full(len(agent), node), 1.0)
    return Offer.join([offer, Offer(Plans.box(variables, zero, most_mw), zero + cost, zero)])


def _while_on(offer: Offer, agent: Ints, summed: Bools, most_mw: Floats) -> Offer:
    """Σ these variables ≤ `most_mw` × u, for each of these agents. Without a switch, u is 1."""
    variables = offer.plans.variables
    switch = (variables.role == Role.ON) & np.isin(variables.agent, agent)
    weights = np.outer(summed, np.ones(offer.plans.periods))
    weights[switch] = -most_mw[np.searchsorted(agent, variables.agent[switch])]
    room = np.where(np.isin(agent, variables.agent[switch])[:, None], 0.0, most_mw)
    return _with_rows(offer, agent, weights, -np.inf, room)


def _counted(offer: Offer, grid: Grid, varies: Ints) -> Offer:
    """Each variable draws from a cap's node what it emits or produces.

    A gain is the same in every period, so a unit whose rate varies has a variable for its tonnes.
    """
    limits = grid.limits
    in_tonnes = [cap.members for cap in limits.caps if cap.in_tonnes]
    varies = np.intersect1d(varies, np.concatenate([varies[:0], *in_tonnes]))
    if len(varies):
        endless = np.full((len(varies), offer.plans.periods), np.inf)
        tonnes = Plans.box(_idle(offer, varies, Role.TONNES), -endless, endless)
        offer = Offer.join([offer, Offer(tonnes, np.zeros(endless.shape), np.zeros(endless.shape))])
        counts = (offer.plans.variables.role == Role.TONNES)[:, None]
        offer = _with_rows(offer, varies, offer.co2_t_per_mwh - counts, 0.0, 0.0)
    variables = offer.plans.variables
    rate = np.where(
        np.isin(variables.agent, varies), variables.role == Role.TONNES, offer.co2_t_per_mwh[:, 0]
    )
    for node, cap in enumerate(limits.caps, len(grid.buses.name) + len(limits.reserves)):
        weight = np.zeros(max(variables.agent.max(initial=0), cap.members.max()) + 1)
        weight[cap.members] = cap.weights
        drawn = weight[variables.agent] * (rate if cap.in_tonnes else variables.gain[:, 0])
        variables = variables.also_at(np.full(len(variables), node), 0.0 - drawn)
    return replace(offer, plans=replace(offer.plans, variables=variables))


def _idle(offer: Offer, agent: Ints, role: Role) -> Variables:
    """A variable for each of these agents that injects no power."""
    own = offer.plans.variables
    known, first = np.unique(own.agent, return_index=True)
    return Variables.at(agent, role, own.bus[first[np.searchsorted(known, agent)], 0], 0.0)


def _providers(offer: Offer) -> Ints:
    variables = offer.plans.variables
    return np.unique(variables.agent[variables.role == Role.RESERVE])


def _with_rows(
    offer: Offer,
    agent: Ints,
    weights: Mapping[Role, float | Floats] | Floats,
    lower: Floats | float,
    upper: Floats | float,
) -> Offer:
    """Give each of these agents a row in each period. Weights are by role, or variable × period."""
    plans, variables = offer.plans, offer.plans.variables
    if len(agent) == 0:
        return offer
    if isinstance(weights, Mapping):
        by_variable = sum((variables.role == role) * weight for role, weight in weights.items())
        weights = np.outer(by_variable, np.ones(plans.periods))
    variable, period = np.nonzero(weights * np.isin(variables.agent, agent)[:, None])
    row = np.searchsorted(agent, variables.agent[variable]) * plans.periods + period
    zero = np.zeros((len(agent), plans.periods))
    shape = (zero.size, plans.lower.size)
    rows: Matrix = matrix(weights[variable, period], row, variable * plans.periods + period, shape)
    more = Constraints(
        np.repeat(agent, plans.periods), rows, (zero + lower).ravel(), (zero + upper).ravel()
    )
    return replace(offer, plans=plans.with_rows(more))
