"""Steps of price and quantity: cleared as stated, settled on the truth, and saved."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.strategies import Strategy
from tests.experiments.support import agents, one_bus, outcomes, run, unit
from tests.grids import grid_g

BATTERY = {
    "storage": "S", "bus": "1", "energy_mwh": 20, "power_mw": 20, "initial_mwh": 0,
    "charge_efficiency": 1, "discharge_efficiency": 1,
}  # fmt: skip
LADDER = [unit("A", 100, 10, 1.0), unit("B", 50, 30, 0.4), unit("C", 100, 80, 0.6)]


def stating(name, say, **hooks):
    members = {"offer": lambda self, terms: say(terms), "stateless": True, **hooks}
    return {"strategy": type("Stating", (Strategy,), members), "name": name}


def bidding(name, **sides):
    return stating(name, lambda terms: terms.bid(**sides))


def mw(outcome):
    """Agent × period injections; loads come first."""
    variables = outcome.truth.plans.variables
    return variables.net_mw(outcome.settled.plan, variables.agent.max() + 1)


def test_a_supply_curve_is_cleared_as_stated_and_settled_on_the_truth():
    result = run(one_bus(LADDER, [30, 60, 110, 170]), bidding("A", sell=[(40, 50), (40, 20)]))
    assert result.lmp["1"].tolist() == approx([20, 30, 50, 80])
    assert result.lme["1"].tolist() == approx([1, 0.4, 1, 0.6])
    assert result.dispatch["A"].tolist() == approx([30, 40, 60, 80])
    a = agents(result).loc["A"]
    assert a["profit"] == approx(30 * 10 + 40 * 20 + 60 * 40 + 80 * 70)
    assert a["regret"] == approx(70 * 10 + 60 * 20 + 40 * 40 + 20 * 70)
    saved = result.table("bids")
    assert saved[["mw", "price"]].to_numpy().tolist() == [[40, 20], [40, 50]] * 4
    assert saved["time"].tolist() == result.lmp.index.repeat(2).tolist()
    assert set(saved["name"] + saved["side"]) == {"Asell"}


def test_steps_replace_a_quadratic_cost():
    case = one_bus([unit("A", 100, 10, quadratic_cost=0.1), unit("B", 100, 90)], [70])
    [outcome] = outcomes(case, bidding("A", sell=[(50, 15), (50, 40)]))
    assert outcome.balanced and outcome.signals.lmp[0] == approx([40])
    assert outcome.accounts.profit[1] == approx([70 * 40 - 700 - 490])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"window": 2, "lookahead": 1, "carbon_price": 15},
        {"commitment": "solve", "commitment_gap": 0},
        {"reserves": [{"name": "spin", "mw": 61}], "caps": [{"max_t": 330}]},
    ],
)
def test_a_bid_clears_as_a_unit_whose_true_blocks_are_those_steps(settings):
    def case(*blocks):
        a = unit("A", 100, None, 1.0, min_mw=10, ramp_up_mw_per_h=45, committable=True)
        b = unit("B", 150, 27, 0.4, quadratic_cost=0.0 if "commitment" in settings else 0.1)
        offers = [{"generator": "A", "up_to_mw": to, "cost_per_mwh": at} for to, at in blocks]
        return one_bus([a, b], [33, 171, 122, 187], offers=offers, storage=[BATTERY])

    bid = bidding("A", sell=[(30, 12), (45, 33), (25, 47)])
    stated = outcomes(case((50, 5), (100, 9)), bid, **settings)
    true = outcomes(case((30, 12), (75, 33), (100, 47)), **settings)
    for ours, theirs in zip(stated, true, strict=True):
        assert ours.balanced
        assert ours.stated.cost_per_mwh.shape == ours.truth.cost_per_mwh.shape
        assert mw(ours) == approx(mw(theirs), abs=1e-5)
        assert ours.signals.lmp == approx(theirs.signals.lmp, abs=1e-6)
        assert ours.signals.lme == approx(theirs.signals.lme, abs=1e-6)


def test_relaxed_commitment_takes_only_steps_that_end_with_blocks():
    case = one_bus([unit("A", 100, 10, committable=True), unit("B", 100, 90)], [70])
    [outcome] = outcomes(case, bidding("A", sell=[(80, 20)]), commitment="relaxed")
    assert outcome.signals.lmp[0] == approx([20])
    with pytest.raises(lmemarket.InputError, match='commitment = "relaxed"'):
        outcomes(case, bidding("A", sell=[(40, 20), (40, 30)]), commitment="relaxed")


@pytest.mark.parametrize("value", [None, 1000])
@pytest.mark.parametrize("price", [20, {"D": 20}, [20, 20]])
def test_a_load_that_states_a_price_bids_it(value, price):
    load = stating("D", lambda terms: terms.replace(cost_per_mwh=price))
    [outcome] = outcomes(one_bus(LADDER, [50, 120]), load, value_of_lost_load=value)
    assert outcome.balanced and outcome.signals.lmp[0] == approx([10, 20])
    assert mw(outcome)[0] == approx([-50, -100])
    assert outcome.accounts.unserved_cost.sum() == approx(20 * (value or 0))


@pytest.mark.parametrize(("value", "regret"), [(None, 0), (1000, 40 * 975 + 10 * 920)])
def test_a_demand_curve_may_have_a_firm_part(value, regret):
    load = bidding("D", buy=[(50, 25), ([20, 90, 160], np.inf)])
    result = run(one_bus(LADDER, [60, 140, 170]), load, value_of_lost_load=value)
    assert result.lmp["1"].tolist() == approx([10, 25, 80])
    assert result.series("loads", "mw")["D"].tolist() == approx([60, 100, 160])
    assert agents(result).loc["D", "regret"] == approx(regret)
    assert result.table("bids")[["mw", "price"]].to_numpy().tolist() == [
        [20, np.inf], [40, 25], [90, np.inf], [50, 25], [160, np.inf], [10, 25],
    ]  # fmt: skip


def test_a_price_with_no_name_leaves_the_loads_of_a_mixed_portfolio_alone():
    firm = stating(["A", "D"], lambda terms: terms.replace(cost_per_mwh=15))
    assert mw(outcomes(one_bus(LADDER, [120]), firm)[0])[0] == approx([-120])


@pytest.mark.parametrize("settings", [{}, {"window": 1, "carry_state": True}])
def test_a_battery_that_buys_below_20_and_sells_above_75_earns_1400(settings):
    case = one_bus(LADDER, [50, 50, 120, 200], storage=[BATTERY])
    result = run(case, bidding("S", buy=20, sell=75), **settings)
    assert result.storage["S"].tolist()[2:] == approx([0, 20])
    assert agents(result).loc["S", "profit"] == approx(1400)
    assert result.table("bids")[["side", "price"]].to_numpy().tolist()[:2] == [
        ["sell", 75], ["buy", 20],
    ]  # fmt: skip


def test_a_battery_may_bid_in_steps():
    case = one_bus(LADDER, [50, 120, 200], storage=[BATTERY])
    battery = bidding("S", buy=[(12, 15), (8, 5)], sell=[(5, 25), (15, 75)])
    found = outcomes(case, battery, window=1, carry_state=True)
    assert [mw(each)[-1, 0] for each in found] == approx([-12, 5, 7])


def test_within_a_window_a_battery_is_cleared_on_the_spread_between_its_prices():
    case = one_bus(LADDER, [120, 200], storage=[BATTERY])
    for sell, expected in ((75, [0, 0]), (60, [-20, 20])):  # $30 and then $80: a spread of $50
        [outcome] = outcomes(case, bidding("S", buy=20, sell=sell))
        assert mw(outcome)[-1] == approx(expected)


def test_a_second_bid_replaces_the_first_and_both_are_saved():
    def revise(self, terms, signals):
        return terms.bid(sell=[(90, signals.lmp["1"] - 1)])

    case = one_bus(LADDER, [95])
    entry = stating("A", lambda terms: terms.bid(sell=[(10, 12)]), revise=revise)
    result = run(case, entry)
    assert result.table("first_bids")[["mw", "price"]].to_numpy().tolist() == [[10, 12]]
    assert result.table("bids")[["mw", "price"]].to_numpy() == approx(np.array([[90, 79]]))
    assert result.dispatch["A"].tolist() == approx([45])


def test_a_study_may_keep_the_first_signals_back():
    sham = stating("A", lambda terms: terms.replace(max_mw=0), revise=lambda _, t, s: t.truth)
    case = one_bus(LADDER, [40])
    assert mw(outcomes(case, sham)[0])[1] == approx([40])
    assert mw(outcomes(case, sham, first_signals=False)[0])[1] == approx([0])
    with pytest.raises(lmemarket.InputError, match=r"flexible-load .* first_signals = false"):
        outcomes(case, {"strategy": "flexible-load"}, first_signals=False)


def test_an_own_answer_and_later_limits_keep_to_the_steps():
    def say(terms):
        return terms.bid(sell=[(40, 20), (60, 50)]).replace(max_mw=70)

    own = stating("A", say, respond=lambda self, terms, signals: terms.best(signals))
    [outcome] = outcomes(one_bus(LADDER, [60, 110, 170]), own)
    assert outcome.balanced and mw(outcome)[1] == approx([40, 60, 70])


def test_steps_clear_with_soft_outages():
    line = {"from_bus": "1", "to_bus": "2", "reactance": 0.1, "limit_mw": 50}
    case = grid_g(lines=[line | {"line": "L"}, line | {"line": "M"}])
    security = {"outages": "all", "penalty": 2.5}
    with pytest.warns(lmemarket.LmeMarketWarning, match="passed by 40 MWh"):
        result = run(case, bidding("A", sell=[(70, 11), (100, 28)]), security=security)
    assert result.dispatch["A"].tolist() == approx([70])  # 11 + 5 < 30 < 28 + 5


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (lambda times: pd.Series([1, 2, 3], times), [[1, 1], [2, 2], [3, 3]]),
        (lambda times: pd.Series([3, 2, 1], times[::-1]), [[1, 1], [2, 2], [3, 3]]),
        (lambda times: [1, 2, 3], [[1, 1], [2, 2], [3, 3]]),
        (lambda times: pd.Series({"B": 2, "A": 1}), [[1, 2]] * 3),
        (lambda times: np.array([1, 2]), [[1, 2]] * 3),
        (lambda times: {"B": [1, 2, 3]}, [[10, 1], [10, 2], [10, 3]]),
    ],
)
def test_a_series_or_vector_is_read_by_period_or_by_unit(given, expected):
    firm = stating(["A", "B"], lambda terms: terms.replace(cost_per_mwh=given(terms.times)))
    [outcome] = outcomes(one_bus(LADDER, [50] * 3), firm)
    assert outcome.stated.cost_per_mwh[1:3].T.tolist() == expected


@pytest.mark.parametrize(
    ("say", "message"),
    [
        (lambda t: t.replace(cost_per_mwh=[1, 2]), "could be by period or by unit"),
        (lambda t: t.bid("A", sell=(40, 20)), r"steps such as \[\(mw, price\)\]"),
        (lambda t: t.bid("A", sell=[1, 2, 3]), "found 3 values"),
        (lambda t: t.bid("A", sell=[(-1, 5)]), "mw of step 0 at .*: found -1"),
        (lambda t: t.bid("A", sell=np.nan), "price of step 0 at .*: found nan"),
        (lambda t: t.bid("A", buy=5), "A is a generator, and cannot buy"),
        (lambda t: t.bid("B", sell=5), "'B' is none of its own units"),
        (lambda t: t.bid("S", buy=50, sell=40), "at most its price to sell, 40"),
        (lambda t: t.bid("A", sell=5).replace(cost_per_mwh=9), "A has a bid"),
    ],
)
def test_a_bad_bid_is_named(say, message):
    with pytest.raises(lmemarket.InputError, match=rf"strategies.0 \(Stating\).*{message}"):
        outcomes(one_bus(LADDER, [50, 50], storage=[BATTERY]), stating(["A", "S"], say))


@pytest.mark.parametrize(
    ("name", "schedule", "message"),
    [
        ("S", [-15, -15, 0], "storage S .* 01:00 .* rise to 30 MWh, above its energy_mwh of 20"),
        ("S", [-5, 0, 15], "storage S .* 02:00 .* at most -10 MWh, below empty"),
        ("S", [-5, 0, 3], "storage S .* 02:00 .* 2 MWh, below the 4 MWh that it must close with"),
        ("R", [0, 5, 40], "generator R .* 02:00 .* ramp limit"),
    ],
)
def test_an_impossible_schedule_names_the_strategy_and_the_limit(name, schedule, message):
    units = [*LADDER, unit("R", 50, 5, ramp_up_mw_per_h=10)]
    case = one_bus(units, [50] * 3, storage=[BATTERY | {"final_mwh": 0 if 15 in schedule else 4}])
    entry = stating(name, lambda terms: terms.replace(min_mw=schedule, max_mw=schedule))
    with pytest.raises(lmemarket.InfeasibleError, match=rf"0 \(Stating\).*{message}") as caught:
        outcomes(case, entry, value_of_lost_load=1000)
    assert "value_of_lost_load" not in str(caught.value)


@pytest.mark.parametrize("hook", ["revise", "respond"])
@pytest.mark.parametrize("solved", [False, True])
def test_an_impossible_schedule_is_named_in_any_hook(hook, solved):
    def overfill(self, terms, signals):
        terms = terms.replace(min_mw=-15, max_mw=-15)
        return terms.best(signals) if solved else terms

    entry = stating("S", lambda terms: terms, **{hook: overfill})
    with pytest.raises(lmemarket.LmeMarketError, match=r"Stating.* S .* its energy_mwh of 20"):
        outcomes(one_bus(LADDER, [50, 50], storage=[BATTERY]), entry)
