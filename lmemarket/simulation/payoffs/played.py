"""What credits and contracts brought in a finished run, and would have in one that differed."""

from collections.abc import Sequence

import numpy as np

from lmemarket.market.arrays import Floats
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.closing import Price
from lmemarket.simulation.payoffs.credits import Settled, anticipated_prices
from lmemarket.simulation.payoffs.payoff import Payoffs, Takings


class Played:
    """`claims` are by window, and all None with no credit market."""

    def __init__(self, payoffs: Payoffs, claims: Sequence[Claims | None]) -> None:
        self.payoffs, self.claims = payoffs, claims
        self._prices = anticipated_prices([each for each in claims if each], held=False)
        self.settled = self._settle(claims)
        # Offers that count an anticipated price are held in a deviation, so that price is too.
        for span, expected in self._prices.items():
            price = self.settled.closings[span].price
            self._prices[span] = Price(expected.per_t if np.isnan(price) else price, held=True)

    def instead(self, claims: Sequence[Claims | None]) -> Floats:
        """Window × account, with the auctions held again on these claims."""
        return self._settle(claims).money

    def over(self, windows: Sequence[Takings]) -> Floats:
        """By account: the payoff if the run had had these windows."""
        credits = self.instead([each.claims for each in windows])
        return np.asarray(sum(each.cash for each in windows) + credits.sum(axis=0))

    def _settle(self, claims: Sequence[Claims | None]) -> Settled:
        if (credits := self.payoffs.credits) is None:
            return Settled(np.broadcast_to(0.0, (len(claims), len(self.payoffs.roster))), {})
        return credits.settle([each for each in claims if each], self._prices)
