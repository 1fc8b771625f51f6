"""The prices tried for one compliance period, and the next one to try.

The auction's own price comes first, since a dispatch is the same over a range of prices. Then come
the prices of orders, where demand and supply step, and between those false position.
"""

from collections.abc import Sequence

from lmemarket.simulation.rules.credits.outlook import Side

# Two prices this close with the same excess as before on each side have a jump between them.
JUMP_PER_T = 0.005
FLAT = 0.5  # the part of its excess that an end keeps, on moving, where it is not nearing a root


class Bracket:
    def __init__(self) -> None:
        self.low: Side | None = None  # the dearest price at which credits are short
        self.high: Side | None = None
        self._weights = [1.0, 1.0]  # Illinois' halving of an end that stays
        self._flat = [False, False]
        self._moved = -1
        self._followed = False

    def add(self, side: Side) -> None:
        end = int(side.excess_t < 0)
        before = (self.low, self.high)[end]
        self._flat[end] = before is not None and side.excess_t / before.excess_t > FLAT
        self._weights[end] = 1.0
        if end == self._moved:
            self._weights[1 - end] /= 2
        self._moved = end
        self.low, self.high = (self.low, side) if end else (side, self.high)

    def next(self, last: Side, levels: Sequence[float]) -> float | None:
        """None where no price is left between the two ends."""
        low, high = self.low, self.high
        if low is None or high is None:
            if last.auction_price != last.price:
                return last.auction_price
            return 2 * last.price + 1 if high is None else last.price / 2
        self._followed = not self._followed and low.price < last.auction_price < high.price
        if self._followed:
            return last.auction_price
        width = high.price - low.price
        above, below = self._weights[0] * low.excess_t, -self._weights[1] * high.excess_t
        price = low.price + width * (0.5 if all(self._flat) else above / (above + below))
        if between := [level for level in levels if low.price < level < high.price]:
            return min(between, key=lambda level: abs(level - price))
        jump = width <= JUMP_PER_T and all(self._flat)
        return None if jump or not low.price < price < high.price else price
