"""Which of several equally good dispatches to take: a rule that depends on the case alone.

First the least throughput. Then the least Σ (x − lower)² / (upper − lower), which fills equal
offers in proportion to their size. It sees a set of plans, and no cost.
"""

import numpy as np

from lmemarket.lp.normal_equations import onto_null_space, probes
from lmemarket.market.arrays import Bools
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.plans import SWITCHES, Role, nearest_zero
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.operator.solving.grid_quadratic import best_change, room_from
from lmemarket.operator.solving.quantities import Quantities

# Do not cycle energy or leave demand unserved for nothing.
NEEDLESS = [
    Role.CHARGE,
    Role.DISCHARGE,
    Role.FORWARD,
    Role.BACKWARD,
    Role.UNSERVED,
    Role.RELIEF,
    Role.START,
]
SHARE_TIE = 1e-10  # of a unit's size


def fair_dispatch(choices: Quantities, feasible: Dispatch | None = None) -> Dispatch:
    """Raises Infeasible if none of the choices balances. A feasible one saves time."""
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
    return _in_proportion(choices, feasible)


def _in_proportion(choices: Quantities, feasible: Dispatch) -> Dispatch:
    """What has no limit is larger than anything that has one, and shares equally with its like."""
    plans, values = choices.plans, choices.of(feasible)
    free = plans.upper > plans.lower
    size = np.subtract(plans.upper, plans.lower, out=np.zeros(free.shape), where=free)
    limited = free & np.isfinite(size) & ~np.isin(plans.variables.role, SWITCHES)[:, None]
    # A link's flow is signed, and its natural rest is not full reverse.
    from_lower = limited & (plans.variables.role != Role.FLOW)[:, None]
    rest = np.where(from_lower, plans.lower, nearest_zero(plans.lower, plans.upper))
    settled = np.zeros(free.shape, dtype=bool)
    for sharing in (limited, free & ~limited):
        if not sharing.any():
            continue
        down, up = room_from(choices, values)
        held = _decided(choices, settled | choices.plan_in(down == up))
        choices.plan_in(down)[held] = choices.plan_in(up)[held] = 0.0
        curvature = sharing / np.where(limited, size, 1.0)
        slope = curvature * (choices.plan_in(values) - rest)
        values = values + best_change(choices, (down, up), slope, curvature, SHARE_TIE)[0]
        settled |= sharing
    return choices.dispatch(values)


def _decided(choices: Quantities, held: Bools) -> Bools:
    """What is held, and in turn each variable that is the last one open in its agent's equation."""
    own, moves = choices.plans.constraints, ~held.ravel()
    equations = (own.matrix[own.lower == own.upper] != 0).astype(float)
    while (last := equations @ moves == 1).any():
        moves &= equations.T @ last == 0
    return ~moves.reshape(held.shape)


def tied_periods(choices: Quantities, dispatch: Dispatch) -> Bools:
    """Where units that are at no limit could trade output, and stay among the choices."""
    falls, rises = choices.room(choices.placed(dispatch))
    inside, first = falls & rises, choices.first_constraint
    entries = np.flatnonzero(inside[:first])
    tied = np.zeros(choices.plans.periods, dtype=bool)
    if len(entries) > 1:
        rows = choices.rows(first + np.flatnonzero(~inside[first:]), entries)
        trade = np.abs(onto_null_space(rows.T)(probes(len(entries), 1))[:, 0]) > 1e-6
        variable, period = np.divmod(entries[trade], len(tied))
        tied[period[choices.plans.variables.gain[variable].any(axis=1)]] = True
    return tied
