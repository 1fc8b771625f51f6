"""Which of its own limits a unit's stated plans break, and when."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lmemarket.agents.strategies.portfolio import Portfolio
from lmemarket.market.arrays import Floats
from lmemarket.market.conversion import Conversion
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.lp.own_problem import OwnProblem
from lmemarket.market.plans import Constraints, Plans, Role
from lmemarket.market.window import time_label

TIE = 1e-9


def faults(own: Portfolio, stated: Plans, truth: Plans, times: pd.DatetimeIndex) -> Iterator[str]:
    """Of each unit that has a feasible plan, but none among those stated."""
    if _feasible(stated):
        return
    for unit, name in enumerate(own.names):
        its = stated.select(own.unit == unit)
        if not _feasible(its) and _feasible(truth.select(own.unit == unit)):
            yield f"what {own.kinds[unit]} {name} cannot do: {_broken_limit(its, times)}."


def _broken_limit(plans: Plans, times: pd.DatetimeIndex) -> str:
    period = next(each for each in range(plans.periods) if not _feasible(_up_to(plans, each)))
    plans, role = _up_to(plans, period), plans.variables.role
    when = f"in the period from {time_label(times[period])}"
    if not (role == Role.STATE).any():
        limits = "ramp limits, minimum output or minimum times" if Role.ON in role else "ramp limit"
        return f"{when} it would break its {limits}"
    at = np.flatnonzero(role == Role.STATE)[0], period
    lower, upper, state = plans.lower.copy(), plans.upper.copy(), np.zeros(plans.lower.shape)
    lower[at], upper[at], state[at] = -np.inf, np.inf, 1.0
    free = replace(plans, lower=lower, upper=upper)
    if _feasible(free):
        least, most = _least(free, state)[at], _least(free, -state)[at]
        if least > plans.upper[at]:
            return (
                f"{when} its state of charge would rise to {least:.6g} MWh, above its "
                f"energy_mwh of {plans.upper[at]:.6g}"
            )
        floor = plans.lower[at]
        limit = f"the {floor:.6g} MWh that it must close with" if floor else "empty"
        return f"{when} its state of charge would be at most {most:.6g} MWh, below {limit}"
    return f"{when} its state of charge could not stay between empty and full, or close its cycle"


def _up_to(plans: Plans, period: int) -> Plans:
    """With only the constraints that involve no later period."""
    own = plans.constraints
    later = np.tile(np.arange(plans.periods) > period, len(plans.variables))
    kept = np.flatnonzero(abs(own.matrix) @ later == 0)
    rows = Constraints(own.agent[kept], own.matrix[kept], own.lower[kept], own.upper[kept])
    return replace(plans, constraints=rows)


def _least(plans: Plans, objective: Floats) -> Floats:
    into = Conversion(plans)
    return into.back(OwnProblem(into(plans)).minimise(into.per_unit(objective), TIE))


def _feasible(plans: Plans) -> bool:
    try:
        if plans.constraints:
            _least(plans, np.zeros(plans.lower.shape))
    except Infeasible:
        return False
    return True
