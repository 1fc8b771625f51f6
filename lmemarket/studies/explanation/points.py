"""An optimal dispatch together with the margins that prove it optimal."""

from dataclasses import dataclass, replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Bools, Floats
from lmemarket.market.lp.highs import Entries, LinearProgram
from lmemarket.market.plans import Role, pinned
from lmemarket.market.signals import Duals
from lmemarket.studies.explanation.problem import Problem

# A margin of the wrong sign is rounding error up to this many ties, and else a fault.
WRONG_SIGN_TIES = 1e4


@dataclass(frozen=True)
class Point:
    """Each quantity's value, and its reduced cost in money and in carbon.

    Over changes that keep the grid balanced, the margins rank plans just as costs and rates do.
    Unlike those, they can be made exactly zero in a tie, so that rounding error never looks like
    a gain without end.
    """

    value: Floats
    money: Floats
    carbon: Floats


def cleared_point(problem: Problem) -> Point:
    offer, value = problem.offer, problem.optimum
    cost = problem.marginal_cost(value) + problem.carbon_price * offer.co2_t_per_mwh
    signals, (money_tie, carbon_tie) = problem.clearing.signals, problem.resolutions
    falls, rises = problem.room(problem.optimum)

    money = _margins(problem, cost, signals.money, problem.lower, problem.upper)
    money = settled(money, money_tie, falls, rises)
    cheapest = pinned(problem.lower, problem.upper, money, 0.0)
    lower, upper = (np.where(problem.curved, value, bound) for bound in cheapest)
    carbon = _margins(problem, offer.co2_t_per_mwh, signals.carbon, lower, upper)
    tied = (money == 0) & ~problem.curved
    return Point(problem.optimum, money, settled(carbon, carbon_tie, falls & tied, rises & tied))


def settled(margin: Floats, tie: float, falls: Bools, rises: Bools) -> Floats:
    """The margins, with zero for each tie and for each that points where there is room to go."""
    wrong = ((margin > 0) & falls) | ((margin < 0) & rises)
    if (worst := np.abs(margin[wrong]).max(initial=0.0)) > WRONG_SIGN_TIES * tie:
        raise SolverError(f"it is not optimal, by a margin of {worst:.3g}")
    return np.where(wrong | (np.abs(margin) <= tie), 0.0, margin)


def _margins(
    problem: Problem, objective: Floats, duals: Duals, lower: Floats, upper: Floats
) -> Floats:
    """The operator publishes no duals of agents' own constraints, so their own LP finds them."""
    plans, own = problem.plans, problem.plans.constraints
    margin = (objective - plans.variables.value(duals.bus)).ravel()
    own_duals = np.empty(0)
    if own:
        columns, rows = plans.columns(plans.linked), slice(margin.size, problem.first_flow)
        program = LinearProgram()
        program.add_columns(np.zeros(len(columns)), lower[columns], upper[columns])
        program.add_rows(lower[rows], upper[rows], Entries.of_sparse(own.matrix[:, columns]))
        program.set_cost(margin[columns], 10 * float(duals.resolution.max()))
        states = plans.variables.role[columns // plans.periods] == Role.STATE
        program.set_basis(states, own.lower != own.upper)
        own_duals = program.solve()[1]
    return problem.margins(objective, replace(duals, own=own_duals))
