"""Anticipated credits: their prices are found before the first window, and agents count them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.credit_terms import CreditTerms
from lmemarket.market.window import Window, horizon_of
from lmemarket.simulation.rules.credits.history import History, days_of
from lmemarket.simulation.rules.credits.outlook import Outlook
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.stakes import Expectation, Stakes
from lmemarket.simulation.rules.rule import Rule, Saved, Spread

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class AnticipatedCredits(Rule):
    saved_as = "credit_prices.json"
    plan: Outlook

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        settings, rules = exchange.settings, exchange.settings.credits
        assert rules is not None
        if settings.allowances:
            raise InputError(
                "credits.anticipated cannot be combined with allowances. Each price is found on "
                "the dispatch that the other brings about, and no search finds both. Use "
                "carbon_price or `caps` in place of the allowances, or trade credits afterwards."
            )
        if rules.dispatch_prices:
            raise InputError(
                "credits.anticipated finds the price of a tonne, and credits.dispatch_prices sets "
                "it. To compare carbon prices under anticipated credits, sweep carbon_price."
            )
        self.stakes = Stakes(Rulebook.of(rules, exchange.roster))
        times = exchange.market_grid.times[horizon_of(exchange.windows)]
        # By first period, so that the plan fits a market that plays only some of these windows.
        self._index = {each.start: index for index, each in enumerate(exchange.windows)}
        self._first = exchange.windows[0].start
        nothing = np.zeros(days_of(times).max() + 1)
        self.calendar = History.of_days(times, nothing[:, None], nothing).by(
            rules.period, rules.year_start
        )

    @classmethod
    def applies(cls, exchange: "Exchange") -> bool:
        return exchange.settings.anticipates_credits

    def prepare(self, spread: Spread) -> Outlook:
        # The auction's traders are Mesa agents, and a saved run opens without Mesa.
        from lmemarket.simulation.rules.credits.search import find_prices

        return find_prices(self, spread)

    def terms(self, window: Window) -> Window:
        if not self.plan.expected:
            return window
        expected = {span: self.plan.expected[span] for span in self.spans(window).tolist()}
        lme = self.plan.lme.get(self._index[self.exchange.windows[window.index].start])
        return self.expecting(window, expected, None if lme is None else lme[:, : window.periods])

    def expecting(
        self, window: Window, expected: Mapping[int, Expectation], lme: Floats | None
    ) -> Window:
        spans, at = np.unique(self.spans(window), return_inverse=True)
        own = [expected[span] for span in spans.tolist()]
        worth = np.array([self.stakes.worth(each) for each in own])
        price = np.array([each.price for each in own])
        common = worth[np.arange(len(own)), [each.lead for each in own]]
        return replace(window, credits=CreditTerms(price[at], worth.T[:, at], common[at], lme))

    def spans(self, window: Window) -> Ints:
        """The compliance period of each of its periods."""
        periods = (
            self.exchange.windows[window.index].start - self._first + np.arange(window.periods)
        )
        return np.asarray(np.searchsorted(self.calendar.first_period, periods, side="right") - 1)

    def caveat(self, window: Window) -> str:
        missing = self.plan.sides.keys() & set(self.spans(window)[window.own].tolist())
        return "credits.anticipated found no price, so this is no equilibrium" * bool(missing)

    def read(self, saved: Saved) -> Outlook | None:
        return saved_outlook(saved)

    def go_on(self, plan: Outlook) -> Outlook:
        raise InputError(
            "credits.anticipated found its prices for the units that the market began with, so "
            "none can join or leave now. Change units before the first step."
        )


def saved_outlook(saved: Saved) -> Outlook | None:
    content = saved.document(AnticipatedCredits.saved_as)
    return Outlook.from_json(content) if content else None
