"""Each kind of unit's physics, written as its true offer for a window.

Every function takes all the units of a kind and the position of the first one's account. A unit's
variables depend on its own data alone.
"""

from dataclasses import replace

import numpy as np

from lmemarket.agents.availability import forced_moves
from lmemarket.market.arrays import Floats, Ints, matrix
from lmemarket.market.grid import Generators, Grid, Links, Loads, Storage
from lmemarket.market.plans import Constraints, Offer, Plans, Role, Variables
from lmemarket.market.roster import Roster
from lmemarket.market.units import Units
from lmemarket.market.window import Window


def true_offer(grid: Grid, roster: Roster, window: Window, opening_mwh: Floats) -> Offer:
    """Everyone's, in the roster's order."""
    first = {kind: span.start for kind, span in roster.span.items()}
    return Offer.join([
        load_offer(grid.loads, first["load"], window),
        generator_offer(grid.generators, first["generator"], window),
        storage_offer(grid.storage, first["storage"], window, opening_mwh),
        link_offer(grid.links, first["link"], window),
    ]).of_case(Units.of(grid))  # fmt: skip


def load_offer(loads: Loads, first: int, window: Window) -> Offer:
    """Demand is fixed. A load with a finite value may leave any part unserved, at that cost."""
    agent = first + np.arange(len(loads))
    mw = window.scaled(loads.mw, loads.profile)
    demand = _offer(Variables.at(agent, Role.DEMAND, loads.bus, -1.0), window, mw, mw)
    elastic = np.flatnonzero(np.isfinite(loads.value_per_mwh))
    if len(elastic) == 0:
        return demand
    variables = Variables.at(agent[elastic], Role.UNSERVED, loads.bus[elastic], 1.0)
    value = loads.value_per_mwh[elastic, None]
    return Offer.join([demand, _offer(variables, window, 0.0, np.maximum(mw[elastic], 0), value)])


def generator_offer(
    units: Generators, first: int, window: Window, previous_mw: Floats | None = None
) -> Offer:
    """A variable for each block: the part of the output, counted from zero, that lies in it."""
    blocks, unit = units.blocks, units.blocks.generator

    def within_block(mw: Floats) -> Floats:
        start, end = blocks.from_mw[:, None], blocks.to_mw[:, None]
        return np.asarray(np.clip(mw[unit], start, end) - np.clip(0.0, start, end))

    most = window.scaled(units.max_mw, units.profile)
    if window.closing_mw is not None:
        most[:, -1] = np.minimum(most[:, -1], window.closing_mw)
    offer = Offer(
        Plans.box(
            Variables.at(first + unit, Role.OUTPUT, units.bus[unit], 1.0),
            within_block(window.scaled(units.min_mw, units.min_profile)),
            within_block(most),
        ),
        window.scaled(blocks.cost_per_mwh, units.cost_profile[unit]),
        window.scaled(blocks.co2_t_per_mwh, units.co2_profile[unit]),
    )
    if units.quadratic_cost.any():
        quadratic = window.scaled(units.quadratic_cost[unit], units.cost_profile[unit])
        offer = replace(offer, quadratic_cost=quadratic)
    if has_ramps(units):
        ramps = _ramps(units, first, window, previous_mw)
        offer = replace(offer, plans=replace(offer.plans, constraints=ramps))
    fixed = (units.fixed_cost_per_h != 0) | (units.fixed_co2_t_per_h != 0)
    paying = np.flatnonzero(fixed & ~units.committable)
    if len(paying) == 0:
        return offer
    constant = Variables.at(first + paying, Role.CONSTANT, units.bus[paying], 0.0)
    always = _offer(constant, window, 1.0, 1.0, units.fixed_cost_per_h[paying, None])
    tonnes = always.co2_t_per_mwh + units.fixed_co2_t_per_h[paying, None]
    return Offer.join([offer, replace(always, co2_t_per_mwh=tonnes)])


def has_ramps(units: Generators) -> bool:
    return bool(np.isfinite([units.ramp_up_mw_per_h, units.ramp_down_mw_per_h]).any())


def _ramps(
    units: Generators, first: int, window: Window, previous_mw: Floats | None
) -> Constraints:
    """−down × h ≤ P[t] − P[t−1] ≤ up × h, or as far as the unit's limits force it to move.

    The first period is free unless an output is carried, which for a newcomer is NaN.
    """
    periods, hours, unit = window.periods, window.period_hours, units.blocks.generator
    limited = np.isfinite(units.ramp_up_mw_per_h) | np.isfinite(units.ramp_down_mw_per_h)
    limited &= ~units.committable  # their ramps depend on starts and stops
    row = _grid_of(unit, periods)
    column = _grid_of(np.arange(len(unit)), periods)
    shape = (len(units) * periods, column.size)
    change = matrix(1.0, row, column, shape) - matrix(1.0, row[:, 1:], column[:, :-1], shape)
    before = np.zeros((len(units), periods))
    applies = np.repeat(limited[:, None], periods, axis=1)
    before[:, 0] = np.nan if previous_mw is None else previous_mw
    applies &= ~np.isnan(before)
    rise, fall = forced_moves(units, window, before[:, 0])
    rows = np.flatnonzero(applies)
    return Constraints(
        first + rows // periods,
        change[rows],
        (before - np.maximum(units.ramp_down_mw_per_h[:, None] * hours, fall))[applies],
        (before + np.maximum(units.ramp_up_mw_per_h[:, None] * hours, rise))[applies],
    )


def storage_offer(
    units: Storage, first: int, window: Window, opening_mwh: Floats | None = None
) -> Offer:
    """E[t] = kept × E[t−1] + h × (η_c charge − discharge / η_d + inflow − spill).

    Without `opening_mwh` the window stands alone: it opens at the initial state and closes with at
    least that.
    """
    count, periods, hours = len(units), window.periods, window.period_hours
    each = np.arange(count)
    fed = np.flatnonzero(units.inflow_mw)
    inflow = window.scaled(units.inflow_mw, units.inflow_profile)
    usual_floor = units.initial_mwh if opening_mwh is None else 0.0
    floor = np.zeros((count, periods))
    floor[:, -1] = np.where(np.isnan(units.final_mwh), usual_floor, units.final_mwh)
    floor[units.cyclic | bool(window.targets and window.targets.has_final)] = 0.0
    floor = np.maximum(floor, window.scaled(units.min_mwh, units.min_mwh_profile))
    top = window.scaled(units.energy_mwh, units.energy_profile)
    least_in = window.scaled(units.min_charge_mw, units.min_charge_profile)
    most_in = window.scaled(units.charge_power_mw, units.charge_power_profile)
    least_out = window.scaled(units.min_discharge_mw, units.min_discharge_profile)
    most_out = window.scaled(units.power_mw, units.power_profile)
    least_net = window.scaled(units.min_net_mw, units.min_net_profile)
    most_net = window.scaled(units.max_net_mw, units.max_net_profile)
    kept = (1 - units.standing_loss_per_h[:, None]) ** hours
    cyclic, opening = units.cyclic, units.initial_mwh if opening_mwh is None else opening_mwh
    if targets := window.targets:
        cyclic = cyclic & ~targets.applies
        if targets.opening_mwh is not None:
            opening = np.where(targets.applies, targets.opening_mwh, opening)
        out = np.maximum(least_out, least_net + least_in)
        into = np.minimum(most_in, out - least_net)
        stored = units.charge_efficiency[:, None] * into - out / units.discharge_efficiency[:, None]
        reachable = _fullest(opening, hours * (inflow + stored), kept[:, 0], top)
        floor[:, -1] = np.maximum(floor[:, -1], np.minimum(targets.closing_mwh, reachable))

    def variables(role: Role, gain: float, which: Ints = each) -> Variables:
        return Variables.at(first + which, role, units.bus[which], gain)

    charge_cost = window.scaled(units.charge_cost_per_mwh, units.cost_profile)
    discharge_cost = window.scaled(units.cost_per_mwh, units.cost_profile)
    holding_cost = units.holding_cost_per_mwh[:, None]
    spillable, spill_cost = np.maximum(inflow[fed], 0.0), units.spill_cost_per_mwh[fed, None]
    offer = Offer.join([
        _offer(variables(Role.CHARGE, -1), window, least_in, most_in, charge_cost),
        _offer(variables(Role.DISCHARGE, 1), window, least_out, most_out, discharge_cost),
        _offer(variables(Role.STATE, 0), window, floor, top, holding_cost),
        _offer(variables(Role.SPILL, 0, fed), window, 0.0, spillable, spill_cost),
    ])  # fmt: skip

    row = _grid_of(each, periods)
    charge, discharge, state = row, row + row.size, row + 2 * row.size
    spill = _grid_of(np.arange(len(fed)), periods) + 3 * row.size
    shape = (row.size, offer.plans.lower.size)
    balance = (
        matrix(1.0, row, state, shape)
        - matrix(kept, row[:, 1:], state[:, :-1], shape)
        - matrix(kept[cyclic], row[cyclic, :1], state[cyclic, -1:], shape)
        - matrix(hours * units.charge_efficiency[:, None], row, charge, shape)
        + matrix(hours / units.discharge_efficiency[:, None], row, discharge, shape)
        + matrix(hours, row[fed], spill, shape)
    )
    arriving = hours * inflow
    arriving[:, 0] += np.where(cyclic, 0.0, kept[:, 0] * opening)
    agent = np.repeat(first + each, periods)
    constraints = Constraints(agent, balance, arriving.ravel(), arriving.ravel())
    plans = replace(offer.plans, constraints=constraints)
    if len(held := np.flatnonzero(np.isfinite(least_net) | np.isfinite(most_net))):
        net = (matrix(1.0, row, discharge, shape) - matrix(1.0, row, charge, shape))[held]
        plans = plans.with_rows(
            Constraints(agent[held], net, least_net.ravel()[held], most_net.ravel()[held])
        )
    return replace(offer, plans=plans)


def _fullest(state: Floats, gained: Floats, kept: Floats, top: Floats) -> Floats:
    """The most that each unit could hold at the close."""
    for gain, most in zip(gained.T, top.T, strict=True):
        state = np.minimum(kept * state + gain, most)
    return state


def link_offer(links: Links, first: int, window: Window) -> Offer:
    """One signed flow where losses are linear in it, and else a variable for each direction."""
    lower = window.scaled(links.min_mw, links.min_profile)
    upper = window.scaled(links.max_mw, links.profile)
    cost = links.cost_per_mwh[:, None]
    linear = np.isclose(links.efficiency * links.reverse_efficiency, 1.0, rtol=1e-12, atol=0.0)
    one = np.ones(len(links))

    def part(
        role: Role, from_gain: Floats, to_gain: Floats, low: Floats, high: Floats, price: Floats
    ) -> Offer:
        ends = np.column_stack([links.from_bus, links.to_bus])
        agent = first + np.arange(len(links))
        gain = np.column_stack([from_gain, to_gain])
        variables = Variables(agent, np.full(len(links), role), ends, gain)
        return _offer(variables, window, low, high, price)

    forward = np.maximum(lower, 0), np.maximum(upper, 0), cost
    backward = np.maximum(-upper, 0), np.maximum(-lower, 0), -cost
    constant = one[:, None], one[:, None], 0 * cost
    return Offer.join([
        part(Role.FLOW, -one, links.efficiency, lower, upper, cost).select(linear),
        part(Role.FORWARD, -one, links.efficiency, *forward).select(~linear),
        part(Role.BACKWARD, one, -1 / links.reverse_efficiency, *backward).select(~linear),
        part(Role.CONSTANT, 0 * one, -links.fixed_loss_mw, *constant).select(
            links.fixed_loss_mw != 0
        ),
    ])  # fmt: skip


def _offer(
    variables: Variables,
    window: Window,
    lower: Floats | float,
    upper: Floats | float,
    cost: Floats | float = 0.0,
) -> Offer:
    """An offer that emits nothing, with no constraints but its bounds."""
    zero = np.zeros((len(variables), window.periods))
    return Offer(Plans.box(variables, zero + lower, zero + upper), zero + cost, zero)


def _grid_of(things: Ints, periods: int) -> Ints:
    """Thing × period positions in a flattened array."""
    return things[:, None] * periods + np.arange(periods)
