"""What each kind of change does. The values are worked out by hand on G."""

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import load_case
from tests.grids import FREE_LINE, LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles
from tests.scenarios.support import assert_one_problem

A, B = {"name": "A"}, {"name": "B"}
BLOCKS = [
    {"generator": "B", "up_to_mw": 20, "cost_per_mwh": 30, "co2_t_per_mwh": 0.4},
    {"generator": "B", "up_to_mw": 200, "cost_per_mwh": 40, "co2_t_per_mwh": 0.5},
]
STEPPED = {"generators": [UNIT_A, UNIT_B | {"cost_per_mwh": None}], "offers": BLOCKS}
TWINS = [LINE, LINE | {"line": "M"}]


def after(case, *changes, **settings):
    return load_case(case, {"changes": list(changes), **settings})


def totals(case, *changes, **settings):
    summary = lmemarket.run(case, settings={"changes": list(changes), **settings}).summary
    return approx((summary["cost"], summary["emissions_t"]))


def new(kind, **cells):
    return {"add": kind, "set": {kind: "new", **cells}}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{"select": {"name": "L"}, "set": {"limit_mw": 110}}], (1000, 100)),
        ([{"select": {"name": "L"}, "set": {"limit_mw": float("inf")}}], (1000, 100)),
        ([{"select": A, "remove": True}], (3000, 40)),
        ([{"select": {"kind": "line"}, "remove": True}], (3000, 40)),
        ([{"scale": {"mw": 1.5}}], (3300, 96)),
        ([{"select": A, "set": {"bus": 2}}], (1000, 100)),
        ([new("generator", bus=2, max_mw=10, cost_per_mwh=0, co2_t_per_mwh=0)], (1500, 72)),
        ([new("load", bus=1, mw=10)], (1900, 86)),
        ([new("link", from_bus=1, to_bus=2, max_mw=10)], (1600, 82)),
        ([new("bus"), new("line", from_bus=1, to_bus="new", reactance=1),
          new("load", bus="new", mw=10)], (1900, 86)),
    ],
)  # fmt: skip
def test_changes_to_g(changes, expected):
    assert totals(grid_g(), *changes) == expected


def test_costs_and_rates_reach_blocks():
    double = {"select": B, "scale": {"cost_per_mwh": 2, "co2_t_per_mwh": 0.5}}
    assert totals(grid_g(**STEPPED), double) == (600 + 20 * 60 + 20 * 80, 60 + 4 + 5)
    flat = {"select": B, "set": {"cost_per_mwh": 50}}
    assert totals(grid_g(**STEPPED), flat) == (600 + 40 * 50, 60 + 8 + 10)


def test_costs_reach_curves_and_profiles():
    unit = UNIT_B | {"quadratic_cost": 0.1, "cost_profile": "p"}
    case = grid_g(generators=[UNIT_A, unit], profiles=profiles(p=[3.0]))
    double = {"select": B, "scale": {"cost_per_mwh": 2}}
    assert totals(case, double) == (600 + 6 * (1200 + 160), 76)
    assert totals(case, {"select": B, "set": {"cost_per_mwh": 20}}) == (600 + 800, 76)


@pytest.mark.filterwarnings("ignore:quadratic_blocks")
def test_chords_are_drawn_after_the_changes():
    curved = {"select": B, "set": {"quadratic_cost": 0.2}}
    case = grid_g(generators=[UNIT_A, UNIT_B | {"quadratic_cost": 0.1}])
    assert totals(case, curved, quadratic_blocks=2) == (600 + 40 * (30 + 0.2 * 100), 76)


@pytest.mark.parametrize("curve", ["blocks", "quadratic"])
def test_a_unit_scaled_by_two_is_two_such_units(curve):
    unit = UNIT_B | {"min_mw": 5, "ramp_mw_per_h": 30, "fixed_cost_per_h": 7}
    unit |= {"cost_per_mwh": None} if curve == "blocks" else {"quadratic_cost": 0.1}
    blocks = BLOCKS if curve == "blocks" else []
    rest = {"loads": [LOAD | {"profile": "p"}], "profiles": profiles(p=[0.3, 1.25, 0.5])}
    one = grid_g(generators=[UNIT_A, unit], offers=blocks, **rest)
    two = grid_g(
        generators=[UNIT_A, unit, unit | {"generator": "C"}],
        offers=blocks + [block | {"generator": "C"} for block in blocks],
        **rest,
    )
    summary = lmemarket.run(two).summary
    expected = (summary["cost"], summary["emissions_t"])
    assert totals(one, {"select": B, "scale": {"max_mw": 2}}) == expected
    assert after(one, {"select": B, "scale": {"max_mw": 0}}).generators.loc["B", "min_mw"] == 0


def test_columns_that_followed_another_still_do():
    case = grid_g(
        storage=[{"storage": "S", "bus": "1", "energy_mwh": 40, "power_mw": 10, "initial_mwh": 8}],
        links=[{"link": "K", "from_bus": "1", "to_bus": "2", "max_mw": 5}],
        lines=[LINE | {"emergency_limit_mw": 90}],
    )
    case = after(
        case,
        {"select": {"name": "S"}, "set": {"power_mw": 20}, "scale": {"energy_mwh": 0.1}},
        {"select": {"name": "K"}, "set": {"max_mw": 9}},
        {"set": {"limit_mw": 120}},
    )
    assert list(case.storage.loc["S", ["charge_power_mw", "initial_mwh"]]) == approx([20, 0.8])
    assert case.links.loc["K", "min_mw"] == -9
    assert case.lines.loc["L", "emergency_limit_mw"] == 180


@pytest.mark.parametrize("lender", ["breeze", "A"])
def test_a_new_plant_borrows_a_profile(lender):
    case = grid_g(
        generators=[UNIT_A | {"profile": "breeze"}, UNIT_B], profiles=profiles(breeze=[0.5])
    )
    plant = new("generator", bus=2, max_mw=20, cost_per_mwh=0, fuel="wind", profile=lender)
    assert totals(case, plant) == (1500, 72)


def test_a_removal_reaches_offers_interfaces_and_limits():
    interface = [{"interface": "I", "line": "M", "max_mw": 50}, {"interface": "I", "line": "L"}]
    spare = UNIT_B | {"generator": "C", "cost_per_mwh": 50}
    case = grid_g(
        generators=[*STEPPED["generators"], spare], offers=BLOCKS, lines=TWINS, interfaces=interface
    )
    rules = {
        "caps": [
            {"name": "own", "select": B, "max_t": 1},
            {"select": {"name": ["A", "B"]}, "max_t": 55, "weights": {"B": 2}},
        ],
        "reserves": [{"name": "spin", "mw": 10, "select": {"name": ["B", "C"]}}],
        "security": {"outages": ["M"]},
    }
    gone = {"select": {"name": ["B", "M"]}, "remove": True}
    assert totals(case, gone, **rules) == (500 + 2500, 50 + 20)
    wider = {"select": {"name": "I"}, "set": {"max_mw": 100}}
    assert totals(case, gone, wider, **rules) == (550 + 2250, 55 + 18)
    last = {"select": {"name": ["B", "C"]}, "remove": True}
    assert_one_problem(case, "changes[0]", "'spin'", settings=rules | {"changes": [last]})


def test_a_change_outranks_the_rates_in_settings():
    case = grid_g(generators=[UNIT_A | {"fuel": "coal"}, UNIT_B], lines=[FREE_LINE])
    changes = [
        {"select": A, "scale": {"co2_t_per_mwh": 0.5}},
        new("generator", bus=2, max_mw=10, cost_per_mwh=0, fuel="coal"),
    ]
    market = lmemarket.Market(case, changes=changes, emissions={"by_fuel": {"coal": 0.8}})
    lmemarket.Unit(market, "load", "more", bus="1", mw=10)  # which reads the case again
    market.step()
    assert market.emissions_t == approx(100 * 0.4 + 10 * 0.8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"select": {"fuel": "gas"}, "remove": True}, "'gas'"),
        ({"select": {"kind": "storage"}, "remove": True}, "no storage"),
        ({"select": A, "set": {"limit_mw": 3}}, "'generators' has no column 'limit_mw'"),
        ({"select": A, "scale": {"p_nom": 3}}, "Did you mean 'max_mw'"),
        ({"select": A, "scale": {"fuel": 3}}, "numbers"),
        ({"select": A, "scale": {"max_mw": -1}}, "at least 0"),
        ({"select": A, "set": {"max_mw": "lots"}}, "'lots'"),
        ({"select": A, "set": {"max_mw": True}}, "true"),
        ({"select": A, "set": {"max_mw": [1, 2]}}, "expected a number"),
        ({"select": A, "set": {"min_mw": 300}}, "generator 'A', column min_mw"),
        ({"select": A, "set": {"bus": "9"}}, "no bus '9'"),
        ({"select": A, "set": {"profile": "B"}}, "no profile to lend"),
        ({"select": A, "set": {"generator": "Z"}}, "name cannot"),
        ({"select": A}, "needs one of"),
        ({"remove": True}, "needs select"),
        (new("load", bus=1), "'mw'"),
        (new("load", load="D", bus=1, mw=1), "already"),
        (new("generator", bus=1, max_mw=1, cost_per_mwh=1), "no emission rate"),
    ],
)
def test_a_faulty_change_is_named(change, words):
    changes = [{"scale": {"mw": 1}}, change]
    assert_one_problem(grid_g(), "changes[1]", words, settings={"changes": changes})


def test_changes_that_fall_short_warn():
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"fixed_co2_t_per_h": 1}, UNIT_B])
    with pytest.warns(match="changes nothing"):
        after(case, {"scale": {"limit_mw": 2}})
    with pytest.warns(match="does not reach fixed_co2_t_per_h"):
        after(case, {"select": A, "set": {"co2_t_per_mwh": 0}})


def test_doubling_gas_reaches_all_of_it_in_rts_gmlc():
    before = load_case("rts-gmlc")
    case = after(before, {"select": {"fuel": "gas"}, "scale": {"cost_per_mwh": 2}})
    old, now = (each.grid.generators for each in (before, case))
    factor = pd.Series(old.fuel[old.blocks.generator]).eq("gas") + 1
    assert now.blocks.cost_per_mwh == approx(factor * old.blocks.cost_per_mwh)


@pytest.mark.parametrize(
    ("select", "words"),
    [
        ({"fuel": ["coal", "gas"]}, "2 generators of fuel 'coal' or 'gas' ('A', 'B')"),
        ({"name": ["B", "A"]}, "2 generators of name 'B' or 'A'"),
        ({"kind": "generator"}, "all 2 generators"),
    ],
)
def test_a_note_gives_the_whole_selection(select, words):
    case = grid_g(generators=[UNIT_A | {"fuel": "coal"}, UNIT_B | {"fuel": "gas"}])
    change = {"select": select, "scale": {"max_mw": 2}}
    notes = lmemarket.load_case(case, {"changes": [change]}).notes
    assert f"changes[0]: max_mw × 2 for {words}." in notes


@pytest.mark.parametrize(("cells", "warns"), [({}, 1), ({"profile": "p"}, 0), ({"profile": ""}, 0)])
def test_a_new_solar_farm_that_would_shine_all_night_is_named(cells, warns, recwarn):
    case = grid_g(loads=[LOAD | {"profile": "p"}], profiles=profiles(p=[1.0, 0.5]))
    farm = {"generator": "new", "bus": "2", "max_mw": 9, "cost_per_mwh": 0, "fuel": "PV"} | cells
    found = load_case(case, {"changes": [{"add": "generator", "set": farm}]}).warnings
    assert ["this solar plant has no profile" in text for text in found] == [True] * warns


def test_a_column_without_its_unit_is_suggested_with_it():
    with pytest.raises(lmemarket.InputError, match="Did you mean 'cost_per_mwh'"):
        load_case(grid_g(), {"changes": [{"select": B, "scale": {"cost": 2}}]})
