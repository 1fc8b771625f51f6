"""Claims and truth, worked out by hand on G. A triple is (claimed before, truth, claimed after)."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket import InputError
from lmemarket.market.signals import Signals
from lmemarket.studies.impact.wording import grouped
from tests.grids import FREE_LINE, LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles
from tests.runs.support import command

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")

A, B, L = {"name": "A"}, {"name": "B"}, {"name": "L"}
WIDER = {"select": L, "set": {"limit_mw": 110}}
TWINS = [LINE, LINE | {"line": "M"}]


def new(kind, **cells):
    return {"add": kind, "set": {kind: "new", **cells}}


def plant(mw, bus="2", **cells):
    cells = {"cost_per_mwh": 0, "co2_t_per_mwh": 0} | ({"bus": bus} if bus else {}) | cells
    return new("generator", max_mw=mw, **cells)


def impact(case, *changes, **settings):
    return lmemarket.impact(case, list(changes), settings=settings, sizes=(), workers=1)


def tonnes(found):
    keys = "claimed_before_t", "emissions_change_t", "claimed_after_t"
    return approx(tuple(found.summary[key] for key in keys), abs=1e-6)


def dollars(found):
    keys = "claimed_before_cost", "cost_change", "claimed_after_cost"
    return approx(tuple(found.summary[key] for key in keys), abs=1e-5)


def two_hours(*demand, **tables):
    return grid_g(loads=[LOAD | {"profile": "p"}], profiles=profiles(p=demand), **tables)


@pytest.mark.parametrize(
    ("change", "expected_t", "expected_cost"),
    [
        (WIDER, (30, 24, 0), (-1000, -800, 0)),
        ({"select": L, "set": {"limit_mw": 50}}, (-6, -6, -6), (200, 200, 200)),
        (plant(10), (-4, -4, -4), (-300, -300, -300)),
        # B stops after 40 MW, and A then sets both signals.
        (plant(50), (-20, -26, -50), (-1500, -1300, -500)),
        (plant(50, cost_per_mwh=20), (-20, -16, 0), (-500, -400, 0)),
        (plant(10, cost_per_mwh=40), (0, 0, 0), (0, 0, 0)),
        (new("load", bus="1", mw=10), (10, 10, 10), (100, 100, 100)),
        (new("load", bus="2", mw=10, value_per_mwh=20), (0, 0, 0), (0, 0, 0)),
        (new("link", from_bus="1", to_bus="2", max_mw=10), (6, 6, 6), (-200, -200, -200)),
        ({"scale": {"mw": 1.1}}, (4, 4, 4), (300, 300, 300)),
        ({"select": {"name": "D"}, "set": {"bus": "1"}}, (60, 24, 0), (-2000, -800, 0)),
        # Without A the price is $30 everywhere, at which it would have made 200 MW.
        ({"select": A, "remove": True}, (0, -36, -120), (0, 1200, 4000)),
        ({"select": B, "set": {"co2_t_per_mwh": 0.2}}, (-8, -8, -8), (0, 0, 0)),
        ({"select": B, "scale": {"cost_per_mwh": 2}}, (0, 0, 0), (1200, 1200, 1200)),
    ],
)
def test_projects_on_g(change, expected_t, expected_cost):
    found = impact(grid_g(), change)
    assert (tonnes(found), dollars(found)) == (expected_t, expected_cost)


def test_a_dearer_unit_is_claimed_to_give_way():
    case = grid_g(generators=[UNIT_A | {"max_mw": 50}, UNIT_B])
    found = impact(case, {"select": A, "set": {"cost_per_mwh": 40}})
    assert (tonnes(found), dollars(found)) == ((-30, -30, -30), (1000, 1000, 1000))


def test_curved_costs():
    """0.1p² + 10p and 0.1p² + 12p share any change equally; $0.02 more moves 0.05 MW."""
    units = [
        UNIT_A | {"quadratic_cost": 0.1, "co2_t_per_mwh": 1.05},
        UNIT_B | {"quadratic_cost": 0.1, "cost_per_mwh": 12, "co2_t_per_mwh": 0},
    ]
    case = grid_g(generators=units, lines=[FREE_LINE])
    found = impact(case, plant(10))
    assert (tonnes(found), dollars(found)) == ((-5.25,) * 3, (-210, -205, -200))
    dearer = {"select": A, "set": {"cost_per_mwh": 10.02, "quadratic_cost": 0.1}}
    assert tonnes(impact(case, dearer)) == (-0.0525,) * 3


@pytest.mark.parametrize("settings", [{}, {"window": 1, "lookahead": 1}])
def test_a_battery(settings):
    battery = new("storage", bus="2", power_mw=10, energy_mwh=10)
    found = impact(two_hours(0.4, 1), battery, **settings)
    assert (tonnes(found), dollars(found)) == ((6, 6, 6), (-200, -200, -200))


def test_under_a_carbon_price():
    """At $50/t B costs $50 and A $60, so a clean plant of $45 runs, at a loss in money."""
    found = impact(grid_g(), plant(10, cost_per_mwh=45), carbon_price=50)
    assert (tonnes(found), dollars(found)) == ((-4, -4, -4), (150, 150, 150))
    assert found.gains.set_index("name").loc["new", "gain"] == approx(50)


@pytest.mark.parametrize("rule", [{"caps": [{"max_t": 70}]}, {"allowances": {"caps_t": 70}}])
def test_under_a_binding_cap(rule):
    """10 MW that emit nothing let A replace B, by 20/3 MW: they save $433."""
    found = impact(grid_g(lines=[FREE_LINE]), plant(10), **rule)
    assert (tonnes(found), dollars(found)) == ((0, 0, 0), (-1300 / 3,) * 3)


def test_under_a_reserve():
    """A holds 30 MW back, so each MW more of it replaces one of B."""
    case = grid_g(generators=[UNIT_A | {"max_mw": 110}, UNIT_B], lines=[FREE_LINE])
    reserves = [{"name": "spin", "mw": 30, "select": A}]
    found = impact(case, {"select": A, "set": {"max_mw": 120}}, reserves=reserves)
    assert (tonnes(found), dollars(found)) == ((6, 6, 6), (-200, -200, -200))


def test_limits_after_outages_and_on_interfaces():
    found = impact(grid_g(lines=TWINS), {"set": {"limit_mw": 70}}, security={"outages": "all"})
    assert (tonnes(found), dollars(found)) == ((6, 6, 6), (-200, -200, -200))
    rows = [{"interface": "I", "line": line, "max_mw": 60, "weight": -1} for line in "LM"]
    wider = {"select": {"name": "I"}, "scale": {"max_mw": 1.5}}
    assert tonnes(impact(grid_g(lines=TWINS, interfaces=rows), wider)) == (18, 18, 18)


@pytest.mark.parametrize(("start_cost", "expected"), [(100, -3), (400, 0)])
def test_a_new_unit_weighs_its_start(start_cost, expected):
    unit = plant(10, committable=True, min_mw=5, start_cost=start_cost, start_co2_t=1)
    assert tonnes(impact(grid_g(), unit, commitment="solve")) == (expected,) * 3


@pytest.mark.parametrize("commitment", ["solve", "relaxed"])
def test_a_dearer_unit_keeps_its_commitment(commitment):
    """B must run: at its minimum of 50 MW, or if it may be partly on, at 40."""
    case = grid_g(generators=[UNIT_A, UNIT_B | {"committable": True, "min_mw": 50}])
    found = impact(case, {"select": B, "set": {"cost_per_mwh": 31}}, commitment=commitment)
    assert dollars(found) == (50 if commitment == "solve" else 40,) * 3


def test_the_order_of_rows_and_a_cut_unit_change_nothing():
    halves = [UNIT_B | {"generator": name, "max_mw": 100} for name in ("B2", "B1")]
    case = grid_g(generators=[*halves, UNIT_A], buses=[{"bus": "2"}, {"bus": "1"}])
    assert tonnes(impact(case, plant(25), plant(25, generator="twin"))) == (-20, -26, -50)
    cleaner = {"select": {"name": "B*"}, "scale": {"co2_t_per_mwh": 0.5}}
    assert tonnes(impact(case, cleaner)) == (-8, -8, -8)


def test_a_strategy_of_the_new_plant_applies_only_with_it():
    strategies = [{"strategy": "markup", "name": "new", "markup": 1.0}]
    found = impact(grid_g(), plant(10, cost_per_mwh=20), strategies=strategies)
    assert tonnes(found) == (-4, 0, 0)


@pytest.mark.parametrize(
    ("changes", "words", "truth"),
    [
        ([{"select": L, "set": {"reactance": 0.2}}], "'L'.*reactance", 0),
        ([new("line", from_bus="1", to_bus="2", reactance=0.1)], "'new'.*whole line", 24),
        ([{"select": L, "set": {"limit_mw": float("inf")}}], "'L'.*lifted", 24),
        ([plant(float("inf"))], "'new'.*no limit", -76),
        (
            [new("bus"), new("line", from_bus="new", to_bus="2", reactance=1), plant(10, "new")],
            "generator 'new'.*no signals",
            -4,
        ),
    ],
)
def test_what_has_no_claim_is_named(changes, words, truth):
    with pytest.warns(match=words):
        found = impact(grid_g(), *changes)
    assert found.summary["claimed_before_t"] is None
    assert found.summary["emissions_change_t"] == approx(truth)


def test_the_size_at_which_they_part():
    """The claim is 30 t × share and the truth at most 24 t: 5% apart at 24 / 28.5."""
    found = lmemarket.impact(grid_g(), WIDER, workers=1)
    agree, part = found.summary["agree_up_to_share"], found.summary["part_at_share"]
    assert agree < 24 / 28.5 < part <= agree + 1 / 32
    sizes = found.sizes
    assert list(sizes["emissions_change_t"]) == approx(list((0.6 * sizes["mw"]).clip(upper=24)))


@pytest.mark.parametrize(
    ("change", "half"),
    [(plant(20), -4), ({"scale": {"mw": 1.2}}, 4), ({"select": A, "remove": True}, 0)],
)
def test_half_a_project(change, half):
    sizes = lmemarket.impact(grid_g(), change, sizes=[0.5], tolerance=1, workers=1).sizes
    assert sizes["emissions_change_t"][0] == approx(half)


def test_who_gains():
    """With the wider line the load pays $10 for $30, and the line loses its rent."""
    case = grid_g(loads=[LOAD | {"owner": "town"}])
    found = impact(case, WIDER)
    gains = found.gains.set_index("name")
    assert gains["gain"].to_dict() == approx({"D": 2000, "A": 0, "B": 0, "L": -1200})
    assert gains["carbon_change_t"].to_dict() == approx({"D": 60, "A": 0, "B": 0, "L": -36})
    assert found.gains_by("owner").loc["town", "gain"] == approx(2000)


def test_a_load_that_is_shed_does_not_gain():
    with pytest.warns(match="Unserved demand changes by \\+40 MWh"):
        found = impact(grid_g(), {"select": B, "remove": True}, value_of_lost_load=1000)
    assert found.gains.set_index("name").loc["D", "gain"] == approx(3000 - 100_000)
    with pytest.raises(lmemarket.InfeasibleError, match="With the project"):
        impact(grid_g(), {"select": B, "remove": True})


def test_buses_are_ranked_by_signals_and_then_by_clearing():
    """At bus 1 a plant of 150 MW is shut in, and displaces only A's 60 MW."""
    found = lmemarket.impact(grid_g(), plant(150, None), buses="all", sizes=(), workers=1)
    sites = found.sites.set_index("bus")
    assert sites["claimed_before_t"].to_dict() == approx({"1": -150, "2": -60})
    assert sites["emissions_change_t"].to_dict() == approx({"1": -60, "2": -76})
    assert (found.summary["buses"], found.summary["sites"]["best"]) == (["1"], "2")


def test_workers_find_the_same():
    options = {"sizes": [0.25, 0.5], "tolerance": 1}
    here, there = (lmemarket.impact(grid_g(), WIDER, workers=n, **options).sizes for n in (1, 2))
    pd.testing.assert_frame_equal(here, there)


@pytest.fixture
def study(tmp_path):
    grid_g().save(tmp_path / "g")
    text = 'case = "g"\n[[changes]]\nselect = { name = "L" }\nset = { limit_mw = 110 }\n'
    (tmp_path / "study.toml").write_text(text)
    return tmp_path / "study.toml"


def test_the_command(study, tmp_path):
    line = ["impact", study, "--out", tmp_path / "out", "--sizes", "none", "--set", "report=false"]
    code, said = command(*line)
    assert code == 0
    assert "without it +30 t: cost -$1,000" in said and "again +24 t: cost -$800" in said
    assert command(*line)[0] == 2
    assert command(*line, "--resume", "--set", "changes.0.set.limit_mw=70")[0] == 2
    (tmp_path / "out" / "gains.csv").write_text("edited")
    assert command(*line, "--resume")[0] == 0
    assert (tmp_path / "out" / "replaced-1" / "gains.csv").read_text() == "edited"
    saved = json.loads((tmp_path / "out" / "impact.json").read_text())
    assert saved["emissions_change_t"] == approx(24)
    assert tonnes(impact(tmp_path / "out" / "after", plant(10))) == (-10, -10, -10)
    assert tonnes(impact(study, plant(10))) == (-10, -10, -10)


def test_a_failed_check_is_carried_over(study, tmp_path, monkeypatch):
    def skewed(signals, price):
        return replace(signals, carbon=replace(signals.carbon, line=2 * signals.carbon.line))

    monkeypatch.setattr(Signals, "without_carbon_price", skewed)
    code, said = command("impact", study, "--out", tmp_path / "out", "--sizes", "none")
    assert code == 1 and "FAILS: footprint without the project" in said


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ([], {}, "no project"),
        ([WIDER], {"buses": "all"}, "adds generators"),
        ([plant(1)], {"buses": ["3"]}, "no bus '3'"),
        ([plant(1)], {"sizes": [50]}, "sizes"),
        ([plant(1)], {"tolerance": 5}, "tolerance"),
        ([new("storage", bus="1", energy_mwh=1)], {"storage": False}, "storage = false"),
    ],
)
def test_refusals(changes, options, words):
    with pytest.raises(InputError, match=words):
        lmemarket.impact(grid_g(), changes, **options)


def gains(found):
    return approx(found.gains.set_index("name")["gain"].loc[lambda g: g.abs() > 1e-6].to_dict())


@pytest.mark.parametrize(
    ("free_to", "loser"), [("emissions", "A"), ({LOAD["load"]: 1}, LOAD["load"])]
)
def test_free_allowances_lose_their_worth_with_the_price(free_to, loser):
    """A clean 40 MW ends the price of $33.33 on 70 t, and the LMP falls from $43.33 to $10."""
    rules = {"caps_t": 70, "free_share": 0.6, "free_to": free_to}
    found = impact(grid_g(lines=[FREE_LINE]), plant(40), allowances=rules)
    expected = {LOAD["load"]: 10_000 / 3, "new": 400, "allowances": -28 * 100 / 3}
    expected[loser] = expected.get(loser, 0) - 42 * 100 / 3
    assert gains(found) == expected
    assert found.summary["warnings"] == []


@pytest.mark.parametrize("rules", [{"caps_t": 50, "ceiling": 20}, {"caps_t": 500, "floor": 20}])
def test_dollars_claimed_at_a_floor_or_ceiling_are_reconciled(rules):
    """Ten more MWh of A cost $100, and their allowances $200."""
    found = impact(grid_g(lines=[FREE_LINE]), new("load", bus="1", mw=10), allowances=rules)
    assert dollars(found) == (300, 100, 300)
    (warning,) = found.summary["warnings"]
    assert "changes by +$200" in warning
    assert "the change is +$300" in warning


def test_a_cost_that_crosses_another_moves_a_whole_block_in_the_claim():
    """A price-taker at $29.99 runs all 200 MW, of which the market takes the 40 that B gave."""
    rival = UNIT_B | {"generator": "C", "cost_per_mwh": 30.01, "co2_t_per_mwh": 0.5}
    change = {"select": {"name": "C"}, "set": {"cost_per_mwh": 29.99}}
    assert tonnes(impact(grid_g(generators=[UNIT_A, UNIT_B, rival]), change)) == (20, 4, 0)


def test_a_unit_with_no_fuel_is_not_taken_for_all_generators():
    units = [UNIT_A | {"fuel": "coal"}, UNIT_B | {"fuel": "gas"}]
    groups = grouped(impact(grid_g(generators=units), plant(10)).gains, "fuel")["gain"]
    assert groups["Generators with no fuel"] == approx(300)
    assert "Loads" in groups


@pytest.mark.parametrize(("free_to", "free_t"), [({"new": 1, "B": 1}, 70), ({"new": 1}, 0)])
def test_free_allowances_may_name_the_project(free_to, free_t):
    rules = {"caps_t": 70, "free_share": 1, "free_to": free_to}
    found = impact(grid_g(lines=[FREE_LINE]), plant(10), allowances=rules)
    assert found.before.summary["allowances"]["free_t"] == free_t
    assert found.after.summary["allowances"]["free_t"] == 70


def test_free_allowances_may_go_to_a_portfolio():
    """Without A, B emits 40 t at no price. The portfolio's 70 t were worth $33.33 each."""
    rules = {"caps_t": 70, "free_share": 1, "free_to": {"firm": 1}}
    owners = {"owners": {"firm": {"assets": ["A", "B"]}}}
    retire = {"select": A, "remove": True}
    found = impact(grid_g(lines=[FREE_LINE]), retire, allowances=rules, credits=owners)
    assert gains(found) == {"A": -7000 / 3, LOAD["load"]: 4000 / 3}


def test_removing_every_covered_unit_is_named():
    with pytest.raises(InputError, match=r"changes\[0\]: no unit is left for allowances"):
        impact(grid_g(), {"select": A, "remove": True}, allowances={"caps_t": 50, "select": A})
