"""Which markets allowances can be priced in, and the pricing of those that carry a state."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.window import AllowanceTerms
from lmemarket.simulation.allowances.schedule import Schedule
from lmemarket.simulation.allowances.search import Search
from lmemarket.simulation.allowances.trials import Clearer, trial

if TYPE_CHECKING:
    from lmemarket.simulation.model import MarketModel

MOST_REPLAYS = 12
SAME_STATE = 1e-8  # MW or MWh


def check_market(model: "MarketModel") -> None:
    """Refuse the markets in which covered tonnes need not fall smoothly as their price rises."""
    settings = model.settings
    instead = "Use carbon_price, or a limit on each window in `caps`."
    if settings.commitment == "solve" and model.traders.generators:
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


def price_allowances(fresh: Callable[[], "MarketModel"], clear: Clearer | None = None) -> Schedule:
    """`fresh` builds the market, not yet played.

    Where windows hand on a state, each is searched from the state that it had in the last replay,
    until a replay at the prices found gives the same states again.
    """
    model = fresh()
    rules, calendar = model.settings.allowances, model.calendar
    assert rules is not None and calendar is not None
    clear = clear or (lambda requests: [trial(model, each) for each in requests])
    search = partial(Search, rules, calendar, model.windows, clear, _leaks(model))
    if model.independent_windows:
        return search().schedule()
    openings, uncapped = _replay(fresh(), None), None
    for _ in range(MOST_REPLAYS):
        found = search(openings).schedule()
        uncapped = uncapped or found
        before, openings = openings, _replay(fresh(), found)
        if all(_same(*pair) for pair in zip(before, openings, strict=True)):
            return found.beside(uncapped)
    raise InputError(
        f"With carry_state, what each window hands on moves with the price of allowances, and it "
        f"had not settled after {MOST_REPLAYS} replays. Set carry_state = false, or use longer "
        "windows."
    )


def _leaks(model: "MarketModel") -> bool:
    """Strategies may state other rates than the true ones, which allowances are owed for."""
    units, cap = model.market_grid.generators, model.market_grid.limits.traded
    assert cap is not None
    emits = (units.fixed_co2_t_per_h != 0) | (units.start_co2_t != 0)
    emits[units.blocks.generator[units.blocks.co2_t_per_mwh != 0]] = True
    emits[cap.members - model.roster.span["generator"].start] = False
    return bool(emits.any()) or model.agents_depart


def _replay(model: "MarketModel", schedule: Schedule | None) -> list[dict[str, Any]]:
    """What each window opens with: at these prices, or at none."""
    assert model.calendar is not None
    openings = [model.memory() or {}]
    for index, periods in enumerate(model.windows[:-1]):
        period_of = model.calendar.during(periods)
        zero = np.zeros(len(period_of))
        free = AllowanceTerms(zero, zero, period_of)
        model.play_window(
            model.window(index, schedule.terms(index, period_of) if schedule else free)
        )
        openings.append(model.memory() or {})
    return openings


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(
        np.allclose(one[kind], other[kind], 0, SAME_STATE, equal_nan=True)
        for kind in one.keys() - {"strategies"}
    )
