"""Credits with a price: the threshold, the priced market, and the search for a cap's price."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lmemarket import InfeasibleError, InputError
from lmemarket.scenarios.settings import Settings
from lmemarket.studies.allowances.capping import meet_cap
from lmemarket.studies.credits.priced import model_at
from lmemarket.studies.credits.threshold import credit_thresholds
from tests.credits.support import random_case, run
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

approx = pytest.approx
TIE = 20 / 0.6
G_FREE = grid_g(lines=[FREE_LINE])


def thresholds(case, **settings):
    return credit_thresholds(run(case, **settings)).set_index("name")["price"].to_dict()


def holds(summary):
    return all(check["holds"] for check in summary["checks"].values())


def test_full_coal_deviates_when_gas_is_marginal():
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"max_mw": 60}, UNIT_B])
    first = run(case, credits={}).summary["credits"]["threshold"]
    assert (first["price"], first["kind"], first["name"]) == (approx(TIE), "generator", "A")


def test_idle_gas_or_the_network_may_be_first():
    assert thresholds(G_FREE) == approx({"B": TIE})
    assert thresholds(grid_g()) == approx({"L": TIE})


def test_no_price_moves_a_dispatch_that_is_already_the_cleanest():
    assert thresholds("two-periods-storage") == {}
    assert thresholds(grid_g(), carbon_price=50) == {}


def test_a_priced_run_has_a_threshold_of_its_own():
    cleanest = UNIT_B | {"generator": "C", "cost_per_mwh": 70, "co2_t_per_mwh": 0}
    case = grid_g(generators=[UNIT_A, UNIT_B, cleanest])
    assert thresholds(case, carbon_price=50) == approx({"C": 100})


@pytest.mark.parametrize("power_mw", [10, None])
def test_a_battery_that_shifts_coal_into_a_gas_hour(power_mw):
    """A MWh charged earns 0.81 × 30 − 10 dollars, and adds 1 − 0.81 × 0.4 tonnes."""
    battery = {"storage": "S", "bus": "2", "energy_mwh": 9.0, "power_mw": power_mw}
    case = grid_g(
        storage=[battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}],
        loads=[LOAD | {"profile": "p"}],
        profiles=profiles(p=[0.2, 1.0]),
    )
    found = thresholds(case)
    assert next(iter(found)) == "S"
    assert found["S"] == approx(14.3 / 0.676)


def test_a_ramped_unit_weighs_both_periods():
    """At LMPs of −10 and 30, B would start in the first hour at $40 for 1.2 t. A is indifferent."""
    case = grid_g(
        lines=[FREE_LINE],
        generators=[UNIT_A | {"ramp_mw_per_h": 20}, UNIT_B],
        loads=[LOAD | {"profile": "p"}],
        profiles=profiles(p=[0.5, 1.0]),
    )
    assert thresholds(case) == approx({"A": TIE, "B": TIE})


@pytest.mark.parametrize("seed", range(8))
def test_the_threshold_is_where_a_priced_market_first_emits_less(seed):
    """With distinct costs the signals are unique, so the operator's own LP must agree."""
    case = random_case(seed)
    result = run(case)
    price = credit_thresholds(result)["price"].iloc[0]

    def emissions(at):
        return model_at(case.grid, Settings(), at).play(0).accounts.emissions_t.sum()

    assert emissions(price * 0.9999) == approx(result.summary["emissions_t"], rel=1e-9)
    assert emissions(price * 1.0001) < result.summary["emissions_t"] - 1e-4


def test_a_carried_state_enters_the_threshold():
    """It is paid $100/t to fill in the first window. In the second it displaces gas, not coal."""
    battery = {"storage": "S", "bus": "2", "energy_mwh": 10.0, "power_mw": 10.0}
    case = grid_g(
        storage=[battery | {"charge_efficiency": 0.5}],
        generators=[UNIT_A | {"cost_profile": "c"}, UNIT_B],
        loads=[LOAD | {"profile": "p"}],
        profiles=profiles(p=[0.2, 0.2, 1.0, 0.2], c=[-10, -10, 1, 1]),
    )
    assert thresholds(case, window=2, carry_state=True)["S"] == approx(TIE)
    assert thresholds(case, window=2)["S"] == approx(100)


def test_past_the_threshold_the_market_clears_on_cost_and_carbon():
    result = run(grid_g(), carbon_price=50)
    assert result.dispatch.iloc[0].tolist() == approx([0, 100])
    assert result.lmp.iloc[0].tolist() == approx([30, 30])
    assert result.lme.iloc[0].tolist() == approx([0.4, 0.4])
    assert (result.summary["cost"], result.summary["emissions_t"]) == approx((3000, 40))
    assert holds(result.summary)


def test_a_line_that_is_full_only_because_of_the_price():
    """Gas is behind the line. A wider limit would cost $20 a MWh more, and save 0.6 t."""
    case = grid_g(generators=[UNIT_A | {"bus": "2"}, UNIT_B | {"bus": "1"}])
    result = run(case, carbon_price=50)
    assert (result.congestion_price["L"].item(), result.sci["L"].item()) == approx((-20, -0.6))
    assert holds(result.summary)
    assert credit_thresholds(result).empty


def test_a_cap_may_shed_load_that_has_a_value():
    found = meet_cap(grid_g(), 20, settings={"value_of_lost_load": 1000}).summary
    assert (found["price"], found["cost"], found["unserved_cost"]) == approx((970 / 0.4, 1500, 5e4))


def test_dispatch_prices():
    result = run(grid_g(), credits={"dispatch_prices": [50, 0, 33]})
    table = result.table("credits/dispatch_prices")
    assert table["price"].tolist() == [0, 33, 50]
    assert table["emissions_t"].tolist() == approx([76, 76, 40])
    assert table["cost_per_t_avoided"].tolist() == approx([np.nan, np.nan, TIE], nan_ok=True)
    assert table["load_lmp"].tolist() == approx([30] * 3)
    assert table["deviating_agents"].tolist() == [0, 0, 1]
    assert result.summary["credits"]["checks"]["priced_dispatch"]["holds"]


def test_at_a_tie_the_cap_fixes_the_split():
    found = meet_cap(G_FREE, 70)
    assert found.summary["price"] == approx(TIE)
    assert found.dispatch.iloc[0].to_dict() == approx({"A": 50, "B": 50})
    assert [found.summary[key] for key in ("emissions_t", "cost", "cost_of_cap")] == approx(
        [70, 2000, 1000]
    )
    assert holds(found.summary)


@pytest.mark.parametrize(("cap", "price", "coal"), [(120, 0, 100), (100, 0, 100), (40, TIE, 0)])
def test_caps_at_and_beyond_the_ends(cap, price, coal):
    found = meet_cap(G_FREE, cap)
    assert (found.summary["price"], found.dispatch["A"].item()) == approx((price, coal))
    assert holds(found.summary)


def test_caps_that_cannot_be_searched_for():
    with pytest.raises(InfeasibleError, match=r"cap of 39 t: .* emits 40 t"):
        meet_cap(G_FREE, 39)
    with pytest.raises(InputError, match="not declared stateless"):
        meet_cap(G_FREE, 70, settings={"strategies": [{"name": "B", "strategy": "bandit"}]})
    with pytest.raises(InputError, match="found nan"):
        meet_cap(G_FREE, float("nan"))


@pytest.mark.parametrize("seed", range(3))
def test_the_caps_price_is_the_dual_of_one_lp_over_all_windows(seed):
    rng = np.random.default_rng(seed)
    cost, demand = np.sort(rng.uniform(5, 60, 6)), rng.uniform(50, 200, 5)
    rate = np.sort(rng.uniform(0, 1, 6))[::-1]
    units = [
        {"generator": f"g{n}", "bus": "1", "max_mw": 60, "cost_per_mwh": c, "co2_t_per_mwh": r}
        for n, (c, r) in enumerate(zip(cost, rate, strict=True))
    ]
    loads = [LOAD | {"mw": 1, "profile": "p"}]
    case = grid_g(lines=[FREE_LINE], generators=units, loads=loads, profiles=profiles(p=demand))
    balance = {"A_eq": np.kron(np.eye(5), np.ones(6)), "b_eq": demand, "bounds": (0, 60)}
    costs, rates = np.tile(cost, 5), np.tile(rate, 5)
    cap = (linprog(rates, **balance).fun + rates @ linprog(costs, **balance).x) / 2
    expected = linprog(costs, [rates], [cap], **balance)
    found = meet_cap(case, cap, settings={"window": 2})
    assert found.summary["price"] == approx(-expected.ineqlin.marginals[0])
    assert found.summary["cost"] == approx(expected.fun)
    assert (found.dispatch @ rate).sum() == approx(cap)
    assert holds(found.summary)


@pytest.mark.parametrize("seed", range(2))
def test_a_cap_with_storage_ramps_and_congestion(seed):
    case = random_case(seed)
    cap = 0.97 * run(case).summary["emissions_t"]
    found = meet_cap(case, cap)
    rates = case.generators["co2_t_per_mwh"].to_numpy()
    assert (found.dispatch @ rates).sum() == approx(cap)
    assert holds(found.summary)


def test_the_cap_check_fails_if_no_quantity_settles_the_tie(monkeypatch):
    monkeypatch.setattr("lmemarket.operator.operator.within_quota", lambda plans, window: plans)
    found = meet_cap(G_FREE, 76).summary  # equal shares emit 70 t
    check = found["checks"]["cap"]
    assert (check["holds"], check["gaps"]["emissions"]["gap"]) == (False, approx(6))
