"""The limit that stops a change: how soon it is reached, and its name in plain words."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.monitor import Monitor
from lmemarket.market.plans import Plans, Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import time_label
from lmemarket.runs.results.row_titles import row_title
from lmemarket.studies.explanation.problem import Problem


@dataclass(frozen=True)
class Limit:
    quantity: int
    upper: bool
    leaves: bool = False  # its margin has come to zero, so the quantity moves off the limit


def reach(problem: Problem, value: Floats, change: Floats) -> Floats:
    """How many times over each quantity can make its change before it comes to a limit."""
    falls, rises = problem.room(value)
    moving = (falls & (change < 0)) | (rises & (change > 0))
    room = np.where(change > 0, problem.upper, problem.lower) - value
    return np.asarray(np.divide(room, change, out=np.full(len(value), np.inf), where=moving))


# What a variable does at its lower limit, and at its upper.
_REACHES = {
    Role.OUTPUT: ("falls to its minimum", "reaches its maximum"),
    Role.UNSERVED: ("is served in full", "is shed in full"),
    Role.CHARGE: ("stops charging", "charges at full power"),
    Role.DISCHARGE: ("stops discharging", "discharges at full power"),
    Role.STATE: ("runs down to its least charge", "is full"),
    Role.SPILL: ("stops spilling", "spills all its inflow"),
    Role.FLOW: ("reaches its limit", "reaches its limit"),
    Role.FORWARD: ("falls to its least flow", "reaches its limit"),
    Role.BACKWARD: ("falls to its least flow", "reaches its limit"),
    Role.RESERVE: ("holds no more reserve", "holds all the reserve that it can"),
    Role.SHORTFALL: ("is held in full", "is short in full"),
    Role.ON: ("is fully off", "is fully on"),
    Role.START: ("makes no start", "makes a full start"),
    Role.STOP: ("makes no stop", "makes a full stop"),
}
_WITHIN_BLOCKS = ("empties an offer block", "fills an offer block")
_LEAVES = {
    Role.OUTPUT: ("starts to rise", "starts to fall"),
    Role.UNSERVED: ("starts to be shed", "starts to be served"),
    Role.SHORTFALL: ("starts to fall short", "starts to be held"),
    Role.CHARGE: ("starts charging", "starts to charge less"),
    Role.DISCHARGE: ("starts discharging", "starts to discharge less"),
}


def describe(limits: tuple[Limit, ...], problem: Problem, monitor: Monitor, roster: Roster) -> str:
    """In words: "generator coal reaches its maximum". Of several, the first by name."""
    return min((_described(limit, problem, monitor, roster) for limit in limits), default="")


def _described(limit: Limit, problem: Problem, monitor: Monitor, roster: Roster) -> str:
    verb, plans = "leaves" if limit.leaves else "reaches", problem.plans
    role, agent = plans.variables.role, plans.variables.agent
    if limit.quantity >= problem.first_flow:
        row, period = divmod(limit.quantity - problem.first_flow, plans.periods)
        words = f"{row_title(monitor, row)} {verb} its limit"
    elif limit.quantity >= problem.first_constraint:
        terms = plans.constraints.matrix[[limit.quantity - problem.first_constraint]]
        variable, periods = np.divmod(terms.indices, plans.periods)
        roles, period = sorted(role[variable]), int(periods.max())
        if Role.LIMIT in roles:
            cap = monitor.node_names[plans.variables.bus[variable[0], -1]]
            return f"{cap} {verb} its limit{' in the hours ahead' * bool(periods.min())}"
        if Role.RESERVE in roles:
            does = f"{verb} the limit that its reserve leaves it"
        elif Role.OUTPUT not in roles:
            does = f"{verb} its minimum time on or off"
        elif roles == [Role.OUTPUT, Role.ON]:  # a block's bound, times how far the unit is on
            at = role[variable].argmin()
            bound = replace(limit, upper=bool(terms.data[at] > 0))
            does = _of_variable(bound, plans, int(variable[at]), period)
        else:
            does = f"{verb} its ramp limit"
        words = f"{roster.describe(agent[variable[0]])} {does}"
    else:
        each, period = divmod(limit.quantity, plans.periods)
        if role[each] == Role.SHORTFALL:
            reserve = monitor.node_names[plans.variables.bus[each, -1]]
            words = f"{reserve} {_of_variable(limit, plans, each, period)}"
        elif role[each] != Role.RELIEF:
            words = f"{roster.describe(agent[each])} {_of_variable(limit, plans, each, period)}"
        else:
            pair = plans.variables.bus[each, 0] - monitor.network.buses
            does = "starts to pass" if limit.leaves else "comes back to"
            words = f"{row_title(monitor, monitor.network.rows + pair)} {does} its limit"
    return words if plans.periods == 1 else f"{words} at {time_label(problem.times[period])}"


def _of_variable(limit: Limit, plans: Plans, variable: int, period: int) -> str:
    agent, role = plans.variables.agent[variable], Role(plans.variables.role[variable])
    if limit.leaves:
        return _LEAVES.get(role, ("leaves its limit",) * 2)[limit.upper]
    blocks = (plans.variables.agent == agent) & (plans.variables.role == Role.OUTPUT)
    blocks = np.flatnonzero(blocks & (plans.upper > plans.lower)[:, period])
    if role != Role.OUTPUT or len(blocks) < 2 or variable == blocks[-1 if limit.upper else 0]:
        return _REACHES[role][limit.upper]
    lower, upper = plans.lower[blocks, period], plans.upper[blocks, period]
    end = (blocks <= variable) if limit.upper else (blocks < variable)
    if upper[end].sum() + lower[~end].sum() == 0:
        return "stops consuming" if limit.upper else "stops producing"
    return _WITHIN_BLOCKS[limit.upper]
