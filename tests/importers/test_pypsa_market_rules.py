"""PyPSA's caps, set points, commitment and outages, and how a source's caps travel."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lmemarket
from lmemarket.errors import InputError
from lmemarket.scenarios.load import load_case, load_scenario
from tests.importers.matpower_text import run

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

from tests.importers.random_pypsa import SOLVING, mesh, pypsas_figures  # noqa: E402
from tests.importers.test_pypsa_rules import g, warned  # noqa: E402

SHARED = Path(__file__).parents[3] / "shared" / "cases" / "pypsa"
EXACT = {"commitment": "solve", "commitment_gap": 0}


def figures(source, **settings):
    summary = run(source, **settings).summary
    return summary["cost"], summary["emissions_t"]


def test_outages_give_pypsas_secure_optimum():
    n = mesh(1)
    secure = figures(n, **{"security.outages": "all"})
    assert secure[0] > 1.01 * figures(n)[0]
    assert secure == approx(pypsas_figures(n, secure=True), rel=1e-7)


def test_commitment_gives_pypsas_optimum():
    n = mesh(1, committable=True)
    case = load_case(n)
    assert 'commitment = "solve"' in " ".join(case.warnings)
    assert load_case(case, EXACT).warnings == ()
    assert figures(case, **EXACT) == approx(pypsas_figures(n), rel=1e-7)


@pytest.mark.parametrize(
    "own", [{"ramp_limit_down": 0.1}, {"committable": True, "p_min_pu": 0.5, "min_up_time": 3}]
)
def test_an_outage_is_planned_for_as_in_pypsa(own):
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", "1")
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Load", "D", bus="1", p_set=90)
    unit = {"bus": "1", "p_nom": 100, "carrier": "gas", "up_time_before": 0}
    n.add("Generator", "a", marginal_cost=10, p_max_pu=[1.0, 1.0, 0.0], **unit, **own)
    n.add("Generator", "b", marginal_cost=50, **unit)
    case = load_case(n, EXACT)
    assert figures(lmemarket.Case(**case.tables), **EXACT) == approx(pypsas_figures(n))
    # Cut short, the first window cannot see it coming.
    assert figures(case, **EXACT, window=2)[0] == approx(6300)


def test_what_commitment_cannot_model_is_refused_only_under_it():
    n = g()
    n.generators["committable"] = True
    n.generators_t.stand_by_cost["A"] = [1.0, 2.0]
    case = load_case(n)
    with pytest.raises(InputError, match="stand_by_cost varies"):
        load_case(case, EXACT)


def test_pypsas_floor_before_a_stop_is_warned_of():
    n = g()
    n.generators["committable"], n.generators["ramp_limit_up"] = True, 0.3
    assert "so the cost can be lower" in warned(n, **EXACT)


def test_set_points_costs_and_every_kind_of_cap_together():
    n = mesh(3)
    some = lambda at, value: np.where(np.arange(8) == at, value, np.nan)  # noqa: E731
    n.carriers["water"] = [2.0, 0.0]
    n.add("StorageUnit", "pump", bus="b4", p_nom=20, max_hours=4, efficiency_store=0.8, inflow=9,
          spill_cost=2, marginal_cost_storage=0.3, p_set=some(1, -5), p_store_set=some(3, 4),
          p_dispatch_set=some(5, 3), state_of_charge_set=some(7, 50))  # fmt: skip
    n.add("StorageUnit", "dam", bus="b3", carrier="hydro", p_nom=20, p_min_pu=0, max_hours=9,
          efficiency_dispatch=0.9, state_of_charge_initial=150)  # fmt: skip
    n.add("Store", "tank", bus="b5", e_nom=40, e_initial=20, marginal_cost=np.arange(8.0) * 9,
          marginal_cost_storage=0.2, e_min_pu=np.linspace(0.1, 0.3, 8), e_set=some(2, 33),
          p_set=some(4, 2))  # fmt: skip
    n.generators.loc["b0 peak", "e_sum_min"] = n.generators.loc["g1", "e_sum_max"] = 90.0
    n.add("GlobalConstraint", "hydro", type="operational_limit", carrier_attribute="hydro",
          sense="==", constant=70)  # fmt: skip
    n.add("GlobalConstraint", "water", carrier_attribute="water", sense="<=", constant=3000)
    assert figures(n) == approx(pypsas_figures(n), rel=1e-7)
    assert (n.global_constraints["mu"].abs() > 1e-3).all()


def capped():
    """70 t in each of two hours: 50 MW from each unit, for $4,000 in all."""
    n = g()
    n.add("GlobalConstraint", "co2", sense="<=", constant=140)
    return n


def test_a_co2_cap_is_in_tonnes_and_leaves_no_lme():
    result = run(capped())
    assert (result.summary["cost"], result.summary["emissions_t"]) == approx((4000, 140))
    assert result.lme.to_numpy() == approx(0, abs=1e-9)
    assert result.case.warnings == ()


@pytest.mark.parametrize("form", ["network", "case", "converted", "saved", "loaded again"])
def test_the_sources_cap_stays_beside_the_users(form, tmp_path):
    source = capped()
    if form == "case":
        source = load_case(source).replace(name="edited")
    elif form != "network":
        (load_case if form == "saved" else load_scenario)(source).save(source := tmp_path / "case")
        source = load_case(source) if form == "loaded again" else source

    def caps(given):
        return {c.name: c.max_t for c in load_scenario(source, given).settings.caps}

    assert caps({}) == {"co2": 140}
    assert caps({"caps": [{"name": "mine", "max_t": 9}]}) == {"co2": 140, "mine": 9}
    assert caps({"caps": [{"name": "co2", "max_t": 9}]}) == caps({"caps.0.max_t": 9}) == {"co2": 9}
    assert caps({"caps": []}) == {}


def test_a_saved_run_keeps_the_cap_and_its_case_never_drops_it_in_silence(tmp_path):
    lmemarket.run(capped(), tmp_path / "run", settings={"report": False})
    saved = lmemarket.open_run(tmp_path / "run")
    caps = saved.summary["settings"]["caps"]
    assert [cap["max_t"] for cap in caps] == [140]
    again = lmemarket.run(saved.case).summary
    assert again["emissions_t"] == approx(140) or "source had caps" in " ".join(again["warnings"])
    assert warned(saved.case, caps=caps) == ""


def test_a_cap_on_less_than_the_whole_horizon_warns():
    assert "gets all of each" in warned(capped(), hours=1)
    assert "gets all of each" in warned(capped(), start="2030-01-01 01:00")
    assert lmemarket.run(capped(), window=1).summary["emissions_t"] == approx(140)
    assert warned(capped(), start="2030-01-01") == ""


def test_a_constraint_on_a_lossy_stores_state_is_refused():
    n = g()
    n.add("StorageUnit", "dam", bus="2", carrier="hydro", p_nom=5, inflow=1)
    n.add("GlobalConstraint", "x", type="operational_limit", carrier_attribute="hydro", sense="<=")
    with pytest.raises(InputError, match=r"fall in its state.*'dam'"):
        load_case(n)


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/cases is absent")
def test_a_published_network_with_a_cap():
    with pypsa.option_context("general.allow_network_requests", False):
        n = pypsa.Network(SHARED / "ac-dc-meshed.nc")
    n.optimize(**SOLVING)
    ours = figures(n)
    n.optimize.fix_optimal_capacities()
    assert ours == approx(pypsas_figures(n), rel=1e-6)
