"""Coal costs 10·P + 0.1·P² and emits 1 t/MWh; gas costs 20·P + 0.1·P² and emits 0.4.

For 100 MW at a carbon price λ, equal marginal costs give coal 75 − 1.5λ MW. So emissions are
85 − 0.9λ t until coal stops at $50/t.
"""

import numpy as np
import pytest
from pytest import approx

import lmemarket
from lmemarket.scenarios.settings import Settings
from lmemarket.studies.allowances.capping import meet_cap
from lmemarket.studies.credits import wording
from lmemarket.studies.credits.priced import model_at
from lmemarket.studies.credits.threshold import credit_thresholds, first_to_deviate
from tests.credits.support import run
from tests.explanation.support import feasible_cases
from tests.grids import FREE_LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

COAL = UNIT_A | {"quadratic_cost": 0.1}
GAS = UNIT_B | {"cost_per_mwh": 20, "quadratic_cost": 0.1}
CLEAN = UNIT_B | {"generator": "C", "co2_t_per_mwh": 0, "max_mw": 20}


def case(*units, **tables):
    return grid_g(lines=[FREE_LINE], generators=list(units or (COAL, GAS)), **tables)


def thresholds(case, **settings):
    return credit_thresholds(run(case, **settings)).set_index("name")["price"].to_dict()


def cost(coal, gas):
    return 10 * coal + 20 * gas + 0.1 * (coal**2 + gas**2)


@pytest.mark.parametrize(
    ("cap", "price", "coal"), [(90, 0, 75), (84.9991, 0.001, 74.9985), (67, 20, 45), (40, 50, 0)]
)
def test_a_cap_on_a_slope_or_at_its_foot(cap, price, coal):
    found = meet_cap(case(), cap)
    assert found.summary["price"] == approx(price, rel=1e-7)
    assert found.summary["cost"] == approx(cost(coal, 100 - coal), rel=1e-8)
    assert all(check["holds"] for check in found.summary["checks"].values())
    assert len(found.search) < 12


def test_a_cap_on_a_second_slope():
    """The nodal price, 25 + 0.7λ, meets C's $39 at λ = 20. C then adds 7 MW, or −4.9 t, per $/t."""
    found = meet_cap(case(COAL, GAS, CLEAN | {"cost_per_mwh": 39}), 60)
    assert found.summary["price"] == approx(20 + 7 / (0.9 + 4.9), rel=1e-7)


def test_a_cap_within_a_step_between_linear_units():
    flat = UNIT_A | {"generator": "F", "max_mw": 60}
    found = meet_cap(
        case(flat, GAS | {"max_mw": 20}, CLEAN | {"cost_per_mwh": 50, "max_mw": 99}), 38
    )
    assert found.summary["price"] == approx(40, rel=1e-7)
    assert found.dispatch.iloc[0].tolist() == approx([30, 20, 50])


@pytest.mark.parametrize("price", [0, 20])
def test_a_unit_inside_its_curve_moves_at_any_higher_price(price):
    table = credit_thresholds(run(case(), carbon_price=price))
    assert table["price"].tolist() == [price, price]
    assert "Any credit price above" in wording.threshold(first_to_deviate(table), price)


def test_a_curve_at_its_limit_or_alone_at_the_margin_stays():
    """Full coal's marginal cost is $22 and gas's $28, for 0.6 t."""
    assert thresholds(case(COAL | {"max_mw": 60}, GAS)) == approx({"A": 10})


def test_a_ramped_curve_is_judged_by_its_marginal_costs():
    tables = {"loads": [LOAD | {"profile": "p"}], "profiles": profiles(p=[1.0, 1.0])}
    ramped = COAL | {"ramp_mw_per_h": 5}
    assert thresholds(case(ramped | {"max_mw": 60}, GAS, **tables)) == approx({"A": 10})
    assert thresholds(case(ramped, GAS, **tables)) == {"A": 0, "B": 0}


def test_dispatch_prices_count_the_quadratic_term():
    table = run(case(), credits={"dispatch_prices": [0, 20]}).table("credits/dispatch_prices")
    assert table["cost"].tolist() == approx([cost(75, 25), cost(45, 55)])
    assert table["emissions_t"].tolist() == approx([85, 67])
    assert table["cost_per_t_avoided"].iloc[1] == approx(10)
    assert table["deviating_agents"].tolist() == [0, 2]


def test_an_investor_meets_the_price_that_its_building_lowers():
    """The LMP is 25 − 0.1 × MW built, and the LME 0.7, so it builds while that is above $22.50."""
    wind = {"name": "W", "kind": "wind", "bus": 1, "step_mw": 10, "annual_cost_per_mw": 22.5 * 8760}
    found = lmemarket.invest(case(), settings={"investment": {"candidates": [wind]}})
    assert (found.appraisals["energy_revenue_per_mw"] / 8760).tolist() == approx([25, 24, 23, 22])
    assert (found.appraisals["avoided_t_per_mw"] / 8760).tolist() == approx([0.7] * 4)
    assert found.rounds["cost"].iloc[-1] / 8760 == approx(cost(60, 10))


@pytest.mark.filterwarnings("ignore::lmemarket.errors.LmeMarketWarning")
@pytest.mark.parametrize("linked", [False, True])
def test_on_random_grids_no_lower_price_meets_the_cap(linked, seeds=range(3)):
    for seed, grid, settings, _ in feasible_cases(seeds, linked=linked, curved=True):

        def emissions(price, grid=grid.grid, settings=settings):
            return model_at(grid, Settings(**settings), price).play(0).accounts.emissions_t.sum()

        for cap in np.linspace(emissions(0), emissions(500), 3)[1:]:
            found = meet_cap(grid, cap, settings=settings)
            price = found.summary["price"]
            assert all(check["holds"] for check in found.summary["checks"].values()), seed
            assert emissions(price * (1 + 1e-6)) <= cap + 1e-7, seed
            assert price == 0 or emissions(price * (1 - 1e-4)) > cap, seed
            assert len(found.search) < 40, seed
