"""No verdict is green while an owner's real payoff calls for another plan."""

import pytest

import lmemarket
from lmemarket.runs.results.verdicts import conclusion
from tests.credits.support import run
from tests.credits.test_anticipated import (
    COAL,
    GAS,
    anticipating,
    assert_found,
    assert_no_equilibrium,
    search_of,
    town,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*credits.anticipated")

# Coal is marginal, and each MWh of gas loses $20 and earns 0.6 t.
GAS_SELLS = ("coal", 200, 10, 1.0), ("gas", 60, 30, 0.4)


@pytest.mark.parametrize(
    ("units", "rules", "who", "regret"),
    [
        # Coal earns $1,200, spends $40 on 4 t, and is fined for 32 t. It would make only those 4 t.
        ((), {"bid": 5, "penalty": 60, "budget": 40}, "coal", 760 + (20 * 4 / 0.6 - 40)),
        # No credit exists and there is no penalty, so coal could keep its $20 on 60 MWh.
        ((), {"bid": 100, "eligible": ["load"]}, "coal", 1200),
        # Gas sells only the 5 t that the town wants.
        (GAS_SELLS, {"bid": 100, "ask": 50, "offset_share": 0.05}, "gas", 1200 - 5 * 50),
    ],
)
def test_regret_is_of_what_the_auction_really_pays(units, rules, who, regret):
    result = anticipating(town(*units), {"nash": {"withhold": [0]}}, **rules)
    assert_no_equilibrium(result)
    assert search_of(result)["regret"] == pytest.approx(regret)
    assert search_of(result)["most_regret"] == who
    assert result.summary["experiment"]["equilibrium"] is False


def test_an_owner_with_no_budget_counts_its_penalty():
    assert_found(anticipating(town(), bid=5, penalty=60, budget=0), [0], 32)


@pytest.mark.parametrize(("share", "emissions_t"), [(0.3, 100), (0.4, 64)])
def test_a_seller_counts_only_what_it_offers(share, emissions_t):
    ask = [{"share": share, "price": 10}]
    assert_found(anticipating(town(*GAS_SELLS), bid=100, ask=ask), [100], emissions_t)


def test_a_strike_changes_no_dispatch_and_counts_in_regret():
    def struck(strike):
        contract = {"assets": ["gas"], "buyer": "town", "strike_per_mwh": strike}
        case = town(*GAS_SELLS, ("wind", 10, 0, 0.0))
        return anticipating(case, bid=100, contracts=[contract])

    assert_found(struck(40), [100], 30 + 0.4 * 60)
    assert_no_equilibrium(losing := struck(25))
    assert losing.summary["emissions_t"] == pytest.approx(54)
    assert search_of(losing)["regret"] == pytest.approx((30 - 25) * 60)


def test_counting_the_price_on_unfilled_bids_warns_where_it_matters():
    """8 of the town's 40 t are filled, so coal's 36 t would cost a fifth of $100 each."""
    with pytest.warns(UserWarning, match=r"would gain \$480"):
        result = anticipating(town(), bid=100)
    assert search_of(result)["unfilled_gain"] == pytest.approx(1200 - 36 * 100 / 5)
    for rules in ({"bid": 100, "penalty": 100}, {"bid": 30}):
        assert anticipating(town(), **rules).summary["warnings"] == []


@pytest.mark.parametrize(
    ("units", "rules"), [((COAL, GAS), {}), ((), {"bid": 5, "budget": 40})], ids=["none", "budget"]
)
def test_a_penalty_that_is_paid_is_held_to_the_threshold(units, rules):
    with pytest.warns(UserWarning, match=r"penalty.*\$33.33/t.*credits.anticipated"):
        result = run(town(*units), credits=rules | {"penalty": 34})
    assert conclusion(result.summary).tone == "finding"
    below = lmemarket.trade(result, settings={"credits.penalty": 33})
    assert not below.summary["above_threshold"]
