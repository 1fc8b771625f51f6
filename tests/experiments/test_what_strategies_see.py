"""A strategy's own data, its past, the public forecast, and hooks that are misspelt."""

import dataclasses
import gc
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.market.grid import Grid
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.forecast import public_forecast
from lmemarket.strategies import Markup, Strategy
from tests.experiments.support import one_bus, outcomes, run, unit
from tests.experiments.test_bids import BATTERY, LADDER
from tests.grids import profiles


def watching(case, look, select, hook="offer", members=None, **settings):
    """What `look(strategy, *arguments)` finds each time that the hook is called."""
    seen = []

    def method(self, *arguments):
        seen.append(look(self, *arguments))
        return arguments[0]

    spy = type("Spy", (Strategy,), {hook: method, **(members or {})})
    outcomes(case, {"strategy": spy, "name": select}, **settings)
    return seen


def test_it_sees_its_blocks():
    offers = [{"generator": "A", "up_to_mw": mw, "cost_per_mwh": mw} for mw in (30, 100)]
    units = [unit("A", 100, None), unit("Q", 50, 5, min_mw=10, quadratic_cost=0.1)]
    case = one_bus(units, [60], offers=offers)
    [blocks] = watching(case, lambda _, terms: terms.block_mw, ["A", "Q"])
    assert blocks.iloc[0].to_dict() == {("A", 0): 30, ("A", 1): 70, ("Q", 0): 10, ("Q", 1): 40}


def test_a_battery_sees_its_charge_and_its_past():
    class Trader(Strategy):
        past_hours = 2

        def offer(self, terms):
            seen.append((terms.storage.loc["S"], self.past))
            return terms.bid(buy=20, sell=75)

    seen, battery = [], BATTERY | {"initial_mwh": 2, "charge_efficiency": 0.9}
    case = one_bus(LADDER, [50, 120, 200, 50], storage=[battery])
    outcomes(case, {"strategy": Trader, "name": "S"}, window=1, carry_state=True)
    assert [own["state_mwh"] for own, _ in seen] == approx([2, 20, 20, 0])
    assert seen[0][0][["energy_mwh", "charge_efficiency"]].tolist() == [20, 0.9]
    assert seen[0][1].mw.shape == seen[0][1].signals.lmp.shape == (0, 1)
    assert seen[1][1].profit["S"].tolist() == approx([-200])
    past = seen[3][1]
    assert past.times.hour.tolist() == [1, 2]
    assert past.mw["S"].tolist() == approx([0, 20])
    assert past.state_mwh["S"].tolist() == approx([20, 0])
    assert past.carbon_t["S"].tolist() == approx([0, -12])
    assert past.signals.lmp["1"].tolist() == approx([30, 80])


def test_the_past_has_only_settled_hours_and_in_learn_ends_with_this_window():
    case = one_bus(LADDER, [50, 120, 200, 60])
    seen = watching(case, lambda self, *_: self.past.mw, "D", "learn", window=2, lookahead=1)
    assert [each["D"].tolist() for each in seen] == [[50, 120], [50, 120, 200, 60]]


@pytest.mark.parametrize("skips", [{"stateless": True}, {"memory": lambda self: {}}])
def test_one_that_may_skip_windows_has_no_past_to_depend_on(skips):
    case, look = one_bus(LADDER, [50, 120]), lambda self, *_: self.past.mw["A"].tolist()
    assert watching(case, look, "A", "learn", skips, window=1) == [[50], [100]]
    with pytest.raises(lmemarket.InputError, match="only in learn"):
        watching(case, look, "A", "offer", skips, window=1)


def test_a_strategy_may_have_a_past_of_its_own():
    members = {"__init__": lambda self: setattr(self, "past", "mine")}
    assert watching(one_bus(LADDER, [50]), lambda s, _: s.past, "A", members=members) == ["mine"]


def test_it_sees_the_prices_of_caps_and_may_alter_a_copy_of_the_signals():
    def look(self, terms, signals):
        dearer = dataclasses.replace(signals, lmp=signals.lmp + 1)
        return signals.limit_prices, terms.best(signals).min_mw, terms.best(dearer).min_mw

    case = one_bus(LADDER, [100])
    [(prices, least, dearer)] = watching(case, look, "A", "revise", caps=[{"max_t": 85}])
    assert prices["cap"].tolist() == approx([(30 - 10) / (1.0 - 0.4)])
    assert (least.iat[0, 0], dearer.iat[0, 0]) == (0, 100)


def test_nothing_that_it_holds_leads_to_a_rival():
    def reachable(self, *arguments):
        found, waiting = {}, [vars(self), arguments]
        while waiting:
            if id(each := waiting.pop()) in found:
                continue
            found[id(each)] = each
            if isinstance(each, np.ndarray):
                waiting += [each.base, each.tolist()]
            elif hasattr(each, "__self__"):
                waiting.append(each.__self__)
            elif not callable(each):
                waiting += gc.get_referents(each)
        return found.values()

    case = one_bus([unit("A", 100, 12.5), unit("rival", 77.25, 91.75)], [50, 50])
    found = watching(case, reachable, "A", "revise", window=1)[-1]
    plain = {each for each in found if isinstance(each, float | str)}
    assert 12.5 in plain and not plain & {"rival", 77.25, 91.75}
    assert not any(isinstance(each, Grid) for each in found)


def windy(hours):
    units = [
        unit("G", 500, 30),
        unit("W", 80, 0, 0, fuel="Onshore Wind", profile="wind"),
        unit("P", 10, 0, 0, fuel="PV"),
    ]
    demand = [100.0 + hour % 7 for hour in range(hours)]
    table = profiles(demand=demand, wind=[hour % 3 / 2 for hour in range(hours)])
    return one_bus(units[:1], demand).replace(generators=pd.DataFrame(units), profiles=table)


def test_the_forecast_is_exact_unless_the_study_sets_an_error():
    [forecast] = watching(windy(3), lambda _, terms: terms.forecast, "G")
    assert forecast.to_dict("list") == {
        "demand_mw": [100, 101, 102], "wind_mw": [0, 40, 80], "solar_mw": [10, 10, 10],
    }  # fmt: skip
    scenario = load_scenario(windy(3000), {"forecast_error": {"solar": 0.2}})
    demand, _, solar = public_forecast(scenario.case.grid, scenario.settings)
    assert demand[:2].tolist() == [100, 101]
    assert (solar.mean(), solar.std()) == approx((10, 2), abs=0.12)  # 3 standard errors


def test_the_forecast_depends_on_the_seed_and_the_hour_alone():
    def seen(select, **settings):
        found = watching(windy(4), lambda _, t: t.forecast, select, forecast_error=0.1, **settings)
        return pd.concat(found)

    whole = seen("G")
    assert whole.equals(seen("D", window=1))
    assert whole[2:].equals(seen("W", start=str(whole.index[2])))
    assert not whole.equals(seen("G", seed=5))


def test_a_resumed_run_has_the_same_past_forecasts_and_bids(tmp_path):
    class Follower(Strategy):
        def offer(self, terms):
            if stops and len(self.past.times) == 2:
                raise KeyboardInterrupt
            price = self.past.signals.lmp["1"].sum() / 10 + terms.forecast["demand_mw"]
            return terms.bid(sell=[(5, 1), (400, price)])

    entry, settings = {"strategy": Follower, "name": "G"}, {"window": 1, "forecast_error": 0.1}
    stops = True
    with pytest.raises(KeyboardInterrupt):
        run(windy(4), entry, out=tmp_path / "run", **settings)
    stops = False
    resumed = run(windy(4), entry, out=tmp_path / "run", resume=True, **settings)
    assert resumed.table("bids").equals(run(windy(4), entry, **settings).table("bids"))


@pytest.mark.parametrize(
    ("slip", "hook"),
    [("offers", "offer"), ("Offer", "offer"), ("bid", "offer"), ("on_learn", "learn")],
)
def test_a_misspelt_hook_is_named(slip, hook):
    mine = type("Mine", (Strategy,), {slip: lambda self, terms: terms})
    with pytest.raises(lmemarket.InputError, match=f"Mine has a method '{slip}'.* '{hook}'"):
        outcomes(one_bus(LADDER, [50]), {"strategy": mine})


def test_beside_a_real_hook_a_slip_is_a_warning_and_a_helper_is_neither():
    class Slip(Markup):
        def lern(self, accounts, signals): ...

    class Helped(Strategy):
        def revise(self, terms, signals):
            return self.offers(terms)

        def offers(self, terms):
            return terms

    with pytest.warns(lmemarket.LmeMarketWarning, match="'lern'.* 'learn'"):
        outcomes(one_bus(LADDER, [50]), {"strategy": Slip})
    with warnings.catch_warnings(action="error"):
        outcomes(one_bus(LADDER, [50]), {"strategy": Helped})
