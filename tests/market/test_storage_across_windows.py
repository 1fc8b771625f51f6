"""Looking ahead, carried state, and targets for stores that outlast a window."""

import logging

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.simulation.rules import seasons
from tests.experiments.support import agents, one_bus, run, unit
from tests.grids import UNIT_A, UNIT_B, assert_all_hold, grid_g, profiles

pytestmark = pytest.mark.filterwarnings("ignore::lmemarket.LmeMarketWarning")
STORE = {"storage": "S", "bus": "2", "energy_mwh": 100, "power_mw": 10}


def dearer_tomorrow(**store):
    """G for two days, with B at $90 on the second: $144,000 with no store."""
    return grid_g(
        generators=[UNIT_A, UNIT_B | {"cost_profile": "price"}],
        storage=[STORE | store],
        profiles=profiles(price=[1.0] * 24 + [3.0] * 24),
    )


def pypsa_g(second_day=30.0, **store):
    pypsa = pytest.importorskip("pypsa")
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-01-01", periods=48, freq="h"))
    network.add("Carrier", ["coal", "gas"], co2_emissions=[1.0, 0.4])
    network.add("Bus", ["1", "2"])
    network.add("Line", "L", bus0="1", bus1="2", x=0.1, s_nom=60)
    network.add("Generator", "A", bus="1", p_nom=200, marginal_cost=10, carrier="coal")
    price = pd.Series([30.0] * 24 + [second_day] * 24, network.snapshots)
    network.add("Generator", "B", bus="2", p_nom=200, marginal_cost=price, carrier="gas")
    network.add("Load", "D", bus="2", p_set=100)
    network.add("StorageUnit", "S", bus="2", p_nom=10, max_hours=10, **store)
    return network


def test_a_store_that_looks_ahead_fills_for_tomorrow():
    assert run(dearer_tomorrow(), carry_state=True).summary["cost"] == approx(144_000)
    result = run(dearer_tomorrow(), lookahead=24)
    assert result.summary["cost"] == approx(138_000)
    assert (result.summary["periods"], len(result.lmp)) == (48, 48)
    assert result.state_of_charge["S"].iloc[23] == approx(100)
    assert result.accounts.set_index("name")["profit"]["S"] == approx(6000)
    assert_all_hold(result)
    assert lmemarket.verify(result).holds
    assert not lmemarket.verify(result, lmp=result.lmp + 1).holds


def test_seeing_to_the_end_gives_the_single_optimum():
    options = {"start": "2020-04-10", "hours": 60}
    single = run("rts-gmlc", window=60, carry_state=True, **options)
    rolling = run("rts-gmlc", window=20, lookahead=40, **options)
    for key in ("cost", "emissions_t"):
        assert rolling.summary[key] == approx(single.summary[key], rel=1e-9)
    assert_all_hold(rolling)


def test_a_resumed_run_is_the_same(tmp_path):
    whole = run(dearer_tomorrow(cyclic=True), out=tmp_path, window=12, lookahead=18).state_of_charge
    next((tmp_path / "windows").glob("*2.json")).unlink()
    again = run(dearer_tomorrow(cyclic=True), out=tmp_path, window=12, lookahead=18, resume=True)
    assert again.state_of_charge.equals(whole)


def test_regret_is_counted_once():
    """B states $45 for $30, and would sell 160 MW more in each hour at that price."""
    case = grid_g(profiles=profiles(unused=[1.0] * 6))
    result = run(case, {"strategy": "markup", "markup": 0.5, "name": "B"}, window=2, lookahead=3)
    assert agents(result)["regret"]["B"] == approx(6 * 160 * 15)
    assert result.summary["experiment"]["actual"]["cost"] == approx(6 * 1800)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"lookahead": 24, "carry_state": False}, "carry_state must be true"),
        ({"lookahead": 0.5}, "lookahead = 0.5 is not a whole number"),
        ({"lookahead": 1, "strategies": [{"strategy": "flexible-load"}]}, "flexible-load cannot"),
    ],
)
def test_what_cannot_combine(settings, said):
    with pytest.raises(lmemarket.InputError, match=said):
        lmemarket.run(dearer_tomorrow(), settings=settings)


def test_an_imported_store_does_not_refill_overnight():
    network = pypsa_g(state_of_charge_initial=100)
    whole, daily = run(network), run(network, window=24)
    assert [whole.summary["cost"], daily.summary["cost"]] == approx([83_400, 83_400])
    assert whole.summary["warnings"] == []
    assert "approximate" in daily.summary["warnings"][0]
    assert "from nowhere" in run(network, window=24, carry_state=False).summary["warnings"][0]


def test_an_imported_store_cycles_over_the_run_and_not_each_window():
    result = run(pypsa_g(90.0, cyclic_state_of_charge=True), window=24)
    assert result.summary["cost"] == approx(138_000)
    assert result.storage["S"].sum() == approx(0, abs=1e-6)
    assert any("coarse market" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("variables", [100_000, 1])
def test_a_reservoir_keeps_its_water_for_the_dry_season(variables, monkeypatch):
    """1,000 MWh arrive in the first half. All of it can replace $90 oil in the second."""
    monkeypatch.setattr(seasons, "VARIABLES", variables)
    wet = np.arange(200) < 100
    lake = {"storage": "S", "bus": "1", "energy_mwh": 2000, "power_mw": 20, "charge_power_mw": 0}
    case = one_bus([unit("gas", 60, 30), unit("oil", 100, 90)], wet).replace(
        profiles=profiles(demand=np.where(wet, 50.0, 80.0), rain=wet * 1.0),
        storage=pd.DataFrame([lake | {"inflow_mw": 10, "inflow_profile": "rain"}]),
    )
    dry = 100 * (50 * 30 + 60 * 30 + 20 * 90)
    assert run(case, window=20, carry_state=True).summary["cost"] == approx(dry - 30_000)
    result = run(case, window=20, seasonal_targets=True)
    assert result.summary["cost"] == approx(dry - 90_000)
    assert_all_hold(result)


def test_a_cyclic_store_that_ends_short_is_named(monkeypatch):
    """A plan that expects more rain than there is cannot be met."""
    coarse = seasons._coarse

    def hopeful(grid, periods):
        found = coarse(grid, periods)
        found.profiles[-1, -1] = 100.0
        return found

    monkeypatch.setattr(seasons, "_coarse", hopeful)
    case = dearer_tomorrow(
        cyclic=True, charge_power_mw=0, inflow_mw=10, power_mw=40, energy_mwh=1000
    )
    warnings = run(case, seasonal_targets=True).summary["warnings"]
    assert any("MWh less than it opened" in text for text in warnings)


@pytest.mark.parametrize("commitment", ["none", "relaxed"])
def test_energy_that_vanishes_between_windows_is_warned_of(commitment):
    """At a negative price the store fills in each hour, and the last hour's stays in it."""
    store = STORE | {"bus": "1", "energy_mwh": 10}
    case = one_bus([unit("wind", 100, -5, 0.0, committable=True)], [50] * 3, storage=[store])

    def said(**settings):
        return " ".join(run(case, commitment=commitment, **settings).summary["warnings"])

    assert "20 MWh vanished from 'S'" in said(window=1)
    assert "vanished" not in said(window=1, carry_state=True) + said(window=3)
