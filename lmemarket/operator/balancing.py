"""Choose one plan per agent, from their answers alone, so that the grid balances.

Nothing here sees a cost, an emission rate, the central dispatch or the clearing's basis.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.arrays import Floats
from lmemarket.market.conversion import in_working_units
from lmemarket.market.dispatch import Answers, Balance, Dispatch
from lmemarket.market.lp.highs import Infeasible
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Plans
from lmemarket.operator.clearing import RESIDUAL_MW, residual_mw
from lmemarket.operator.diagnosis import least_imbalance
from lmemarket.operator.sharing import share
from lmemarket.operator.solving.freedom import Freedom

# Shares of the agents' leeway. No more of it is used than rounding makes necessary.
LEEWAY_USED = (0.0, 1e-4, 1e-2, 1.0)


def balance(network: Network, answers: Answers) -> Balance:
    response, flows = answers.participants, answers.network
    if (flows.lower == np.inf).any() or (flows.upper == -np.inf).any():
        return Balance(None)  # a line with no limit was given a price
    return one_of(network, response.plans, flows, response.leeway)


@in_working_units
def one_of(
    network: Network, plans: Plans, flows: FlowLimits, leeway: Floats | None = None
) -> Balance:
    with suppress(Infeasible, SolverError):
        return _checked(network, plans, flows, share(Freedom(network, plans, flows)))
    # Equalities that repeat one another can disagree by rounding; this LP measures by how much.
    for more in [0.0] if leeway is None else [part * leeway for part in LEEWAY_USED]:
        wider = replace(plans, lower=plans.lower - more, upper=plans.upper + more)
        nearest = least_imbalance(network, wider, flows)
        if nearest is not None and nearest.worst_mw <= RESIDUAL_MW:
            found = nearest.dispatch.plan
            lower, upper = (np.where(more, found, end) for end in (plans.lower, plans.upper))
            narrow = replace(plans, lower=lower, upper=upper)
            shared = share(Freedom(network, narrow, flows, nearest.dispatch))
            return _checked(network, wider, flows, shared)
    return Balance(None, nearest.mw if nearest else None)


def _checked(network: Network, plans: Plans, flows: FlowLimits, dispatch: Dispatch) -> Balance:
    residual = residual_mw(network, plans, flows, dispatch)
    if not residual <= RESIDUAL_MW:
        raise SolverError(f"the balanced dispatch breaks a constraint by {residual:.3g} MW")
    return Balance(dispatch)
