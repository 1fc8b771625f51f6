"""A trial: one window played on what agents expect, reduced to what the search needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.agents.strategies.steps import Pieces
from lmemarket.market.accounts import settle
from lmemarket.market.arrays import Floats, sum_by
from lmemarket.market.lp.threads import one_blas_thread
from lmemarket.market.plans import Offer
from lmemarket.market.window import Window
from lmemarket.simulation.rules.credits.counting import CountingCredits
from lmemarket.simulation.rules.credits.gains import Gains
from lmemarket.simulation.rules.credits.stakes import Expectation, one_worth
from lmemarket.simulation.rules.rule import Cleared

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

SAME_LME = 1e-9
MOST_TURNS, MOST_GUESSES = 4, 5


@dataclass(frozen=True)
class Request:
    window: int
    expected: Mapping[int, Expectation]  # by compliance period; empty where none is
    opening: State
    lme: Floats | None  # the first guess
    guesses: int  # the most to try


@dataclass(frozen=True)
class Trial:
    """Its first axes are the compliance periods from `first` on."""

    first: int
    carbon_t: Floats  # span × account
    emissions_t: Floats
    gains: Floats  # span × 2 × 2 × account: see `Stakes.best`
    tolerance: Floats  # of those gains
    closing: State
    lme: Floats | None = None  # what the offers expected
    published: Floats | None = None  # the LME that came of that, where it left some regret
    clearings: int = 1


@one_blas_thread()
def trial(exchange: "Exchange", request: Request) -> Trial:
    rule = exchange.rule(CountingCredits)
    assert rule is not None
    window, opening = exchange.window(request.window), request.opening
    if request.expected:
        window = rule.expecting(window, request.expected, request.lme)
    cleared, published, clearings = None, None, 0
    if window.credits and window.credits.equal:
        window = replace(window, credits=replace(window.credits, lme=None))
    elif window.credits:
        guesser = Guesser(exchange, lambda window: exchange.offer(window, opening))
        window, cleared, settled = guesser.best(window, request.guesses)
        published, clearings = None if settled else cleared[1].signals.lme, guesser.clearings

    # Answers decide the dispatch only among ties, which move no account but may move a state.
    if exchange.agents_depart or not exchange.independent_windows:
        outcome = exchange.play_window(window, opening)
        monitor, clearing, dispatch = outcome.monitor, outcome.clearing, outcome.settled
        accounts, closing, clearings = outcome.accounts, outcome.closing, clearings + 1
    else:
        offer = exchange.offer(window, opening)
        monitor, clearing = cleared or exchange.clear(window, offer)
        dispatch, closing, hours = clearing.dispatch, opening, window.period_hours
        truth = monitor.with_relief(offer)
        accounts = settle(truth, dispatch, clearing.signals, monitor, exchange.roster, hours)

    spans, own = rule.spans(window), window.own
    first, count = int(spans[0]), int(spans[-1] - spans[0] + 1)
    gains, tolerance = np.zeros((count, 2, 2, len(exchange.roster))), np.zeros(count)
    if window.credits:
        truth = exchange.traders.truth.with_carbon_price(exchange.settings.carbon_price)
        found = Gains(window, monitor, truth, dispatch, clearing.signals)
        tolerance = sum_by(spans - first, found.tolerance, count)
        pieces = [rule.stakes.pieces(request.expected[first + at]) for at in range(count)]
        # Strategies are not after their best plans, and with one worth for all, the dispatch is it.
        if not (exchange.agents_depart or all(map(one_worth, pieces))):
            gains = found.by_span(pieces, spans - first)
    return Trial(
        first,
        sum_by(spans[own] - first, accounts.carbon_t.T[own], count),
        sum_by(spans[own] - first, accounts.emissions_t.sum(axis=0)[own], count),
        gains,
        tolerance,
        closing,
        window.credits.lme if window.credits else None,
        published,
        max(clearings, 1),
    )


class Guesser:
    """It seeks an LME that offers bring about if they expect it."""

    def __init__(self, exchange: "Exchange", offer: Callable[[Window], Offer]) -> None:
        self.exchange, self.offer, self.clearings = exchange, offer, 0

    def best(self, window: Window, guesses: int) -> tuple[Window, Cleared, bool]:
        """The window with the guess that left least regret, and whether that is none.

        Each guess is the last one's result. Where that would go round in a circle, one halfway
        leads elsewhere, but is itself no LME that anyone could expect.
        """
        assert window.credits is not None
        guess = window.credits.lme
        if guess is None:
            guess = self._clear(window)[0][1].signals.lme
        best, least, tried = guess, np.full(window.periods, np.inf), []
        alone = not self.offer(window).plans.constraints
        halfway = np.zeros(window.periods, dtype=bool)
        for _ in range(guesses):
            cleared, regret = self._clear(_expecting(window, guess))
            regret[halfway & (regret > 1)] = np.inf
            best, least = np.where(regret < least, guess, best), np.minimum(regret, least)
            tried.append((guess, cleared))
            if (least <= 1).all():
                break
            lme = cleared[1].signals.lme
            seen = [np.abs(lme - earlier).max(axis=0) <= SAME_LME for earlier, _ in tried]
            halfway = np.array(seen).all(axis=1).any() | (np.any(seen, axis=0) & alone)
            guess = np.where(least <= 1, best, np.where(halfway, (guess + lme) / 2, lme))
        window = _expecting(window, best)
        known = next((cleared for guess, cleared in tried if np.array_equal(guess, best)), None)
        return window, known or self._clear(window)[0], bool((least <= 1).all())

    def _clear(self, window: Window) -> tuple[Cleared, Floats]:
        exchange, self.clearings = self.exchange, self.clearings + 1
        offer = Pieces.of(self.offer(window)).offer
        monitor, clearing = cleared = exchange.clear(window, offer)
        offer = offer.with_carbon_price(exchange.settings.carbon_price)
        gains = Gains(window, monitor, offer, clearing.dispatch, clearing.signals)
        return cleared, gains.discontent()


def _expecting(window: Window, lme: Floats) -> Window:
    assert window.credits is not None
    return replace(window, credits=replace(window.credits, lme=lme))
