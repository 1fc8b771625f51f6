"""PyPSA networks against PyPSA's own optimum and prices."""

import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import InputError
from lmemarket.scenarios.importers import read_foreign
from lmemarket.scenarios.importers.pypsa import write_to_pypsa
from lmemarket.scenarios.load import load_case, load_scenario
from tests.importers.matpower_text import run

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def every_feature():
    """Fourteen snapshots of 3 h, so that storage spans more than the default window."""
    rng = np.random.default_rng(3)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=14, freq="3h"))
    n.snapshot_weightings.loc[:, :] = 3.0

    def wave(low, high):
        return pd.Series(rng.uniform(low, high, 14), n.snapshots)

    n.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0])
    n.add("Bus", ["a", "b", "c", "d", "far"], v_nom=[380, 380, 110, 110, 20], x=8.0, y=50.0)
    n.add("Bus", ["p", "q", "r"], carrier="DC", v_nom=320)
    n.add("Line", "1", bus0="a", bus1="b", x=40, s_nom=120, s_max_pu=wave(0.6, 1))
    n.add("Line", "2", bus0="c", bus1="d", type="243-AL1/39-ST1A 110.0", length=30, s_nom=200,
          v_ang_max=2.9)  # fmt: skip
    n.add("Line", "off", bus0="a", bus1="b", x=1, s_nom=999, active=False)
    n.add("Line", ["pq", "qr", "pr"], bus0=["p", "q", "p"], bus1=["q", "r", "r"], r=[1, 2, 4], x=9,
          s_nom=[50, 50, 11])  # fmt: skip
    n.add("Transformer", "1", bus0="a", bus1="c", x=0.12, s_nom=150, tap_ratio=1.05, phase_shift=2)
    n.add("Transformer", "t", bus0="b", bus1="d", type="160 MVA 380/110 kV")
    n.add("Link", "in", bus0="a", bus1="p", p_nom=60, efficiency=0.97, marginal_cost=0.5)
    n.add("Link", "out", bus0="r", bus1="d", p_nom=60, p_max_pu=wave(0.2, 1))
    n.add("Link", "spur", bus0="far", bus1="d", p_nom=25, p_min_pu=-1, efficiency=0.9)
    n.add("Generator", "coal", bus="a", carrier="coal", efficiency=0.4, p_nom=300, p_min_pu=0.1,
          marginal_cost=20, ramp_limit_up=0.1, ramp_limit_down=0.15, p_init=60)  # fmt: skip
    n.add("Generator", "gas", bus="d", carrier="gas", efficiency=wave(0.4, 0.6), p_nom=300,
          marginal_cost=wave(45, 70))  # fmt: skip
    n.add("Generator", "wind", bus="b", carrier="wind", p_nom=90, p_max_pu=wave(0, 1))
    n.add("Generator", "set", bus="c", carrier="gas", p_nom=20, p_set=wave(0, 9), marginal_cost=90)
    n.add("Generator", "buyer", bus="b", p_nom=15, sign=-1, marginal_cost=-33)
    n.add("Generator", "kw", bus="far", carrier="gas", p_nom=5e4, sign=1e-3, marginal_cost=0.066)
    n.add("Generator", "off", bus="d", p_nom=999, active=False)
    n.add("Load", "town", bus="d", p_set=wave(90, 290))
    n.add("Load", "smelter", bus="q", p_set=4)
    n.add("Load", "mill", bus="c", p_set=35)
    n.add("Load", "farm", bus="far", p_set=wave(-5, 30))
    n.add("StorageUnit", "s", bus="d", p_nom=20, max_hours=5, p_min_pu=-0.7, marginal_cost=1,
          efficiency_store=0.92, efficiency_dispatch=0.88, state_of_charge_initial=30,
          standing_loss=0.004)  # fmt: skip
    n.add("StorageUnit", "dam", bus="c", p_nom=12, max_hours=9, p_min_pu=0, efficiency_store=0,
          inflow=wave(0, 9), cyclic_state_of_charge=True)  # fmt: skip
    n.add("Store", "s", bus="far", e_nom=50, e_min_pu=0.1, e_max_pu=0.9, e_initial=20)
    n.add("Store", "ring", bus="b", e_nom=30, e_cyclic=True, standing_loss=0.01)
    return n


@pytest.fixture(scope="module")
def solved():
    network = every_feature()
    result = run(network)
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    return network, result


def test_cost_prices_and_emissions_are_pypsas(solved):
    n, result = solved
    assert result.summary["cost"] == approx(n.objective, rel=1e-8)
    prices = n.buses_t.marginal_price
    assert prices.round(3).nunique(axis=1).max() > 4
    np.testing.assert_allclose(result.lmp[prices.columns], prices, atol=1e-5)
    fuel = n.generators_t.p.fillna(0) / n.get_switchable_as_dense("Generator", "efficiency")
    emitted = 3 * (fuel.sum() * n.generators.carrier.map(n.carriers.co2_emissions)).sum()
    assert result.summary["emissions_t"] == approx(emitted, rel=1e-7)


def test_files_give_the_objects_case_without_going_online(tmp_path, monkeypatch):
    network = every_feature()
    network.export_to_netcdf(tmp_path / "n.nc")
    network.export_to_csv_folder(tmp_path / "n")
    online = []
    monkeypatch.setattr(
        "pypsa.network.io._check_for_update",
        lambda *_: online.append(pypsa.get_option("general.allow_network_requests")),
    )
    expected = load_case(network)
    assert network.lines.loc["2", "x"] == 0, "the standard type was applied to a copy"
    assert expected.buses.loc["a", ["latitude", "longitude"]].tolist() == [50, 8]
    assert "Inactive generators are left out: 'off'." in expected.notes
    for path in (tmp_path / "n.nc", tmp_path / "n"):
        scenario = load_scenario(path)
        assert scenario.settings.window == 42
        for name, table in scenario.case.tables.items():
            pd.testing.assert_frame_equal(table, expected.tables[name], rtol=1e-12)
    assert online == [False]


def test_signals_are_written_back(solved):
    n, result = solved
    prices = n.buses_t.marginal_price.copy()
    write_to_pypsa(result, n)
    assert np.array_equal(n.buses_t.lme["d"], result.lme["d"])
    assert np.array_equal(n.lines_t.sci["1"], result.sci["1"])
    assert np.array_equal(
        n.transformers_t.congestion_price["1"], result.congestion_price["transformer 1"]
    )
    assert n.buses_t.marginal_price.equals(prices)
    with pytest.raises(InputError, match="no snapshot for"):
        write_to_pypsa(result, small())


def small(**generator):
    n = pypsa.Network()
    n.set_snapshots(["winter", "summer"])
    n.add("Bus", "a")
    n.add("Generator", "g", **{"bus": "a", "p_nom": 99, "carrier": "coal"} | generator)
    n.add("Load", "l", bus="a", p_set=[50, 20])
    return n


def test_named_snapshots_last_their_weighting_and_take_signals():
    n = small(marginal_cost=[10, 7])
    n.snapshot_weightings[["objective", "generators"]] = 4380.0
    assert run(n).summary["cost"] == approx(4380 * (500 + 140))
    write_to_pypsa(lmemarket.run(n, hours=4380), n)
    assert n.buses_t.lmp["a"].tolist() == approx([10, np.nan], nan_ok=True)


def test_a_default_of_zero_is_not_a_stated_rate():
    n = small(carrier="mystery")
    n.add("Carrier", "mystery")
    with pytest.raises(InputError, match="no emission rate"):
        load_case(n)


def test_commitment_and_solved_expansion_are_listed():
    n = small(committable=True, p_min_pu=0.5, start_up_cost=9, p_nom_extendable=True)
    n.generators["p_nom_opt"] = 70.0
    case = load_case(n)
    assert case.generators.loc["g", ["min_mw", "max_mw"]].tolist() == [0, 70]
    for words in ("unit commitment", "start_up_cost", "p_nom_opt", "periods of 1 h"):
        assert words in " ".join(case.notes)


@pytest.mark.parametrize(
    ("kind", "attributes", "message"),
    [
        ("Generator", {"bus": "a", "p_nom_extendable": True}, "generators, row 2: capacity exp"),
        ("Generator", {"bus": "a", "e_sum_min": 9, "e_sum_max": 5}, "e_sum_min is above"),
        ("Generator", {"bus": "nowhere", "carrier": "gas"}, "row 2, column bus"),
        ("Link", {"bus0": "a", "bus1": "a", "bus2": "a", "p_nom": 1}, "third end"),
        (
            "Link",
            {"bus0": "a", "bus1": "a", "p_nom": 1, "efficiency": [1, 0.5]},
            "efficiency varies",
        ),
        ("StorageUnit", {"bus": "a", "state_of_charge_set": [np.nan, 1]}, "state_of_charge_set"),
        ("Store", {"bus": "a", "e_nom": 1, "marginal_cost_quadratic": 2}, "is not modelled"),
        ("Load", {"bus": "a", "p_set": [1, np.nan]}, "has a gap"),
        ("GlobalConstraint", {"sense": "<=", "carrier_attribute": "so2"}, "no column of numbers"),
    ],
)
def test_what_would_mislead_is_refused(kind, attributes, message):
    n = small()
    n.add(kind, "x", **attributes)
    with pytest.raises(InputError, match=message):
        load_case(n)


def test_a_store_of_fuel_is_refused():
    n = small()
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", "pipe", carrier="gas")
    n.add("Store", "cavern", bus="pipe", e_nom=9, e_initial=9)
    with pytest.raises(InputError, match=r"carrier that emits.*'cavern'"):
        load_case(n)


def test_uneven_weightings_and_investment_periods_are_refused():
    n = small()
    n.snapshot_weightings["objective"] = [1.0, 2.0]
    with pytest.raises(InputError, match=r"weightings \[1.0, 2.0\]"):
        load_case(n)
    n.set_investment_periods([2030, 2040])
    with pytest.raises(InputError, match="investment periods"):
        load_case(n)


def test_a_damaged_file_and_a_missing_extra(tmp_path, monkeypatch):
    path = tmp_path / "n.nc"
    path.write_text("not netCDF")
    with pytest.raises(InputError, match=r"n\.nc: PyPSA cannot read it"):
        read_foreign(path)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match="pip install pypsa"):
        read_foreign(path)


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "n.nc", "w") as data:
        data.createDimension("snapshots", 10**9)
        data.createVariable("loads_t_p_set", "f8", ["snapshots"], chunksizes=[1000])
    with pytest.raises(InputError, match="bytes, expected at most"):
        read_foreign(tmp_path / "n.nc")
