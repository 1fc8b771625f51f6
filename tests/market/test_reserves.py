"""What a unit can hold in reserve, and the price of a shortfall, on one bus."""

import pytest
from pytest import approx

import lmemarket
from tests.experiments.support import one_bus, run, unit
from tests.grids import UNIT_A, assert_all_hold, grid_g, profiles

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


def test_a_shortfall_is_saved_and_warned_of_apart_from_cost_and_overloads(tmp_path):
    """Half-hours: 20 MW are short in the first, and 10 MW in the third."""
    case = one_bus([COAL], [0]).replace(profiles=profiles("30min", demand=[90.0, 60, 80]))
    run(case, out=tmp_path, reserves=[SPIN | {"penalty": 1000}], window=1, report=True)
    result = lmemarket.open_run(tmp_path)
    keys = ("cost", "reserve_shortfall_mwh", "reserve_shortfall_cost", "overload_cost")
    assert [result.summary[key] for key in keys] == approx([1150, 15, 15_000, 0])
    assert result.table("reserve_shortfalls")["mw"].tolist() == approx([20, 10])
    assert result.accounts.set_index("name").loc["spin", "reserve_shortfall_mwh"] == approx(15)
    [warning] = result.summary["warnings"]
    assert "'spin' fell short by 15 MWh, at a penalty of $15,000" in warning
    assert "fell short by 15 MWh" in (tmp_path / "report.html").read_text("utf-8")
    assert lmemarket.verify(result).holds


def test_a_shortfall_is_a_move_in_an_explanation():
    why = lmemarket.explain(run(one_bus([COAL], [90]), reserves=[SPIN | {"penalty": 1000}]), "1")
    moves = why.up.moves.set_index("name")
    assert moves["mw"].to_dict() == approx({"coal": 1, "spin": 1})
    assert moves["cost"].to_dict() == approx({"coal": 10, "spin": 1000})
    assert "reserve spin, short" in why.text


def test_the_penalty_counts_in_welfare():
    """Marked up, gas makes 30 MW of reserve look dear. They go short at $60, to save $40 each."""
    markup = {"strategy": "markup", "markup": 1.0, "name": "gas"}
    result = run(one_bus([COAL, GAS], [100]), markup, reserves=[SPIN | {"penalty": 60}])
    assert result.summary["reserve_shortfall_mwh"] == approx(30)
    assert result.summary["experiment"]["change"]["welfare"] == approx(-600)


def test_the_penalty_counts_in_the_cost_of_a_cap():
    """To save 6 t, 10 MW move to gas for $400. Gas alone may hold reserve, and now holds less."""
    case = one_bus([COAL, unit("gas", 30, 50, 0.4)], [100])
    reserves = [SPIN | {"penalty": 100, "select": {"name": "gas"}}]
    found = lmemarket.meet_cap(case, 94, settings={"reserves": reserves}).summary
    keys = ("cost", "reserve_shortfall_cost", "cost_of_cap", "price")
    assert [found[key] for key in keys] == approx([1400, 1000, 1400, 140 / 0.6])


@pytest.mark.parametrize("penalty", [None, 9000])
@pytest.mark.parametrize(("demand", "for_reserve"), [(90, 20), (110, 30)])
def test_load_that_is_shed_to_hold_a_reserve_is_said_to_be(demand, for_reserve, penalty):
    reserves = [SPIN | {"penalty": penalty}]
    summary = run(one_bus([COAL], [demand, 50]), reserves=reserves, value_of_lost_load=5000).summary
    assert summary["unserved_mwh"] == approx(demand - 70)
    [warning] = summary["warnings"]
    assert warning.startswith(
        f"{for_reserve} MWh of demand went unserved so that the reserve 'spin'"
    )


def test_a_reserve_is_not_blamed_for_load_that_a_line_cuts_off():
    case = grid_g(generators=[UNIT_A | {"reserve_cost_per_mwh": 5}])
    summary = run(case, reserves=[SPIN], value_of_lost_load=5000).summary
    assert (summary["unserved_mwh"], summary["warnings"]) == (approx(40), [])
