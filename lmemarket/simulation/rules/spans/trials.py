"""A trial: one window cleared at given signals, reduced to what the search needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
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
from lmemarket.market.window import SpanTerms, Window
from lmemarket.operator.clearing import optimum
from lmemarket.simulation.rules.lookahead import Lookahead
from lmemarket.simulation.rules.spans.rows import Rows

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

# How far ties are settled, since each layer takes time. BARE counts no cost but the rows' prices.
BARE, COST, EMISSIONS, RULES = range(4)


@dataclass(frozen=True)
class Request:
    window: int
    terms: SpanTerms
    layers: int
    opening: State
    tilt: float = 0.0  # a carbon price, on the second signals too


@dataclass(frozen=True)
class Trial:
    """By dispatch period, on the stated offers."""

    used: Floats  # by limit that has a node: what it hands out
    cost: Floats  # with lost load, penalties and any carbon price, but not the rows' prices
    emissions_t: Floats
    curves: Floats  # curved variable × period: the roots of the quadratic parts of the cost
    linked: bool  # whether some agent's choice in one period limits it in another
    dearest: float  # of the offers
    true_cost: float  # of the settled periods, as is the next; with lost load and penalties
    true_t: Floats  # by participant
    closing: State


@dataclass
class Bench:
    """A market that is there to be tried. `clear` may share the trials among workers."""

    exchange: "Exchange"
    clear: Callable[[Sequence[Request]], list[Trial]]
    openings: Sequence[State] = ()  # what the windows are held to open with, if any carry a state
    log: list[tuple[float, float, float, int]] = field(default_factory=list)  # `Schedule.tried`

    @cached_property
    def cleared(self) -> list[slice]:
        """Each window's periods, with any that it looks ahead to."""
        exchange, ahead = self.exchange, self.exchange.rule(Lookahead)
        return [ahead.cleared(each) if ahead else each for each in exchange.windows]

    def opening(self, window: int) -> State:
        return self.openings[window] if self.openings else State()

    def trials(
        self,
        rows: Rows,
        prices: Floats,
        signal: Floats,
        layers: int,
        windows: Sequence[int] | None = None,
        tilt: float = 0.0,
    ) -> list[Trial]:
        periods = self.exchange.windows
        return self.clear([
            Request(at, rows.terms(periods[at], prices, signal), layers, self.opening(at), tilt)
            for at in (range(len(periods)) if windows is None else windows)
        ])  # fmt: skip

    def total(self, rows: Rows, trials: Sequence[Trial]) -> Floats:
        """By row, over the first windows."""
        pairs = zip(self.exchange.windows, trials, strict=False)
        return np.asarray(sum(rows.total(periods, each.used) for periods, each in pairs))

    def note(self, prices: Floats, found: Sequence[Trial], cleared: int) -> None:
        settled = [
            (e, w.stop - w.start) for e, w in zip(found, self.exchange.windows, strict=False)
        ]
        cost = sum(float(each.cost[:periods].sum()) for each, periods in settled)
        emitted = sum(float(each.emissions_t[:periods].sum()) for each, periods in settled)
        self.log.append((float(prices.mean()), cost, emitted, cleared))


def opened(
    exchange: "Exchange", index: int, terms: SpanTerms, state: State
) -> tuple[Window, Pieces]:
    window = replace(exchange.window(index), spans=terms)
    return window, Pieces.of(exchange.offer(window, state))


@one_blas_thread()
def trial(exchange: "Exchange", request: Request) -> Trial:
    window, pieces = opened(exchange, request.window, request.terms, request.opening)
    stated, hours = pieces.offer.with_carbon_price(request.tilt), window.period_hours
    offer, dispatch = _cleared(exchange, window, stated, request.layers)
    plan, is_limit = dispatch.plan, offer.plans.variables.role == Role.LIMIT
    real = np.where(is_limit[:, None], 0.0, plan)
    priced = offer.with_carbon_price(exchange.settings.carbon_price)
    curved = offer.curvature.any(axis=1)

    truth = exchange.traders.truth
    run = exchange.traders.as_run(pieces.whole_dispatch(dispatch)).plan
    closing = exchange.traders.state_after(request.opening, run[:, window.own])
    variables, penalties = truth.plans.variables, slice(len(stated.plans.variables), None)
    run = np.where((variables.role == Role.LIMIT)[:, None], 0.0, run[: len(variables)])
    run[:, window.own.stop :] = 0.0
    true_cost = (truth.cost_between(0.0, run) * run).sum()
    true_t = (truth.co2_t_per_mwh * run).sum(axis=1)
    if closing.carried and exchange.agents_depart and request.layers == RULES:
        closing = exchange.play_window(window, request.opening).closing  # they may not obey
    return Trial(
        plan[is_limit] * hours,
        (priced.cost_between(0.0, real) * real).sum(axis=0) * hours,
        (offer.co2_t_per_mwh * real).sum(axis=0) * hours,
        np.sqrt(offer.curvature[curved] / 2 * hours) * plan[curved],
        links_periods(offer.plans),
        float(np.abs(priced.cost_per_mwh[~is_limit]).max(initial=0.0)),
        float(true_cost + (offer.cost_per_mwh * plan)[penalties, window.own].sum()) * hours,
        sum_by(variables.agent, true_t * hours, exchange.roster.participants),
        closing,
    )


def _cleared(
    exchange: "Exchange", window: Window, stated: Offer, layers: int
) -> tuple[Offer, Dispatch]:
    outages = exchange.watch.outages
    secure = outages is not None and not (layers == BARE and outages.penalty)
    priced = stated.with_carbon_price(exchange.settings.carbon_price)
    if layers <= COST:
        priced = replace(priced, co2_t_per_mwh=0 * priced.co2_t_per_mwh)
    if layers == BARE:
        is_limit = stated.plans.variables.role == Role.LIMIT
        stated = priced = Offer(
            stated.plans, priced.cost_per_mwh * is_limit[:, None], priced.co2_t_per_mwh
        )
    if layers < RULES and not secure:
        monitor = exchange.watch.monitor(window)
        try:
            return stated, optimum(monitor.network, priced, monitor.limits).dispatch
        except (Infeasible, Unbounded):  # the operator says why
            pass
    monitor, clearing = exchange.operator.clear(window, stated, secure)
    return monitor.with_relief(stated), clearing.dispatch


def usual_price(trials: Sequence[Trial], used: Floats) -> float:
    """A price of the size that the case's money and the rows' units suggest."""
    cost, size = abs(sum(float(each.cost.sum()) for each in trials)), float(np.abs(used).sum())
    return cost / size if cost and size else max(each.dearest for each in trials) or 1.0
