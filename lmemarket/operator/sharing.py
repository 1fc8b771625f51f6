"""Which of several equally good dispatches to take: a rule that depends on the case alone.

First the least throughput. Then the least Σ (x − lower)² / (upper − lower), which fills equal
offers in proportion to their size. It sees a set of plans, and no cost.
"""

import numpy as np

from lmemarket.lp.normal_equations import onto_null_space, probes
from lmemarket.market.arrays import Bools, Floats, where_true
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import SWITCHES, Role, nearest_zero
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.operator.solving.grid_quadratic import best_change, room_from
from lmemarket.operator.solving.quantities import AT_LIMIT_MW, Quantities

# Do not cycle energy or leave demand unserved for nothing.
NEEDLESS = [
    Role.CHARGE,
    Role.DISCHARGE,
    Role.FORWARD,
    Role.BACKWARD,
    Role.UNSERVED,
    Role.RELIEF,
]
SHARE_TIE = 1e-10  # of a unit's size


def fair_dispatch(
    choices: Quantities, feasible: Dispatch | None = None, is_vertex: bool = True
) -> tuple[Dispatch, Bools]:
    """The dispatch, and the periods in which it may be one of many.

    Raises Infeasible if none of the choices balances. A feasible one saves time.
    """
    plans, flows = choices.plans, choices.limits
    free, own = plans.upper > plans.lower, plans.constraints
    throughput = (free & np.isin(plans.variables.role, NEEDLESS)[:, None]).astype(float)
    if feasible is None or throughput.any():
        # The choices are about as many as there are equations to decide them.
        plan = feasible.plan if feasible else nearest_zero(plans.lower, plans.upper)
        start = Start(plan, free, flows.lower == flows.upper, (free, own.upper > own.lower))
        program = GridProgram(choices.network, plans, flows, start)
        if feasible:
            program.take_start_as_feasible()
        duals = program.minimise(throughput)
        feasible = Dispatch(program.plan, program.flow)
        if throughput.any():
            choices = choices.best(throughput, duals)
    values = choices.placed(feasible)
    several = np.ones(plans.periods, dtype=bool)
    if is_vertex and not own:
        values, several = _within_buses(choices, values)
    if several.any():
        values = _in_proportion(choices, values, several)
    change = choices.plan_in(values) - feasible.plan
    if not change.any():
        return feasible, several
    flow = feasible.flow + choices.network.flow_change(choices.injection @ change)
    return Dispatch(choices.plan_in(values), flow), several | (np.abs(change) > AT_LIMIT_MW).any(
        axis=0
    )


def _within_buses(choices: Quantities, vertex: Floats) -> tuple[Floats, Bools]:
    """Share among the blocks at each bus, and mark the periods that may have more to share.

    At a vertex, what is at no limit is decided by what is at one. So if each bus that has a choice
    has a block at no limit, and no line is free to leave its own, the buses' totals are decided.
    """
    plans, variables = choices.plans, choices.plans.variables
    falls, rises = choices.room(vertex)
    variable, period = at = where_true(plans.upper > plans.lower)
    lower, size = plans.lower[at], plans.upper[at] - plans.lower[at]
    plain = (variables.role[variable] == Role.OUTPUT) & np.isfinite(size)
    plain &= ~variables.gain[variable, 1:].any(axis=1)
    place = np.where(plain, variables.bus[variable, 0], -1 - variable) * plans.periods + period
    pool = np.unique(place, return_inverse=True)[1]
    decided = np.bincount(pool, choices.plan_in(falls & rises)[at])[pool] > 0
    decided &= np.isfinite(lower) | np.isfinite(plans.upper[at])  # or it may rest at zero
    several = np.bincount(period[~decided], minlength=plans.periods) > 0
    several |= choices.flow_in(falls ^ rises).any(axis=0)

    shared, pool, lower, size = vertex.copy(), pool[plain], lower[plain], size[plain]
    plan, at = choices.plan_in(shared), (variable[plain], period[plain])
    plan[at] = (
        lower + size * np.bincount(pool, plan[at] - lower)[pool] / np.bincount(pool, size)[pool]
    )
    return shared, several


def _in_proportion(choices: Quantities, values: Floats, periods: Bools) -> Floats:
    """What has no limit is larger than anything that has one, and shares equally with its like."""
    plans = choices.plans
    free = plans.upper > plans.lower
    size = np.subtract(plans.upper, plans.lower, out=np.zeros(free.shape), where=free)
    limited = free & np.isfinite(size) & ~np.isin(plans.variables.role, SWITCHES)[:, None]
    # A link's flow is signed, and its natural rest is not full reverse.
    from_lower = limited & (plans.variables.role != Role.FLOW)[:, None]
    rest = np.where(from_lower, plans.lower, nearest_zero(plans.lower, plans.upper))
    settled = np.broadcast_to(~periods, free.shape).copy()
    for sharing in (limited, free & ~limited):
        if not (sharing & ~settled).any():
            continue
        down, up = room_from(choices, values)
        held = _decided(choices, settled | choices.plan_in(down == up))
        choices.plan_in(down)[held] = choices.plan_in(up)[held] = 0.0
        choices.flow_in(down)[:, ~periods], choices.flow_in(up)[:, ~periods] = -np.inf, np.inf
        curvature = sharing / np.where(limited, size, 1.0)
        slope = curvature * (choices.plan_in(values) - rest)
        values = values + best_change(choices, (down, up), slope, curvature, SHARE_TIE)[0]
        settled |= sharing
    return values


def _decided(choices: Quantities, held: Bools) -> Bools:
    """What is held, and in turn each variable that is the last one open in its agent's equation."""
    own, moves = choices.plans.constraints, ~held.ravel()
    if not own:
        return held
    equations = (own.matrix[own.lower == own.upper] != 0).astype(float)
    while (last := equations @ moves == 1).any():
        moves &= equations.T @ last == 0
    return ~moves.reshape(held.shape)


def tied_periods(choices: Quantities, dispatch: Dispatch, suspects: Bools) -> Bools:
    """Where units that are at no limit could trade output, and stay among the choices."""
    tied = np.zeros(len(suspects), dtype=bool)
    if not suspects.any():
        return tied
    falls, rises = choices.room(choices.placed(dispatch))
    inside, first = falls & rises, choices.first_constraint
    entries, binding = np.flatnonzero(inside[:first]), first + np.flatnonzero(~inside[first:])
    if not choices.plans.constraints:
        # More of them than there are rows to hold them is proof enough.
        moving, held = (
            np.bincount(each % len(tied), minlength=len(tied)) for each in (entries, binding)
        )
        tied = moving > held + choices.network.islands
        entries, binding = (
            each[(suspects & ~tied)[each % len(tied)]] for each in (entries, binding)
        )
    if len(entries) > 1:
        rows = choices.rows(binding, entries)
        trade = np.abs(onto_null_space(rows.T)(probes(len(entries), 1))[:, 0]) > 1e-6
        variable, period = np.divmod(entries[trade], len(tied))
        tied[period[choices.plans.variables.gain[variable].any(axis=1)]] = True
    return tied
