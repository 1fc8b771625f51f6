"""Results depend on the case alone: not on row order, names, or how units are cut."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from benchmarks.invariance import largest_changes, twin_of
from tests.experiments.support import one_bus, run, unit
from tests.grids import FREE_LINE, LINE, LOAD, assert_all_hold, grid_g, profiles


def first(table):
    return table.iloc[0].tolist()


def counts(result):
    return result.summary["tied_periods"], result.summary["kinked_periods"]


@pytest.mark.parametrize("order", [1, -1])
def test_equal_offers_are_filled_in_proportion(order):
    result = run(one_bus([unit("small", 100, 10), unit("large", 300, 10)][::order], [200]))
    assert result.dispatch.iloc[0].to_dict() == approx({"small": 50, "large": 150})
    assert result.central_dispatch.iloc[0].to_dict() == approx({"small": 50, "large": 150})
    assert counts(result) == (1, 0)


def test_a_line_limits_one_share():
    units = [unit("A", 300, 10), unit("B", 100, 10, bus="2"), unit("C", 300, 10, bus="2")]
    assert first(run(grid_g(generators=units, loads=[LOAD | {"mw": 260}])).dispatch) == approx(
        [60, 50, 150]
    )


def test_units_with_no_limit_take_all_and_share_equally():
    units = [unit("A", 100, 10), unit("B", None, 10), unit("C", None, 10)]
    assert first(run(one_bus(units, [80])).dispatch) == approx([0, 40, 40], abs=1e-9)


def test_a_link_that_is_not_needed_shares_with_nothing():
    link = {"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 50}
    assert first(run(grid_g(lines=[FREE_LINE], links=[link])).series("links", "mw")) == approx(
        [0], abs=1e-9
    )


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("windows", [{"window": 1}, {"window": 2}, {"window": 1, "lookahead": 2}])
def test_water_is_spilt_only_from_a_full_reservoir(windows, parts):
    """50 MWh arrive in each of three idle hours, and the 100 that fit then serve the load."""
    dam = {"bus": "1", "charge_power_mw": 0, "inflow_profile": "rain", "energy_mwh": 100 / parts}
    dam |= {"power_mw": 50 / parts, "inflow_mw": 50 / parts}
    case = grid_g(
        lines=[FREE_LINE],
        storage=[dam | {"storage": f"dam {n}"} for n in range(parts)],
        loads=[LOAD | {"profile": "demand"}],
        profiles=profiles(demand=[0, 0, 0, 0.5, 0.5], rain=[1.0, 1, 1, 0, 0]),
    )
    result = run(case, carry_state=True, **windows)
    states = result.series("storage", "state_mwh").sum(axis=1)
    assert states.tolist() == approx([50, 100, 100, 50, 0])
    assert result.summary["cost"] == approx(0)
    assert_all_hold(result)


def test_twin_lines_share_rent_and_credits():
    result = run(grid_g(lines=[LINE | {"line": name, "limit_mw": 30} for name in "LM"]))
    lines = result.accounts[result.accounts["kind"] == "line"]
    assert lines["profit"].tolist() + lines["carbon_t"].tolist() == approx([600, 600, 18, 18])
    assert counts(result) == (0, 1)


def test_a_unit_exactly_at_its_limit_sets_the_signals():
    result = run(grid_g(lines=[FREE_LINE], loads=[LOAD | {"mw": 200}]))
    assert first(result.lmp) + first(result.lme) == approx([10, 10, 1, 1])
    assert counts(result) == (0, 1)
    assert_all_hold(result)


def test_a_plain_case_has_neither():
    assert counts(run(grid_g())) == (0, 0)


def test_a_battery_bounds_a_price_that_no_unit_sets():
    """Nothing runs in the first hour. Below $30 × 0.5 the battery would want to charge."""
    battery = {"storage": "S", "bus": "1", "energy_mwh": 10, "charge_efficiency": 0.5}
    result = run(one_bus([unit("gas", 100, 30, 0.4)], [0, 50], storage=[battery]))
    assert result.lmp["1"].tolist() + result.lme["1"].tolist() == approx([15, 30, 0.2, 0.4])
    assert_all_hold(result)


def test_a_unit_that_consumes_removes_no_co2():
    result = run(one_bus([unit("A", 200, 10, 0.44), unit("B", 50, 35, 0.44, min_mw=-50)], [100]))
    assert first(result.dispatch) == approx([150, -50])
    assert result.summary["emissions_t"] == approx(66)
    assert_all_hold(result)


def test_it_emits_once_it_produces():
    result = run(
        one_bus([unit("A", 200, 10, 0.0), unit("B", 50, 35, 0.44, min_mw=-50)], [180, 230])
    )
    assert result.series("generators", "emissions_t")["B"].tolist() == approx([0, 13.2])
    assert result.lme["1"].tolist() == approx([0, 0.44])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rts-gmlc", {"start": "2020-04-10", "hours": 48}),
        ("texas", {"start": "2016-04-10", "hours": 6, "storage": False}),
        ("texas", {"start": "2016-04-10", "hours": 6}),
    ],
)
def test_shuffled_renamed_and_cut(name, options):
    case = lmemarket.load_case(name)
    changes = largest_changes(case, twin_of(case, np.random.default_rng(1)), **options)
    assert pd.Series(changes).max() < 1e-4, changes


def test_the_comparison_sees_a_change():
    case = grid_g()
    twin = twin_of(case, np.random.default_rng(1))
    twin = twin.replace(lines=twin.lines.assign(limit_mw=61.0))
    assert largest_changes(case, twin)["generators/mw"] == approx(1)


def test_a_kink_whose_least_signal_lies_just_on_a_bound(tmp_path):
    """In the last period the least valid price is 0, where the wind ties. A random grid."""
    files = {
        "buses": "bus\nb0\nb1\nb2\nb3\nb4",
        "lines": "line,from_bus,to_bus,reactance,limit_mw\nl0,b1,b4,0.05,\nl1,b0,b4,0.2,40",
        "generators": "generator,bus,max_mw,cost_per_mwh,co2_t_per_mwh,profile,ramp_mw_per_h\n"
        "g0,b4,60,0,0,wind,\ng1,b4,40,20,0,,\ng2,b4,20,-10,0.5,,\ng3,b1,10,0,0.5,,\n"
        "g4,b3,20,45,0,wind,5\np0,b0,60,45,1,,\np1,b1,100,45,0.4,,\np3,b3,100,45,0.4,,\n"
        "p4,b4,inf,45,0,,",
        "loads": "load,bus,mw\nd0,b0,10\nd1,b1,10\nd3,b3,60\nd4,b4,60",
        "storage": "storage,bus,energy_mwh,power_mw,cost_per_mwh\ns0,b4,20,20,0\ns1,b0,40,10,10",
        "profiles": profiles("30min", wind=[0, 0, 1, 1, 0, 1]).to_csv(index=False),
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    result = run(tmp_path, carbon_price=20)
    assert (result.lmp + 20 * result.lme)["b0"].iloc[-1] == approx(0, abs=1e-12)
    assert_all_hold(result)


def test_a_tie_that_cannot_be_shared_keeps_an_optimal_dispatch(monkeypatch):
    def fails(*_, **__):
        raise lmemarket.SolverError("too thin")

    monkeypatch.setattr("lmemarket.operator.solving.freedom.QuadraticProgram.solve", fails)
    case = one_bus([unit("a", 100, 10, 0.5), unit("b", 300, 10, 0.5), unit("c", 99, 20)], [80])
    summary = lmemarket.run(case, workers=1).summary
    assert (summary["cost"], summary["emissions_t"]) == pytest.approx((800, 40))
    assert all(check["holds"] for check in summary["checks"].values())
