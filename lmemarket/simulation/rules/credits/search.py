"""The search for each compliance period's credit price, in turn, with the bank that it inherits.

At each price, owners take the sides of zero that suit them and offers seek the LME that they bring
about. The auction on the resulting accounts then says whether the price was too low or too high.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.simulation.rules.credits import auction
from lmemarket.simulation.rules.credits.bracket import Bracket
from lmemarket.simulation.rules.credits.counting import CountingCredits
from lmemarket.simulation.rules.credits.gains import LARGEST_MW
from lmemarket.simulation.rules.credits.market import CreditMarket, rounding_of
from lmemarket.simulation.rules.credits.outlook import Outlook, Side
from lmemarket.simulation.rules.credits.played import Played, Trials, same_accounts
from lmemarket.simulation.rules.credits.stakes import Expectation, one_worth
from lmemarket.simulation.rules.credits.trials import (
    MOST_GUESSES,
    MOST_TURNS,
    Request,
    Trial,
    trial,
)
from lmemarket.simulation.rules.rule import Mapper, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange

USUAL_PASSES = 4
MOST_SWEEPS, MOST_PRICES = 4, 60
# Offers that leave regret can be revised without end. Once that has taken this many clearings of
# each window, each further price gets one guess; and after twice as many, the search stops.
PATIENCE = 16
RESTARTS = 8


def find_prices(rule: CountingCredits, spread: Spread) -> Outlook:
    """A strategy that learns would learn from the trials, so with one all are taken as truthful."""
    exchange = rule.exchange
    fresh = partial(exchange.fresh, plans={**exchange.plans, type(rule): Outlook([])})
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
    trials: Trials
    carbon_t: Floats
    side: Side
    levels: list[float]  # the prices of the orders
    clears: bool
    wanted: Expectation  # the sides of the owners' best plans
    regret: float
    content: bool  # whether that is only rounding


class _Search:
    def __init__(self, rule: CountingCredits, exchange: "Exchange", play: Mapper) -> None:
        self.stakes, self.calendar, self.exchange = rule.stakes, rule.calendar, exchange
        self.played = Played(rule, exchange, play)
        self.expected: list[Expectation] = []
        self.market: CreditMarket
        self.spent = 0.0  # clearings of each window that left regret, in the present period

    def outlook(self) -> Outlook:
        self.played.update(range(len(self.played.spans)), [], 1)
        self._open_market()
        # Agents first expect what the auctions make of the dispatch without credits.
        for carbon_t in self.market.history.carbon_t:
            price = auction.price_of(*self.market.orders())
            self.expected.append(self.stakes.at(price, carbon_t, rounding_of(carbon_t)))
            self.market.step()
        sides = self._sweep()
        trials = {index: each for index, (_, each) in sorted(self.played.latest.items())}
        plain = all(one_worth(self.stakes.pieces(each)) for each in self.expected)
        self._open_market()
        return Outlook(
            self.expected,
            {index: each.lme for index, each in trials.items() if each.lme is not None},
            tuple(index for index, each in trials.items() if each.published is not None),
            {span: both for span, both in sides.items() if both},
            carbon_t={} if plain else {index: each.carbon_t for index, each in trials.items()},
            totals_t=None if plain else self.market.history.carbon_t,
        )

    def _sweep(self) -> dict[int, list[Side]]:
        """A window that spans periods ties each to the next, so they are swept until none moves."""
        sides: dict[int, list[Side]] = {}
        found: dict[int, _Tried] = {}
        for sweep in range(MOST_SWEEPS + 1):
            self._open_market()
            moved, accounts = False, self.market.history.carbon_t
            for span in range(len(self.expected)):
                moved |= not sweep or not same_accounts(accounts[span], found[span].carbon_t)
                if moved and sweep == MOST_SWEEPS:
                    now = self._try(span, self.expected[span])
                    sides[span] = sides[span] or [now.side] * (not (now.clears and now.content))
                elif moved:
                    found[span], sides[span] = self._solve(span)
                    accounts[span] = found[span].carbon_t
                self.market.expected = [each.price for each in self.expected]
                self.market.step()
            if not moved or all(len(spans) == 1 for spans in self.played.spans):
                break
        return sides

    def _open_market(self) -> None:
        carbon_t = np.zeros((len(self.calendar.labels), len(self.stakes.rules.roster)))
        for _, each in self.played.latest.values():
            carbon_t[each.first : each.first + len(each.carbon_t)] += each.carbon_t
        self.market = CreditMarket(self.stakes.rules, replace(self.calendar, carbon_t=carbon_t))

    def _solve(self, span: int) -> tuple[_Tried, list[Side]]:
        """The price that clears, or else the nearest, with both sides."""
        best, *others = sorted(
            self._narrow(span), key=lambda each: (abs(each.side.excess_t), each.side.price)
        )
        if best.clears and not best.content:
            best = self._afresh(span, best)
            others = [] if best.content else [self._reply(span, best)]
        self.expected[span] = best.expected
        self.played.latest |= best.trials
        return best, [] if best.clears and best.content else [each.side for each in (best, *others)]

    def _narrow(self, span: int) -> list[_Tried]:
        """A price at which the auction clears, or the nearest on each side."""
        bracket, expected, self.spent = Bracket(), self.expected[span], 0.0
        ends: dict[bool, _Tried] = {}
        for _ in range(MOST_PRICES):
            three = [expected, *(each.expected for each in ends.values())]
            if len(ends) == 2 and all(one_worth(self.stakes.pieces(each)) for each in three):
                self.played.between(ends[False].trials, ends[True].trials, expected)
            tried = self._at_price(span, expected)
            if tried.clears:
                return [tried]
            ends[tried.side.excess_t < 0] = tried
            bracket.add(tried.side)
            price = bracket.next(tried.side, tried.levels)
            if price is None or self.spent > 2 * PATIENCE:
                break
            expected = replace(tried.expected, price=price)
        return list(ends.values())

    def _at_price(self, span: int, expected: Expectation) -> _Tried:
        """Owners change sides until none wants to, or they come back to where they were."""
        turns: list[_Tried] = []
        while len(turns) < (MOST_TURNS if self.spent <= PATIENCE else 1):
            turns.append(self._try(span, expected))
            expected = turns[-1].wanted
            if any(self.stakes.alike(expected, each.expected) for each in turns):
                break
        content = [each for each in turns if each.content]
        return content[-1] if content else min(turns, key=lambda each: each.regret)

    def _afresh(self, span: int, best: _Tried) -> _Tried:
        """Revising can circle past an equilibrium, so try units of a few rates as marginal."""
        grid, units = self.exchange.market_grid, self.exchange.roster.span["generator"]
        blocks, self.spent = grid.generators.blocks, np.inf
        most = np.clip(grid.generators.max_mw, 0.0, LARGEST_MW)[blocks.generator]
        mw = np.clip(blocks.to_mw, 0.0, most) - np.clip(blocks.from_mw, 0.0, most)
        rates, carbon_t = np.unique(blocks.co2_t_per_mwh), best.carbon_t.copy()
        for some in np.array_split(rates, RESTARTS)[: len(rates)]:
            rate = some[len(some) // 2]
            carbon_t[units] = np.bincount(blocks.generator, (blocks.co2_t_per_mwh - rate) * mw)
            sides = self.stakes.at(best.expected.price, carbon_t, rounding_of(carbon_t))
            for index in best.trials:
                lme = np.zeros((self.exchange.network.buses, self.played.periods[index]))
                lme[: len(grid.buses.name)] = rate
                self.played.guess(index, lme)
            tried = self._try(span, replace(sides, lead=best.expected.lead))
            if tried.clears and tried.content:
                return tried
        return best

    def _reply(self, span: int, tried: _Tried) -> _Tried:
        """What happens if agents act on the accounts and the LME that this one leaves them."""
        self.played.latest |= tried.trials
        for index, (_, found) in tried.trials.items():
            if found.published is not None:
                self.played.guess(index, found.published)
        self.spent = np.inf
        return self._try(span, tried.wanted)

    def _try(self, span: int, expected: Expectation) -> _Tried:
        self.expected[span], windows = expected, self.played.windows_of(span)
        guesses = MOST_GUESSES if self.spent <= PATIENCE else 1
        clearings = self.played.update(windows, self.expected, guesses)
        played = {index: self.played.latest[index] for index in windows}
        trials = [each for _, each in played.values()]
        carbon_t, emissions_t, gains, tolerance = (
            np.sum([getattr(each, name)[span - each.first] for each in trials], axis=0)
            for name in ("carbon_t", "emissions_t", "gains", "tolerance")
        )
        wanted, regrets = self.stakes.best(expected, carbon_t, gains, tolerance)
        content = bool(regrets.max() <= tolerance) and all(t.published is None for t in trials)
        if self.exchange.agents_depart:  # their gains are not measured
            content &= self.stakes.alike(expected, wanted)
        self.spent += 0.0 if content else clearings / len(windows)

        self.market.history.carbon_t[span] = carbon_t
        bids, asks, _ = orders = self.market.orders()
        excess, allowed = auction.excess_t(*orders, expected.price)
        side = Side(expected.price, auction.price_of(*orders), excess, float(emissions_t))
        levels, clears = sorted({each.price for each in bids + asks}), abs(excess) <= allowed / 2
        return _Tried(
            expected, played, carbon_t, side, levels, clears, wanted, float(regrets.sum()), content
        )
