"""A uniform-price double auction.

Volume: the most that trades with no accepted bid below an accepted ask.
Ties: orders at one price are filled in proportion to their size.
Price: the middle of the range in which every filled order is content and no unfilled one would
rather trade. So scarce credits fetch the last bid, and plentiful ones the last ask.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmemarket.market.arrays import Floats

# Volumes that differ by less than this part are equal sums, added in different orders.
SAME_VOLUME = 1e-12


class Order(NamedTuple):
    owner: int
    tonnes: float
    price: float


@dataclass(frozen=True)
class Auction:
    price: float  # NaN if nothing trades
    bought: dict[int, float]  # tonnes by owner
    sold: dict[int, float]


class _Side:
    """Orders by level of price, the keenest first. `sign` is −1 for bids."""

    def __init__(self, orders: Sequence[Order], sign: float) -> None:
        self.orders = orders
        self.rank, self.level = np.unique([sign * o.price for o in orders], return_inverse=True)
        self.tonnes = np.bincount(self.level, [order.tonnes for order in orders])
        self.through: Floats = np.cumsum(self.tonnes, dtype=np.float64)

    def fill(self, volume: float) -> tuple[dict[int, float], float, float]:
        """Tonnes by owner, the last rank that trades, and the first that is left wanting."""
        slack = SAME_VOLUME * volume
        full = self.through <= volume + slack
        left = volume - (self.through - self.tonnes)
        share = np.where(full, 1.0, np.where(left > slack, left / self.tonnes, 0.0))
        filled: dict[int, float] = {}
        for order, part in zip(self.orders, share[self.level].tolist(), strict=True):
            if part:
                filled[order.owner] = filled.get(order.owner, 0.0) + part * order.tonnes
        return filled, self.rank[share > 0].max(), self.rank[~full].min(initial=np.inf)


def clear(bids: Sequence[Order], asks: Sequence[Order]) -> Auction:
    """Every order must be for more than zero tonnes."""
    if not bids or not asks:
        return Auction(np.nan, {}, {})
    demand, supply = _Side(bids, -1.0), _Side(asks, 1.0)
    affordable = np.searchsorted(supply.rank, -demand.rank, side="right")
    volume = np.minimum(demand.through, np.append(0.0, supply.through)[affordable]).max()
    if volume == 0:
        return Auction(np.nan, {}, {})
    bought, last_bid, next_bid = demand.fill(volume)
    sold, last_ask, next_ask = supply.fill(volume)
    lowest, highest = max(last_ask, -next_bid), min(-last_bid, next_ask)
    return Auction(float(lowest + highest) / 2, bought, sold)
