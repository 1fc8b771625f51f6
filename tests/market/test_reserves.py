"""What a unit can hold in reserve, and the price of a shortfall, on one bus."""

import pytest
from pytest import approx

import lmemarket
from tests.experiments.support import one_bus, run, unit
from tests.grids import assert_all_hold

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
COAL, GAS = unit("coal", 100, 10, 1.0), unit("gas", 100, 50, 0.4, max_reserve_mw=0)
STORE = {"storage": "S", "bus": "1", "energy_mwh": 100, "power_mw": 50, "charge_power_mw": 0}


def figures(result):
    summary = result.summary
    return [summary["cost"], summary["emissions_t"], result.lmp.iloc[0, 0], result.lme.iloc[0, 0]]


@pytest.mark.parametrize(
    ("store", "held"),
    [
        ({"initial_mwh": 20, "min_mwh": 20}, 0),
        ({"initial_mwh": 30, "min_mwh": 20}, 10),
        ({"initial_mwh": 30, "min_mwh": 20, "discharge_efficiency": 0.5}, 5),
        ({"initial_mwh": 30, "min_mwh": 0.25, "min_mwh_profile": "demand"}, 5),
    ],
)
def test_energy_that_must_stay_in_store_backs_no_reserve(store, held):
    """Coal holds the rest of 20 MW, and gas takes its place at $40 more and 0.6 t less."""
    case = one_bus([COAL, GAS], [100], storage=[STORE | store])
    result = run(case, reserves=[{"name": "spin", "mw": 20}])
    assert figures(result) == approx([1000 + 40 * (20 - held), 100 - 0.6 * (20 - held), 50, 0.4])
    assert_all_hold(result)


def test_charge_that_cannot_be_dropped_is_no_reserve():
    """It must draw 5 MW and cannot discharge, so coal makes 80 MW and gas 25."""
    store = STORE | {"initial_mwh": 50, "power_mw": 0, "charge_power_mw": 5, "min_charge_mw": 5}
    result = run(one_bus([COAL, GAS], [100], storage=[store]), reserves=[{"name": "s", "mw": 20}])
    assert result.summary["cost"] == approx(800 + 1250)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("limit", ["max_reserve_mw", "reserve_ramp_mw_per_h"])
@pytest.mark.parametrize(("mw", "on"), [(10, 1.0), (4, 0.4)])
def test_a_unit_that_is_partly_on_gives_that_part_of_its_reserve(limit, parts, mw, on):
    own = {"committable": True, "fixed_cost_per_h": 1000 / parts, limit: 10 / parts, "fuel": "oil"}
    peakers = [unit(f"peaker {n}", 100 / parts, 80, **own) for n in range(parts)]
    reserves = [{"name": "spin", "mw": mw, "minutes": 60, "select": {"fuel": "oil"}}]
    case = one_bus([*peakers, unit("base", 200, 10, 1.0)], [100])
    result = run(case, reserves=reserves, commitment="relaxed")
    assert result.summary["cost"] == approx(1000 + 1000 * on)
    assert result.table("commitment")["on"].mean() == approx(on)
    assert_all_hold(result)
    assert lmemarket.verify(result).holds


SPIN = {"name": "spin", "mw": 30}


@pytest.mark.parametrize("more", [{}, {"engine": "combined"}, {"carbon_price": 20}])
@pytest.mark.parametrize("sizes", [[100], [70, 30]])
def test_a_reserve_falls_short_at_its_penalty(sizes, more):
    """10 MW are free, so one more MW of demand costs $10 and a MW of reserve."""
    case = one_bus([unit(f"G{mw}", mw, 10, 1.0) for mw in sizes], [90])
    result = run(case, reserves=[SPIN | {"penalty": 1000}], value_of_lost_load=5000, **more)
    assert figures(result) == approx([900, 90, 1010, 1])
    assert result.summary["unserved_mwh"] == 0
    signals = [result.series("limits", name).iloc[0, 0] for name in ("mw", "price", "marginal_t")]
    assert signals == approx([30, 1000, 0])
    assert result.summary["profits"]["limit"] == approx(-10 * 1000)
    assert_all_hold(result)


@pytest.mark.parametrize(("penalty", "cost", "price"), [(30, 1000, 30), (50, 2200, 40)])
def test_reserve_is_held_only_where_that_is_cheaper(penalty, cost, price):
    """Each MW that coal holds back costs $40."""
    result = run(one_bus([COAL, GAS], [100]), reserves=[SPIN | {"penalty": penalty}])
    assert [result.summary["cost"], result.series("limits", "price").iloc[0, 0]] == approx(
        [cost, price]
    )
    assert_all_hold(result)


def test_an_infeasible_reserve_is_named_with_the_remedy():
    with pytest.raises(lmemarket.InfeasibleError, match=r"(?s)'spin' .* by 20 MW.*its penalty"):
        run(one_bus([COAL], [90]), reserves=[SPIN])


def test_a_reserve_that_no_whole_commitment_can_hold_is_named():
    """Gas could hold it while a third on, but its whole minimum is more than the load."""
    gas = unit("gas", 200, 50, committable=True, min_mw=100)
    with pytest.raises(lmemarket.InfeasibleError, match="not also hold the reserve 'spin'"):
        run(one_bus([COAL, gas], [90]), reserves=[SPIN], commitment="solve")
