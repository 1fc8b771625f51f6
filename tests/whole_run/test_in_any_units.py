"""A grid in other units has the same answer. Changing units only multiplies each figure."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.market.dispatch import Balance, Dispatch
from lmemarket.market.units import ORDINARY
from lmemarket.operator import balancing
from lmemarket.scenarios.builtin import BUILTINS
from lmemarket.scenarios.load import load_scenario
from lmemarket.simulation.exchange import Exchange
from lmemarket.studies.verification.random_grids import random_grid
from lmemarket.studies.verification.random_rules import with_rules
from tests.whole_run.units import Units

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")

MICROGRID, CONTINENT = Units(1e-6, 1400, 1e3), Units(1e4, 1400, 1e-3)
BOTH = pytest.mark.parametrize("units", [MICROGRID, CONTINENT], ids=["microgrid", "continent"])


def scenario(tables, settings, units):
    frames = {
        name: pd.DataFrame(rows if name == "profiles" else units.convert(rows))
        for name, rows in tables.items()
        if rows
    }
    return lmemarket.Case(**frames), units.convert(settings) | {"report": False}


def answer(seed, units):
    """Of a grid with every feature by chance, and reactances over five decades."""
    rng = np.random.default_rng(seed)
    grid = with_rules(random_grid(rng), rng)
    for line in grid.tables["lines"]:
        line["reactance"] *= 10 ** rng.uniform(-2.5, 2.5)
    case, settings = scenario(grid.tables, grid.settings, units)
    result = lmemarket.run(case, settings=settings, workers=1)
    checks = result.summary["checks"] | lmemarket.verify(result, samples=0).summary["checks"]
    assert [name for name, check in checks.items() if not check["holds"]] == []
    return np.hstack([
        result.dispatch / units.size, result.lmp / units.money, result.lme / units.carbon
    ])  # fmt: skip


SEEDS = (3, 9, 14, 59, 68, 102, 127, 214)  # on which absolute tolerances fail


@BOTH
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_grid_has_the_same_answer(seed, units):
    assert answer(seed, units) == approx(answer(seed, Units()), rel=1e-6, abs=1e-6, nan_ok=True)


def two_buses(units, load=100, most=200, **settings):
    """Coal is behind a 60 MW line, and gas is beside the load."""
    unit = ("generator", "bus", "max_mw", "cost_per_mwh", "co2_t_per_mwh")
    units_ = [("coal", "1", most, 10, 1.0), ("gas", "2", most, 30, 0.4)]
    tables = {
        "buses": [{"bus": "1"}, {"bus": "2"}],
        "lines": [{"line": "L", "from_bus": "1", "to_bus": "2", "reactance": 0.1, "limit_mw": 60}],
        "generators": [dict(zip(unit, row, strict=True)) for row in units_],
        "loads": [{"load": "town", "bus": "2", "mw": load}],
    }
    return scenario(tables, settings, units)


def exchange(case, settings=None):
    loaded = load_scenario(case, settings)
    return Exchange(loaded.case.grid, loaded.settings)


@pytest.mark.parametrize(
    "name", [name for name in BUILTINS if not name.startswith(("texas", "rts-gmlc-"))]
)
def test_a_built_in_case_is_solved_as_it_stands(name):
    assert exchange(name).watch.units == ORDINARY


def test_numbers_that_stand_for_no_limit_loosen_nothing():
    assert exchange(*two_buses(Units(), most=1e9)).watch.units == ORDINARY
    assert exchange(*two_buses(Units(), load=1e9, value_of_lost_load=5)).watch.units == ORDINARY


@BOTH
def test_a_millionth_of_the_load_out_of_balance_fails_the_check(units, monkeypatch):
    """The extra output is free and clean, so no gap in dollars or tonnes can show it."""
    case, settings = two_buses(units)
    case = case.replace(generators=case.generators.assign(cost_per_mwh=0.0, co2_t_per_mwh=0.0))
    balance = balancing.balance

    def off(network, answers):
        found = balance(network, answers).dispatch
        plan = found.plan.copy()
        plan[-1] += 1e-4 * units.size
        return Balance(Dispatch(plan, found.flow))

    monkeypatch.setattr(balancing, "balance", off)
    check = lmemarket.run(case, settings=settings).summary["checks"]["first_theorem"]
    assert check["gaps"]["imbalance"]["gap"] == approx(1e-4 * units.size)
    assert not check["holds"]


@BOTH
def test_a_shortage_is_given_in_the_case_s_own_units(units):
    case, settings = two_buses(units, load=300)
    with pytest.raises(lmemarket.InfeasibleError) as error:
        lmemarket.run(case, settings=settings)
    assert f"{40 * units.size:,.6g} MW of demand cannot be served" in str(error.value)
    assert f"L ({60 * units.size:,.6g} MW)" in str(error.value)


@BOTH
def test_verify_finds_who_would_deviate_by_default(units):
    """With 10 MW of the line idle, the network gains 10 × (30 − 10) by filling it."""
    case, settings = two_buses(units)
    half = pd.Series({"coal": 50.0, "gas": 50.0}) * units.size
    [found] = lmemarket.verify(case, dispatch=half, settings=settings).deviations.itertuples()
    assert found.kind == "network"
    assert np.array([found.mw, found.best_mw]) / units.size == approx([50, 60])
    assert found.profit_gain / units.size / units.money == approx(200)


@BOTH
def test_verify_measures_an_infeasible_dispatch(units):
    case, settings = two_buses(units)
    over = pd.Series({"coal": 70.0, "gas": 30.0}) * units.size
    summary = lmemarket.verify(case, dispatch=over, settings=settings).summary
    gap = summary["checks"]["feasible_dispatch"]["gaps"]["distance"]
    assert gap["gap"] / units.size == approx(10)
    assert f"over its limit by {10 * units.size:,.6g} MW" in gap["where"]


@BOTH
def test_verify_passes_a_saved_run_under_a_cap(units):
    case, settings = two_buses(units, caps=[{"max_t": 70}])
    assert lmemarket.verify(lmemarket.run(case, settings=settings)).holds


@BOTH
def test_the_witness_against_the_printed_theorem_is_in_the_case_s_own_units(units):
    """Each unit is indifferent, so gas may serve it all, for 60 × (30 − 10) more."""
    case, settings = two_buses(units)
    found = lmemarket.verify(case, settings=settings)
    extra = found.summary["first_theorem"]["printed"]["extra_cost"]
    assert extra / units.size / units.money == approx(1200)
    assert found.witness["dispatch"]["gas"].item() / units.size == approx(100)


@BOTH
def test_an_explanation_has_the_same_ranges(units):
    """Gas runs at 40 of 200 MW. Below that, coal is backed down too."""
    case, settings = two_buses(units)
    why = lmemarket.explain(case, "2", settings=settings)
    amounts = [why.up.holds_mw, why.down.holds_mw, why.lines["flow_mw"].item()]
    assert np.array(amounts) / units.size == approx([160, 40, 60])
    far = {"less_mw": 50 * units.size, "more_mw": 50 * units.size}
    curve = lmemarket.emissions_curve(case, "2", settings=settings, **far)
    assert curve.index.to_numpy() / units.size == approx([-50, -40, 0, 50])
    assert curve["emissions_t"].to_numpy() / units.size / units.carbon == approx([50, 60, 76, 96])
    assert curve["cost"].to_numpy() / units.size / units.money == approx([500, 600, 1800, 3300])


@BOTH
def test_an_explanation_prices_a_cap_by_the_case_s_own_tonne(units):
    case, settings = two_buses(units, caps=[{"max_t": 70}])
    cap = lmemarket.explain(case, "2", settings=settings).limits.loc["cap"]
    assert cap["price"] * units.carbon / units.money == approx(20 / 0.6)
    assert cap["marginal_t"] == approx(1)


@BOTH
def test_whole_run_regret_is_the_same(units):
    """b makes 40 MW at $25 so as to ramp to 90, and so loses $200."""
    unit = {"bus": "1", "max_mw": 500, "co2_t_per_mwh": 1.0}
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    tables = {
        "buses": [{"bus": "1"}],
        "generators": [
            unit | {"generator": "a", "cost_per_mwh": 25},
            unit | {"generator": "b", "cost_per_mwh": 30, "ramp_mw_per_h": 50},
        ],
        "loads": [{"load": "town", "bus": "1", "mw": 1, "profile": "demand"}],
        "profiles": {"time": times, "demand": [420, 590, 590]},
    }
    case, settings = scenario(tables, {"window": 1, "lookahead": 1}, units)
    result = lmemarket.run(case, settings=settings)
    verified = lmemarket.verify(result)
    assert verified.holds
    for summary in (result.summary, verified.summary):
        assert summary["whole_run"]["regret"] / units.size / units.money == approx(200)
