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


def describe(limit: Limit | None, problem: Problem, grid: Grid, roster: Roster) -> str:
    """The limit that is reached, in words: "generator coal reaches its maximum"."""
    if limit is None:
        return ""
    plans = problem.plans
    if limit.quantity >= problem.first_flow:
        line, period = divmod(limit.quantity - problem.first_flow, plans.periods)
        words = f"line {grid.lines.name[line]} reaches its limit"
    elif limit.quantity >= problem.first_constraint:
        row = limit.quantity - problem.first_constraint
        period = int((plans.constraints.matrix[[row]].indices % plans.periods).max())
        words = f"{roster.describe(plans.constraints.agent[row])} reaches its ramp limit"
    else:
        variable, period = divmod(limit.quantity, plans.periods)
        agent, role = plans.variables.agent[variable], Role(plans.variables.role[variable])
        blocks = (plans.variables.agent == agent) & (plans.variables.role == Role.OUTPUT)
        blocks = np.flatnonzero(blocks & (plans.upper > plans.lower)[:, period])
        inner = len(blocks) > 1 and variable != blocks[-1 if limit.upper else 0]
        words = (
            f"{roster.describe(agent)} {(_WITHIN_BLOCKS if inner else _REACHES[role])[limit.upper]}"
        )
    return words if plans.periods == 1 else f"{words} at {time_label(problem.times[period])}"
