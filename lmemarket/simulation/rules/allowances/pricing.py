"""Which markets allowances can be priced in, and the pricing of those that carry a state."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InputError
from lmemarket.simulation.rules.allowances.calendar import Calendar
from lmemarket.simulation.rules.allowances.ledger import Ledger
from lmemarket.simulation.rules.allowances.probe import Probe
from lmemarket.simulation.rules.allowances.schedule import Schedule
from lmemarket.simulation.rules.allowances.search import Search
from lmemarket.simulation.rules.allowances.trials import Clearer, Request, Trial, seller_of, trial
from lmemarket.simulation.rules.commitment import Commitments
from lmemarket.simulation.rules.rule import Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

MOST_REPLAYS, USUAL_ROUNDS = 12, 4


def check_market(exchange: "Exchange") -> None:
    """Refuse the markets in which covered tonnes need not fall smoothly as their price rises."""
    settings = exchange.settings
    instead = "Use carbon_price, or a limit on each window in `caps`."
    if exchange.rule(Commitments):
        raise InputError(
            'With commitment = "solve" emissions fall in jumps, and no price of allowances meets a '
            'cap exactly. Use "relaxed", or put the cap in `caps`, which the MIP then keeps to.'
        )
    if settings.lookahead and len(exchange.windows) > 1:
        raise InputError(
            "With lookahead, agents plan tonnes that are never settled, so no price of allowances "
            "need meet a cap. Use a longer window instead."
        )
    if settings.nash:
        raise InputError(f"nash would hold the price of allowances still as firms move. {instead}")
    for each in exchange.strategists:
        revises = each.overrides("revise") and settings.first_signals
        if revises or not each.stateless:
            raise InputError(
                f"{each.label}: allowances are priced before the first window, so offers must not "
                "depend on earlier signals. This strategy "
                f"{'revises its offers' if revises else 'is not declared stateless'}. {instead}"
            )


def price_allowances(
    fresh: Callable[[], "Exchange"], calendar: Calendar, spread: Spread
) -> Schedule:
    """`fresh` builds the market with no price."""
    exchange = fresh()
    with spread(partial(_trying, fresh), USUAL_ROUNDS * len(exchange.windows)) as clear:
        return _search(exchange, calendar, clear)


def _trying(fresh: Callable[[], "Exchange"]) -> Callable[[Request], Trial]:
    return partial(trial, fresh())


def _search(exchange: "Exchange", calendar: Calendar, clear: Clearer) -> Schedule:
    """Search for the prices.

    Where windows hand on a state, each is searched from the state that it had in the last replay,
    until a replay at the prices found clears the market.
    """
    rules = exchange.settings.allowances
    assert rules is not None
    probe, leaks = partial(Probe, rules, calendar, exchange.windows, clear), _leaks(exchange)
    if exchange.independent_windows:
        return Search(probe()).schedule(leaks)
    openings, uncapped = _replay(exchange, calendar, Schedule.free(len(calendar)))[0], None
    for _ in range(MOST_REPLAYS):
        found = Search(probe(openings)).schedule(leaks)
        uncapped = uncapped or found
        openings, clears = _replay(exchange, calendar, found)
        if clears:
            return found.beside(uncapped)
    raise InputError(
        "With carry_state, what each window hands on moves with the price of allowances, and it "
        f"had not settled after {MOST_REPLAYS} replays. Set carry_state = false, or use longer "
        "windows."
    )


def _leaks(exchange: "Exchange") -> bool:
    """Strategies may state other rates than the true ones, which allowances are owed for."""
    units, cap = exchange.market_grid.generators, exchange.market_grid.limits.traded
    assert cap is not None
    emits = (units.fixed_co2_t_per_h != 0) | (units.start_co2_t != 0)
    emits[units.blocks.generator[units.blocks.co2_t_per_mwh != 0]] = True
    emits[cap.members - exchange.roster.span["generator"].start] = False
    return bool(emits.any()) or exchange.agents_depart


def _replay(
    exchange: "Exchange", calendar: Calendar, schedule: Schedule
) -> tuple[list[State], bool]:
    """What each window opens with at these prices, and whether the market clears."""
    rules = exchange.settings.allowances
    assert rules is not None
    openings, covered_t, balanced = [State()], np.zeros(len(calendar)), True
    for index, periods in enumerate(exchange.windows):
        period_of = calendar.during(periods)
        window = replace(exchange.window(index), allowances=schedule.terms(index, period_of))
        outcome = exchange.play_window(window, openings[-1])
        openings.append(outcome.closing)
        sold = outcome.settled.plan[outcome.truth.plans.variables.agent == seller_of(exchange)]
        np.add.at(covered_t, period_of, sold[0] * outcome.window.period_hours)
        balanced &= outcome.balanced or exchange.agents_depart
    ledger = Ledger.of(rules, calendar, schedule.prices, covered_t, schedule.rounding_t / 2)
    return openings, balanced and ledger.market_clears().holds and ledger.holders_content().holds
