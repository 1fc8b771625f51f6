"""Anticipated credits. Coal and gas tie at (30 − 10) / (1 − 0.4) = $33.33/t."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lmemarket
from lmemarket.errors import InputError
from lmemarket.runs.report.in_terminal import as_text
from lmemarket.runs.report.overview import in_brief
from lmemarket.runs.results.result import reader_of
from lmemarket.runs.results.verdicts import conclusion, failed_checks
from lmemarket.simulation.rules.credits.exposure import Exposure
from lmemarket.simulation.rules.credits.rule import AnticipatedCredits
from lmemarket.simulation.rules.credits.rulebook import Rulebook
from lmemarket.simulation.rules.credits.stakes import Stakes
from lmemarket.studies.credits.saved_days import saved_days
from tests.credits.support import random_case, run
from tests.grids import assert_all_hold, grid_g, profiles

pytestmark = pytest.mark.filterwarnings("ignore:.*credits.anticipated")

COAL, GAS, WIND = ("coal", 60, 10, 1.0), ("gas", 200, 30, 0.4), ("wind", 20, 0, 0.0)
COLUMNS = ("generator", "max_mw", "cost_per_mwh", "co2_t_per_mwh")
ONLY_TOWN = {"offset_share": 0, "owners": {"town": {"offset_share": 1}}}


def town(*units, step="1h", **series):
    """One bus and 100 MW of load. A series scales the load or unit of its name."""
    rows = [
        dict(zip(COLUMNS, unit, strict=False)) | {"bus": "1"} for unit in units or (COAL, GAS, WIND)
    ]
    for row in rows:
        row |= {"owner": row["generator"].rstrip("12")}
        row |= {"profile": row["generator"]} if row["generator"] in series else {}
    load = {"load": "town", "bus": "1", "mw": 100} | (
        {"profile": "town"} if "town" in series else {}
    )
    more = {"profiles": profiles(step, **series)} if series else {}
    return grid_g(buses=[{"bus": "1"}], lines=None, generators=rows, loads=[load], **more)


def anticipating(case, settings=None, **rules):
    return run(case, credits={"anticipated": True, **rules}, **settings or {})


def search_of(result):
    return result.summary["credits"]["anticipated"]


def assert_found(result, prices, emissions_t):
    assert search_of(result)["prices"] == pytest.approx(prices)
    assert result.summary["emissions_t"] == pytest.approx(emissions_t)
    assert search_of(result)["found"]
    assert all(check["holds"] for check in result.summary["credits"]["checks"].values())
    assert_all_hold(result)


def assert_no_equilibrium(result):
    assert not search_of(result)["found"]
    assert not failed_checks(result.summary)
    assert conclusion(result.summary).sentence.startswith("Not a competitive equilibrium")
    assert any("No credit price was found" in text for text in result.summary["warnings"])
    assert not lmemarket.verify(result)


@pytest.mark.parametrize(
    ("rules", "price", "emissions_t"),
    [
        ({"bid": 100}, 100, 32),
        ({"bid": 30}, 30, 68),
        ({"bid": 100, "eligible": [{"name": "wind"}], **ONLY_TOWN}, 100, 68),
        # Coal may sell nothing, but still buys for what it emits.
        ({"bid": 100, "eligible": [{"name": "wind"}]}, 100, 32),
        # Half of $60 is below the tie, and half of $70 above.
        ({"bid": 60, "offset_share": 0.5}, 60, 68),
        ({"bid": 70, "offset_share": 0.5}, 70, 32),
        # With coal off, the town's $400 buys the wind's 8 t.
        ({"bid": 100, "budget": 400}, 50, 32),
        # Coal buys nothing, and is fined $40 a tonne.
        ({"bid": 20, "owners": {"coal": {"budget": 0, "penalty": 40}}}, 20, 32),
    ],
)
def test_the_auction_clears_on_the_dispatch_that_its_price_brings_about(rules, price, emissions_t):
    result = anticipating(town(), **rules)
    assert_found(result, [price], emissions_t)
    assert result.summary["credits"]["price"] == pytest.approx(price)
    assert result.lmp["1"].item() == pytest.approx(30)


@pytest.mark.parametrize("rules", [{"bid": 100, "budget": 400}, {"bid": 70, "offset_share": 0.5}])
def test_order_halves_and_windows_change_nothing(rules):
    halves = ("coal1", 30, 10, 1.0), ("coal2", 30, 10, 1.0)
    case = town(WIND, halves[0], GAS, halves[1], town=[1, 1, 1])
    rules = rules | ({"budget": 1200} if "budget" in rules else {})
    for window in (1, 2):
        result = anticipating(case, {"window": window}, **rules)
        assert_found(result, [50 if "budget" in rules else 70], 3 * 32)


def test_a_market_that_can_never_trade_leaves_only_the_penalty():
    assert_found(anticipating(town(), bid=50, ask=60), [0], 68)
    assert_found(anticipating(town(), bid=50, ask=60, penalty=40), [0], 32)


def test_a_carbon_price_and_credits_add_up():
    assert_found(anticipating(town(), {"carbon_price": 20}, bid=10, ask=0), [10], 68)
    result = anticipating(town(), {"carbon_price": 20}, bid=15)
    assert_found(result, [15], 32)
    assert result.full_price["1"].item() == pytest.approx(30 + 20 * 0.4)
    assert lmemarket.verify(result)


@pytest.mark.parametrize("window", [24, 48])
def test_banked_credits_lower_the_next_price(window):
    """On the first day coal is marginal, and the town offsets a tenth, so the wind banks
    24 × (80 − 10) t. That swamps the still second day's demand, of 24 × (3.6 + 4) t.
    """
    case = town(COAL, GAS, ("wind", 80, 0, 0.0), step="1D", wind=[1, 0.0001])
    rules = {"period": "day", "bid": 400, "ask": 5, "offset_share": 0.1}
    banked = anticipating(case, {"window": window}, **rules)
    gas_mw = 40 - 0.008
    assert_found(banked, [5, 5], 24 * (20 + 60 + 0.4 * gas_mw))
    lapsed = anticipating(case, {"window": window}, **rules, bank_periods=0)
    assert_found(lapsed, [5, 400], 24 * (20 + 0.4 * (60 + gas_mw)))
    assert lapsed.lmp["1"].tolist() == pytest.approx([10, 30])
    assert lmemarket.verify(lapsed)
    assert "LMP 30 $/MWh. It agrees" in str(
        lmemarket.explain(lapsed, "1", time="2024-01-02")
    ).replace("\n", " ")


def test_a_price_between_bid_and_ask_is_found_on_a_cost_curve():
    """Coal makes x = (20 − 0.6 λ) / 0.5 MW, and wants 0.6 x t. The wind has 8 t, so λ = 200/9."""
    case = town()
    case = case.replace(generators=case.generators.assign(quadratic_cost=[0.25, 0, 0]))
    result = anticipating(case, bid=100, ask=0, owners={"town": {"offset_share": 0}})
    assert_found(result, [200 / 9], 32 + 8)
    assert result.summary["credits"]["price"] == pytest.approx(200 / 9)
    assert lmemarket.verify(result)


def test_where_accounts_jump_both_sides_and_the_regret_are_given():
    """$200 each buy the wind's 8 t at $50 with coal on, and at $25 with it off."""
    result = anticipating(town(), bid=100, budget=200)
    assert_no_equilibrium(result)
    sides = result.table("credits/anticipation_sides")
    assert sides["anticipated_price"].tolist() == pytest.approx([100 / 3] * 2, abs=0.005)
    assert sides[["auction_price", "emissions_t"]].round(6).values.tolist() == [[25, 32], [50, 68]]
    assert search_of(result)["regret"] == pytest.approx(60 * (20 - 0.6 * 25))


def test_unequal_exposure_can_leave_no_equilibrium():
    """If coal is marginal, gas would earn 0.6 × $100 − $20. If gas is, coal would earn $20."""
    case = town(("coal", 200, 10, 1.0), GAS, WIND)
    # In the second, gas expects coal's LME, so it offers $30 − $60 and is paid that.
    for eligible, regret in ((["generator"], 200 * 20), ([{"name": ["gas", "wind"]}], 80 * 60)):
        rules = {"eligible": eligible, "owners": {"coal": {"offset_share": 0}}}
        result = anticipating(case, bid=100, **rules)
        assert_no_equilibrium(result)
        assert sorted(result.table("credits/anticipation_sides")["emissions_t"]) == [32, 80]
        assert search_of(result)["regret"] == pytest.approx(regret)


@pytest.mark.parametrize("settings", [{}, {"window": 2, "carry_state": True, "lookahead": 1}])
def test_one_worth_for_all_is_a_carbon_price(settings):
    case = random_case(1)
    credits, taxed = anticipating(case, settings, bid=40), run(case, carbon_price=40, **settings)
    assert_found(credits, [40], taxed.summary["emissions_t"])
    for table in ("dispatch", "lmp", "lme"):
        pd.testing.assert_frame_equal(getattr(credits, table), getattr(taxed, table), atol=1e-6)
    pd.testing.assert_frame_equal(credits.table("lines"), taxed.table("lines"), atol=1e-6)
    if settings:
        regrets = [each.summary["whole_run"]["regret"] for each in (credits, taxed)]
        assert regrets[0] == pytest.approx(regrets[1])
        judged = lmemarket.verify(credits, samples=0).summary["whole_run"]["regret"]
        assert judged == pytest.approx(regrets[1], abs=1e-6)
    assert bool(lmemarket.verify(credits, samples=2)) == bool(lmemarket.verify(taxed, samples=2))


def test_a_contract_pays_its_own_price():
    """Gas is 0.6 t cleaner than the marginal coal, and $20 dearer."""
    case = town(("coal", 200, 10, 1.0), ("gas", 30, 30, 0.4), WIND)
    for price, emissions_t in ((30, 80), (40, 62)):
        contract = {"assets": "gas", "buyer": "town", "price": price}
        assert_found(anticipating(case, bid=20, contracts=[contract]), [20], emissions_t)


class Best(lmemarket.strategies.Strategy):
    stateless = True

    def respond(self, terms, signals):
        return terms.best(signals)


def test_strategies_count_credits_on_what_they_state():
    """Coal that asks $20 ties with gas at $16.67/t."""
    markup = {"strategy": "markup", "name": "coal", "markup": 1.0}
    result = anticipating(town(), {"strategies": [markup]}, bid=20)
    assert search_of(result)["found"]
    assert result.summary["emissions_t"] == pytest.approx(32)
    best = {"strategy": Best, "name": "coal"}
    assert_found(anticipating(town(), {"strategies": [best]}, bid=100), [100], 32)


def test_a_saved_run_keeps_its_prices(tmp_path, monkeypatch):
    case, settings = town(town=[1, 1]), {"window": 1, "report": False}
    settings["credits"] = {"anticipated": True, "bid": 100, "budget": 800, "offset_share": 0.9}
    first = lmemarket.run(case, tmp_path / "run", workers=1, settings=settings)
    monkeypatch.setattr(AnticipatedCredits, "prepare", None)
    again = lmemarket.run(case, tmp_path / "run", workers=1, settings=settings, resume=True)
    assert_found(again, [50], 64)
    assert lmemarket.trade(again).summary["anticipated"] == search_of(first)
    assert lmemarket.verify(tmp_path / "run")
    with pytest.warns(UserWarning, match="anticipated its own credit rules"):
        lmemarket.trade(again, settings={"credits.budget": 100})
    with pytest.raises(InputError, match="already have"):
        lmemarket.credit_thresholds(again)
    settings["credits"]["budget"] = 300
    with pytest.raises(InputError, match=r"resumed: credits.budget was 800 and is now 300\.$"):
        lmemarket.run(case, tmp_path / "run", settings=settings, resume=True)


def test_the_check_fails_on_a_wrong_price(monkeypatch):
    prepare = AnticipatedCredits.prepare

    def too_low(rule, spread):
        plan = prepare(rule, spread)
        return replace(plan, expected=[replace(plan.expected[0], price=30.0)])

    monkeypatch.setattr(AnticipatedCredits, "prepare", too_low)
    summary = anticipating(town(), bid=100).summary
    gaps = summary["credits"]["checks"]["anticipation"]["gaps"]
    assert failed_checks(summary) == ["anticipation"]
    assert gaps["auction"]["gap"] == pytest.approx(68)
    assert gaps["owner_regret"]["gap"] == pytest.approx(60 * (0.6 * 100 - 20))


def test_a_market_steps_at_the_prices_found():
    market = lmemarket.Market(
        town(town=[1, 1]), settings={"window": 1, "credits": {"anticipated": True, "bid": 100}}
    )
    market.step()
    assert (market.emissions_t, market.checks_hold) == (pytest.approx(32), True)
    next(unit for unit in market.agents if unit.name == "wind").remove()
    with pytest.raises(InputError, match="none can join or leave"):
        market.step()


def test_a_market_with_no_price_says_so():
    rules = {"anticipated": True, "bid": 100, "budget": 200}
    with pytest.warns(UserWarning, match="found no price, so this is no equilibrium"):
        lmemarket.Market(town(), settings={"credits": rules}).step()


def test_a_committed_unit_counts_credits_in_what_it_forgoes():
    """At $100/t the coal is content to be off, though the LMP is $20 above its cost."""
    case = town()
    units = case.generators.assign(committable=[True, False, False], min_mw=[20, 0, 0])
    result = anticipating(case.replace(generators=units), {"commitment": "solve"}, bid=100)
    assert_found(result, [100], 32)
    assert result.summary["commitment"]["forgone_profit"] == pytest.approx(0)


def test_a_sweep_finds_each_price():
    grid, settings = {"credits.bid": [30, 100]}, {"credits.anticipated": True}
    swept = lmemarket.sweep(town(), grid=grid, settings=settings, workers=1)
    assert swept.runs["emissions_t"].tolist() == pytest.approx([68, 32])


def test_the_terminal_leads_with_credits_and_keeps_failures():
    reader = reader_of(run(town(), credits={"bid": 30}))
    lines = as_text(*in_brief(reader)).splitlines()
    assert lines[2].startswith("The credit market")
    assert "only echoes the highest bid" in lines[7]
    assert len(lines) < 20
    reader.summary["credits"]["checks"]["cash"]["holds"] = False
    assert "Cash balance FAILS" in as_text(*in_brief(reader))


def test_what_it_cannot_combine_with_is_refused_by_name():
    with pytest.raises(InputError, match="anticipated cannot be combined with allowances"):
        anticipating(town(), {"allowances.caps_t": 50})
    with pytest.raises(InputError, match="dispatch_prices"):
        anticipating(town(), dispatch_prices=[10])
    with pytest.raises(InputError, match="their own credit prices"):
        retire = [{"select": {"name": "wind"}, "remove": True}]
        lmemarket.impact(town(), retire, settings={"credits.anticipated": True})
    with pytest.raises(InputError, match="no new dispatch"):
        lmemarket.trade(run(town()), settings={"credits.anticipated": True})


def test_credits_above_the_threshold_warn_and_name_the_setting():
    with pytest.warns(UserWarning, match=r"threshold of \$33.33/t.*credits.anticipated"):
        summary = run(town(), credits={"bid": 100}).summary
    assert "no equilibrium once agents count credits" in conclusion(summary).sentence
    assert summary["credits"]["echoes_bid"]
    summary = run(town(), credits={"bid": 100, "budget": 100}).summary
    assert (summary["warnings"], conclusion(summary).tone) == ([], "good")
    assert not summary["credits"]["echoes_bid"]


@pytest.mark.parametrize(("load", "above"), [([1, 0.5], False), ([1, 1], True)])
def test_each_period_is_held_to_its_own_price(load, above):
    """Credits fetch $10 on the windy first day and $100 on the second. Then coal would stop, but
    with half the load it is marginal, and the gas is out."""
    gas = [1, float(above)]
    case = town(
        ("coal", 60, 10, 1.0),
        GAS,
        ("wind", 30, 0, 0.0),
        step="1D",
        town=load,
        gas=gas,
        wind=[1, 0.01],
    )
    rules = {"period": "day", "bid": 100, "bank_periods": 0}
    rules["owners"] = {"town": {"offset_share": 0.01}, "coal": {"budget": 2000}}
    found = run(case, credits=rules, report=False)
    assert found.table("credits/periods")["auction_price"].tolist() == pytest.approx([10, 100])
    assert found.summary["credits"]["above_threshold"] == above


def test_worth_is_the_exposure_of_the_threshold():
    reader = reader_of(run(random_case(2)))
    rules = lmemarket.scenarios.settings.credits.CreditSettings(
        offset_share=0.5,
        eligible=["generator"],
        owners={"g4": {"budget": 0, "penalty": 7}},
        contracts=[{"assets": ["g5", "g6", "g7"], "buyer": "d0", "share": 0.3, "price": 11}],
    )
    book, history = Rulebook.of(rules, reader.roster), saved_days(reader)
    exposure, stakes = Exposure.of(book, history), Stakes(book)
    worth = stakes.worth(stakes.at(20.0, history.carbon_t[0], 1e-9))
    assert worth == pytest.approx(20 * exposure.share[0] + exposure.fixed[0])
    assert len(np.unique(worth)) > 3
