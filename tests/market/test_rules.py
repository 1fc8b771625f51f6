"""Outages, interfaces, reserves and caps, on grids whose answers can be worked out by hand."""

from pathlib import Path

import pytest
from pytest import approx

import lmemarket
from lmemarket.runs.results.export import export
from tests.experiments.support import run
from tests.grids import FREE_LINE, LINE, UNIT_A, UNIT_B, assert_all_hold, grid_g, profiles

TEXAS = Path(__file__).parents[3] / "shared" / "cases" / "texas-2016"
TWINS = [LINE | {"line": name} for name in "LM"]
ALL = {"outages": "all"}
pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")


def first(*tables):
    return [value for table in tables for value in table.iloc[0].tolist()]


def account(result, name):
    return result.accounts.set_index("name").loc[name, ["profit", "carbon_t"]].tolist()


def signals(result):
    return first(*(result.series("limits", column) for column in ("mw", "price", "marginal_t")))


def assert_as_g(result, limit):
    assert first(result.dispatch, result.lmp, result.lme) == approx([60, 40, 10, 30, 1, 0.4])
    assert account(result, limit) == approx([1200, 36])
    assert_all_hold(result)


@pytest.mark.parametrize("engine", ["fast", "combined"])
def test_twin_lines_must_survive_the_loss_of_either(engine):
    assert first(run(grid_g(lines=TWINS)).dispatch) == approx([100, 0])
    result = run(grid_g(lines=TWINS), security=ALL, engine=engine)
    assert_as_g(result, "outages")
    table = result.table("outages")
    assert table[["line", "outage"]].to_numpy().tolist() == [["L", "M"], ["M", "L"]]
    assert table.iloc[0, 3:].tolist() == approx([60, 60, 0, 10, 0.3, 600, 18])


@pytest.mark.parametrize(
    ("lines", "security", "from_a"),
    [
        (TWINS, ALL | {"rating": 1.25}, 75),
        ([TWINS[0] | {"emergency_limit_mw": 70}, TWINS[1]], {"outages": ["M"], "rating": 2}, 70),
        ([TWINS[0] | {"limit_mw": 55}, TWINS[1]], {"outages": "L"}, 60),
        ([TWINS[0] | {"reactance": 0, "limit_mw": 90}, TWINS[1]], ALL, 60),
        ([LINE], ALL | {"rating": 0.5}, 60),  # its loss would split the grid
    ],
)
def test_ratings_and_lists(lines, security, from_a):
    result = run(grid_g(lines=lines), security=security)
    assert first(result.dispatch)[0] == approx(from_a)
    assert_all_hold(result)


def test_an_infeasible_hour_names_the_outage_and_a_penalty_passes_it():
    case = grid_g(lines=TWINS, generators=[UNIT_A, UNIT_B | {"max_mw": 30}])
    with pytest.raises(
        lmemarket.InfeasibleError, match=r"(L after the loss of M|M after the loss of L)"
    ):
        run(case, security=ALL)
    result = run(case, security=ALL | {"penalty": 100})
    assert first(result.dispatch, result.lmp, result.lme) == approx([70, 30, 10, 210, 1, 1])
    assert [result.summary[key] for key in ("cost", "overload_mwh", "overload_cost")] == approx(
        [1600, 20, 2000]
    )
    assert result.table("outages")["mw"].tolist() == approx([70, 70])
    assert_all_hold(result)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("penalty", "flow", "lmp"), [(10, 80, 25), (5, 90, 20)])
def test_an_overload_is_charged_for_every_outage_that_leaves_it(penalty, flow, lmp, order):
    """Neither twin's loss moves line L, so past 80 MW it pays twice, against a saving of $15."""
    twins = [FREE_LINE | {"line": name, "from_bus": "2", "to_bus": "3"} for name in "MN"]
    case = grid_g(
        buses=[{"bus": bus} for bus in "123"][::order],
        lines=[LINE | {"limit_mw": 100, "emergency_limit_mw": 80}, *twins][::order],
        generators=[UNIT_A, UNIT_B | {"bus": "3", "cost_per_mwh": 25}],
        loads=[{"load": "D", "bus": "3", "mw": 90}],
    )
    result, over = run(case, security=ALL | {"penalty": penalty}), 2 * (flow - 80)
    assert [result.dispatch["A"].iloc[0], result.lmp["3"].iloc[0]] == approx([flow, lmp])
    assert [result.summary["overload_mwh"], result.summary["overload_cost"]] == approx(
        [over, penalty * over]
    )
    assert first(result.table("outages")[["mw", "overload_mw"]]) == approx([flow, over])
    assert lmemarket.explain(result, "3").up.lmp == approx(lmp)
    assert_all_hold(result)


def test_an_interface():
    rows = [{"interface": "both", "line": name, "max_mw": 60} for name in "LM"]
    result = run(grid_g(lines=TWINS, interfaces=rows))
    assert_as_g(result, "both")
    assert signals(result) == approx([60, 20, 0.6])


def test_a_reserve_that_only_the_cheap_unit_can_give():
    case = grid_g(lines=[FREE_LINE], generators=[UNIT_A | {"max_mw": 110}, UNIT_B])
    result = run(case, reserves=[{"name": "spin", "mw": 30, "select": {"name": "A"}}])
    assert first(result.dispatch, result.lmp, result.lme) == approx([80, 20, 30, 30, 0.4, 0.4])
    assert signals(result) == approx([30, 20, -0.6])
    assert result.accounts["carbon_t"].sum() == approx(88)
    assert account(result, "spin") == approx([-600, -18])
    assert result.table("reserves").iloc[0, 1:].tolist() == ["spin", "generator", "A", approx(30)]
    assert_all_hold(result)


def test_a_battery_holds_the_energy_behind_its_reserve():
    """It buys 2 h × 5 MW / 0.8 from B, although it never discharges."""
    store = {
        "storage": "S",
        "bus": "2",
        "energy_mwh": 50,
        "power_mw": 20,
        "discharge_efficiency": 0.8,
    }
    reserve = {"name": "spin", "mw": 5, "hours": 2, "select": {"kind": "storage"}}
    result = run(grid_g(storage=[store]), reserves=[reserve])
    assert first(result.dispatch) + signals(result) == approx([60, 52.5, 5, 75, 1.0])
    assert_all_hold(result)


def test_a_cap_on_all_emissions():
    result = run(grid_g(lines=[FREE_LINE]), caps=[{"max_t": 70}])
    assert first(result.dispatch, result.lme) == approx([50, 50, 0, 0], abs=1e-9)
    assert signals(result) == approx([70, 100 / 3, 1])
    assert account(result, "cap") == approx([7000 / 3, 70])
    assert_all_hold(result)


def test_a_cap_is_spent_where_a_tonne_saves_most():
    """A emits 1.0 and then 0.7 t, so its second hour goes first: 70 t, then 40 + 0.6 × 50."""
    case = grid_g(
        lines=[FREE_LINE],
        generators=[UNIT_A | {"co2_profile": "rate"}, UNIT_B],
        profiles=profiles(rate=[1.0, 0.7]),
    )
    result = run(case, caps=[{"max_t": 140}])
    assert result.dispatch["A"].tolist() == approx([50, 100])
    assert_all_hold(result)


@pytest.mark.parametrize("more", [{}, {"window": 2}, {"window": 2, "lookahead": 1}])
def test_energy_budgets_over_a_run(more):
    case = grid_g(lines=[FREE_LINE], profiles=profiles(unused=[1.0] * 4))
    result = run(case, caps=[{"min_mwh": 120, "per": "run", "select": {"name": "B"}}], **more)
    assert result.dispatch["B"].tolist() == approx([30] * 4)
    assert signals(result)[1:] == approx([-20, -0.6])
    assert_all_hold(result)


@pytest.mark.skipif(not TEXAS.is_dir(), reason="../shared/cases is absent")
@pytest.mark.parametrize(
    ("hour", "rating", "cost", "tonnes"),
    [
        ("2016-01-02 06:00", 1.0, 536_062.3164, 13_161.6380),
        ("2016-04-14 04:00", 1.0, 337_700.8587, 8_947.8674),
        ("2016-04-14 04:00", 1.25, 329_156.8701, 8_358.0240),
        ("2016-08-08 20:00", 1.0, 930_299.4228, 21_945.9630),
    ],
)
def test_texas_with_every_outage(hour, rating, cost, tonnes):
    result = run(TEXAS, start=hour, hours=1, storage=False, security=ALL | {"rating": rating})
    assert [result.summary["cost"], result.summary["emissions_t"]] == approx(
        [cost, tonnes], rel=1e-7
    )
    assert_all_hold(result)


def warnings(case, **settings):
    return " ".join(run(case, **settings).summary["warnings"])


def test_what_would_surprise_is_said():
    short = grid_g(lines=TWINS, generators=[UNIT_A, UNIT_B | {"max_mw": 30}])
    assert "passed by 20 MWh" in warnings(short, security=ALL | {"penalty": 100})
    assert "every LME is zero" in warnings(grid_g(), caps=[{"max_t": 70}])
    assert (
        warnings(grid_g(), caps=[{"max_t": 99}])
        == warnings(grid_g(lines=TWINS), security=ALL)
        == ""
    )
    assert "split the grid" in warnings(grid_g(), security=ALL)
    assert run(grid_g(), security=ALL).summary["outages_left_out"] == ["L"]
    assert "no unit is committable" in warnings(grid_g(), commitment="solve")
    assert "always on" in warnings(grid_g(generators=[UNIT_A, UNIT_B | {"committable": True}]))


def test_a_carbon_price_that_turns_a_curve_over_is_said():
    blocks = [
        {"generator": "A", "up_to_mw": mw, "cost_per_mwh": cost, "co2_t_per_mwh": rate}
        for mw, cost, rate in ((50, 10, 1.0), (200, 12, 0.8))
    ]
    case = grid_g(generators=[UNIT_A | {"cost_per_mwh": None}, UNIT_B], offers=blocks)
    assert warnings(case, carbon_price=9) == ""
    assert "falls with output" in warnings(case, carbon_price=11)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"security": {"outages": ["l"]}}, "no line 'l'. Did you mean 'L'"),
        ({"reserves": [{"name": "x", "mw": 1, "profile": "p"}]}, "no profile 'p'"),
        ({"reserves": [{"name": "x", "mw": 1, "select": {"kind": "storage"}}]}, "to provide it"),
        ({"caps": [{"max_t": 1}, {"max_t": 2}]}, "named 'cap'"),
        ({"caps": [{"max_t": 1, "max_mwh": 2}]}, "either max_t"),
        ({"caps": [{"max_t": 1, "weights": {"C": 2}}]}, "'C' is not selected"),
    ],
)
def test_bad_rules_are_named(settings, said):
    with pytest.raises(lmemarket.InputError, match=said):
        run(grid_g(), **settings)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"reserves": [{"name": "spin", "mw": 350}]}, "reserve 'spin' cannot be met, by 50 MW"),
        ({"caps": [{"max_t": 30}]}, "cap 'cap' cannot be met, by 10 "),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(settings, said):
    with pytest.raises(lmemarket.InfeasibleError, match=said):
        run(grid_g(), **settings)


def test_rules_are_saved_exported_and_reported(tmp_path):
    rows = [{"interface": "both", "line": name, "max_mw": 80} for name in "LM"]
    units = [UNIT_A, UNIT_B | {"committable": True, "min_mw": 10}]
    folder = grid_g(lines=TWINS, interfaces=rows, generators=units).save(tmp_path / "case")
    rules = {"security": ALL, "reserves": [{"name": "<spin>", "mw": 5}], "commitment": "solve"}
    lmemarket.run(folder, tmp_path / "run", settings=rules)
    result = lmemarket.open_run(tmp_path / "run")
    assert list(result.series("limits", "mw")) == ["<spin>", "both", "outages"]
    written = {path.stem for path in export(result, tmp_path / "csv", [], False)}
    assert {"limits", "reserves", "outages", "commitment"} <= written
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Market rules" in page
    assert "only given the commitment" in page
