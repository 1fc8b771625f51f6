"""How what agents expect of credits reaches a window, in a run and in the search's trials."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.credit_terms import CreditTerms
from lmemarket.market.window import Window, horizon_of
from lmemarket.simulation.rules.credits.history import History, days_of
from lmemarket.simulation.rules.credits.outlook import Outlook
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.stakes import Expectation, Stakes
from lmemarket.simulation.rules.rule import Rule

if TYPE_CHECKING:
    from lmemarket.simulation.exchange import Exchange


class CountingCredits(Rule):
    plan: Outlook

    def __init__(self, exchange: "Exchange") -> None:
        super().__init__(exchange)
        rules = exchange.settings.credits
        assert rules is not None
        self.stakes = Stakes(Rulebook.of(rules, exchange.roster))
        times = exchange.market_grid.times[horizon_of(exchange.windows)]
        # By first period, so that the plan fits a market that plays only some of these windows.
        self._index = {each.start: index for index, each in enumerate(exchange.windows)}
        self._first = exchange.windows[0].start
        nothing = np.zeros(days_of(times).max() + 1)
        self.calendar = History.of_days(times, nothing[:, None], nothing).by(
            rules.period, rules.year_start
        )

    def terms(self, window: Window) -> Window:
        if not self.plan.expected:
            return window
        expected = {span: self.plan.expected[span] for span in self.spans(window).tolist()}
        lme = self.plan.lme.get(self.planned_as(window))
        return self.expecting(window, expected, None if lme is None else lme[:, : window.periods])

    def planned_as(self, window: Window) -> int:
        """Its index in the plan."""
        return self._index[self.exchange.windows[window.index].start]

    def expecting(
        self, window: Window, expected: Mapping[int, Expectation], lme: Floats | None
    ) -> Window:
        spans, at = np.unique(self.spans(window), return_inverse=True)
        own = [expected[span] for span in spans.tolist()]
        worth = np.array([self.stakes.worth(each) for each in own])
        price = np.array([each.price for each in own])
        common = worth[np.arange(len(own)), [each.lead for each in own]]
        found = np.array([span not in self.plan.sides for span in spans.tolist()])
        terms = CreditTerms(price[at], worth.T[:, at], common[at], lme, found[at])
        return replace(window, credits=terms)

    def spans(self, window: Window) -> Ints:
        """The compliance period of each of its periods."""
        periods = (
            self.exchange.windows[window.index].start - self._first + np.arange(window.periods)
        )
        return np.asarray(np.searchsorted(self.calendar.first_period, periods, side="right") - 1)
