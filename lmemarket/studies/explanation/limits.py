"""The limit that stops a change: how soon it is reached, and its name in plain words."""

from dataclasses import dataclass

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.market.grid import Grid
from lmemarket.market.plans import Role
from lmemarket.market.roster import Roster
from lmemarket.market.window import time_label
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
}
_WITHIN_BLOCKS = ("empties an offer block", "fills an offer block")
_LEAVES = {
    Role.OUTPUT: ("starts to rise", "starts to fall"),
    Role.UNSERVED: ("starts to be shed", "starts to be served"),
    Role.CHARGE: ("starts charging", "starts to charge less"),
    Role.DISCHARGE: ("starts discharging", "starts to discharge less"),
}


def describe(limits: tuple[Limit, ...], problem: Problem, grid: Grid, roster: Roster) -> str:
    """In words: "generator coal reaches its maximum". Of several, the first by name."""
    return min((_described(limit, problem, grid, roster) for limit in limits), default="")


def _described(limit: Limit, problem: Problem, grid: Grid, roster: Roster) -> str:
    verb = "leaves" if limit.leaves else "reaches"
    plans = problem.plans
    if limit.quantity >= problem.first_flow:
        line, period = divmod(limit.quantity - problem.first_flow, plans.periods)
        words = f"line {grid.lines.name[line]} {verb} its limit"
    elif limit.quantity >= problem.first_constraint:
        row = limit.quantity - problem.first_constraint
        period = int((plans.constraints.matrix[[row]].indices % plans.periods).max())
        words = f"{roster.describe(plans.constraints.agent[row])} {verb} its ramp limit"
    else:
        variable, period = divmod(limit.quantity, plans.periods)
        agent, role = plans.variables.agent[variable], Role(plans.variables.role[variable])
        blocks = (plans.variables.agent == agent) & (plans.variables.role == Role.OUTPUT)
        blocks = np.flatnonzero(blocks & (plans.upper > plans.lower)[:, period])
        inner = len(blocks) > 1 and variable != blocks[-1 if limit.upper else 0]
        does = (_WITHIN_BLOCKS if inner else _REACHES[role])[limit.upper]
        if limit.leaves:
            does = _LEAVES.get(role, ("leaves its limit",) * 2)[limit.upper]
        elif inner:
            lower, upper = plans.lower[blocks, period], plans.upper[blocks, period]
            end = (blocks <= variable) if limit.upper else (blocks < variable)
            if upper[end].sum() + lower[~end].sum() == 0:
                does = "stops consuming" if limit.upper else "stops producing"
        words = f"{roster.describe(agent)} {does}"
    return words if plans.periods == 1 else f"{words} at {time_label(problem.times[period])}"
