"""The search for each compliance period's credit price, in turn, with the bank that it inherits.

At each price, owners take the sides of zero that suit them and offers seek the LME that they bring
about. The auction on the resulting accounts then says whether the price was too low or too high.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.agents.state import State
from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.bracket import Bracket
from lmemarket.simulation.rules.credits.market import CreditMarket, rounding_of
from lmemarket.simulation.rules.credits.outlook import Outlook, Side
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.credits.stakes import Expectation, one_worth
from lmemarket.simulation.rules.credits.trials import Request, Trial, trial
from lmemarket.simulation.rules.rule import Mapper, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

USUAL_PASSES = 4
MOST_SWEEPS, MOST_PRICES, MOST_TURNS, MOST_GUESSES = 4, 60, 4, 5
# Offers that leave regret can be revised without end. Once that has taken this many clearings of
# each window, each further price gets one guess; and after twice as many, the search stops.
PATIENCE = 16


def find_prices(rule: AnticipatedCredits, spread: Spread) -> Outlook:
    """A strategy that learns would learn from the trials, so with one all are taken as truthful."""
    exchange = rule.exchange
    fresh = partial(exchange.fresh, plans={**exchange.plans, AnticipatedCredits: Outlook([])})
    if as_truthful := not all(each.stateless for each in exchange.strategists):
        fresh = partial(fresh, settings=exchange.settings.model_copy(update={"strategies": ()}))
    with spread(partial(_trying, fresh), USUAL_PASSES * len(exchange.windows)) as play:
        return replace(_Search(rule, fresh(), play).outlook(), as_truthful=as_truthful)


def _trying(fresh: Callable[[], "Exchange"]) -> Callable[[Request], Trial]:
    return partial(trial, fresh())


@dataclass(frozen=True)
class _Tried:
    """One compliance period, on one expectation."""

    expected: Expectation
    trials: dict[int, tuple[Request, Trial]]  # by window
    carbon_t: Floats
    side: Side
    levels: list[float]  # the prices of the orders
    clears: bool
    wanted: Expectation  # the sides of the owners' best plans
    regret: float
    content: bool  # whether that is only rounding


class _Search:
    def __init__(self, rule: AnticipatedCredits, exchange: "Exchange", play: Mapper) -> None:
        self.stakes, self.calendar, self.play = rule.stakes, rule.calendar, play
        self.chained, self.truthful = not exchange.independent_windows, not exchange.agents_depart
        spans = (rule.spans(exchange.window(index)) for index in range(len(exchange.windows)))
        self.spans = [range(each[0], each[-1] + 1) for each in spans]  # by window
        self.expected: list[Expectation] = []
        self.trials: dict[int, tuple[Request, Trial]] = {}  # each window's latest
        self.market: CreditMarket
        self.spent = 0.0  # clearings of each window that left regret, in the present period

    def outlook(self) -> Outlook:
        """A window that spans periods ties each to the next, so they are swept until none moves."""
        everywhere = list(range(len(self.spans)))
        self._play(everywhere, 1)
        self._begin()
        sides: dict[int, list[Side]] = {}
        found: dict[int, _Tried] = {}
        for _ in range(MOST_SWEEPS):
            self._open_market()
            moved = False
            for span in range(len(self.expected)):
                if moved or span not in found or not self._stands(span, found[span]):
                    found[span], sides[span] = self._solve(span)
                    moved = True
                self.market.history.carbon_t[span] = found[span].carbon_t
                self.market.expected = [each.price for each in self.expected]
                self.market.step()
            if not moved or all(len(spans) == 1 for spans in self.spans):
                break
        trials = {index: each for index, (_, each) in sorted(self.trials.items())}
        return Outlook(
            self.expected,
            {index: each.lme for index, each in trials.items() if each.lme is not None},
            tuple(index for index, each in trials.items() if each.published is not None),
            {span: both for span, both in sides.items() if both},
        )

    def _begin(self) -> None:
        """Agents first expect what the auctions make of the dispatch without credits."""
        self._open_market()
        for carbon_t in self.market.history.carbon_t:
            price = auction.price_of(*self.market.orders())
            self.expected.append(self.stakes.at(price, carbon_t, rounding_of(carbon_t)))
            self.market.step()

    def _open_market(self) -> None:
        carbon_t = np.zeros((len(self.calendar.labels), len(self.stakes.rules.roster)))
        for _, each in self.trials.values():
            carbon_t[each.first : each.first + len(each.carbon_t)] += each.carbon_t
        self.market = CreditMarket(self.stakes.rules, replace(self.calendar, carbon_t=carbon_t))

    def _stands(self, span: int, tried: _Tried) -> bool:
        """Whether the later periods' prices have left this one's accounts as they were."""
        return _same(self.market.history.carbon_t[span], tried.carbon_t)

    def _solve(self, span: int) -> tuple[_Tried, list[Side]]:
        """The price that clears, or else the nearest, with those on either side of it."""
        bracket, self.spent = Bracket(), 0.0
        ends: dict[bool, _Tried] = {}
        expected = self.expected[span]
        for _ in range(MOST_PRICES):
            self._between(ends, span, expected)
            tried = self._at_price(span, expected)
            if tried.clears:
                ends = {True: tried}
                break
            ends[tried.side.excess_t < 0] = tried
            bracket.add(tried.side)
            price = bracket.next(tried.side, tried.levels)
            if price is None or self.spent > 2 * PATIENCE:
                break
            expected = replace(tried.expected, price=price)
        best = min(ends.values(), key=lambda each: (abs(each.side.excess_t), each.side.price))
        others = [each.side for each in ends.values() if each is not best]
        if best.clears and not best.content:
            others = [self._reply(span, best).side]
        self.expected[span] = best.expected
        self.trials |= best.trials
        return best, [] if best.clears and best.content else [best.side, *others]

    def _reply(self, span: int, tried: _Tried) -> _Tried:
        """What happens if agents act on the accounts and the LME that this one leaves them."""
        for index, (request, found) in tried.trials.items():
            if found.published is not None:
                request, found = replace(request, expected={}), replace(found, lme=found.published)
            self.trials[index] = request, found
        self.spent = np.inf
        return self._try(span, tried.wanted)

    def _between(self, ends: dict[bool, _Tried], span: int, expected: Expectation) -> None:
        """A window that is the same at two prices on every tonne is the same between them."""
        if len(ends) < 2 or self.chained:
            return
        pieces = (
            self.stakes.pieces(each) for each in (expected, *(e.expected for e in ends.values()))
        )
        if not all(map(one_worth, pieces)):
            return
        for index, (request, low) in ends[False].trials.items():
            high = ends[True].trials[index][1]
            if len(self.spans[index]) == 1 and _same(low.carbon_t, high.carbon_t):
                self.trials[index] = replace(request, expected={span: expected}), low

    def _at_price(self, span: int, expected: Expectation) -> _Tried:
        """Owners change sides until none wants to, or they come back to where they were."""
        turns: list[_Tried] = []
        while len(turns) < (MOST_TURNS if self.spent <= PATIENCE else 1):
            turns.append(tried := self._try(span, expected))
            expected = tried.wanted
            if any(self._alike(expected, each.expected) for each in turns):
                break
        return min(
            reversed(turns), key=lambda each: (not each.content, each.regret * (not each.content))
        )

    def _try(self, span: int, expected: Expectation) -> _Tried:
        self.expected[span] = expected
        windows = [index for index, spans in enumerate(self.spans) if span in spans]
        clearings = self._play(windows, MOST_GUESSES if self.spent <= PATIENCE else 1)
        trials = [self.trials[index][1] for index in windows]
        carbon_t, emissions_t, gains, tolerance = (
            np.sum([getattr(each, name)[span - each.first] for each in trials], axis=0)
            for name in ("carbon_t", "emissions_t", "gains", "tolerance")
        )
        wanted, regrets = self.stakes.best(expected, carbon_t, gains, tolerance)
        content = bool(regrets.max() <= tolerance) and all(t.published is None for t in trials)
        content &= self.truthful or self._alike(expected, wanted)  # or no gain was measured
        self.spent += 0.0 if content else clearings / len(windows)

        self.market.history.carbon_t[span] = carbon_t
        bids, asks, _ = orders = self.market.orders()
        excess, allowed = auction.excess_t(*orders, expected.price)
        side = Side(expected.price, auction.price_of(*orders), excess, float(emissions_t))
        return _Tried(
            expected, {index: self.trials[index] for index in windows}, carbon_t, side,
            sorted({order.price for order in (*bids, *asks)}), abs(excess) <= allowed / 2, wanted,
            float(regrets.sum()), content,
        )  # fmt: skip

    def _play(self, windows: list[int], guesses: int) -> int:
        """Those that have changed, and how many clearings that took."""
        clearings = 0
        for batch in [[index] for index in windows] if self.chained else [windows]:
            requests = [each for index in batch if (each := self._request(index, guesses))]
            for request, found in zip(requests, self.play(requests), strict=True):
                self.trials[request.window] = request, found
                clearings += found.clearings
        return clearings

    def _request(self, index: int, guesses: int) -> Request | None:
        expected = {span: self.expected[span] for span in self.spans[index] if self.expected}
        opening = self.trials[index - 1][1].closing if self.chained and index else State()
        if index not in self.trials:
            return Request(index, expected, opening, None, guesses)
        before, found = self.trials[index]
        same = before.expected.keys() == expected.keys() and all(
            self._alike(each, before.expected[span]) for span, each in expected.items()
        )
        if same and before.opening.to_json() == opening.to_json():
            return None
        return Request(index, expected, opening, found.lme, guesses)

    def _alike(self, one: Expectation, other: Expectation) -> bool:
        """Whether they give every tonne the same worth, on whichever side."""
        pieces = self.stakes.pieces
        return one.price == other.price and np.array_equal(pieces(one), pieces(other))


def _same(carbon_t: Floats, other: Floats) -> bool:
    return bool(np.abs(carbon_t - other).max() <= rounding_of(carbon_t))
