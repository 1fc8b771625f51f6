"""Budgets buy at the clearing price, and origins are shared in proportion."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lmemarket.runs.results.result import reader_of
from lmemarket.scenarios.settings.credits import CreditSettings
from lmemarket.simulation.rules.credits import market
from lmemarket.simulation.rules.credits.auction import clear
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.studies.credits.saved_days import saved_days
from tests.credits.support import COAL, WIND, one_bus, owners, run, traded
from tests.credits.test_auction import orders, side
from tests.credits.test_audit import failures
from tests.grids import grid_g


@pytest.fixture(scope="module")
def plentiful():
    """Wind earns 300 t, and `town` owes 100 t."""
    return run(one_bus([300, 0], town=[100, 0], mill=[5000, 5000]))


@pytest.mark.parametrize(
    ("terms", "bought", "penalty"),
    [
        ({"budget": 1200}, 100, 0),
        ({"budget": 600}, 60, 2000),
        ({"bid": [{"share": 0.25, "price": 60}]}, 100, 0),
    ],
)
def test_a_buyer_spends_what_avoids_a_penalty(plentiful, terms, bought, penalty):
    town = {"town": terms | {"offset_share": 1, "penalty": 50}}
    row = owners(traded(plentiful, offset_share=0, owners=town)).loc["town"]
    assert row[["bought_t", "credit_profit", "penalty"]].tolist() == approx(
        [bought, -10 * bought, penalty]
    )


@pytest.mark.parametrize(
    ("offered", "funds", "price", "bought"),
    [
        (50, {0: 1200, 1: 0}, 24, {0: 50}),
        (100, {0: 1200, 1: 0}, 11, {0: 100}),  # any price from $10 to $12 would do
        (100, {0: 1200, 1: 600}, 18, {0: 200 / 3, 1: 100 / 3}),
        (100, {0: 1200}, 30, {0: 40, 1: 60}),
    ],
)
def test_budgets_set_the_price_of_scarce_credits(offered, funds, price, bought):
    auction = clear(orders((100, 50), (100, 30)), orders((offered, 10)), funds)
    assert auction.price == approx(price)
    assert auction.bought == approx(bought)


@settings(max_examples=100, deadline=None)
@given(side, side, st.dictionaries(st.integers(0, 5), st.integers(0, 30)))
def test_no_budget_is_exceeded_or_left_idle(bids, asks, funds):
    auction = clear(orders(*bids), orders(*asks), funds)
    assert sum(auction.bought.values()) == approx(sum(auction.sold.values()))
    for owner, (tonnes, price) in enumerate(bids):
        bought, budget = auction.bought.get(owner, 0), funds.get(owner, float("inf"))
        assert not bought * auction.price > budget + 1e-9
        if price > auction.price > 0:
            assert bought == approx(min(tonnes, budget / auction.price))


def two_buyers(*plants):
    units = [WIND | {"generator": n, "fuel": fuel, "max_mw": mw} for n, fuel, mw in plants]
    loads = [{"load": name, "bus": "1", "mw": 100} for name in ("x", "y")]
    units.append(COAL | {"max_mw": 200})
    return run(grid_g(buses=[{"bus": "1"}], lines=None, generators=units, loads=loads))


PLANTS = [("w", "wind", 60), ("n", "nuclear", 20)]


@pytest.mark.parametrize("most_pairs", [market.MOST_PAIRS, 0])
@pytest.mark.parametrize(
    "plants", [PLANTS, PLANTS[::-1], [("a", "wind", 15), PLANTS[1], ("z", "wind", 45)]]
)
def test_identical_buyers_get_half_of_each_origin(plants, most_pairs, monkeypatch):
    monkeypatch.setattr(market, "MOST_PAIRS", most_pairs)
    trading = traded(two_buyers(*plants))
    flows = trading.tables["flows"].set_index(["buyer", "source"])
    halves = {(b, fuel): mw / 2 for b in "xy" for _, fuel, mw in PLANTS}
    assert flows["tonnes"].to_dict() == approx(halves)
    assert (flows["payment"] / flows["tonnes"]).tolist() == approx([30] * 4)
    assert (trading.summary["traded_t"], trading.summary["price"]) == approx((80, 30))
    assert ("(pool)" in set(trading.tables["journal"]["to_account"])) == (most_pairs == 0)


def test_a_portfolio_sells_and_retires_its_origins_in_proportion():
    firm = {"firm": {"assets": ["w", "n"]}}
    journal = traded(two_buyers(*PLANTS), owners=firm, offset_share=0.1).tables["journal"]
    retired = journal.query("action == 'retire' and from_account == 'x'").set_index("origin")
    assert retired["tonnes"].to_dict() == approx({"w": 7.5, "n": 2.5})


def test_the_pool_cannot_give_more_than_it_took(monkeypatch):
    monkeypatch.setattr(market, "MOST_PAIRS", 0)
    reader = reader_of(two_buyers(*PLANTS))
    rules, history = Rulebook.of(CreditSettings(), reader.roster), saved_days(reader)
    books = market.hold_market(rules, history)
    again = books.journal.query("from_account == '(pool)'").head(1)
    forged = replace(books, journal=pd.concat([books.journal, again]))
    assert failures(forged, rules, history)["single_use.overdraft"] == approx(40)
