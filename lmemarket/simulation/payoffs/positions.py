"""Tells each strategy its owner's position, and nothing of any other owner's."""

from dataclasses import replace

import numpy as np

from lmemarket.agents.strategies.position import Position
from lmemarket.market.accounts import Accounts
from lmemarket.market.arrays import Floats, Ints
from lmemarket.market.plans import Offer
from lmemarket.market.signals import Signals
from lmemarket.market.window import Window
from lmemarket.simulation.payoffs.expected import ExpectedCredits
from lmemarket.simulation.payoffs.payoff import Payoffs
from lmemarket.simulation.strategist import Strategist


class Positions:
    """`payoffs` are of every unit listed, and `seats` the places there of those present."""

    def __init__(self, payoffs: Payoffs, seats: Ints, strategists: list[Strategist]) -> None:
        self.payoffs, self.seats, credits = payoffs, seats, payoffs.credits
        self.untold: list[Strategist] = []
        self.told: list[tuple[Strategist, Ints]] = []
        for each in strategists:
            if credits and each.stateless:
                self.untold.append(each)
            else:
                self.told.append((each, payoffs.earning(seats[each.accounts], each.for_owners)))
        self.expectation = ExpectedCredits(credits) if credits and self.told else None

    def open(self, window: Window) -> None:
        for each in self.untold:
            each.strategy._position = Position(self._anticipated(window, 0), None, None)
        if expected := self.expectation:
            [span] = expected.credits.spans_of(window.times[:1]).tolist()
            for each, earns in self.told:
                net_t = expected.net_t(span, self._owners(earns))
                position = each.strategy._position
                each.strategy._position = replace(
                    position, _credit_price=self._price(expected, window, 0), _net_t=net_t
                )

    def close(
        self,
        window: Window,
        offers: tuple[Offer, Offer],
        plan: Floats,
        accounts: Accounts,
        published: Signals,
    ) -> None:
        listening = [
            pair for pair in self.told if not pair[0].stateless or pair[0].overrides("learn")
        ]
        if not listening:
            return
        takings = self.payoffs.takings(window, offers, plan, accounts, published, self.seats)
        expected, claims = self.expectation, takings.claims
        gained = expected.add(claims) if expected and claims else np.empty(0)
        for each, earns in listening:
            payoff = float(takings.cash[earns].sum() + accounts.unserved_cost[each.units].sum())
            audit = float(takings.audit_gain[self.seats[each.units]].sum())
            position = Position(0.0, 0.0, payoff, audit)
            if expected and claims:
                owners = self._owners(earns)
                net_t = expected.net_t(int(claims.spans[-1]), owners)
                payoff += float(gained[owners].sum())
                position = Position(
                    self._price(expected, window, window.own.stop - 1), net_t, payoff, audit
                )
            each.strategy._position = position

    def _anticipated(self, window: Window, period: int) -> float | None:
        """The search for it starts from a window in which agents expect nothing."""
        if window.credits:
            return float(window.credits.price[period])
        return 0.0 if self.payoffs.settings.anticipates_credits else None

    def _price(self, expected: ExpectedCredits, window: Window, period: int) -> float:
        found = self._anticipated(window, period)
        return expected.price if found is None else found

    def _owners(self, accounts: Ints) -> Ints:
        assert self.payoffs.credits is not None
        return np.unique(self.payoffs.credits.rules.owner_of[accounts])
