"""A uniform-price double auction.

Demand: at a price p, a buyer wants what it bid at p or more, as far as its funds buy at p.
Price: the middle of the range in which every filled order is content and no unfilled one would
rather trade. So scarce credits fetch the last bid, and plentiful ones the last ask. A price that
everyone expected stands if it is in that range.
Volume: the most that trades at that price.
Ties: orders at that very price are filled in proportion to their size.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmemarket.market.arrays import Floats

# Volumes that differ by less than this part are equal sums, added in different orders.
SAME_VOLUME = 1e-12
# A price that was searched for clears to this part of the orders, and these tonnes.
CLEARS, CLEARS_T = 1e-9, 1e-6


class Order(NamedTuple):
    owner: int
    tonnes: float
    price: float


@dataclass(frozen=True)
class Auction:
    price: float  # NaN if nothing trades
    bought: dict[int, float]  # tonnes by owner
    sold: dict[int, float]
    bid_t: float  # what was bid for, as far as funds went


class _Side:
    """`sign` is +1 for bids, which are keener the higher they are, and −1 for asks."""

    def __init__(self, orders: Sequence[Order], sign: float, funds: Mapping[int, float]) -> None:
        owner, self.tonnes, self.price = np.array(orders, dtype=float).reshape(-1, 3).T
        self.owners, self.owner = np.unique(owner.astype(np.intp), return_inverse=True)
        self.sign = sign
        self.funds = np.array([funds.get(each, np.inf) for each in self.owners.tolist()])

    def affordable(self, tonnes: Floats, price: float) -> Floats:
        """The orders' `tonnes` by owner, cut to what its funds buy."""
        by_owner = np.bincount(self.owner, tonnes, len(self.owners))
        return np.asarray(np.minimum(by_owner, self.funds / price if price else np.inf), float)

    def least(self, price: float) -> Floats:
        """By owner: what it insists on at this price."""
        return self.affordable(self.tonnes * (self.sign * (self.price - price) > 0), price)

    def most(self, price: float) -> Floats:
        return self.affordable(self.tonnes * (self.sign * (self.price - price) >= 0), price)

    def fill(self, price: float, volume: float) -> dict[int, float]:
        least, most = self.least(price), self.most(price)
        if most.sum() <= volume * (1 + SAME_VOLUME):
            filled = most
        elif least.sum() >= volume * (1 - SAME_VOLUME):
            filled = least * (volume / least.sum())
        else:
            filled = least + (most - least) * ((volume - least.sum()) / (most - least).sum())
        return dict(zip(self.owners[filled > 0].tolist(), filled[filled > 0].tolist(), strict=True))


def clear(
    bids: Sequence[Order],
    asks: Sequence[Order],
    funds: Mapping[int, float] | None = None,
    expected: float | None = None,
) -> Auction:
    """Every order must be for more than zero tonnes. `funds` are the most that owners can pay."""
    demand, supply = _Side(bids, 1.0, funds or {}), _Side(asks, -1.0, {})
    if not bids:
        return Auction(np.nan, {}, {}, 0.0)
    price = sum(_range(demand, supply)) / 2
    if expected is not None:
        excess, allowed = excess_t(bids, asks, funds or {}, expected)
        price = expected if abs(excess) <= allowed else price
    return _filled(demand, supply, price)


def clear_at(
    bids: Sequence[Order], asks: Sequence[Order], funds: Mapping[int, float], price: float
) -> Auction:
    """At a given price, at which the longer side is rationed."""
    if not bids:
        return Auction(np.nan, {}, {}, 0.0)
    return _filled(_Side(bids, 1.0, funds), _Side(asks, -1.0, {}), price)


def _filled(demand: _Side, supply: _Side, price: float) -> Auction:
    volume = float(min(demand.most(price).sum(), supply.most(price).sum()))
    bid_t = float(demand.affordable(demand.tonnes, price).sum())
    if volume == 0:
        return Auction(np.nan, {}, {}, bid_t)
    return Auction(price, demand.fill(price, volume), supply.fill(price, volume), bid_t)


def price_of(bids: Sequence[Order], asks: Sequence[Order], funds: Mapping[int, float]) -> float:
    """The auction's price. With no trade it is the highest bid, which one more credit fetches."""
    price = clear(bids, asks, funds).price
    paying = (bid.price for bid in bids if funds.get(bid.owner) != 0)
    return max(paying, default=0.0) if math.isnan(price) else price


def excess_t(
    bids: Sequence[Order], asks: Sequence[Order], funds: Mapping[int, float], price: float
) -> tuple[float, float]:
    """What buyers insist on and cannot get at a price, less that of sellers; and its tolerance."""
    paying = [bid for bid in bids if funds.get(bid.owner) != 0]
    demand, supply = _Side(paying, 1.0, funds), _Side(asks, -1.0, {})
    short = demand.least(price).sum() - supply.most(price).sum()
    spare = supply.least(price).sum() - demand.most(price).sum()
    allowed = CLEARS_T + CLEARS * (demand.tonnes.sum() + supply.tonnes.sum())
    return float(max(short, 0.0) - max(spare, 0.0)), float(allowed)


def rationing(
    bids: Sequence[Order], asks: Sequence[Order], funds: Mapping[int, float], price: float
) -> tuple[float, float, float]:
    """The volume at a price, and the shares filled of the bids and the asks at that very price."""
    sides = _Side(bids, 1.0, funds), _Side(asks, -1.0, {})
    least = [float(side.least(price).sum()) for side in sides]
    most = [float(side.most(price).sum()) for side in sides]
    volume, allowed = min(most), excess_t(bids, asks, funds, price)[1]

    def filled(own: int) -> float:
        if most[own] - volume <= allowed or most[own] == least[own]:
            return float(most[1 - own] > 0)
        return max(volume - least[own], 0.0) / (most[own] - least[own])

    return volume, filled(0), filled(1)


def _range(demand: _Side, supply: _Side) -> tuple[float, float]:
    levels = np.union1d(demand.price, supply.price).tolist()
    with np.errstate(over="ignore"):  # funds buy without limit at a price next to zero
        lowest = _first(
            levels, lambda p: demand.least(p).sum() <= supply.most(p).sum() * (1 + SAME_VOLUME)
        )
        highest = _first(
            levels, lambda p: demand.most(p).sum() < supply.least(p).sum() * (1 - SAME_VOLUME)
        )
    return lowest, highest


def _first(levels: Sequence[float], holds: Callable[[float], bool]) -> float:
    """The price from which on something `holds`. Only a budget puts it between two levels."""
    at = bisect_left(levels, True, key=holds)
    if at in (0, len(levels)):
        return levels[min(at, len(levels) - 1)]
    low, high = levels[at - 1], levels[at]
    if holds(math.nextafter(low, high)):
        return low
    if holds(math.nextafter(high, low)):
        while (middle := (low + high) / 2) not in (low, high):
            low, high = (low, middle) if holds(middle) else (middle, high)
    return high
