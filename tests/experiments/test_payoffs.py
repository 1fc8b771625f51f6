"""One payoff, read by every measure.

In F a firm owns wind (100 MW, $0, 0 t) and gas (60, 30, 0.4), and a rival coal (200, 31, 1.0).
Gas serves the last 50 of 150 MW, so the wind earns $3,000 and 40 credits. If gas states 1 t/MWh
the LME is 1, and the firm has 100 + 50 × 0.6 = 130 credits.
"""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import InputError, LmeMarketWarning, Strategy
from lmemarket.environments import parallel_env, single_env
from lmemarket.studies.experiments.wording import statements
from tests.experiments.support import agents, one_bus, run, unit
from tests.experiments.test_findings import found_in
from tests.grids import grid_g, profiles

WIND, GAS = unit("wind", 100, 0, 0.0, owner="firm"), unit("gas", 60, 30, 0.4, owner="firm")
COAL = unit("coal", 200, 31, 1.0, owner="rival")
AT_30 = {"bid": 30, "ask": 30}
LIE = {"strategy": "misreport", "name": "gas*", "misreport": 1.5}
TRY = {"misreport": 1.5, "select": {"owner": "firm"}}
FIRM = {"owner": "firm"}

pytestmark = pytest.mark.filterwarnings("ignore:.*threshold")


def f(*demand, units=(WIND, GAS, COAL)):
    return one_bus(list(units), demand or [150])


def owners(result):
    return result.table("experiment/owners").set_index("owner")


def rewards(env, action):
    env.reset()
    found, over = [], False
    while not over:
        _, reward, terminated, truncated, _ = env.step(action)
        found.append(reward)
        over = terminated or truncated
    return found


def lying(case, agent=FIRM, **settings):
    """An environment whose action 1 overstates every rate by 150%."""
    spaces = pytest.importorskip("gymnasium.spaces")

    def act(view, lie):
        return view.terms.replace(co2_t_per_mwh=view.terms.co2_t_per_mwh * (1 + 1.5 * lie))

    return single_env(case, agent, action=act, action_space=spaces.Discrete(2), settings=settings)


HALVES = [COAL, GAS | {"max_mw": 45}, WIND, GAS | {"generator": "gas 2", "max_mw": 15}]
HALF_SOLD = {"assets": "wind", "buyer": "D", "share": 0.5}


@pytest.mark.parametrize(
    ("units", "settings", "truthful", "lie"),
    [
        (None, {}, 4200, 6900),
        (HALVES, {}, 4200, 6900),
        (None, {"audit": {"fine_per_overstated_t": 90}}, 4200, 4200),
        (None, {"audit": {"fine_per_overstated_t": 90, "probability": 0.5}}, 4200, 5550),
        (None, {"audit": {"fine_per_t": 90}}, 4200, 6900),
        # Gas is paid $1 for each of the 90 tonnes too.
        (None, {"carbon_price": 1}, 4240, 7030),
        # Only the wind's tonnes are credits.
        (None, {"credits.eligible": {"name": "wind"}}, 4200, 6000),
        # The load wants 48 t of 40, and then 120 t of 130, so the price falls to the ask.
        (None, {"credits.offset_share": 0.8, "credits.ask": 10}, 4200, 4200),
        # 20 or 50 t go at $5, and 20 or 80 at $30.
        (None, {"credits.contracts": [HALF_SOLD | {"price": 5}]}, 3700, 5650),
        # 50 MWh get $10 more than the market's price, and take their credits with them.
        (None, {"credits.contracts": [HALF_SOLD | {"strike_per_mwh": 40}]}, 4100, 5900),
    ],
)
def test_every_measure_agrees_on_what_overstating_pays(units, settings, truthful, lie):
    case = f(units=units) if units else f()
    settings = {"credits.bid": 30, "credits.ask": 30} | settings
    result = run(case, LIE, **settings)
    assert found_in(result)["change"]["producer_surplus"] == approx(lie - truthful, abs=1e-6)
    assert owners(result).loc["firm", ["truthful_payoff", "payoff"]].tolist() == approx(
        [truthful, lie]
    )
    nash = run(case, nash=TRY, **settings)
    assert nash.table("experiment/nash")["payoff"].tolist() == approx([truthful])
    assert nash.summary["experiment"]["nash"]["gap"] == approx(lie - truthful, abs=1e-6)
    env = lying(case, **settings)
    assert rewards(env, 0) + rewards(env, 1) == approx([truthful, lie])


def test_withholding_raises_the_price_and_the_lme():
    """Coal sets $31 and 1 t: $148 more for energy, and 100 + 48 × 0.6 credits in place of 40."""
    result = run(f(), {"strategy": "withhold", "name": "gas", "withhold": 0.2}, credits=AT_30)
    assert owners(result).loc["firm", ["gain", "credit_gain"]].tolist() == approx([2812, 2664])
    assert result.table("experiment/portfolios")["gain"].tolist() == approx([2812])
    assert agents(result)["gain"][["wind", "gas"]].tolist() == approx([1900, 48 + 864])


def test_penalties_are_paid_by_owners_and_collected_by_the_treasury():
    """The load misses 20 t either way, and pays $50 for each tonne of its 60 or 150."""
    result = run(f(), LIE, credits=AT_30 | {"penalty": 50})
    assert found_in(result)["actual"]["carbon_revenue"] == approx(20 * 50)
    assert agents(result)["gain"][["D", "treasury"]].tolist() == approx([-90 * 50, 0])
    unable = run(f(), LIE, credits=AT_30 | {"penalty": 50, "budget": 0})
    assert agents(unable)["gain"][["D", "treasury"]].tolist() == approx([-4500, 4500])


def test_a_firm_that_owns_the_load_gains_nothing():
    utility = {"credits": AT_30 | {"owners": {"firm": {"assets": ["D"]}}}}
    assert run(f(), nash=TRY, **utility).summary["experiment"]["nash"]["gap"] == 0
    env = lying(f(), "gas", **utility)
    assert rewards(env, 0) + rewards(env, 1) == approx([-1500, -1500])


@pytest.mark.parametrize("window", [12, 36, 72])
def test_banked_credits_count_when_they_are_sold(window):
    """Half-days. On the first, gas at the margin gives 960 t, of which the load wants 720. On the
    second nothing is issued, since coal is marginal and the firm's wind and gas are still."""
    units = [WIND | {"profile": "on"}, GAS | {"profile": "on"}, COAL]
    table = profiles("12h", demand=[150.0] * 4, on=[1.0, 1.0, 0.0, 0.0])
    case = one_bus(units[2:], [150]).replace(generators=pd.DataFrame(units), profiles=table)
    credits = AT_30 | {"period": "day", "offset_share": 0.5}
    settings = {"window": window, "credits": credits}
    # Lying, it has 3,120 t and sells 1,800; on the second day the load wants 1,800 more.
    assert sum(rewards(lying(case, **settings), 1)) == approx(72_000 + 30 * 3120)
    nash = run(case, nash=TRY | {"rounds": 2}, **settings)
    assert nash.summary["experiment"]["nash"]["gap"] == approx(30 * (3120 - 960))
    assert nash.table("experiment/best_responses")["gain"].tolist() == approx([30 * (3120 - 960)])
    credits["bank_periods"] = 0
    assert owners(run(case, LIE, **settings))["gain"]["firm"] == approx(30 * (1800 - 720))


def test_choosing_by_window_counts_the_whole_periods_auction():
    """Alone, a lie at 110 MW overstates 6 t and gains 66 credits; at 150, 30 t and 90."""
    audit = {"fine_per_overstated_t": 100}
    found = run(f(110, 150), nash=TRY, credits=AT_30, audit=audit, window=1).summary["experiment"]
    assert found["nash"]["gap"] == approx(1380 - 300)
    assert found["nash"]["gap_by_window"] == approx(1380)


BANDIT = {"strategy": "bandit", "misreport": [0, 1.5], "training_windows": 3}


@pytest.mark.parametrize("select", [FIRM, {"name": "gas"}])
def test_a_bandit_learns_to_overstate_and_is_judged_by_its_owners_payoff(select):
    result = run(f(*[150] * 5), BANDIT | select, credits=AT_30, window=1)
    found = result.summary["experiment"]["evaluation"]
    figures = [found[key] for key in ("misreport", "gain", "chance_gain", "best_fixed_gain")]
    assert figures == approx([1.5, 2700, 1350, 2700])
    assert set(result.table("experiment/decisions")["reward"].round(6)) == {4200, 6900}


class Reader(Strategy):
    fails_at = None

    def offer(self, terms):
        if terms.times[0].hour == Reader.fails_at:
            raise InputError("stopped")
        self.record(price=self.position.credit_price, net_t=self.position.net_t)
        return terms

    def learn(self, accounts, signals):
        self.record(payoff=self.position.payoff)

    def memory(self):
        return {}


def test_a_strategy_reads_the_price_and_its_owners_position_even_when_resumed(
    tmp_path, monkeypatch
):
    """Credits are scarce, so they fetch the bid, or with another bid that one."""
    case, entry = f(150, 150, 150), {"strategy": Reader, "name": "gas"}
    monkeypatch.setattr(Reader, "fails_at", 2)
    with pytest.raises(InputError, match="stopped"):
        run(case, entry, out=tmp_path, credits={"bid": 30}, window=1)
    monkeypatch.setattr(Reader, "fails_at", None)
    for bid in (30, 50):
        result = run(case, entry, out=tmp_path, resume=True, credits={"bid": bid}, window=1)
        read = result.table("experiment/decisions")
        assert read["price"].tolist() == approx([(bid + 10) / 2, bid, bid])
        assert read["net_t"].tolist() == approx([0, -40, -80])
        assert read["payoff"].tolist() == approx([3000 + 40 * bid] * 3)


def test_a_stateless_strategy_is_told_why_it_has_no_position():
    class Forgetful(Reader):
        stateless = True

    with pytest.raises(InputError, match=r"position\.credit_price.*stateless"):
        run(f(), {"strategy": Forgetful, "name": "gas"}, credits=AT_30)


def test_a_position_outlasts_units_that_leave_and_join():
    entry = {"strategy": Reader, "name": "gas"}
    credits = AT_30 | {"groups": {"dirty": {"holding": "coal", "penalty": 1}}}
    market = lmemarket.Market(
        f(150, 150), window=1, settings={"credits": credits, "strategies": [entry]}
    )
    market.step()
    next(each for each in market.agents if each.name == "coal").remove()
    lmemarket.Unit(market, "load", "new", bus="1", mw=1)
    market.step()
    position = market._exchange.strategists[0].strategy.position
    assert (position.net_t, position.payoff) == approx((-80, 4200))


def test_free_allowances_are_part_of_a_gain():
    """60 t fetch $20 / 0.6 t. Gas bids $6 more, they fetch $10 more, and coal holds all 60."""
    case = one_bus([unit("coal", 200, 10, 1.0), unit("gas", 200, 30, 0.4)], [100])
    entry = {"strategy": "markup", "name": "gas", "adder_per_mwh": 6}
    result = run(case, entry, allowances={"caps_t": 60, "free_share": 1})
    found_in(result)
    assert agents(result)["gain"]["coal"] == approx(600)


@pytest.mark.filterwarnings("ignore:load D is firm")
def test_a_firm_acts_for_each_of_its_units():
    """Its battery idles, and its gas asks $0.50 more, which its wind earns too."""
    pytest.importorskip("gymnasium")
    store = {"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10, "owner": "firm"}
    case = one_bus([WIND, GAS, COAL], [150, 150], storage=[store])
    env = parallel_env(case, [FIRM, "coal"], window=1, settings={"credits": AT_30})
    assert env.possible_agents == ["firm", "coal"] and env.action_space("firm").shape == (4,)
    assert env.reset()[0]["firm"].shape == (3 * 13,)
    actions = {"firm": [0, 0.005, -1, 1], "coal": [0]}
    assert env.step(actions)[1] == approx({"firm": 4275, "coal": 0}, abs=1e-6)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert twin.step(actions)[1]["firm"] == approx(4275)
    policy = env.strategy(FIRM, lambda _: np.array(actions["firm"]))
    assert owners(run(case, policy, window=1, credits=AT_30))["payoff"]["firm"] == approx(2 * 4275)


@pytest.mark.parametrize(
    ("chosen", "said"),
    [
        ([{"owner": "frim"}], "Did you mean 'firm'"),
        ([{"owners": "firm"}], "expected one of the keys"),
        ([{}], "empty selection"),
        ([{"kind": "storage"}], "expected to select"),
        (["firm"], '{"owner": "firm"}'),
        (["gas", FIRM], "generator gas is taken by the agent 'gas'"),
    ],
)
def test_a_faulty_selection_is_named(chosen, said):
    pytest.importorskip("gymnasium")
    with pytest.raises(InputError, match=said):
        parallel_env(f(), chosen)


@pytest.mark.parametrize(
    ("credits", "hourly"),
    [
        (AT_30, 0.4 * 30),
        (AT_30 | {"eligible": "line"}, 0),
        # The load wants 30 of the 40 t on offer, so three quarters of each credit sell, at the ask.
        ({"offset_share": 0.5}, 0.4 * 0.75 * 10),
        (AT_30 | {"contracts": [{"assets": "new", "buyer": "D", "strike_per_mwh": 37}]}, 7),
    ],
)
def test_an_investor_gets_what_the_credit_market_pays(credits, hourly):
    wind = {"name": "new", "kind": "wind", "bus": 1, "step_mw": 1, "annual_cost_per_mw": 1e9}
    study = lmemarket.invest(f(), settings={"credits": credits, "investment.candidates": [wind]})
    assert study.appraisals["credit_revenue_per_mw"][0] / 8760 == approx(hourly, rel=1e-4)


def test_anticipated_credits_keep_the_price_that_was_found():
    """Gas is marginal, so the wind has 16 t to sell in all, and $800 buys them at $50."""
    case = one_bus([WIND | {"max_mw": 20}, GAS], [40, 40])
    credits = {"anticipated": True, "bid": 100, "ask": 0, "budget": 800}

    class Forgetful(Strategy):
        stateless = True

        def offer(self, terms):
            self.record(price=self.position.credit_price)
            return terms

    for kind in (Reader, Forgetful):
        result = run(case, {"strategy": kind, "name": "gas"}, credits=credits, window=1)
        assert result.table("experiment/decisions")["price"].tolist() == approx([50, 50])
        assert owners(result)["payoff"]["firm"] == approx(2 * 600 + 800)
        assert result.summary["experiment"]["actual"]["lerner"] == approx(0, abs=1e-9)
    assert rewards(lying(case, credits=credits, window=1), 0) == approx([1000, 1000])
    wind = {"name": "new", "kind": "wind", "bus": 1, "step_mw": 1, "annual_cost_per_mw": 1e9}
    study = lmemarket.invest(case, settings={"credits": credits, "investment.candidates": [wind]})
    assert study.appraisals["credit_revenue_per_mw"][0] / 8760 == approx(0.4 * 50, rel=1e-3)


def test_under_anticipation_an_overstated_rate_is_a_mark_up():
    """Gas that adds 0.2 t asks $6 more, which all 150 MWh get; it is still $13 below coal."""
    credits = AT_30 | {"anticipated": True}
    result = run(f(), nash=TRY | {"misreport": 0.5}, credits=credits)
    assert result.summary["experiment"]["nash"]["gap"] == approx(150 * 6)
    assert owners(run(f(), LIE | {"misreport": 0.5}, credits=credits))["gain"]["firm"] == approx(
        900
    )


def two_hours():
    units = [unit("coal", 200, 10, 1.0, profile="a"), unit("gas", 200, 30, 0.4, profile="b")]
    table = profiles(demand=[100.0, 100.0], a=[1.0, 0.0], b=[0.0, 1.0])
    load = {"load": "D", "bus": "1", "mw": 1.0, "profile": "demand"}
    return grid_g(buses=[{"bus": "1"}], lines=None, generators=units, loads=[load], profiles=table)


@pytest.mark.parametrize(
    "priced", [{"carbon_price": 50}, {"credits": {"anticipated": True, "bid": 50, "penalty": 50}}]
)
def test_a_flexible_load_follows_what_it_pays(priced):
    """At $50/t that is $60 and then $50."""
    result = run(two_hours(), {"strategy": "flexible-load", "signal": "lmp"}, **priced)
    assert result.series("loads", "mw")["D"].tolist() == approx([80, 120])
    saved = result.summary["experiment"]["rescheduling"]
    assert [saved["promised_saving"], saved["true_saving"]] == approx([200, 200])
    assert agents(result)["gain"]["D"] == approx(200)


@pytest.mark.parametrize("entries", [[], [{"strategy": "flexible-load"}], [{"strategy": "markup"}]])
def test_a_forecast_error_that_nobody_sees_is_named(entries):
    with pytest.warns(LmeMarketWarning, match="forecast_error had no effect"):
        run(two_hours(), *entries, forecast_error=0.1)


@pytest.mark.parametrize("hook", ["offer", "revise"])
def test_a_load_that_moves_and_never_answers_has_unknown_regret(hook):
    def move(self, terms, *signals):
        return terms.replace(min_mw=[[110], [90]], max_mw=[[110], [90]])

    result = run(two_hours(), {"strategy": type("Mover", (Strategy,), {hook: move}), "name": "D"})
    found = result.summary["experiment"]
    assert found["equilibrium"] is None and found["regret"] is None
    assert agents(result)["regret"].isna().to_dict() == {"D": True, "coal": False, "gas": False}
    assert statements(result.summary)[0].startswith("Whether this is an equilibrium is unknown")


@pytest.mark.parametrize(("max_mw", "demand", "lmp"), [(0, 80, 40), (50, 80, 40), (50, 120, 48)])
def test_only_offers_to_sell_are_marked_up(max_mw, demand, lmp):
    """A generator at $40 sets the price, consuming 20 MW or producing 20."""
    case = one_bus([unit("base", 100, 10), unit("both", max_mw, 40, 0.0, min_mw=-50)], [demand])
    result = run(case, {"strategy": "markup", "markup": 0.2}, nash={"markup": 0.2})
    assert result.lmp.iloc[0, 0] == approx(lmp)
    assert result.table("experiment/deviations")["gain"].tolist() == approx([0], abs=1e-6)
