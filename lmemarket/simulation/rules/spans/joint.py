"""Every window side by side as one market, whose operator then prices the rows like any others."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lmemarket.errors import InfeasibleError, SolverError
from lmemarket.market.arrays import Floats, Ints, matrix
from lmemarket.market.dispatch import Clearing
from lmemarket.market.plans import Constraints, Offer, Plans, Role, Variables
from lmemarket.market.window import Window, horizon_of
from lmemarket.simulation.rules.spans.proof import why_impossible
from lmemarket.simulation.rules.spans.rows import Rows
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.simulation.rules.spans.trials import RULES, Bench, opened

MOST_ENTRIES = 1_000_000  # of units and lines, times periods
MOST_CORRECTIONS, SETTLED = 40, 1e-13
WIDER = 1e-6  # of the most that a unit could use in an hour
SAME_USE = 1e-11  # of what a window uses


def fits(bench: Bench) -> bool:
    grid, windows = bench.exchange.market_grid, bench.exchange.windows
    size = len(grid.generators.blocks.generator) + len(bench.exchange.roster) + len(grid.buses.name)
    return len(windows) == 1 or size * (windows[-1].stop - windows[0].start) <= MOST_ENTRIES


def clear_jointly(bench: Bench, rows: Rows) -> Schedule | None:
    """None if strategies cut their offers into other steps in each window."""
    exchange, zero = bench.exchange, np.zeros(len(rows))
    offers = [
        opened(exchange, at, rows.terms(periods, zero, zero), bench.opening(at))[1].offer
        for at, periods in enumerate(exchange.windows)
    ]
    agents = offers[0].plans.variables.agent
    if not all(np.array_equal(each.plans.variables.agent, agents) for each in offers):
        return None
    window, whole = Window.of(exchange.market_grid, horizon_of(exchange.windows)), _in_turn(offers)
    sellers = np.flatnonzero(whole.plans.variables.role == Role.LIMIT)[rows.limits]
    nodes = len(exchange.market_grid.buses.name) + rows.limits
    limit, period = np.divmod(np.unique(rows.row_of, return_index=True)[1], window.periods)
    trades, prices = rows.trades, zero
    # Agents do not discount, so interest is a cost of banking, which depends on the price.
    for _ in range(MOST_CORRECTIONS):
        latest = np.minimum.reduceat(
            rows.discount[trades.columns.indices], trades.columns.indptr[:-1]
        )
        cost = trades.margins(prices) / latest - prices @ trades.columns
        try:
            offer = _with_rows(whole, rows, sellers, cost, window.period_hours)
            clearing = exchange.operator.clear(window, offer)[1]
        except InfeasibleError:
            raise InfeasibleError(why_impossible(bench, rows)) from None
        before, prices = prices, clearing.signals.lmp[nodes[limit], period]
        settled = np.abs(prices - before).max() <= SETTLED * np.abs(prices).max()
        if settled or (rows.discount == 1).all():
            break
    else:
        raise SolverError("The prices of banked allowances did not settle at this interest.")
    plan = clearing.dispatch.plan
    if np.any(clearing.kinked) and (rows.discount == 1).all():
        clearing = _at_the_lowest_prices(bench, rows, window, offer, clearing, nodes[limit], period)
        prices = clearing.signals.lmp[nodes[limit], period]
    money, carbon = clearing.signals.money, clearing.signals.carbon
    signal = carbon.bus[nodes[limit], period]
    signal = np.where(np.abs(signal) < carbon.resolution.max() / 10, 0.0, signal)
    found = Schedule(rows.exact(prices, money.resolution.max() / 10), signal)
    return _with_quantities(bench, rows, found, plan[sellers] * window.period_hours)


def _at_the_lowest_prices(
    bench: Bench, rows: Rows, window: Window, offer: Offer, clearing: Clearing, *at: Ints
) -> Clearing:
    """At a kink, slightly wider bounds have the valid prices that are nearest zero.

    They hold for the true bounds too, if they account for all that the widening saves.
    """
    plans, prices, operator = offer.plans, clearing.signals.lmp[at], bench.exchange.operator
    most = np.abs(plans.variables.gain).max() * np.abs(clearing.dispatch.plan).max()
    wider = WIDER * most * np.sign(prices)
    own, more = plans.constraints, np.append(np.zeros(len(plans.constraints) - len(rows)), wider)
    own = replace(own, lower=own.lower + more, upper=own.upper + more)
    widened = operator.clear(window, replace(offer, plans=replace(plans, constraints=own)))[1]
    lower, plan, moved = widened.signals.lmp[at], clearing.dispatch.plan, widened.dispatch.plan
    if np.allclose(lower, prices, 1e-4, 0) or len(plan) != len(moved):
        return clearing
    priced = offer.with_carbon_price(operator.carbon_price)
    plan, moved = plan[: len(plans.variables)], moved[: len(plans.variables)]
    saved = (priced.cost_between(plan, moved) * (plan - moved)).sum()
    still = not (offer.curvature * (np.abs(plan - moved) > 1e-3 * np.abs(wider).max())).any()
    return widened if still and abs(saved - lower @ wider) <= 1e-6 * prices @ wider else clearing


def _in_turn(offers: list[Offer]) -> Offer:
    """The same units' offers for one window after another."""
    if len(offers) == 1:
        return offers[0]
    plans = [offer.plans for offer in offers]
    starts = np.cumsum([0, *(each.periods for each in plans)])
    shape = len(plans[0].variables), starts[-1]
    places = np.arange(shape[0] * shape[1]).reshape(shape)
    order = np.concatenate([part.ravel() for part in np.split(places, starts[1:-1], axis=1)])
    own = Constraints.join([each.constraints for each in plans])
    own = replace(own, matrix=own.matrix[:, np.argsort(order)])
    lower, upper = (np.hstack([getattr(p, end) for p in plans]) for end in ("lower", "upper"))
    cost, rates, curvature = (
        np.hstack([getattr(offer, name) for offer in offers])
        for name in ("cost_per_mwh", "co2_t_per_mwh", "curvature")
    )
    curves = curvature / 2 if curvature.any() else None
    return Offer(Plans(plans[0].variables, lower, upper, own), cost, rates, curves)


def _with_rows(whole: Offer, rows: Rows, sellers: Ints, cost: Floats, hours: float) -> Offer:
    """The trades fill as many more variables as they need, one to a period."""
    trades, periods = rows.trades, whole.plans.periods
    shape = -(-len(cost) // periods), periods
    seller = whole.plans.variables.agent[sellers[-1]]
    variables = Variables.at(np.full(shape[0], seller), Role.LIMIT, np.zeros(shape[0], int), 0.0)
    lower, upper, cost = (
        np.pad(each, (0, shape[0] * periods - len(each))).reshape(shape)
        for each in (trades.lower / hours, trades.upper / hours, cost)
    )
    offer = Offer.join([whole, Offer(Plans.box(variables, lower, upper), cost, 0 * cost)])
    columns = sellers[:, None] * periods + np.arange(periods)
    sums = matrix(1.0, rows.row_of, columns, (len(rows), whole.plans.lower.size))
    unused = sparse.csr_array((len(rows), lower.size - len(trades.cost)))
    sums = sparse.hstack([sums, trades.columns, unused], format="csr")
    bounds = trades.bounds / hours
    more = Constraints(np.full(len(rows), seller), sums, bounds, bounds)
    return replace(offer, plans=offer.plans.with_rows(more))


def _with_quantities(bench: Bench, rows: Rows, found: Schedule, used: Floats) -> Schedule:
    """Wherever a window would use something else, left to itself at these signals."""
    trials, quantities = bench.trials(rows, found.prices, found.elsewhere_t, RULES), {}
    bench.note(found.prices, trials, len(trials))
    for at, (periods, alone) in enumerate(zip(bench.exchange.windows, trials, strict=True)):
        wanted = used[:, periods.start - rows.first : periods.stop - rows.first]
        differs = np.abs(wanted - alone.used[rows.limits]) > SAME_USE * np.abs(wanted).sum()
        if differs.any():
            quantities[at] = np.where(differs.any(axis=0) | alone.linked, wanted, np.nan)
    return replace(found, quantities_t=quantities)
