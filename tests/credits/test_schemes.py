import numpy as np
import pytest

from lmemarket.studies.credits import flow_tracing
from tests.credits.support import one_bus, random_case, run, traded
from tests.grids import LINE, LOAD, UNIT_A, UNIT_B, grid_g, profiles

approx = pytest.approx
CONTRACT = [{"assets": "wind", "buyer": "town", "share": 0.5, "price": 0}]


def by_load(trading):
    return trading.tables["schemes_by_load"].set_index("load")


def sums(trading):
    return trading.tables["schemes"].set_index("scheme")


def test_the_flow_traced_factor_of_grid_g():
    factors = traded(run(grid_g())).tables["bus_factors"]["flow_traced_t_per_mwh"]
    assert factors.tolist() == approx([1.0, 0.76])


def test_each_scheme_with_a_load_at_either_end():
    """A makes 110 MW and B 40: 126 t for 150 MWh. The loads' LME accounts are 50 t and 40 t."""
    trading = traded(run(grid_g(loads=[LOAD | {"load": "near", "bus": "1", "mw": 50}, LOAD])))
    loads = by_load(trading)
    assert loads["lme"].tolist() == approx([50, 40])
    assert loads["lme_shifted"].tolist() == approx([62, 64])
    assert loads["flow_traced"].tolist() == approx([50, 76])
    for scheme in ("system_average", "hourly_average", "market_annual", "market_hourly"):
        assert loads[scheme].tolist() == approx([42, 84])
    assert sums(trading).loc["lme", ["loads_t", "others_t"]].tolist() == approx([90, 36])
    assert sums(trading)["total_t"].tolist() == approx([126] * 8)


def test_a_negative_load_is_a_clean_source():
    case = grid_g(loads=[LOAD, LOAD | {"load": "roof", "bus": "1", "mw": -20}])
    loads = by_load(traded(run(case)))
    for scheme in ("flow_traced", "system_average", "market_hourly"):
        assert loads[scheme].tolist() == approx([56, 0])
    assert loads["lme_shifted"].sum() == approx(56)


@pytest.fixture(scope="module")
def windy_then_calm():
    """40 MWh of wind in the first hour. Coal emits 20 t and then 40 t."""
    return run(one_bus([40, 0], "1h", town=[10, 10], mill=[50, 30]), window=1)


def test_annual_certificates_cover_a_calm_hour_and_hourly_ones_do_not(windy_then_calm):
    trading = traded(windy_then_calm, contracts=CONTRACT)
    loads = by_load(trading)
    assert loads["system_average"].tolist() == approx([12, 48])
    assert loads["hourly_average"].tolist() == approx([10 / 3 + 10, 50 / 3 + 30])
    assert loads["market_annual"].tolist() == approx([0, 60])
    assert loads["market_hourly"].tolist() == approx([10, 50])
    assert sums(trading).loc[["market_annual", "market_hourly"], "gap_t"].tolist() == approx([0, 0])


def test_with_no_residual_mix_the_wind_is_counted_twice(windy_then_calm):
    gaps = sums(traded(windy_then_calm, contracts=CONTRACT, residual_mix=False))["gap_t"]
    assert gaps[["market_annual", "market_hourly"]].tolist() == approx([-12, -10 / 3])


def test_an_owners_clean_plants_match_all_its_loads(windy_then_calm):
    firm = {"firm": {"assets": ["town", "mill", "wind", "coal"]}}
    trading = traded(windy_then_calm, owners=firm, residual_mix=False)
    assert by_load(trading)["market_annual"].tolist() == approx([20 * 0.6 * 0.6, 80 * 0.6 * 0.6])
    assert trading.tables["schemes_by_owner"]["energy_mwh"].tolist() == approx([100])


def test_hourly_matching_pools_the_periods_of_an_hour_across_windows():
    case = one_bus([40, 0, 0, 0], "30min", town=[10] * 4, mill=[50] * 4)
    trading = traded(run(case, window=0.5), contracts=CONTRACT)
    assert by_load(trading).loc["town", "market_hourly"] == approx(20)


def test_annual_matching_stops_at_the_new_year():
    case = one_bus([40, 0], "1h", "2023-12-31 23:00", town=[10, 10], mill=[50, 30])
    loads = by_load(traded(run(case), contracts=CONTRACT))
    assert loads["market_annual"].tolist() == approx([10, 50])
    assert loads["system_average"].tolist() == approx([10 / 3 + 10, 50 / 3 + 30])


def test_storage_answers_for_what_it_charges():
    """It takes 10 MWh of A in the quiet hour, and stands in for 10 MWh of B in the busy one."""
    case = grid_g(
        storage=[{"storage": "S", "bus": "2", "energy_mwh": 10.0}],
        loads=[LOAD | {"profile": "p"}],
        profiles=profiles(p=[0.2, 1.0]),
    )
    traced = sums(traded(run(case))).loc["flow_traced"]
    assert traced[["loads_t", "others_t"]].tolist() == approx([20 + 60 + 30 * 0.4, 10])


@pytest.mark.parametrize("ends", [("1", "2"), ("2", "1")])
def test_a_links_losses_keep_their_carbon(ends):
    link = {"link": "K", "from_bus": ends[0], "to_bus": ends[1], "max_mw": 50, "efficiency": 0.9}
    result = run(grid_g(lines=None, links=[link]))
    coal, gas = result.dispatch.iloc[0]
    lost = coal + gas - 100
    assert lost > 4
    traced = sums(traded(result)).loc["flow_traced"]
    assert traced[["loads_t", "others_t"]].tolist() == approx([coal - lost + 0.4 * gas, lost])


@pytest.mark.parametrize("sweeps", [1, flow_tracing.MOST_SWEEPS])
def test_flows_that_go_round_a_loop(monkeypatch, sweeps):
    """200 MW go out and 100 MW come back: 200 f1 = 100 + 100 f2, and 250 f2 = 20 + 200 f1."""
    monkeypatch.setattr(flow_tracing, "MOST_SWEEPS", sweeps)
    case = grid_g(
        lines=[
            LINE | {"limit_mw": None},
            LINE | {"line": "M", "reactance": -0.2, "limit_mw": None},
        ],
        generators=[UNIT_A | {"max_mw": 100}, UNIT_B],
        loads=[LOAD | {"mw": 150}],
    )
    factors = traded(run(case)).tables["bus_factors"]["flow_traced_t_per_mwh"]
    assert factors.tolist() == approx([0.9, 0.8])


@pytest.mark.parametrize("seed", range(3))
def test_every_scheme_sums_to_physical_emissions_on_a_meshed_grid(seed):
    result = run(random_case(seed))
    totals = sums(traded(result))["total_t"]
    np.testing.assert_allclose(totals, result.summary["emissions_t"], rtol=1e-10)
