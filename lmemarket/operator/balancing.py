"""Choose one plan per agent, from their answers alone, so that the grid balances.

Nothing here sees a cost, an emission rate, the central dispatch or the clearing's basis.
"""

from dataclasses import replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.lp.highs import Infeasible
from lmemarket.market.dispatch import Answers, Balance, Dispatch
from lmemarket.market.network import Network
from lmemarket.market.plans import Role
from lmemarket.operator.clearing import RESIDUAL_MW, residual_mw
from lmemarket.operator.diagnosis import least_imbalance
from lmemarket.operator.solving.grid_program import GridProgram, Start

# Among equally good plans, do not cycle energy or leave demand unserved for nothing.
NEEDLESS = [Role.CHARGE, Role.DISCHARGE, Role.FORWARD, Role.BACKWARD, Role.UNSERVED]


def balance(network: Network, answers: Answers) -> Balance:
    plans, flows = answers.participants.plans, answers.network
    throughput = np.zeros(plans.lower.shape)
    throughput[np.isin(plans.variables.role, NEEDLESS)] = 1.0
    if (flows.lower == np.inf).any() or (flows.upper == -np.inf).any():
        return Balance(None)  # a line with no limit was given a price
    try:
        # The answers leave about as many choices as there are equations to decide them.
        own = plans.constraints
        basis = plans.upper > plans.lower, own.upper > own.lower
        start = replace(Start.everything(plans, flows), basis=basis)
        program = GridProgram(network, plans, flows, start)
        program.minimise(throughput)
        dispatch = Dispatch(program.plan, program.flow)
    except (Infeasible, SolverError):
        # Equalities that repeat one another can disagree by rounding; this LP measures by how much.
        nearest = least_imbalance(network, plans, flows)
        if nearest is None:
            return Balance(None)
        if nearest.worst_mw > RESIDUAL_MW:
            return Balance(None, nearest.mw)
        dispatch = nearest.dispatch
    residual = residual_mw(network, plans, flows, dispatch)
    if not residual <= RESIDUAL_MW:
        raise SolverError(f"the balanced dispatch breaks a constraint by {residual:.3g} MW")
    return Balance(dispatch)
