"""One search for the prices of rows that span windows, made before the first window is played.

It takes the operator's three steps. Least cost gives each row's price. Least emissions, among the
cheapest dispatches, gives its second signal. Whatever ties in both is then shared.

Independent windows make one program. It is cleared whole where it fits (`joint`), or else window by
window (Dantzig–Wolfe: `least_cost`, `ties`). Windows that hand on a state are replayed (`rolling`).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.errors import InfeasibleError, SolverError
from lmemarket.market.window import horizon_of
from lmemarket.simulation.rules.lookahead import Lookahead
from lmemarket.simulation.rules.rule import Spread
from lmemarket.simulation.rules.spans.joint import clear_jointly, fits
from lmemarket.simulation.rules.spans.least_cost import least_cost
from lmemarket.simulation.rules.spans.probe import Probe
from lmemarket.simulation.rules.spans.proof import one_impossible
from lmemarket.simulation.rules.spans.replays import Replays
from lmemarket.simulation.rules.spans.rolling import NoPriceFound, Rolling, first_feasible
from lmemarket.simulation.rules.spans.rows import Rows
from lmemarket.simulation.rules.spans.schedule import Schedule
from lmemarket.simulation.rules.spans.ties import Ties
from lmemarket.simulation.rules.spans.trials import RULES, Bench, Request, Trial, trial

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

USUAL_ROUNDS, MOST_OPENINGS = 4, 8


def search(
    fresh: Callable[[], "Exchange"], allowances: Rows | None, caps: list[Rows], spread: Spread
) -> Schedule:
    """`fresh` builds the market to try. With allowances, it is also measured without them."""
    exchange, rows = fresh(), Rows.join([allowances, *caps] if allowances else caps)
    expected = USUAL_ROUNDS * len(exchange.windows)
    with spread(partial(_trying, fresh), expected) as clear:
        bench = Bench(exchange, clear)
        try:
            found, free = _schedule(bench, rows)
        except NoPriceFound as error:
            if (proof := _proof_with_foresight(fresh(), rows)) or allowances:
                raise InfeasibleError(proof or str(error)) from None
            return Schedule.free(0)  # the windows may still keep to their shares
        found = replace(found, tried=np.array(bench.log))
        if allowances is None:
            return found
        if caps:
            free = _played(bench, Rows.join(caps), _schedule(bench, Rows.join(caps))[0])
    return replace(
        found,
        uncapped_covered_t=bench.total(allowances, free),
        uncapped_t=np.sum([each.true_t for each in free], axis=0),
        uncapped_cost=sum(each.true_cost for each in free),
    )


def _trying(fresh: Callable[[], "Exchange"]) -> Callable[[Request], Trial]:
    return partial(trial, fresh())


def _schedule(bench: Bench, rows: Rows) -> tuple[Schedule, Sequence[Trial]]:
    """And the windows as they are with no price."""
    nothing = Schedule.free(len(rows))
    if bench.exchange.independent_windows:
        bench.note(nothing.prices, free := _played(bench, rows, nothing), len(free))
        return _independent(bench, rows, free), free
    replays = Replays(bench, rows)
    played = first_feasible(replays)
    free = [each.trial for each in played]
    entangled = replays.entangled and not bench.exchange.rule(Lookahead)
    found = _from_held_openings(bench, rows, free) if entangled else None
    found = found or Rolling(replays, played, _leaks(bench.exchange, rows)).schedule()
    return replace(found, uncapped_price=float(played[0].dials[0, 0])), free


def _independent(bench: Bench, rows: Rows, free: Sequence[Trial]) -> Schedule:
    used = bench.total(rows, free)
    spare = (np.cumsum((rows.most - used)[chain]).min() for chain in rows.chains)
    if not rows.floor.any() and min(spare) >= 0 and (used >= rows.least).all():
        return Schedule.free(len(rows))
    probe = Probe(bench, rows, free)
    # Decomposition is quick while each part answers to one price. Caps share ties as in one window.
    whole = any(len(part.rows) > 1 for part in probe.parts) or any(rows.names)

    def decomposed() -> Schedule:
        money, mixtures = least_cost(probe)
        return Ties(probe, mixtures, _leaks(bench.exchange, rows)).settle(money)

    def jointly() -> Schedule:
        found = clear_jointly(bench, rows) if fits(bench) else None
        if found and free[0].curves.size and (rows.discount != 1).any():
            # One program holds the cost of banking still, where curves see it move with the price.
            banked = found.elsewhere_t[1:][rows.repaid(found.prices) & (found.prices[1:] > 0)]
            found = found if np.allclose(banked, -1.0, 1e-9, 0) else None
        return found or decomposed()

    first, second = (jointly, decomposed) if whole else (decomposed, jointly)
    try:
        return first()
    except SolverError:
        if not fits(bench):
            raise
    return second()


def _from_held_openings(bench: Bench, rows: Rows, played: Sequence[Trial]) -> Schedule | None:
    """Rows that share a window are best priced together, as if it opened as in the last replay."""
    with suppress(InfeasibleError, SolverError):  # neither holds for the openings that prices bring
        for _ in range(MOST_OPENINGS):
            held = replace(bench, openings=[bench.opening(0), *(each.closing for each in played)])
            zero = np.zeros(len(rows))
            found = _independent(held, rows, held.trials(rows, zero, zero, RULES))
            expected, played = _played(held, rows, found), _played(bench, rows, found)
            pairs = list(zip(expected, played, strict=True))
            off = sum(np.abs(one.used - other.used)[rows.limits].sum() for one, other in pairs)
            if off <= 1e-10 * np.abs(bench.total(rows, played)).sum():
                return found
    return None


def _played(bench: Bench, rows: Rows, found: Schedule) -> list[Trial]:
    """Each window opens where the last one closed, unless openings are independent or held."""

    def request(at: int, opening: State) -> Request:
        periods, quantity = bench.cleared[at], found.quantities_t.get(at)
        return Request(
            at, rows.terms(periods, found.prices, found.elsewhere_t, quantity), RULES, opening
        )

    every = range(len(bench.exchange.windows))
    if bench.exchange.independent_windows or bench.openings:
        return bench.clear([request(at, bench.opening(at)) for at in every])
    played: list[Trial] = []
    for at in every:
        played += bench.clear([request(at, played[-1].closing if played else State())])
    return played


def _leaks(exchange: "Exchange", rows: Rows) -> bool:
    """Whether the rows count anything but all the tonnes. Strategies may state other rates."""
    units, cap = exchange.market_grid.generators, exchange.market_grid.limits.traded
    if cap is None or any(rows.names):
        return True
    emits = (units.fixed_co2_t_per_h != 0) | (units.start_co2_t != 0)
    emits[units.blocks.generator[units.blocks.co2_t_per_mwh != 0]] = True
    emits[cap.members - exchange.roster.span["generator"].start] = False
    return bool(emits.any()) or exchange.agents_depart


def _proof_with_foresight(exchange: "Exchange", rows: Rows) -> str | None:
    """What the run cannot do as one window it cannot do in several, unless stores start afresh."""
    stores = exchange.market_grid.storage
    restart = exchange.settings.carry_state is not True or stores.cyclic.any()
    bench = Bench(exchange, lambda requests: [trial(exchange, each) for each in requests])
    if (len(stores) and restart) or exchange.agents_depart or not fits(bench):
        return None
    exchange.windows = [horizon_of(exchange.windows)]
    exchange.rules = []
    return one_impossible(bench, rows)
