"""Investors in the paper's examples, where fossil power costs $10 and emits 1 t a MWh."""

import json

import pytest
from pytest import approx

import lmemarket
from lmemarket.studies.investment.rounds import invest
from tests.grids import LINE, grid_g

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
