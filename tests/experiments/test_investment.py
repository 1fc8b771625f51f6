"""Investors in the paper's examples, where fossil power costs $10 and emits 1 t a MWh."""

import json

import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.investment.rounds import invest
from tests.experiments.support import one_bus, unit
from tests.grids import LINE, grid_g
from tests.market.test_rules import ALL, TWINS
from tests.verification.test_under_rules import CAP, FREE

WIND = {"name": "new wind", "kind": "wind", "bus": 1, "step_mw": 30, "annual_cost_per_mw": 50_000}
UPGRADE = {"name": "wider", "kind": "line", "line": "line", "step_mw": 30}
UPGRADE |= {"annual_cost_per_mw": 50_000}
BATTERY = {"name": "battery", "kind": "storage", "bus": 1, "hours": 1, "step_mw": 10}
BATTERY |= {"annual_cost_per_mw": 1000}


def study(case, *candidates, out=None, overwrite=False, carbon_price=0, **rules):
    settings = {"investment": {"candidates": candidates, **rules}, "carbon_price": carbon_price}
    return invest(case, out, settings=settings, overwrite=overwrite)


def test_the_line_limited_example_upgrades_its_line():
    found = study("line-limited", WIND, UPGRADE, rounds=4)
    first = found.appraisals.query("round_number == 0")
    assert first["energy_revenue_per_mw"].tolist() == approx([0, 87_600])
    assert first["avoided_t_per_mw"].tolist() == approx([0, 8760])
    # The line pays until it can carry all 200 MW of wind; only then would more wind.
    assert found.summary["built_mw"] == {"new wind": 0, "wider": 120}
    assert (found.rounds["emissions_t"] / 8760).tolist() == approx([150, 120, 90, 60, 50])
    assert not found.summary["settled"]


def test_the_capacity_limited_example_builds_wind():
    found = study("capacity-limited", WIND, UPGRADE)
    assert found.summary["built_mw"] == {"new wind": 60, "wider": 0} and found.summary["settled"]
    assert (found.rounds["emissions_t"] / 8760).tolist() == approx([50, 20, 0])
    assert found.rounds["investment_cost"].iloc[-1] == 60 * 50_000
    assert found.case.generators.loc["new wind", "max_mw"] == 60


@pytest.mark.parametrize(("credit_price", "built"), [(0, 0), (1.4, 0), (1.5, 45)])
def test_credits_close_the_gap_to_the_annual_cost(credit_price, built):
    """$100,000 less $87,600, over 8,760 t, is $1.42/t."""
    dear = WIND | {"annual_cost_per_mw": 100_000, "max_mw": 45}
    found = study("capacity-limited", dear, credit_price=credit_price)
    assert found.summary["built_mw"] == {"new wind": built}


def test_storage_earns_the_spread_less_its_losses():
    first = study("two-periods", BATTERY, rounds=1).appraisals.iloc[0]
    assert (first.energy_revenue_per_mw, first.avoided_t_per_mw) == approx((35_478, 3547.8))


def test_under_a_carbon_price_a_line_that_adds_emissions_pays_for_them():
    """In G a wider line saves $20 and adds 0.6 t a MWh."""
    first = study(grid_g(), UPGRADE | {"line": "L"}, carbon_price=10, rounds=1).appraisals.iloc[0]
    assert first.energy_revenue_per_mw == approx(20 * 8760)
    assert first.credit_revenue_per_mw == approx(-6 * 8760)


def test_a_higher_rating_earns_nothing_where_an_angle_limit_binds():
    case = grid_g(lines=[LINE | {"max_angle_deg": 2.0}])
    assert study(case, UPGRADE | {"line": "L"}).summary["built_mw"] == {"wider": 0}


def test_the_folder_holds_a_case_that_runs_and_is_not_written_over_unasked(tmp_path):
    study("capacity-limited", WIND, out=tmp_path)
    assert lmemarket.run(tmp_path / "case").summary["emissions_t"] == approx(0)
    with pytest.raises(lmemarket.InputError, match="already holds an investment study"):
        study("line-limited", UPGRADE, out=tmp_path)
    with pytest.raises(lmemarket.InputError, match="not an investment study"):
        study("line-limited", UPGRADE, out=tmp_path / "case", overwrite=True)
    study("line-limited", UPGRADE, out=tmp_path, overwrite=True)
    assert json.loads((tmp_path / "investment.json").read_text())["built_mw"] == {"wider": 120}


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ([WIND | {"bus": 9}], "candidates.0.bus: the case has no bus '9'"),
        ([WIND | {"profile": "gale"}], "no profile 'gale'"),
        ([WIND | {"name": "wind"}], "already has a unit called 'wind'"),
        ([WIND, WIND], "candidates.1.name: another candidate"),
        ([WIND | {"kind": "storage"}], "a storage candidate needs `hours`"),
        ([UPGRADE | {"bus": 1}], "`bus` does not apply"),
        ([UPGRADE | {"line": "lien"}], "Did you mean 'line'"),
    ],
)
def test_a_faulty_candidate_is_named(candidates, message):
    with pytest.raises(lmemarket.InputError, match=message):
        study("line-limited", *candidates)


def test_a_scenario_without_candidates_says_what_to_add():
    with pytest.raises(lmemarket.InputError, match=r"Add an \[\[investment.candidates"):
        invest("line-limited")


STORE = {"storage": "S", "bus": "1", "energy_mwh": 10, "power_mw": 10}
TWO_HOURS = one_bus(
    [unit("coal", 100, 10, 1.0), unit("gas", 100, 30, 0.4)], [50, 150], storage=[STORE]
)


@pytest.mark.parametrize(
    ("case", "settings", "candidate", "hourly"),
    [
        (
            grid_g(lines=TWINS),
            {"security": {"outages": "M", "rating": 1.25}},
            UPGRADE | {"line": "L"},
            [25, -0.75],
        ),
        (grid_g(lines=TWINS), {"security": ALL | {"penalty": 5}}, UPGRADE | {"line": "L"}, [5, 0]),
        (FREE, CAP, WIND, [130 / 3, 0]),
        (TWO_HOURS, {"window": 1, "lookahead": 1}, WIND, [20, 0.7]),
    ],
)
def test_earnings_under_market_rules(case, settings, candidate, hourly):
    found = invest(
        case, settings=settings | {"investment": {"candidates": [candidate], "rounds": 1}}
    )
    earned = found.appraisals[["energy_revenue_per_mw", "avoided_t_per_mw"]].iloc[0] / 8760
    assert earned.tolist() == approx(hourly)


def test_a_new_unit_may_hold_reserve():
    """Only A and the newcomer are in the west, and A gives up $20 for each MW that it holds."""
    case = grid_g(
        buses=[{"bus": "1", "zone": "west"}, {"bus": "2", "zone": "east"}],
        lines=[LINE | {"limit_mw": None}],
    )
    reserve = {"name": "spin", "mw": 130, "hours": 0, "select": {"zone": "west"}}
    rules = {"candidates": [BATTERY], "rounds": 1}
    found = invest(case, settings={"reserves": [reserve], "investment": rules})
    assert found.appraisals["energy_revenue_per_mw"].iloc[0] == approx(20 * 8760)
