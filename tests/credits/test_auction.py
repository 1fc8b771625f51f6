import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from lmemarket.simulation.rules.credits.auction import Order, clear


def orders(*pairs):
    return [Order(owner, tonnes, price) for owner, (tonnes, price) in enumerate(pairs)]


@pytest.mark.parametrize(
    ("bids", "asks", "price", "volume"),
    [
        ([(250, 30)], [(100, 10)], 30, 100),  # scarce
        ([(100, 30)], [(250, 10)], 10, 100),  # plentiful
        ([(100, 30)], [(100, 10)], 20, 100),
        ([(100, 10)], [(40, 10)], 10, 40),
        ([(50, 40), (50, 18)], [(50, 5), (50, 30)], 24, 50),  # between the two that are left out
        ([(0.1, 30), (0.2, 30)], [(0.3, 10)], 20, 0.3),  # equal but for rounding
    ],
)
def test_price_and_volume(bids, asks, price, volume):
    auction = clear(orders(*bids), orders(*asks))
    assert auction.price == price
    assert sum(auction.bought.values()) == pytest.approx(volume)
    assert sum(auction.sold.values()) == pytest.approx(volume)


@pytest.mark.parametrize("asks", [[], [(100, 31)]])
def test_no_trade_has_no_price(asks):
    auction = clear(orders((100, 30)), orders(*asks))
    assert math.isnan(auction.price)
    assert auction.bought == auction.sold == {}


def test_ties_share_in_proportion_after_better_prices():
    auction = clear(orders((20, 50), (30, 30), (90, 30)), orders((60, 10)))
    assert auction.bought == pytest.approx({0: 20, 1: 10, 2: 30})


side = st.lists(st.tuples(st.integers(1, 9), st.integers(0, 6)), min_size=1, max_size=6)


@settings(max_examples=150, deadline=None)
@given(side, side)
def test_the_auction_maximises_surplus_and_its_price_leaves_nobody_wanting(bids, asks):
    auction = clear(orders(*bids), orders(*asks))
    # A small bonus on each tonne makes the LP trade where a bid equals an ask.
    best = linprog(
        [-price - 1e-3 for _, price in bids] + [price for _, price in asks],
        A_eq=[[1] * len(bids) + [-1] * len(asks)],
        b_eq=[0],
        bounds=[(0, tonnes) for tonnes, _ in bids + asks],
    )
    surplus = sum(tonnes * (bids[owner][1] + 1e-3) for owner, tonnes in auction.bought.items())
    surplus -= sum(tonnes * asks[owner][1] for owner, tonnes in auction.sold.items())
    assert surplus == pytest.approx(-best.fun, abs=1e-7)
    for book, fills, sign in ((bids, auction.bought, 1), (asks, auction.sold, -1)):
        for owner, (tonnes, price) in enumerate(book):
            if sign * (price - auction.price) > 0:
                assert fills[owner] == pytest.approx(tonnes)
            elif sign * (price - auction.price) < 0:
                assert owner not in fills
