"""A trial: one window cleared at given allowance prices, reduced to what the search needs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.agents.strategies.steps import Pieces
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.lp.highs import Infeasible, Unbounded
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.plans import Offer, Role
from lmemarket.market.quota import links_periods
from lmemarket.market.window import AllowanceTerms, Window
from lmemarket.operator.clearing import optimum

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

COST, EMISSIONS, RULES = 1, 2, 3


@dataclass(frozen=True)
class Request:
    window: int
    terms: AllowanceTerms
    layers: int  # COST, EMISSIONS or RULES: how far ties are settled, since each layer takes time
    opening: State


@dataclass(frozen=True)
class Trial:
    """By dispatch period, on the stated offers."""

    covered_t: Floats
    cost: Floats  # with lost load, penalties and any carbon price, but not the allowances
    emissions_t: Floats
    curves: Floats  # curved variable × period: the roots of the quadratic parts of the cost
    linked: bool  # whether some agent's choice in one period limits it in another
    true_cost: float  # with lost load and penalties
    true_t: Floats  # by participant


# Clears the requests, here or on workers, and gives their trials in order.
Clearer = Callable[[Sequence[Request]], Iterable[Trial]]


@one_blas_thread()
def trial(exchange: "Exchange", request: Request) -> Trial:
    window = replace(exchange.window(request.window), allowances=request.terms)
    pieces, hours = Pieces.of(exchange.offer(window, request.opening)), window.period_hours
    offer, dispatch = _cleared(exchange, window, pieces.offer, request.layers)
    plan, seller = dispatch.plan, offer.plans.variables.agent == seller_of(exchange)
    real = np.where(seller[:, None], 0.0, plan)
    priced = offer.with_carbon_price(exchange.settings.carbon_price)
    curved = offer.curvature.any(axis=1)

    truth = exchange.traders.truth
    run = exchange.traders.as_run(pieces.whole_dispatch(dispatch)).plan
    variables, penalties = truth.plans.variables, slice(len(pieces.offer.plans.variables), None)
    run = np.where((variables.role == Role.LIMIT)[:, None], 0.0, run[: len(variables)])
    true_cost = (truth.cost_between(0.0, run) * run).sum()
    true_t = (truth.co2_t_per_mwh * run).sum(axis=1)
    return Trial(
        plan[seller][0] * hours,
        (priced.cost_between(0.0, real) * real).sum(axis=0) * hours,
        (offer.co2_t_per_mwh * real).sum(axis=0) * hours,
        np.sqrt(offer.curvature[curved] / 2 * hours) * plan[curved],
        links_periods(offer.plans),
        float(true_cost + (offer.cost_per_mwh * plan)[penalties].sum()) * hours,
        sum_by(variables.agent, true_t * hours, exchange.roster.participants),
    )


def seller_of(exchange: "Exchange") -> int:
    return int(exchange.roster.span["limit"].start) + exchange.market_grid.limits.nodes - 1


def _cleared(
    exchange: "Exchange", window: Window, stated: Offer, layers: int
) -> tuple[Offer, Dispatch]:
    if layers < RULES and not exchange.watch.outages:
        monitor = exchange.watch.monitor(window)
        priced = stated.with_carbon_price(exchange.settings.carbon_price)
        if layers == COST:
            priced = replace(priced, co2_t_per_mwh=0 * priced.co2_t_per_mwh)
        try:
            return stated, optimum(monitor.network, priced, monitor.limits).dispatch
        except (Infeasible, Unbounded):  # the operator says why
            pass
    monitor, clearing = exchange.operator.clear(window, stated)
    return monitor.with_relief(stated), clearing.dispatch
