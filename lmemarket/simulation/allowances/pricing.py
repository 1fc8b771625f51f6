"""Which markets allowances can be priced in, and the pricing of those that carry a state."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.window import AllowanceTerms
from lmemarket.simulation.allowances.ledger import Ledger
from lmemarket.simulation.allowances.playable import Playable
from lmemarket.simulation.allowances.probe import Probe
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.search import Search
from lmemarket.simulation.allowances.trials import Clearer, trial

MOST_REPLAYS = 12


def check_market(model: Playable) -> None:
    """Refuse the markets in which covered tonnes need not fall smoothly as their price rises."""
    settings = model.settings
    instead = "Use carbon_price, or a limit on each window in `caps`."
    if model.solves_commitment:
        raise InputError(
            'With commitment = "solve" emissions fall in jumps, and no price of allowances meets a '
            'cap exactly. Use "relaxed", or put the cap in `caps`, which the MIP then keeps to.'
        )
    if model.ahead and len(model.windows) > 1:
        raise InputError(
            "With lookahead, agents plan tonnes that are never settled, so no price of allowances "
            "need meet a cap. Use a longer window instead."
        )
    if settings.nash:
        raise InputError(f"nash would hold the price of allowances still as firms move. {instead}")
    for each in model.strategists:
        revises = each.overrides("revise") and settings.first_signals
        if revises or not each.stateless:
            raise InputError(
                f"{each.label}: allowances are priced before the first window, so offers must not "
                "depend on earlier signals. This strategy "
                f"{'revises its offers' if revises else 'is not declared stateless'}. {instead}"
            )


def price_allowances(fresh: Callable[[], Playable], clear: Clearer | None = None) -> Schedule:
    """`fresh` builds the market, not yet played.

    Where windows hand on a state, each is searched from the state that it had in the last replay,
    until a replay at the prices found clears the market.
    """
    model = fresh()
    rules, calendar = model.settings.allowances, model.calendar
    assert rules is not None and calendar is not None
    clear = clear or (lambda requests: [trial(model, each) for each in requests])
    probe, leaks = partial(Probe, rules, calendar, model.windows, clear), _leaks(model)
    if model.independent_windows:
        return Search(probe()).schedule(leaks)
    openings, uncapped = _replay(fresh(), None)[0], None
    for _ in range(MOST_REPLAYS):
        found = Search(probe(openings)).schedule(leaks)
        uncapped = uncapped or found
        openings, clears = _replay(fresh(), found)
        if clears:
            return found.beside(uncapped)
    raise InputError(
        "With carry_state, what each window hands on moves with the price of allowances, and it "
        f"had not settled after {MOST_REPLAYS} replays. Set carry_state = false, or use longer "
        "windows."
    )


def _leaks(model: Playable) -> bool:
    """Strategies may state other rates than the true ones, which allowances are owed for."""
    units, cap = model.market_grid.generators, model.market_grid.limits.traded
    assert cap is not None
    emits = (units.fixed_co2_t_per_h != 0) | (units.start_co2_t != 0)
    emits[units.blocks.generator[units.blocks.co2_t_per_mwh != 0]] = True
    emits[cap.members - model.roster.span["generator"].start] = False
    return bool(emits.any()) or model.agents_depart


def _replay(model: Playable, schedule: Schedule | None) -> tuple[list[dict[str, Any]], bool]:
    """What each window opens with, at these prices or at none; and whether the market clears."""
    rules, calendar = model.settings.allowances, model.calendar
    assert rules is not None and calendar is not None
    openings, covered_t, balanced = [], np.zeros(len(calendar)), True
    for index, periods in enumerate(model.windows):
        openings.append(model.memory() or {})
        period_of = calendar.during(periods)
        free = AllowanceTerms(np.zeros(len(period_of)), np.zeros(len(period_of)), period_of)
        model.play_window(
            model.window(index, schedule.terms(index, period_of) if schedule else free)
        )
        outcome = model.outcome
        sold = outcome.settled.plan[outcome.truth.plans.variables.agent == model.allowance_account]
        np.add.at(covered_t, period_of, sold[0] * outcome.window.period_hours)
        balanced &= outcome.balanced or model.agents_depart
    if schedule is None:
        return openings, False
    ledger = Ledger.of(rules, calendar, schedule.prices, covered_t, schedule.rounding_t / 2)
    return openings, balanced and ledger.market_clears().holds and ledger.holders_content().holds
