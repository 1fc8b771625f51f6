"""`verify` judges each stage by what its design promises."""

import pytest

import lmemarket
from lmemarket.runs.results.day_ahead_reader import DayAheadReader
from tests.designs.cases import AHEAD, AS_BID, battery, run, two_sellers, windy

TWO_DAYS = {"day_ahead": {"hours": 2, "profiles": {"wind": "guess"}}, "window": 1}


def two_days():
    return windy([0.2, 0.7, 0.1, 0.9], [0.6, 0.1, 0.8, 0.2], storage=battery())


@pytest.mark.parametrize("first", [0, 3])
def test_both_stages_of_a_run_hold(first):
    result = run(two_days(), TWO_DAYS)
    found = lmemarket.verify(result, workers=1, start=result.lmp.index[first])
    assert found.holds
    assert "with each stage judged alone" in str(found)


def test_the_day_ahead_market_is_judged_on_the_errors_that_it_had():
    result = run(two_days(), TWO_DAYS | {"forecast_error": 0.2, "seed": 3})
    assert lmemarket.verify(result, workers=1).holds


def test_a_wrong_day_ahead_price_is_found(monkeypatch):
    """At $15 and not $10, coal would sell its other 20 MW day-ahead, and gain $100."""
    result, signals = run(windy(), AHEAD), DayAheadReader.signals
    monkeypatch.setattr(
        DayAheadReader, "signals", lambda *at: (signals(*at)[0] + 5, signals(*at)[1])
    )
    found = lmemarket.verify(result, workers=1)
    assert not found.holds
    (row,) = found.deviations.itertuples()
    assert (row.name, row.stage) == ("coal", "day-ahead")
    assert (row.deviation_mw, row.profit_gain) == pytest.approx((20, 100))


def test_pay_as_bid_is_judged_at_marginal_prices():
    found = lmemarket.verify(run(two_sellers(), AS_BID), workers=1)
    assert found.holds
    assert "at marginal prices that nobody is paid" in str(found)
    assert not lmemarket.verify(two_sellers(), lmp=25, settings=AS_BID, workers=1).holds


def test_what_cannot_be_placed_in_a_stage_is_refused():
    with pytest.raises(lmemarket.InputError, match="given tables under day_ahead"):
        lmemarket.verify(windy(), lmp=30, settings=AHEAD)
    played = run(windy(), AHEAD | {"strategies": [{"strategy": "markup", "markup": 0.1}]})
    with pytest.raises(lmemarket.InputError, match="both strategies and day_ahead"):
        lmemarket.verify(played)
