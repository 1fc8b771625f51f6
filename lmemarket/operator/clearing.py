"""Clear a window: least cost, then least emissions among the cheapest dispatches.

The first LP's balance duals are the LMPs. With every variable and row of non-zero reduced cost
held at its bound, the second LP's are the LMEs. Where several dispatches or signals would do,
`sharing` and `signal_rule` choose. `curves` has both layers for quadratic costs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lmemarket.errors import SolverError
from lmemarket.market.conversion import in_working_units
from lmemarket.market.dispatch import Clearing, Dispatch
from lmemarket.market.lp.highs import FEASIBILITY_MW, Infeasible
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.network import FlowLimits, Network
from lmemarket.market.plans import Offer, Plans
from lmemarket.market.signals import Signals
from lmemarket.operator import curves
from lmemarket.operator.diagnosis import Confirmed, least_imbalance
from lmemarket.operator.sharing import share
from lmemarket.operator.signal_rule import published_signals
from lmemarket.operator.solving import warm_start
from lmemarket.operator.solving.freedom import Freedom
from lmemarket.operator.solving.grid_program import GridProgram, Start
from lmemarket.operator.solving.period_chain import PeriodChain
from lmemarket.operator.solving.quantities import Quantities

# A chain starts afresh after this many periods, which drops the lines that no longer bind.
CHAIN_PERIODS = 24
# Past this many movable variables, a period's dense rows cost more than pricing columns in.
CHAIN_VARIABLES = 4000
# Over several periods the warm starts repay that, and only memory sets a bound.
SEVERAL_PERIODS, LONG_CHAIN_VARIABLES = 4, 200_000
QP_ENTRIES = 10_000  # of a plan: more than this, if nothing links them, are solved apart
RESIDUAL_MW = 10 * FEASIBILITY_MW

Method = Callable[[Network, Offer, FlowLimits], Clearing]


@one_blas_thread()
def clear(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    """Raises Infeasible or Unbounded if the window is, and SolverError if even a cold try fails."""
    return by_the_rules(network, offer, limits, optimum(network, offer, limits))


@in_working_units
def optimum(
    network: Network, offer: Offer, limits: FlowLimits, linear: Method | None = None
) -> Clearing:
    """Some optimal dispatch, as the solver leaves it."""
    linear = linear or solve_linear
    if offer.quadratic_cost is None:
        return linear(network, offer, limits)
    rough, plans = curves.in_steps(network, offer, limits, linear), offer.plans
    length = (
        plans.periods if plans.constraints else 1 + QP_ENTRIES // (1 + int(plans.movable.sum()))
    )
    if plans.periods <= length:
        return curves.least_cost(network, offer, limits, rough)
    return Clearing.join([
        curves.least_cost(network, offer.during(piece), limits.during(piece), rough.during(piece))
        for piece in _pieces(plans.periods, length)
    ])  # fmt: skip


def by_the_rules(
    network: Network,
    offer: Offer,
    limits: FlowLimits,
    found: Clearing,
    prefer: Callable[[Quantities], Dispatch | None] = lambda optimal: None,
) -> Clearing:
    """From any optimum, the one dispatch and the one set of signals that the case decides.

    `prefer` may choose another dispatch from among the optimal ones.
    """
    clearing, choices = _chosen(network, offer, limits, found)
    return replace(clearing, dispatch=prefer(choices) or clearing.dispatch)


@in_working_units
def _chosen(
    network: Network, offer: Offer, limits: FlowLimits, found: Clearing
) -> tuple[Clearing, Quantities]:
    quantities = Quantities(network, offer.plans, limits)
    money, carbon, rates = found.signals.money, found.signals.carbon, offer.co2_t_per_mwh
    choices = curves.cheapest_of(quantities, offer, found.dispatch.plan, money).best(rates, carbon)
    freedom = Freedom(network, choices.plans, choices.limits, found.dispatch)
    dispatch = share(freedom)
    _check(network, offer.plans, limits, dispatch)

    signals, kinked = published_signals(quantities, offer, choices.held(dispatch), found)
    return Clearing(dispatch, signals, freedom.tied_periods(), kinked), choices


def solve_linear(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    try:
        return _checked(_clear_warm, network, offer, limits)
    except Infeasible:
        nearest = least_imbalance(network, offer.plans, limits)
        if nearest is None or nearest.worst_mw > FEASIBILITY_MW / 10:
            raise Confirmed(nearest) from None
    except SolverError:
        pass
    return _checked(_clear_cold, network, offer, limits)


def _checked(method: Method, network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    clearing = method(network, offer, limits)
    _check(network, offer.plans, limits, clearing.dispatch)
    return clearing


def _check(network: Network, plans: Plans, limits: FlowLimits, dispatch: Dispatch) -> None:
    residual = residual_mw(network, plans, limits, dispatch)
    if not residual <= RESIDUAL_MW:
        raise SolverError(f"the dispatch breaks a constraint by {residual:.3g} MW")


def residual_mw(network: Network, plans: Plans, limits: FlowLimits, dispatch: Dispatch) -> float:
    """The most by which a dispatch breaks a bus's balance, a line's limit or a unit's own."""
    injection = plans.variables.injection(network.buses) @ dispatch.plan
    mismatch = injection - network.incidence.T @ dispatch.flow
    own = plans.distance(dispatch.plan, plans.variables.agent.max(initial=0) + 1)
    worst = [np.abs(mismatch).max(), limits.excess(dispatch.flow).max(initial=0.0), own.max()]
    return float(np.max(worst))


def _clear_warm(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    plans = offer.plans
    movable = int(plans.movable.sum())
    if plans.constraints:
        start = warm_start.for_linked_periods(network, offer, limits)
        return _clear_together(network, offer, limits, start)
    most = LONG_CHAIN_VARIABLES if plans.periods >= SEVERAL_PERIODS else CHAIN_VARIABLES
    if 0 < movable <= most:
        return _in_pieces(_clear_chain, CHAIN_PERIODS, network, offer, limits)
    return _in_pieces(_clear_from_merit_order, 1, network, offer, limits)


def _clear_cold(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    periods = offer.plans.periods if offer.plans.constraints else 1
    return _in_pieces(_clear_together, periods, network, offer, limits)


def _clear_chain(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    chain = PeriodChain(network, offer, limits)
    for period in range(offer.plans.periods):
        chain.clear(period)
    signals = Signals(chain.money.duals(), chain.carbon.duals())
    return Clearing(Dispatch(chain.plan, chain.flow()), signals)


def _clear_from_merit_order(network: Network, offer: Offer, limits: FlowLimits) -> Clearing:
    start = warm_start.from_merit_order(network, offer, limits)
    return _clear_together(network, offer, limits, start)


def _clear_together(
    network: Network, offer: Offer, limits: FlowLimits, start: Start | None = None
) -> Clearing:
    program = GridProgram(network, offer.plans, limits, start)
    money = program.minimise(offer.cost_per_mwh)
    program.keep_optimal()
    carbon = program.minimise(offer.co2_t_per_mwh)
    return Clearing(Dispatch(program.plan, program.flow), Signals(money, carbon))


def _in_pieces(
    method: Method, length: int, network: Network, offer: Offer, limits: FlowLimits
) -> Clearing:
    if offer.plans.periods <= length:
        return method(network, offer, limits)
    pieces = _pieces(offer.plans.periods, length)
    return Clearing.join([method(network, offer.during(p), limits.during(p)) for p in pieces])


def _pieces(periods: int, length: int) -> list[slice]:
    return [slice(first, first + length) for first in range(0, periods, length)]
