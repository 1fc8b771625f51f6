"""What credits are worth while a run is under way: what they would be if the period ended now.

After each window the registry tries the auction on the compliance period's accounts so far, and
publishes its price. A window brings an owner the change in what it would get, so the windows of a
period add up to exactly what it does get. Where credits are anticipated, it is tried at the
price that was found for the period.
"""

import math
from collections.abc import Sequence

import numpy as np

from lmemarket.market.arrays import Floats, Ints, sum_by
from lmemarket.scenarios.settings.credits import CreditSettings, steps_of
from lmemarket.simulation.payoffs.claims import Claims
from lmemarket.simulation.payoffs.closing import Closing, Price
from lmemarket.simulation.payoffs.credits import Credits, anticipated_prices, tonnes_by_span
from lmemarket.simulation.rules.credits.registry import Registry


class ExpectedCredits:
    def __init__(self, credits: Credits) -> None:
        self.credits = credits
        self.totals: dict[int, Floats] = {}  # by compliance period: each account's tonnes so far
        self._anticipated: dict[int, Price] = {}
        self._closings: dict[int, Closing] = {}  # of the last two
        self._price = _opening_price(credits.rules.settings)  # of the last that ended with one

    @property
    def price(self) -> float:
        """The last price at which credits traded, or would trade now."""
        prices = [self._price, *(each.price for each in self._closings.values())]
        return next(each for each in reversed(prices) if not math.isnan(each))

    def net_t(self, span: int, owners: Ints) -> float:
        return float(self._closings[span].net_t[owners].sum()) if span in self._closings else 0.0

    def add(self, claims: Claims) -> Floats:
        """By owner: what one more window brings."""
        rules = self.credits.rules
        self._anticipated |= anticipated_prices([claims], held=True)
        gained = sum_by(rules.owner_of, claims.strikes, len(rules.owners))
        for span, tonnes in zip(claims.spans.tolist(), claims.carbon_t, strict=True):
            before = self._closings[span].money if span in self._closings else 0.0
            gained += self._try(span, self.totals.get(span, 0.0) + tonnes).money - before
        return gained

    def take_up(self, windows: Sequence[Claims]) -> None:
        """Go on from these windows, which were played before."""
        self._anticipated = anticipated_prices(windows, held=True)
        for span, tonnes in tonnes_by_span(windows).items():
            self._try(span, tonnes)

    def go_on_from(self, earlier: "ExpectedCredits") -> None:
        """In a market that a unit has joined."""
        was, now = (each.credits.rules.roster for each in (earlier, self))
        place = {now.describe(account): account for account in range(len(now))}
        seats = np.array([place[was.describe(account)] for account in range(len(was))])
        for span, tonnes in earlier.totals.items():
            self._try(span, sum_by(seats, tonnes, len(now)))

    def _try(self, span: int, tonnes: Floats) -> Closing:
        if span not in self._closings and len(self._closings) == 2:
            oldest = self._closings.pop(min(self._closings))
            self._price = self._price if math.isnan(oldest.price) else oldest.price
        earlier = [each.bank for at, each in self._closings.items() if at < span]
        bank = earlier[-1] if earlier else Registry()
        closing = self.credits.auctions.close(span, tonnes, bank, self._anticipated.get(span))
        self.totals[span], self._closings[span] = tonnes, closing
        return closing


def _opening_price(rules: CreditSettings) -> float:
    """Midway between the best bid and the best ask, or 0 if they do not meet."""
    bid = max([rules.penalty, *(step.price for step in steps_of(rules.bid))])
    ask = min((step.price for step in steps_of(rules.ask)), default=math.inf)
    return (bid + ask) / 2 if bid >= ask else 0.0
