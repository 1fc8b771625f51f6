"""Prices that span windows, where ramps, curves, state and other caps have a say in them."""

import numpy as np
import pytest

import lmemarket
from lmemarket import InfeasibleError, LmeMarketWarning
from lmemarket.runs.results.verdicts import failed_checks
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.simulation.rules.spans import joint, search
from lmemarket.simulation.rules.spans.rule import Spans
from lmemarket.simulation.rules.spans.schedule import Schedule
from tests.allowances.support import TIE, prices, random_market, run
from tests.experiments.support import one_bus, unit
from tests.grids import FREE_LINE, grid_g, profiles

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")

COAL, GAS = unit("coal", 200, 10, 1.0), unit("gas", 200, 30, 0.4)
SLOW_COAL = COAL | {"ramp_mw_per_h": 10}


@pytest.fixture(params=["as one program", "window by window"])
def either_way(request, monkeypatch):
    if request.param == "window by window":
        monkeypatch.setattr(search, "fits", lambda bench: False)


def daily(units, demand):
    load = {"load": "D", "bus": "1", "mw": 1.0, "profile": "mw"}
    days = profiles("24h", mw=[float(mw) for mw in demand])
    return grid_g(buses=[{"bus": "1"}], lines=None, generators=units, loads=[load], profiles=days)


def test_a_tonne_saved_on_one_day_moves_the_next_through_a_ramp(either_way):
    """On day 1, one more MW is 2 of the clean unit, less 1 of the curve. On day 2 the clean unit
    then starts 2 MW higher, and displaces the dirty one at 0.6 t each."""
    units = [
        unit("clean", 125, 20, 0.2, ramp_mw_per_h=1),
        unit("dirty", 200, 10, 0.8),
        unit("curve", 200, 10, 0.4, quadratic_cost=0.05),
    ]
    result = run(daily(units, [100, 100]), {"period": "day", "caps_t": [700, 5000]}, window=48)
    assert result.lme["1"].iloc[0] == approx(-1.2, abs=1e-6)


@pytest.mark.parametrize("more", [{"carry_state": True}, {"lookahead": 1}])
def test_a_cap_that_only_an_early_cut_can_meet(more):
    result = run(one_bus([SLOW_COAL, GAS], [100] * 4), {"caps_t": 280}, window=1, **more)
    assert (prices(result), result.summary["emissions_t"]) == (approx([TIE]), approx(280))
    assert result.lme.to_numpy() == approx(0, abs=1e-9)


def test_impossible_is_said_only_with_proof():
    with pytest.raises(InfeasibleError, match=r"No dispatch meets a cap of 150 t: .* emits 160 t"):
        run(one_bus([SLOW_COAL, GAS], [100] * 4), {"caps_t": 150}, window=1, carry_state=True)
    # Only foresight would keep the slow clean unit warm, where wind could serve the first hour.
    wind = unit("wind", 100, 0, 0.0, profile="wind")
    case = grid_g(
        lines=[FREE_LINE],
        generators=[wind, unit("slow", 100, 20, 0.1, ramp_mw_per_h=10), COAL],
        profiles=profiles(wind=[1.0, 0.0]),
    )
    assert run(case, {"caps_t": 50}, window=2).summary["emissions_t"] == approx(50)
    with pytest.raises(InfeasibleError, match=r"No price was found .* the total is 91\b"):
        run(case, {"caps_t": 50}, window=1, carry_state=True)


def test_the_day_before_is_priced_where_a_ramp_needs_it_and_its_spare_tonnes_are_named():
    """Day 2 allows 20 MW of coal, and coal falls by 24 a day, so day 1 must not run it at 100."""
    case = daily([COAL | {"ramp_mw_per_h": 1}, GAS], [100, 100])
    rules = {"period": "day", "caps_t": [2400, 24 * 52], "banking": False}
    result = run(case, rules, window=24, carry_state=True)
    assert prices(result) == approx([TIE, TIE], rel=1e-7)
    assert result.dispatch["coal"].tolist() == approx([0, 20], abs=1e-6)
    assert result.summary["allowances"]["unused_t"] == approx(2400 - 960)
    assert any("1,440 t are spare in '2024-01-01'" in each for each in result.summary["warnings"])


def test_a_tie_at_no_price_beside_a_curve(either_way):
    units = [
        unit("a", 75, 40, 0.2),
        unit("b", 100, 40, 0.2, quadratic_cost=0.015),
        unit("c", 100, 40, 0.4),
    ]
    result = run(one_bus(units, [185, 55, 120]), {"caps_t": 36, "select": {"name": "a"}})
    assert result.summary["allowances"]["covered_t"] == approx(36)
    assert result.summary["emissions_t"] == approx(106)


def test_in_won():
    case = one_bus([unit("coal", 200, 14_000, 1.0)], [100])
    result = run(case, {"caps_t": 90}, value_of_lost_load=1.4e7)
    assert (result.summary["unserved_mwh"], prices(result)) == (approx(10), approx([1.4e7 - 14e3]))


def test_many_periods_in_one_window_take_no_more_clearings_than_a_few(monkeypatch):
    def clearings(days):
        case = random_market(1, storage=True, days=days)
        free = run(case, {"caps_t": 1e9}, window=24 * days).summary["emissions_t"]
        rules = {"period": "day", "caps_t": 0.9 * free / days, "ceiling": 500}
        return len(run(case, rules, window=24 * days).table("allowances/search"))

    assert clearings(30) == clearings(3)


def capped(case, *caps, **settings):
    caps = [{"per": "run"} | cap for cap in caps]
    result = lmemarket.run(case, workers=1, settings={"caps": caps, **settings})
    assert failed_checks(result.summary) == []
    return result


@pytest.mark.parametrize("more", [{}, None, {"carry_state": True}, {"lookahead": 1}])
@pytest.mark.parametrize(
    ("cap", "price", "cost"),
    [
        ({"max_t": 200}, 0, 2000),
        ({"max_t": 140}, TIE, 4000),
        ({"max_mwh": 120, "select": {"name": "coal"}}, 20, 3600),
        ({"min_mwh": 30, "max_mwh": 90, "select": {"name": "gas"}}, -20, 2600),
    ],
)
def test_a_cap_on_the_run_is_one_bound_with_one_price(monkeypatch, cap, price, cost, more):
    if more is None:
        monkeypatch.setattr(joint, "MOST_ENTRIES", 0)
    result = capped(one_bus([COAL, GAS], [20, 180]), cap, window=1, **(more or {}))
    assert result.summary["cost"] == approx(cost)
    assert result.table("limits")["price"].tolist() == approx([price, price])
    assert result.summary["run_caps"]["caps"]["cap"]["price"] == approx(price)
    assert lmemarket.verify(result, samples=int(not more)).holds


def test_a_cap_on_the_run_shares_a_tie_whatever_the_window():
    case = one_bus([COAL, GAS], [20, 180, 90, 110])
    one, many = (capped(case, {"max_t": 280}, window=window).dispatch for window in (4, 1))
    assert many.to_numpy() == approx(one.to_numpy(), abs=1e-7)


@pytest.mark.parametrize("more", [{}, {"carry_state": True}])
def test_allowances_beside_a_cap_on_the_run(either_way, more):
    """Gas is held to 50 MWh, so bio makes the last 20 t of cuts. Without allowances none runs."""
    case = one_bus([COAL, GAS, unit("bio", 200, 70, 0.0)], [80, 120])
    cap = {"max_mwh": 50, "select": {"name": "gas"}}
    result = capped(case, cap, allowances={"caps_t": 150}, window=1, **more)
    assert result.dispatch.sum().tolist() == approx([130, 50, 20])
    assert prices(result) == approx([60])
    assert result.summary["run_caps"]["caps"]["cap"]["price"] == approx(70 - 30 - 0.4 * 60)
    assert result.summary["allowances"]["cost_of_cap"] == approx(50 * 20 + 20 * 60)


def test_caps_that_cannot_be_met_are_named(either_way):
    case = one_bus([COAL, GAS], [20, 180])
    with pytest.raises(
        InfeasibleError, match=r"'cap', of at least 300 MWh .* most possible is 200"
    ):
        capped(case, {"min_mwh": 300}, window=1)
    each = [{"name": name, "max_mwh": 90, "select": {"name": name}} for name in ("coal", "gas")]
    with pytest.raises(InfeasibleError, match="all the caps together"):
        capped(case, *each, window=1)


@pytest.mark.parametrize(("price", "gap", "size"), [(0.0, "excess", 60), (40.0, "unused", 60)])
def test_a_wrong_price_fails_the_check_of_caps(monkeypatch, price, gap, size):
    monkeypatch.setattr(Spans, "prepare", lambda *_: Schedule(np.array([price]), np.zeros(1)))
    settings = {"caps": [{"max_t": 140, "per": "run"}], "window": 1}
    summary = lmemarket.run(one_bus([COAL, GAS], [20, 180]), settings=settings).summary
    assert failed_checks(summary) == ["run_caps"]
    assert summary["run_caps"]["checks"]["run_caps"]["gaps"][gap]["gap"] == approx(size)


def test_a_cap_is_shared_out_where_it_cannot_be_priced():
    case, cap = one_bus([COAL, GAS], [50, 150]), {"max_t": 200, "per": "run"}
    bandit = {"name": "gas", "strategy": "bandit"}
    with pytest.warns(LmeMarketWarning, match="hours' share .* not declared stateless"):
        assert capped(case, cap, window=1, strategies=[bandit]).summary["emissions_t"] == approx(
            150
        )
    market = lmemarket.Market(case, caps=[cap], window=1)
    market.step()
    with pytest.warns(LmeMarketWarning, match="hours' share"):
        lmemarket.Unit(market, "load", "more", bus="1", mw=1)
    assert market.step() or market.emissions_t == approx(100)


@pytest.mark.parametrize("seed", range(3))
def test_both_ways_find_the_same_signals(monkeypatch, seed):
    case = random_market(seed, storage=True, curved=bool(seed))
    free = run(case, {"caps_t": 1e9, "period": "day"}).table("allowances/periods")["covered_t"]
    covered = {"name": [f"g{n}" for n in range(1, 6)]}
    rules = {"period": "day", "caps_t": (0.55 * free).tolist(), "ceiling": 300, "select": covered}
    scenario = load_scenario(case, {"allowances": rules | {"banking": False}, "window": 36})

    def found():
        exchange = Exchange(scenario.case.grid, scenario.settings)
        exchange.prepare()
        return exchange.rule(Spans).plan

    whole = found()
    monkeypatch.setattr(joint, "MOST_ENTRIES", 0)
    assert (parts := found()).prices == approx(whole.prices, rel=1e-8)
    assert parts.elsewhere_t == approx(whole.elsewhere_t, abs=1e-5)


def test_verify_fails_a_best_response_that_misses_a_cap_on_the_run():
    result = capped(one_bus([COAL, GAS], [20, 180]), {"max_t": 140}, window=1)
    coal = result.dispatch.assign(coal=[20.0, 180.0], gas=0.0)
    checks = lmemarket.verify(result, dispatch=coal).summary["checks"]
    assert [name for name, check in checks.items() if not check["holds"]] == ["run_caps"]
    assert lmemarket.verify(result, dispatch=result.dispatch.round(2)).holds


def test_a_price_can_keep_a_window_from_leaving_the_next_no_way_out():
    """Coal at 100 MW cannot fall to 20. At the tie it can take up to 30 MW and then 20, or 78 t."""
    result = run(one_bus([SLOW_COAL, GAS], [100, 20]), {"caps_t": 60}, window=1, carry_state=True)
    assert (prices(result), result.summary["emissions_t"]) == (approx([TIE]), approx(60))
    assert "no feasible dispatch" in " ".join(result.summary["warnings"])
    result = run(one_bus([SLOW_COAL, GAS], [100, 20]), {"caps_t": 100}, window=1, carry_state=True)
    assert result.summary["emissions_t"] == approx(78)
    assert "22 t are spare" in " ".join(result.summary["warnings"])
    with pytest.raises(InfeasibleError, match="No feasible dispatch"):
        run(one_bus([SLOW_COAL, GAS], [100, 500]), {"caps_t": 1e3}, window=1, carry_state=True)


def test_a_price_that_complies_is_found_below_those_that_cannot_clear():
    """From $140 the clean unit serves 150 MW, and cannot fall to 20. At $40 the other two tie."""
    units = [COAL, unit("mid", 200, 30, 0.5), unit("clean", 200, 100, 0.0, ramp_mw_per_h=10)]
    result = run(one_bus(units, [150, 20, 100]), {"caps_t": 140}, window=1, carry_state=True)
    assert (prices(result), result.summary["cost"]) == (approx([40]), approx(7900))


def test_a_share_that_fails_is_called_a_share():
    coal = COAL | {"committable": True}
    with pytest.raises(InfeasibleError, match="a window of 1 h gets only its hours' share"):
        capped(one_bus([coal, GAS], [20, 180]), {"max_t": 100}, window=1, commitment="solve")


def test_verify_says_first_that_part_of_a_run_does_not_show_its_cap():
    result = capped(one_bus([COAL, GAS], [20, 180]), {"max_t": 140}, window=1)
    left_out = lmemarket.verify(result, hours=1, samples=0).summary["left_out"]
    assert "Only 1 of the run's 2 windows" in left_out[0] and "cap is met" in left_out[1]


def test_periods_that_skip_a_compliance_period_are_warned_of():
    case = daily([COAL], [1, 1]).replace(profiles=profiles("48h", mw=[1.0, 1.0]))
    said = run(case, {"caps_t": 99, "period": "day"}, window=48).summary["warnings"]
    assert any("add no allowances" in each for each in said)


def test_a_cap_of_nothing_is_met_on_a_tie_where_state_is_carried():
    cap = {"max_mwh": 0, "select": {"name": "coal"}}
    result = capped(one_bus([SLOW_COAL, GAS], [70, 110]), cap, window=1, carry_state=True)
    assert result.dispatch["coal"].tolist() == approx([0, 0], abs=1e-9)


def test_one_program_gives_the_lowest_price_that_would_do():
    """Any price from $20 keeps coal out."""
    bio = unit("bio", 200, 30, 0.0, ramp_mw_per_h=1)
    rules = {"period": "day", "caps_t": 0, "banking": False}
    assert prices(run(daily([COAL, bio], [50, 60]), rules, window=48)) == approx([20, 20])


def test_a_negative_price_can_keep_a_window_from_leaving_the_next_no_way_out():
    """At −$20 gas ties with coal, which can then be held low enough to fall to 20 MW."""
    cap = {"min_mwh": 100, "select": {"name": "gas"}}
    result = capped(one_bus([SLOW_COAL, GAS], [100, 20]), cap, window=1, carry_state=True)
    found = result.summary["run_caps"]["caps"]["cap"]
    assert (found["price"], found["total"]) == approx((-20, 100))


def test_a_curve_displaces_the_cleaner_of_two_that_tie():
    """One more allowance is a MWh more of the curve, and a MWh less at 0.2 t."""
    curve = unit("curve", 100, 20, 1.0, quadratic_cost=0.1)
    case = one_bus([curve, unit("dirty", 200, 40, 0.6), unit("clean", 200, 40, 0.2)], [60])
    result = run(case, {"caps_t": 30, "select": {"name": "curve"}})
    assert result.summary["allowances"]["marginal_t"] == approx([0.8], abs=1e-6)
